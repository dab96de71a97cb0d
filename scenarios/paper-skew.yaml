# The paper's relations: one column of integers in [0, 1000), from a shuffled Zipf distribution (its figure 8).
# To insert each row once, as the paper does, run dhs with --set refresh=20m.
title: COUNT, SUM and AVG against skew and the number of bitmaps
seeds: 10
nodes: 1000
warmup: 15s
duration: 30s
relations:
  r:
    rows: 300000
    key: true
    columns:
      v: { zipf: 1.0, domain: [0, 1000] }
queries:
  - { at: 0s, sql: "SELECT COUNT(*) FROM r" }
  - { at: 15s, sql: "SELECT SUM(v) FROM r" }
  - { at: 30s, sql: "SELECT AVG(v) FROM r" }
sweep:
  placement: [dhs, rendezvous, funnel]
  relations.r.columns.v.zipf: [0, 0.7, 1.0, 1.2]
  relations.r.bitmaps: [64, 128, 256, 512]
