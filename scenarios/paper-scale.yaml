# The paper's figures 18 to 22. To insert each row once, as the paper does, run dhs with --set refresh=20m.
title: COUNT from 1,000 to 10,000 nodes, at 30 and 300 rows a node
seeds: 3
nodes: 1000
warmup: 15s
duration: 20s
relations:
  r: { rowsPerNode: 300, key: true, bitmaps: 512 }
queries:
  - { at: 0s, sql: "SELECT COUNT(*) FROM r", timeout: 20s }
  - { at: 20s, sql: "SELECT COUNT(*) FROM r", timeout: 20s, estimator: superloglog }
sweep:
  placement: [dhs, rendezvous, funnel]
  relations.r.rowsPerNode: [30, 300]
  nodes: [1000, 2500, 5000, 10000]
expect:
  - { metric: load.maxChildren, atMost: 40, where: { placement: funnel } }
