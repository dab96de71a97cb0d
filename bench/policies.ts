/** What a policy costs a holder and its asker, beside DuckDB's same query with its count of units. */

import { join } from 'node:path'
import { Folder } from '../src/node/folder.ts'
import { Node } from '../src/node/node.ts'
import { withDuckDb } from './files.ts'
import { againstBaseline, FLIGHTS, LOOPBACK, type Measurement, medians, processorMs, scratch } from './measure.ts'

const TURNS = 15
const GROUPED =
  'SELECT origin, COUNT(*), AVG(delay)$units FROM flights WHERE distance BETWEEN 501 AND $most GROUP BY origin'
const CASES = [
  ['a least group size, where each row is a unit', { minGroup: 10 }, ''],
  ['a least group size, with 300,000 units', { minGroup: 10, unit: 'pid' }, ', COUNT(DISTINCT pid)'],
  ['differential privacy, where each row is a unit', { epsilon: 1, budget: 1000 }, ''],
  [
    'differential privacy, with 5 rows for each of those units',
    { epsilon: 1, budget: 1000, unit: 'pid', maxRows: 5 },
    ', COUNT(DISTINCT pid)',
  ],
] as const

export async function* policies(): AsyncGenerator<Measurement> {
  const path = join(scratch(), 'flights.parquet')
  const node = await Node.start(new Folder(scratch()), { invites: [], listen: [LOOPBACK] }, console.error)
  yield* await withDuckDb(join(scratch(), 'baseline.duckdb'), async (connection) => {
    await connection.run(
      `CREATE TABLE flights AS SELECT *, (hash(row_number() OVER ()) % 300000)::BIGINT AS pid FROM '${FLIGHTS}'`,
    )
    await connection.run(`CHECKPOINT; COPY flights TO '${path}'`)
    await node.fragments.load('flights', {
      files: [{ path, label: 'flights' }],
      domains: { delay: { low: -100, high: 500, buckets: 60 } },
    })
    const measurements: Measurement[] = []
    let asked = 0
    for (const [work, policy, units] of CASES) {
      await node.policies.set('flights', policy)
      // A question that has been asked before would get its stored answer.
      const sqlWith = (count: string): string =>
        GROUPED.replace('$units', count).replace('$most', String(4000 + asked++))
      const [duckDb, ours] = await medians(
        TURNS,
        () => processorMs(() => connection.runAndReadAll(sqlWith(units))),
        () => processorMs(() => node.engine.ask({ kind: 'query', sql: sqlWith('') })),
      )
      measurements.push(againstBaseline(`Processor time for a filtered GROUP BY under ${work}`, ours, duckDb, 2))
    }
    return measurements
  })
  await node.stop()
}
