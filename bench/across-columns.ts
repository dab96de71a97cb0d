/**
 * `node dist/bench/across-columns.js FOLDER` measures the standing sample, the histogram types at equal bytes, and
 * snapshots, on tables of vega-datasets and on the STATS tables, whose CSV files are in the folder.
 */
import { join } from 'node:path'
import { Oracle, TABLES } from '../oracle/duckdb.ts'
import { randomFilter } from '../oracle/filters.ts'
import { percentile, qError } from '../oracle/joins.ts'
import { STATS_TABLES } from '../oracle/many-joins.ts'
import { distributeRows, LocalNetwork } from '../oracle/network.ts'
import { holds } from '../oracle/queries.ts'
import { call } from '../src/cli/client.ts'
import { formatNumber } from '../src/cli/output/format.ts'
import { Folder } from '../src/node/folder.ts'
import type { Aggregated } from '../src/query/answers.ts'
import { chooseSnapshot } from '../src/query/snapshot/choose.ts'
import { encodeSnapshot, sizeOf, writeSynopsis } from '../src/query/snapshot/codec.ts'
import { openSnapshot } from '../src/query/snapshot/estimate.ts'
import type { Gathered } from '../src/query/snapshot/gather.ts'
import type { ColumnSynopsis } from '../src/query/snapshot/model.ts'
import { commonValuesOf, type GatheredColumn, HISTOGRAM_KINDS, histogramOf } from '../src/query/snapshot/options.ts'
import { prepareSnapshot } from '../src/query/snapshot/prepare.ts'
import { seededRandom } from '../src/sketch/random.ts'
import { runInSlices } from '../src/steps.ts'
import { percent, printHeader, printRow } from './accuracy-table.ts'
import { median, peerstat, scratch, startProcesses, timed } from './measure.ts'

const BUDGET = 16_000
const statsFile = (name: string): string =>
  `SELECT * RENAME (Id AS own_id) FROM '${join(process.argv[2], `${name}.csv`)}'`
const SOURCES: Record<string, [select: string, columns: string[]]> = {
  flights: [TABLES.flights, ['date', 'delay', 'distance', 'origin', 'destination']],
  movies: [TABLES.movies, ['gross', 'budget', 'genre', 'rating', 'score', 'minutes', 'released']],
  weather: [TABLES.weather, ['date', 'precipitation', 'temp_max', 'temp_min', 'wind', 'weather']],
  zipcodes: [TABLES.zipcodes, ['latitude', 'longitude', 'state']],
  users: [statsFile('users'), STATS_TABLES.users.filtered],
  posts: [statsFile('posts'), STATS_TABLES.posts.filtered],
}
const oracle = await Oracle.open()
const random = seededRandom(1, 'filters')
const short = (value: number): string => formatNumber(value, 3)
const meanLog = (errors: readonly number[]): number =>
  errors.reduce((sum, error) => sum + Math.log(error), 0) / errors.length

/** A snapshot in which every column has one type of histogram, in at most this many bytes. Text has its common values. */
function uniform(gathered: Gathered, kind: (typeof HISTOGRAM_KINDS)[number], bytes: number): Uint8Array {
  const synopsisOf = (column: GatheredColumn): ColumnSynopsis => {
    const sized = (size: number): ColumnSynopsis =>
      column.type === 'text' || !column.distribution
        ? commonValuesOf(column, size)
        : histogramOf(column.distribution, kind, size)
    let size = 1
    for (let step = 1024; step >= 1; step /= 2)
      if (sizeOf((out) => writeSynopsis(out, sized(size + step))) <= bytes) size += step
    return sized(size)
  }
  const relations = gathered.relations.map((one) => ({
    ...one,
    pairs: [],
    columns: one.columns.map((column) => ({ ...column, axis: [], synopsis: synopsisOf(column) })),
  }))
  return encodeSnapshot({ ...gathered, relations })
}

