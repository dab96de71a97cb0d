/** Times the work that is done without a network: a holder's run of a plan, and an answer from a cached synopsis. */

import { dataset, Oracle } from '../oracle/duckdb.ts'
import { LocalNetwork, localFragment } from '../oracle/network.ts'
import { runPlan } from '../src/query/holder/run.ts'
import { prepare } from '../src/query/prepare.ts'
import { BATCH_ROWS } from '../src/synopsis/rows/batch.ts'
import { batchOf } from '../src/synopsis/rows/rows.ts'
import { printHeader, printRow } from './accuracy-table.ts'

const LIVE = [
  'SELECT origin, COUNT(*), AVG(delay) FROM r WHERE distance > 500 GROUP BY origin',
  "SELECT DATE_TRUNC('month', date), SUM(distance) FROM r WHERE delay > 0 AND origin LIKE 'S%' GROUP BY 1",
  'SELECT origin, destination, COUNT(*), MAX(delay) FROM r WHERE delay > 0 GROUP BY 1, 2',
]
const CATALOG = ['SELECT COUNT(*), SUM(delay) FROM r', 'SELECT MEDIAN(distance) FROM r']

/** Measures processor time, which other work on the machine does not inflate. The first run only warms up the JIT. */
function meanMs(runs: number, work: () => void): string {
  work()
  const start = process.cpuUsage()
  for (let run = 0; run < runs; run++) work()
  const { user, system } = process.cpuUsage(start)
  const ms = (user + system) / 1000 / runs
  return `${ms.toFixed(ms < 10 ? 2 : 0)} ms`
}

const oracle = await Oracle.open()
const rows = await oracle.table('r', `FROM ${dataset('flights-3m.parquet')} LIMIT 600000`)
oracle.close()
const pieces = Array.from({ length: Math.ceil(rows.length / BATCH_ROWS) }, (_, i) =>
  batchOf(rows.slice(i * BATCH_ROWS, (i + 1) * BATCH_ROWS)),
)
const fragments = [[], ['id']].map((key) =>
  localFragment(
    0,
    pieces[0].columns,
    pieces.map(({ batch }) => batch),
    { key },
  ),
)

printHeader('Query', 'No key', 'Keyed')
for (const sql of [...LIVE, ...CATALOG]) {
  const prepared = await prepare({ kind: 'query', sql })
  const times = fragments.map((fragment) => {
    const network = new LocalNetwork([fragment])
    network.drive(prepared)
    const request = network.log.at(-1)?.request
    return request?.source === 'live'
      ? meanMs(10, () => runPlan(request.plan, fragment, fragment.batches))
      : meanMs(2000, () => network.drive(prepared))
  })
  printRow(`\`${sql}\``, ...times)
}
