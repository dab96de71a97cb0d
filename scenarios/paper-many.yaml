# Many aggregates at once (the paper's figures 15 and 17). Each relation has its own anchor, which evens out the load.
# Each query is of one relation, picked at random. A run takes a minute or two.
title: A hundred relations at once
nodes: 1000
warmup: 13s
duration: 2s
relations:
  r: { count: 100, rows: 300000, key: true, bitmaps: 512 }
queries:
  - { every: 20ms, sql: "SELECT COUNT(*) FROM r" }
sweep:
  placement: [dhs, rendezvous, funnel]
expect:
  - { metric: load.maxChildren, atMost: 40, where: { placement: funnel } }
