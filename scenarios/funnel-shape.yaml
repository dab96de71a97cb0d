# Query 0 gives the hops of a quiet network. Query 1 runs through the 40 s after a crash of a fifth of the nodes.
title: The funnel's parents and children, by load, hops and survival
seeds: 4
nodes: 1000
warmup: 30s
duration: 70s
network: { latency: 50ms }
relations:
  r: { rowsPerNode: 30, key: true }
events:
  - { at: 30s, crash: 20% }
queries:
  - { every: 1s, until: 29s, sql: "SELECT COUNT(*) FROM r" }
  - { every: 1s, from: 31s, sql: "SELECT COUNT(*) FROM r" }
sweep:
  funnel.parents: [1, 2, 3]
  funnel.children: [12, 16, 32, 64]
