# Who bears the load of inserting and of reading, by Gini coefficient and fairness (the paper's figures 11 to 16).
# Each kind of replication uses 50 rendezvous ids.
title: Load balance for one relation, with and without replication
seeds: 3
nodes: 1000
warmup: 15s
duration: 1m
relations:
  r: { rows: 300000, key: true, bitmaps: 512 }
queries:
  - { every: 100ms, until: 50s, sql: "SELECT COUNT(*) FROM r" }
sweep:
  placement: [dhs, rendezvous, rendezvous-simple, rendezvous-proactive, funnel]
expect:
  - { metric: load.insertion.gini, atLeast: 0.99, where: { placement: rendezvous } }
  - { metric: load.maxChildren, atMost: 40, where: { placement: funnel } }
