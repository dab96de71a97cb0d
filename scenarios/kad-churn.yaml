# Uptimes and downtimes of the KAD network, after Steiner et al. Every departure is a silent crash.
# About a fifth of the nodes are online at any time.
title: Churn of the KAD network, with 1% of messages lost
seeds: 4
nodes: 5000
duration: 1h
network: { latency: { lognormal: { median: 50ms, sigma: 0.5 } }, loss: 1% }
relations:
  r:
    rowsPerNode: 100
    key: true
    columns:
      v: { zipf: 1.0, domain: [0, 1000] }
churn:
  start: steady
  uptime: { weibull: { shape: 0.61511, scale: 169.5385m } }
  downtime: { weibull: { shape: 0.47648, scale: 413.6765m } }
queries:
  - { every: 10s, sql: "SELECT COUNT(*) FROM r" }
  - { every: 20m, histogram: { relation: r, column: v, buckets: 20 } }
expect:
  - { metric: queries.0.meanError, atMost: 2% }
  - { metric: queries.0.answered, atLeast: 99.9% }
  - { metric: load.maxChildren, atMost: 40 }
