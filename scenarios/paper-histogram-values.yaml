# The paper's second histogram experiment (its figure 24): 1,000 values, each in a bucket of its own.
# The paper has 256 bitmaps for each. A grid of 1,000 cells gives each 128.
title: Histograms of 10 million rows from 1,000 buckets
nodes: 1000
warmup: 15s
duration: 45s
relations:
  r:
    rows: 10000000
    key: true
    bitmaps: 256
    columns:
      v: { zipf: 1.0, domain: [0, 1000] }
    grids: { v: "0:1000:1000" }
queries:
  - { at: 0s, mode: catalog, histogram: { relation: r, column: v, type: equi-width, buckets: 1000 } }
  - { at: 15s, mode: catalog, histogram: { relation: r, column: v, type: equi-depth, buckets: 10 } }
  - { at: 30s, mode: catalog, histogram: { relation: r, column: v, type: compressed, buckets: 10 } }
  - { at: 45s, mode: catalog, histogram: { relation: r, column: v, type: maxdiff, buckets: 10 } }
sweep:
  placement: [dhs, rendezvous, funnel]
  relations.r.columns.v.zipf: [0, 0.7, 1.0, 1.2]
