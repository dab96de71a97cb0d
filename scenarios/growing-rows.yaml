# Every holder gains rows and loses its oldest every few seconds, as with followed logs and --keep.
title: Growing and expiring rows under churn, past 256 holders
nodes: 300
duration: 90s
relations:
  r:
    rowsPerNode: 1000
    columns:
      v: { domain: [1, 9] }
churn:
  uptime: { exponential: 2h }
  downtime: { exponential: 5m }
events:
  - { at: 1s, every: 4s, over: 4s, append: { relation: r, share: 0.2% } }
  - { at: 1s, every: 10s, over: 10s, replace: { relation: r, share: 0.5% } }
queries:
  - { every: 2s, from: 10s, lag: 10s, sql: "SELECT COUNT(*) FROM r" }
  - { every: 15s, lag: 10s, sql: "SELECT SUM(v) FROM r" }
  - { every: 15s, lag: 10s, histogram: { relation: r, column: v, buckets: 8 } }
expect:
  - { metric: queries.0.meanError, atMost: 2% }
  - { metric: queries.1.meanError, atMost: 2% }
  - { metric: queries.2.meanError, atMost: 3% }
  - { metric: queries.0.withinInterval, atLeast: 90% }
  - { metric: queries.1.withinInterval, atLeast: 90% }
