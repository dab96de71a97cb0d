# The paper's set-up: 1,000 nodes with 300 keyed rows each. COUNT's error, hops and load (its figures 8 to 12).
# The paper inserts each row once. For that, run dhs with --set refresh=20m. docs/paper.md has the results.
title: COUNT on the paper's set-up, against the number of bitmaps
seeds: 100
nodes: 1000
warmup: 15s
duration: 15s
relations:
  r: { rows: 300000, key: true }
queries: # So far apart that neither finds a cached answer.
  - { at: 0s, sql: "SELECT COUNT(*) FROM r" }
  - { at: 15s, sql: "SELECT COUNT(*) FROM r", estimator: superloglog }
sweep:
  placement: [dhs, rendezvous, funnel]
  relations.r.bitmaps: [64, 128, 256, 512, 4096]
expect:
  - { metric: queries.0.meanError, atMost: 2.7%, where: { placement: funnel, relations.r.bitmaps: 512 } }
  - { metric: queries.0.meanError, atMost: 1%, where: { placement: funnel, relations.r.bitmaps: 4096 } }
  - { metric: queries.0.meanHops, atMost: 5, where: { placement: funnel } }
  - { metric: load.insertion.meanRequests, atMost: 8, where: { placement: funnel } }
  - { metric: load.maxChildren, atMost: 40, where: { placement: funnel } }
