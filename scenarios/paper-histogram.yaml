# The paper's first histogram experiment (its figure 23): a million values in 100 buckets.
# The paper has 256 bitmaps, and 4,096 is our default. A grid of 100 cells gives each at most 1,024.
title: Histograms of 10 million rows from 100 buckets
nodes: 1000
warmup: 15s
duration: 30s
relations:
  r:
    rows: 10000000
    key: true
    columns:
      v: { zipf: 1.0, domain: [0, 1000000] }
    grids: { v: "0:1000000:100" }
queries:
  - { at: 0s, mode: catalog, histogram: { relation: r, column: v, type: equi-width, buckets: 100 } }
  - { at: 15s, mode: catalog, histogram: { relation: r, column: v, type: average-shifted, buckets: 10 } }
  - { at: 30s, mode: catalog, histogram: { relation: r, column: v, type: equi-depth, buckets: 10 } }
sweep:
  placement: [dhs, rendezvous, funnel]
  relations.r.bitmaps: [256, 4096]
  relations.r.columns.v.zipf: [0, 0.7, 1.0, 1.2]
expect:
  - { metric: queries.0.meanError, atMost: 2%, where: { placement: funnel, relations.r.bitmaps: 4096 } }
  - { metric: queries.0.meanBytes, atMost: 70000, where: { placement: funnel } }
