# A node crashes every ten seconds or so, and is back in two minutes. A live query must not wait for the dead.
title: Live queries among 200 nodes with uptimes of 30 minutes
seeds: 4
nodes: 200
duration: 20m
network: { latency: 50ms, loss: 1% }
relations:
  r:
    rowsPerNode: 100
    columns:
      g: { domain: [0, 10] }
      v: { zipf: 1.0, domain: [0, 1000] }
churn:
  start: steady
  uptime: { exponential: 30m }
  downtime: { exponential: 2m }
queries:
  - { every: 10s, mode: live, sql: "SELECT g, COUNT(*), SUM(v) FROM r GROUP BY g" }
expect:
  - { metric: queries.0.meanLatencyMs, atMost: 2000 }
  - { metric: queries.0.incomplete, atMost: 96 } # a fifth of 480
  - { metric: queries.0.silentlyShort, atMost: 0 }
