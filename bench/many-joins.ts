/**
 * `node dist/bench/many-joins.js FOLDER [QUERIES] [NETWORK...]` measures `explain` on generated joins of the STATS tables,
 * whose CSV files are in the folder. The networks are `2` real nodes and `64` holders in memory.
 */
import { join } from 'node:path'
import { Oracle } from '../oracle/duckdb.ts'
import { percentile, qError } from '../oracle/joins.ts'
import { type GeneratedJoin, generateJoin, STATS_TABLES, sqlOf, TrueSizes } from '../oracle/many-joins.ts'
import { distributeRows, LocalNetwork } from '../oracle/network.ts'
import { holds } from '../oracle/queries.ts'
import { call } from '../src/cli/client.ts'
import { formatNumber } from '../src/cli/output/format.ts'
import type { WithCost } from '../src/engine/engine.ts'
import { Folder } from '../src/node/folder.ts'
import type { ExplainAnswer, ExplainRequest } from '../src/query/answers.ts'
import { seededRandom } from '../src/sketch/random.ts'
import { evenRuns } from '../src/statistics/partitions.ts'
import { percent, printHeader, printRow } from './accuracy-table.ts'
import { peerstat, scratch, startProcess, startProcesses } from './measure.ts'

type Explain = (question: Omit<ExplainRequest, 'kind'>) => Promise<ExplainAnswer & { bytes: number }>

const [folder, count = '200', ...chosen] = process.argv.slice(2)
const oracle = await Oracle.open()
const tables = new Map<string, Awaited<ReturnType<Oracle['table']>>>()
for (const name of Object.keys(STATS_TABLES)) {
  await oracle.rows(`CREATE TABLE ${name} AS FROM '${join(folder, `${name}.csv`)}'`)
  tables.set(name, await oracle.records(`FROM ${name}`))
}

async function realNodes(): Promise<Explain> {
  const nodes = await startProcesses(2)
  for (const name of tables.keys()) {
    for (const [i, { dir }] of nodes.entries()) {
      const path = join(scratch(), 'part.parquet')
      await oracle.rows(`COPY (FROM ${name} WHERE rowid % 2 = ${i}) TO '${path}'`)
      await peerstat('load', name, path, '--dir', dir)
    }
  }
  // A third node asks, so that every answer crosses the network.
  const asker = await startProcess(scratch(), '--join', nodes[0].invite)
  return async (question) => {
    const answer = await call<WithCost<ExplainAnswer>>(
      new Folder(asker.dir),
      'POST',
      '/v1/explain',
      { ...question, timeoutMs: 60_000 },
      { timeoutMs: 60_000 },
    )
    times.push(answer.cost.ms)
    return { ...answer, bytes: answer.cost.bytes }
  }
}

function inMemory(holders: number): Explain {
  const network = new LocalNetwork(
    [...tables].flatMap(([name, rows]) => distributeRows(rows, holders, { name: name.toLowerCase() })),
  )
  network.wire = true
  return async (question) => ({
    ...(await network.ask({ ...question, kind: 'explain' })),
    bytes: network.log.splice(0).reduce((sum, { bytes }) => sum + bytes, 0),
  })
}

const random = seededRandom(1, 'joins')
async function generate(
  length: number,
  sizeOf: (i: number) => number,
): Promise<{ query: GeneratedJoin; sizes: TrueSizes; truth: number }[]> {
  const found = []
  while (found.length < length) {
    const query = await generateJoin(oracle, sizeOf(found.length), random)
    const sizes = new TrueSizes(oracle, query)
    const truth = await sizes.of([...query.inputs.keys()])
    if (truth > 0) found.push({ query, sizes, truth })
  }
  return found
}

const joins = await generate(Number(count), (i) => 3 + (i % 5))
const pairs = await generate(Number(count) / 2, () => 2)
const times: number[] = []
const spread = (values: readonly number[], ...fractions: number[]): string =>
  fractions.map((fraction) => formatNumber(percentile(values, fraction), 3)).join(' / ')

