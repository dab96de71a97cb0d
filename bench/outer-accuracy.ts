/** `node dist/bench/outer-accuracy.js [SEEDS]` measures the intervals of queries over estimates. */
import { Oracle } from '../oracle/duckdb.ts'
import { scoreOuterQueries } from '../oracle/outer-queries.ts'
import { Store } from '../src/store/store.ts'
import { percent, printHeader, printRow } from './accuracy-table.ts'
import { median, scratch } from './measure.ts'

const [oracle, store] = [await Oracle.open(), await Store.open(scratch(), async () => ({ high: 1, low: 1 }))]
printHeader('Outer query', 'Intervals', 'Hold', 'Median half-width')
for (const [name, score] of await scoreOuterQueries(
  oracle,
  () => store.workspaces.open(),
  Number(process.argv[2] ?? 60),
))
  printRow(name, score.intervals, percent(score.held / score.intervals, 1), percent(median(score.halfWidths), 1))
await store.close()
oracle.close()
