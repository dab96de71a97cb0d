# dhs finds a bit only if many nodes hold it, so it needs about as many rows on a node as there are bitmaps.
# The paper reports the same error at 30 rows a node as at 300. To insert each row once, add --set refresh=20m.
title: COUNT with 1 and with 30 rows a node
seeds: 100
nodes: 1000
warmup: 15s
duration: 15s
relations:
  r: { rowsPerNode: 1, key: true }
queries:
  - { at: 0s, sql: "SELECT COUNT(*) FROM r" }
  - { at: 15s, sql: "SELECT COUNT(*) FROM r", estimator: superloglog }
sweep:
  placement: [dhs, rendezvous, funnel]
  relations.r.rowsPerNode: [1, 30]
  relations.r.bitmaps: [64, 128, 256, 512, 4096]
expect:
  - { metric: queries.0.meanError, atMost: 2.7%, where: { placement: funnel, relations.r.bitmaps: 512 } }
  - { metric: queries.0.meanError, atMost: 1%, where: { placement: funnel, relations.r.bitmaps: 4096 } }
