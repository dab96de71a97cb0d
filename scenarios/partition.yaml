# While they are apart each side counts itself, so the estimate jumps between 40% and 60% of the truth.
title: A partition of five minutes, which heals
seeds: 8
nodes: 1000
duration: 9m
network: { latency: 50ms, loss: 1% }
relations:
  r:
    rows: 300000
    key: true
events:
  - { at: 1m, partition: 40% }
  - { at: 6m, heal: true }
queries:
  - { every: 3s, sql: "SELECT COUNT(*) FROM r" }
  - { every: 2s, from: 7m, until: 450s, sql: "SELECT COUNT(*) FROM r" } # from 60 s after it heals
expect:
  - { metric: queries.1.meanError, atMost: 2% }
  - { metric: queries.1.answered, atLeast: 99.9% }
