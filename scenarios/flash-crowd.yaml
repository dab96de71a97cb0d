title: The network grows tenfold in half a minute
nodes: 500
duration: 3m
network: { latency: { lognormal: { median: 50ms, sigma: 0.5 } }, bandwidth: 10Mbit/s }
relations:
  r:
    rowsPerNode: 100
    key: true
    columns:
      v: { lognormal: { median: 100, sigma: 1 } }
events:
  - { at: 1m, over: 30s, join: 4500 }
queries:
  - { every: 2s, sql: "SELECT COUNT(*) FROM r" }
  - { every: 10s, from: 2m, sql: "SELECT SUM(v), MEDIAN(v) FROM r" }
expect:
  - { metric: queries.1.meanError, atMost: 2% }
  - { metric: load.maxChildren, atMost: 40 }
