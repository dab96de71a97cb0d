# Each placement runs on a still network, and then with lost messages, churn or both. Push-sum's answers are 30 to 60 s
# old, and one message that is lost early in an epoch can carry a large share of the weight.
title: Push-sum gossip beside the funnel
seeds: 4
nodes: 100
duration: 5m
network: { latency: 50ms }
relations:
  r:
    rows: 20000
    columns:
      v: { zipf: 1.0, domain: [0, 1000] }
churn:
  uptime: { exponential: 30m }
  downtime: { exponential: 5m }
queries:
  - { every: 10s, sql: "SELECT COUNT(*), SUM(v) FROM r" }
sweep:
  churn.uptime.exponential: [10000d, 30m] # With the first, the network is still.
  network.loss: [0, 1%]
  placement: [funnel, push-sum]
expect:
  - { metric: queries.0.worstError, atMost: 0.1%, where: { network.loss: 0, churn.uptime.exponential: 10000d } }
  - { metric: queries.0.answered, atLeast: 95% }