const sampleRows: string[][] = []
const snapshotRows: string[][] = []
const byKind = new Map<string, number[]>()
const totals = { chosen: [] as number[], equal: [] as number[] }
for (const [name, [select, columns]] of Object.entries(SOURCES)) {
  const rows = (await oracle.table(name, select)).map((row) =>
    Object.fromEntries(columns.map((column) => [column, row[column]])),
  )
  const networkOf = (version: number): LocalNetwork =>
    new LocalNetwork(distributeRows(rows, 4, { name, sample: 4096, version }))
  const filters = async (
    length: number,
    widths: number[],
    leastRows = 1,
    among = columns,
  ): Promise<{ where: string; truth: number }[]> => {
    const found = []
    while (found.length < length) {
      const where = randomFilter(rows, among, widths[found.length % widths.length], random)
      const [[truth]] = await oracle.rows(`SELECT count(*) FROM ${name} WHERE ${where}`)
      if (Number(truth) >= leastRows) found.push({ where, truth: Number(truth) })
    }
    return found
  }
  const errorsOf = async (bytes: Uint8Array, tests: Awaited<ReturnType<typeof filters>>): Promise<number[]> => {
    const snapshot = openSnapshot(bytes)
    return Promise.all(
      tests.map(async ({ where, truth }) =>
        qError(Number((await snapshot.explain(`SELECT * FROM ${name} WHERE ${where}`)).rows.value), truth),
      ),
    )
  }

  const counts: [Aggregated, number][] = []
  for (let seed = 1; seed <= 8 && rows.length > 4096; seed++) {
    const network = networkOf(seed)
    for (const { where, truth } of await filters(40, [2, 3], rows.length / 100))
      counts.push([
        (await network.ask({ kind: 'query', sql: `SELECT COUNT(*) FROM ${name} WHERE ${where}`, mode: 'catalog' }))
          .rows[0][0] as Aggregated,
        truth,
      ])
  }
  const errors = counts.map(([{ value }, truth]) => qError(Number(value), truth))
  if (counts.length > 0)
    sampleRows.push([
      name,
      formatNumber(rows.length),
      short(percentile(errors, 0.5)),
      short(percentile(errors, 0.95)),
      percent(counts.filter((one) => holds(...one)).length / counts.length, 1),
    ])

  const [workload, heldOut] = [await filters(200, [1, 2, 3]), await filters(300, [1, 2, 3])]
  const gathered = networkOf(1).drive(
    await prepareSnapshot({ workload: workload.map(({ where }) => `SELECT * FROM ${name} WHERE ${where}`) }),
  )
  const { bytes } = await runInSlices(chooseSnapshot(gathered, BUDGET), async () => {}, undefined)
  const [chosen, equal] = [
    await errorsOf(bytes, heldOut),
    await errorsOf(uniform(gathered, 'equi-depth', BUDGET / columns.length - 30), heldOut),
  ]
  totals.chosen.push(...chosen)
  totals.equal.push(...equal)
  snapshotRows.push([
    name,
    ...[chosen, equal].map((some) => `${short(Math.exp(meanLog(some)))} / ${short(percentile(some, 0.95))}`),
    short(meanLog(chosen) / meanLog(equal)),
  ])

  const ranges = await filters(
    300,
    [1],
    1,
    columns.filter((column) => !rows.some((row) => typeof row[column] === 'string')),
  )
  for (const kind of HISTOGRAM_KINDS)
    for (const size of [64, 256, 1024])
      byKind.set(`${kind} ${size}`, [
        ...(byKind.get(`${kind} ${size}`) ?? []),
        ...(await errorsOf(uniform(gathered, kind, size), ranges)),
      ])
}

printHeader('Sample of 4,096', 'Rows', 'Median q-error', '95th percentile', 'Intervals that hold')
for (const row of sampleRows) printRow(...row)
printHeader('Type', '64 bytes', '256 bytes', '1,024 bytes')
for (const kind of HISTOGRAM_KINDS)
  printRow(
    kind,
    ...[64, 256, 1024]
      .map((size) => byKind.get(`${kind} ${size}`) ?? [])
      .map((some) => `${Math.exp(meanLog(some)).toFixed(3)} / ${percentile(some, 0.95).toFixed(2)}`),
  )
printHeader('Snapshot of 16 kB', 'Chosen', 'Equal shares of equi-depth', 'Ratio of mean ln q')
for (const row of snapshotRows) printRow(...row)
printRow(
  'all',
  ...[totals.chosen, totals.equal].map(
    (some) => `${short(Math.exp(meanLog(some)))} / ${short(percentile(some, 0.95))}`,
  ),
  short(meanLog(totals.chosen) / meanLog(totals.equal)),
)

const nodes = await startProcesses(3)
for (const [i, { dir }] of nodes.entries()) {
  const path = join(scratch(), 'posts.parquet')
  await oracle.rows(`COPY (FROM posts WHERE id % 3 = ${i}) TO '${path}'`)
  await peerstat('load', 'posts', path, '--dir', dir)
}
const folder = new Folder(nodes[0].dir)
const taken = await call<{ bytes: string }>(folder, 'POST', '/v1/snapshot', { budget: BUDGET }, { timeoutMs: 300_000 })
const snapshot = openSnapshot(Buffer.from(taken.bytes, 'base64'))
const posts = await oracle.records('FROM posts LIMIT 20000')
const statements = Array.from(
  { length: 3000 },
  (_, i) => `SELECT * FROM posts WHERE ${randomFilter(posts, SOURCES.posts[1], 2 + (i % 2), random)}`,
)
const [local, live]: number[][] = [[], []]
for (const sql of statements) local.push(await timed(() => snapshot.explain(sql)))
for (const sql of statements.slice(0, 200))
  live.push(await timed(() => call(folder, 'POST', '/v1/explain', { sql, mode: 'live' })))
console.log(
  `\nOne filter, parsed anew each time: ${short(1000 * median(local))} µs from the snapshot, and ${short(median(live))} ms live on three nodes.`,
)
process.exit(0)
