/** Measurements of the estimators over many seeds. Tests hold small runs to the targets; bench/ prints large ones. */
import type { Aggregated } from '../src/query/answers.ts'
import { seededRandom } from '../src/sketch/random.ts'
import { column, rowsBelow, SHAPES, spread, zipf } from './columns.ts'
import { LocalNetwork } from './network.ts'
import { holds } from './queries.ts'

export function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length
}

/** Collects the errors of inexact estimates, in a unit that the caller gives, and how well their intervals held. */
export class Errors {
  private readonly errors: number[] = []
  private readonly margins: number[] = []
  private readonly held: number[] = []

  add(estimate: Aggregated, truth: number, unit: number): void {
    if (estimate.exact && holds(estimate, truth)) return
    if (estimate.exact) throw new Error(`${estimate.value} was called exact, but the truth is ${truth}.`)
    this.errors.push((Number(estimate.value) - truth) / unit)
    this.margins.push((Number(estimate.high) - Number(estimate.low)) / 2 / unit)
    this.held.push(holds(estimate, truth) ? 1 : 0)
  }

  get count(): number {
    return this.errors.length
  }

  get bias(): number {
    return mean(this.errors)
  }

  get rootMeanSquare(): number {
    return Math.sqrt(mean(this.errors.map((error) => error ** 2)))
  }

  get worst(): number {
    return this.errors.reduce((most, error) => Math.max(most, Math.abs(error)), 0)
  }

  get coverage(): number {
    return mean(this.held)
  }

  /** The ratio of the intervals' half-width to 1.96 times the error. Intervals of just the right width give 1. */
  get padding(): number {
    return Math.sqrt(mean(this.margins.map((margin) => margin ** 2))) / (1.96 * this.rootMeanSquare)
  }
}

async function figures(network: LocalNetwork, sql: string): Promise<Aggregated[]> {
  return (await network.ask({ kind: 'query', sql, mode: 'catalog' })).rows[0] as Aggregated[]
}

/** Relative errors of COUNT(DISTINCT), and of keyed COUNT and SUM. */
export async function measureTotals(
  rows: number,
  seeds: number,
): Promise<Record<'distinct' | 'count' | 'sum', Errors>> {
  const errors = { distinct: new Errors(), count: new Errors(), sum: new Errors() }
  for (let seed = 0; seed < seeds; seed++) {
    const random = seededRandom(seed, 'totals')
    const values = column(rows, () => -100 * Math.log(1 - random()))
    const [distinct, count, sum] = await figures(
      new LocalNetwork(spread(values, 1, true, seed)),
      'SELECT COUNT(DISTINCT v), COUNT(*), SUM(v) FROM r',
    )
    const trueDistinct = values.toSorted().filter((value, i, sorted) => value !== sorted[i - 1]).length
    const trueSum = values.reduce((total, value) => total + value)
    errors.distinct.add(distinct, trueDistinct, trueDistinct)
    errors.count.add(count, rows, rows)
    errors.sum.add(sum, trueSum, trueSum)
  }
  return errors
}

export class GridErrors {
  /** The errors of range counts and bucket counts are shares of all rows. */
  readonly ranges = new Errors()
  readonly buckets = new Errors()
  /** The errors of quantiles and means are in standard deviations of the column. */
  readonly quantiles = new Errors()
  readonly means = new Errors()
  /** How far each inner edge of ten equi-depth buckets is from its rank, in shares of all rows. */
  readonly edges: number[] = []
}

export interface GridTrial {
  shape: string
  rows: number
  nodes: number
  keyed: boolean
  seed: number
}

/** Estimates every statistic that a grid provides for one generated column, and adds the errors to each of `totals`. */
export async function measureGrid(
  { shape, rows, nodes, keyed, seed }: GridTrial,
  ...totals: GridErrors[]
): Promise<void> {
  const random = seededRandom(seed, shape)
  const values = column(rows, SHAPES[shape](random))
  const network = new LocalNetwork(spread(values, nodes, keyed, seed))
  const sorted = values.toSorted()
  const average = sorted.reduce((sum, value) => sum + value) / rows
  const deviation = Math.sqrt(sorted.reduce((sum, value) => sum + (value - average) ** 2, 0) / rows)
  const record = (
    kind: Exclude<keyof GridErrors, 'edges'>,
    estimate: Aggregated,
    truth: number,
    unit: number,
  ): void => {
    for (const total of totals) total[kind].add(estimate, truth, unit)
  }
  record('means', (await figures(network, 'SELECT AVG(v) FROM r'))[0], average, deviation)
  for (let i = 0; i < 10; i++) {
    const [low, high] = [random(), random()].map((share) => sorted[Math.floor(share * rows)]).sort((a, b) => a - b)
    const [count] = await figures(network, `SELECT COUNT(*) FROM r WHERE v BETWEEN ${low} AND ${high}`)
    record('ranges', count, rowsBelow(sorted, high, true) - rowsBelow(sorted, low), rows)
    const fraction = (i + random()) / 10
    const [quantile] = await figures(network, `SELECT QUANTILE_DISC(v, ${fraction}) FROM r`)
    record('quantiles', quantile, sorted[Math.ceil(fraction * rows) - 1], deviation)
  }
  const request = { kind: 'histogram', relation: 'r', column: 'v', mode: 'catalog' } as const
  const { buckets } = await network.ask(request)
  for (const [i, { from, to, count }] of buckets.entries()) {
    record('buckets', count, rowsBelow(sorted, to, i === buckets.length - 1) - rowsBelow(sorted, from), rows)
  }
  const edges = (await network.ask({ ...request, type: 'equi-depth', buckets: 10 })).buckets.map(({ from }) => from)
  // An edge on a repeated value is right for any rank that the value covers, and may stand for several.
  const covered = edges.map((edge) => [rowsBelow(sorted, edge) / rows, rowsBelow(sorted, edge, true) / rows])
  for (let tenth = 1; tenth < 10; tenth++) {
    const error = Math.min(...covered.map(([first, last]) => Math.max(first - tenth / 10, tenth / 10 - last, 0)))
    for (const total of totals) total.edges.push(error)
  }
}

/**
 * The second histogram experiment of Ntarmos et al.: how many of the ten most frequent of 1,000 values get their own
 * bucket.
 */
export async function measureRecall(
  theta: number,
  rows: number,
  nodes: number,
  keyed: boolean,
  seed: number,
  buckets?: number,
): Promise<number> {
  const values = column(rows, zipf(theta, 1000, seededRandom(seed, 'recall')))
  const domains = { v: { low: 0, high: 1000, buckets: 1000 } }
  const network = new LocalNetwork(spread(values, nodes, keyed, seed, { bitmaps: 256, domains }))
  const answer = await network.ask({
    kind: 'histogram',
    relation: 'r',
    column: 'v',
    type: 'compressed',
    buckets,
    mode: 'catalog',
  })
  const counts = new Float64Array(1000)
  for (const value of values) counts[value]++
  const truth = [...counts.keys()].sort((a, b) => counts[b] - counts[a]).slice(0, 10)
  const singles = answer.buckets.filter(({ from, to }) => from === to)
  const found = singles.sort((a, b) => Number(b.count.value) - Number(a.count.value)).slice(0, 10)
  return found.filter(({ from }) => truth.includes(from)).length
}
