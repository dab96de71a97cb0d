/** Two-way joins of real and generated tables, with their true sizes. */
import { seededRandom } from '../src/sketch/random.ts'
import { column, rowsBelow, SHAPES, spread, zipf } from './columns.ts'
import { type Oracle, TABLES } from './duckdb.ts'
import { distributeRows, LocalNetwork } from './network.ts'

export function qError(estimate: number, truth: number): number {
  return Math.max(Math.max(estimate, 1) / Math.max(truth, 1), Math.max(truth, 1) / Math.max(estimate, 1))
}

export function percentile(values: readonly number[], fraction: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(fraction * values.length) - 1]
}

export type Pair = readonly [Float64Array, Float64Array]

/** Skewed columns with far more values than a grid has cells. */
export function skewedPairs(rows: number, seed: number): Map<string, Pair> {
  const random = seededRandom(seed, 'joins')
  const size = rows / 2
  const skewed = (theta: number, order: string): Float64Array =>
    column(rows, zipf(theta, size, random, seededRandom(seed, order)))
  const keys = (from: number, count: number): Float64Array => Float64Array.from({ length: count }, (_, i) => from + i)
  const pairs = new Map<string, Pair>()
  for (const theta of [0.7, 1, 1.5]) {
    pairs.set(`Zipf ${theta}, the same values frequent`, [skewed(theta, 'a'), skewed(theta, 'a')])
    pairs.set(`Zipf ${theta}, other values frequent`, [skewed(theta, 'a'), skewed(theta, 'b')])
    pairs.set(`Zipf ${theta} with half of its keys`, [skewed(theta, 'a'), keys(0, size / 2)])
  }
  pairs.set('Keys that overlap by 5%', [keys(0, rows), keys(0.95 * rows, rows)])
  pairs.set('Zipf 1 with 3,000 of its keys', [skewed(1, 'a'), keys(0, 3000)])
  return pairs
}

export function smoothPairs(rows: number, seed: number): Pair[] {
  const random = seededRandom(seed, 'inequality joins')
  const shapes = Object.values(SHAPES)
  return shapes.flatMap((shape, i) =>
    [shape, shapes[(i + 1) % shapes.length]].map(
      (other): Pair => [column(rows, shape(random)), column(rows, other(random))],
    ),
  )
}

export function trueSize([a, b]: Pair, op: '=' | '<'): number {
  const sorted = a.toSorted()
  return b.reduce(
    (sum, value) =>
      sum + (op === '<' ? rowsBelow(sorted, value) : rowsBelow(sorted, value, true) - rowsBelow(sorted, value)),
    0,
  )
}

/** A network that holds the two columns as `a.v` and `b.v`. */
export function networkOf([a, b]: Pair, keyed: boolean, seed: number): LocalNetwork {
  return new LocalNetwork([
    ...spread(a, 3, keyed, 2 * seed, { name: 'a' }),
    ...spread(b, 3, keyed, 2 * seed + 1, { name: 'b' }),
  ])
}

export const REAL_EQUI_JOINS = [
  'flights a JOIN airports b ON a.origin = b.iata',
  "flights a JOIN airports b ON a.destination = b.iata WHERE b.state = 'CA' AND a.delay > 10",
  'flights a JOIN flights b ON a.destination = b.origin',
  'flights a JOIN flights b ON a.date = b.date',
  'flights a JOIN flights b ON a.distance = b.distance WHERE a.delay > 30',
  'flights a JOIN routes b USING (origin, destination)',
  'flights a JOIN routes b ON a.origin = b.destination',
  'airports a JOIN zipcodes b ON a.city = b.city',
  'airports a JOIN zipcodes b ON a.city = b.city AND a.state = b.state',
  'airports a JOIN zipcodes b ON a.state = b.state',
  'zipcodes a JOIN zipcodes b ON a.city = b.county',
  "zipcodes a JOIN zipcodes b ON a.city = b.city WHERE a.state = 'TX' AND b.latitude > 40",
  'zipcodes a JOIN zipcodes b ON a.county = b.county',
  'movies a JOIN movies b ON a.director = b.director',
  'movies a JOIN movies b ON a.released = b.released WHERE a.score > 7',
  'movies a JOIN zipcodes b ON a.title = b.city',
]

export const REAL_INEQUALITY_JOINS = [
  'flights a JOIN flights b ON a.delay < b.delay',
  'flights a JOIN flights b ON a.date <= b.date WHERE a.delay > 60',
  'flights a JOIN routes b ON a.distance > b.count',
  'airports a JOIN zipcodes b ON a.latitude < b.latitude',
  'airports a JOIN zipcodes b ON a.longitude >= b.longitude',
  'movies a JOIN movies b ON a.gross > b.budget',
  'movies a JOIN flights b ON a.released < b.date',
  'weather a JOIN weather b ON a.temp_max < b.temp_min',
]

/** Every real table on three nodes: without a key, and keyed with two copies of each row. */
export async function realNetworks(oracle: Oracle): Promise<Record<'no key' | 'keyed', LocalNetwork>> {
  const tables = []
  for (const [name, select] of Object.entries(TABLES)) tables.push({ name, rows: await oracle.table(name, select) })
  return {
    'no key': new LocalNetwork(tables.flatMap(({ name, rows }) => distributeRows(rows, 3, { name }))),
    keyed: new LocalNetwork(
      tables.flatMap(({ name, rows }) => distributeRows(rows, 3, { name, key: ['id'], copies: 2 })),
    ),
  }
}

/** The true size of a real join, and of the Cartesian product of its two tables. */
export async function realSize(oracle: Oracle, join: string): Promise<{ truth: number; product: number }> {
  const [a, , , b] = join.split(' ')
  const [[truth, product]] = await oracle.rows(
    `SELECT COUNT(*), (SELECT COUNT(*) FROM ${a}) * (SELECT COUNT(*) FROM ${b}) FROM ${join}`,
  )
  return { truth: Number(truth), product: Number(product) }
}
