# The rows of the dead stay in the answer until their hosts miss a renewal and find them silent.
title: 30% of the nodes crash at once
seeds: 8
nodes: 1000
duration: 4m
network: { latency: 50ms, loss: 1% }
relations:
  r:
    rows: 300000
    key: true
events:
  - { at: 1m, crash: 30% }
queries:
  - { every: 2s, sql: "SELECT COUNT(*) FROM r" }
  - { every: 2s, from: 2m, until: 150s, sql: "SELECT COUNT(*) FROM r" } # from 60 s after the crash
  - { every: 2s, from: 80s, until: 2m, sql: "SELECT COUNT(*) FROM r" } # from 20 s after it
expect:
  - { metric: queries.1.meanError, atMost: 2% }
  - { metric: queries.1.answered, atLeast: 99.9% }
  - { metric: queries.2.meanError, atMost: 2% }
  - { metric: queries.0.silentlyShort, atMost: 0 }
