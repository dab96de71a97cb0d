# It takes some minutes and a few GiB. Try it small first, with --nodes 10000.
title: 100,000 nodes under the churn of the KAD network
nodes: 100000
warmup: 1m
duration: 4m
network: { latency: 50ms }
relations:
  r:
    rowsPerNode: 30
    key: true
    columns:
      v: { zipf: 1.0, domain: [0, 1000] }
churn:
  uptime: { weibull: { shape: 0.61511, scale: 169.5385m } }
  downtime: { weibull: { shape: 0.47648, scale: 413.6765m } }
queries:
  - { every: 5s, sql: "SELECT COUNT(*) FROM r" }
  - { every: 2m, histogram: { relation: r, column: v, buckets: 20 } }
expect:
  - { metric: queries.0.meanError, atMost: 3% }
  - { metric: load.maxChildren, atMost: 40 }