async function measure(explain: Explain, withBounds: boolean): Promise<string[]> {
  const [errors, costs, bytes, bounds, largest, held, heldPairs] = Array.from({ length: 7 }, (): number[] => [])
  times.length = 0
  for (const { query, sizes, truth } of joins) {
    const answer = await explain({ sql: sqlOf(query) })
    if (answer.rows.exact && answer.rows.value !== truth) throw new Error(`An exact answer is wrong: ${sqlOf(query)}`)
    errors.push(qError(Number(answer.rows.value), truth))
    if (!answer.rows.exact) held.push(Number(holds(answer.rows, truth)))
    bytes.push(answer.bytes / 1000)
    costs.push((await sizes.costOf(answer.order.map((alias) => Number(alias.slice(1))))) / (await sizes.leastCost()))
  }
  const took = times.length > 0 ? `${spread(times, 0.5, 0.9)} ms` : ''
  for (const [i, { query, sizes, truth }] of pairs.entries()) {
    const { rows } = await explain({ sql: sqlOf(query) })
    if (!rows.exact) heldPairs.push(Number(holds(rows, truth)))
    if (i % 2 === 1) continue
    const { partitions = [] } = await explain({ sql: sqlOf(query), partitions: 8 })
    const [{ input, column }] = query.variables[0]
    const counts = (await oracle.rows(`${sizes.countsSql([0, 1], input, column)} ORDER BY v`)).map((row) =>
      row.map(Number),
    )
    const rowsIn = (from: number, to = Number.POSITIVE_INFINITY): number =>
      counts.reduce((sum, [value, n]) => sum + (value >= from && value < to ? n : 0), 0)
    const heaviest = (starts: number[]): number => Math.max(...starts.map((from, at) => rowsIn(from, starts[at + 1])))
    largest.push(
      heaviest(partitions.map(({ from }) => Number(from))) /
        heaviest(
          evenRuns(
            counts.map(([, n]) => n),
            8,
          ).map((at) => counts[at][0]),
        ),
    )
  }
  for (const { query, truth } of withBounds ? joins.filter((one) => one.query.inputs.length <= 4) : []) {
    const { bound, rows } = await explain({ sql: sqlOf(query), bound: true })
    if (typeof bound !== 'number' || bound < truth)
      throw new Error(`The bound ${bound} is below ${truth}: ${sqlOf(query)}`)
    if (!rows.exact) bounds.push(bound / truth)
  }
  const share = (flags: readonly number[]): string =>
    `${percent(flags.filter(Boolean).length / flags.length)} of ${flags.length}`
  return [
    spread(errors, 0.5, 0.9, 1),
    share(held),
    share(heldPairs),
    `${spread(bytes, 0.5, 0.9)} kB`,
    spread(costs, 0.5, 0.9, 1),
    withBounds ? spread(bounds, 0.5, 0.9) : '',
    spread(largest, 0.5, 1),
    took,
  ]
}

async function duckDbErrors(): Promise<number[]> {
  const errors: number[] = []
  for (const { query, truth } of joins) {
    let [operator] = JSON.parse(String((await oracle.rows(`EXPLAIN (FORMAT json) ${sqlOf(query)}`))[0][1]))
    while (operator.name.includes('PROJECTION')) [operator] = operator.children
    errors.push(qError(Number(operator.extra_info['Estimated Cardinality'] ?? 0), truth))
  }
  return errors
}

printHeader(
  ...[
    '',
    'q-error: median / 90th / worst',
    'Intervals that hold',
    'The same for pairs',
    'Received: median / 90th',
    'Order: median / 90th / worst',
    'Bound: median / 90th',
    'Partitions: median / worst',
    'Time: median / 90th',
  ],
)
printRow(...["DuckDB's estimate", spread(await duckDbErrors(), 0.5, 0.9, 1)])
for (const network of chosen.length > 0 ? chosen : ['2', '64'])
  printRow(
    ...(network === '2'
      ? ['2 real nodes', ...(await measure(await realNodes(), true))]
      : [`${network} in memory`, ...(await measure(inMemory(Number(network)), false))]),
  )
process.exit(0)
