/** Keyed relations whose rows have copies in many ways, and the errors of live answers about them. */
import type { Aggregated } from '../src/query/answers.ts'
import { type Random, seededRandom } from '../src/sketch/random.ts'
import { BATCH_ROWS, type Batch, sliceOfBatch } from '../src/synopsis/rows/batch.ts'
import { Errors, mean } from './accuracy.ts'
import { zipf } from './columns.ts'
import { type Fragment, LocalNetwork, localFragment } from './network.ts'

/** How many copies each row has. */
export const COPIES: Record<string, (random: Random) => () => number> = {
  'One each': () => () => 1,
  'Three each': () => () => 3,
  'A hundredth twice': (random) => () => (random() < 0.01 ? 2 : 1),
  'A tenth twice': (random) => () => (random() < 0.1 ? 2 : 1),
  'Half twice': (random) => () => (random() < 0.5 ? 2 : 1),
  'Zipf, up to 100': (random) => {
    // This order leaves the ranks unshuffled.
    const rank = zipf(2, 100, random, () => 1 - 2 ** -40)
    return () => 1 + rank()
  },
  'A few rows 200 times': (random) => () => (random() < 0.0002 ? 200 : 1),
}

export interface Trial {
  readonly copies: string
  /** Makes the two values of a row. */
  readonly draw: (random: Random) => readonly [v: number, w: number]
  readonly groups: number
  /** The keys of each group. */
  readonly keys: number
  readonly seed: number
  readonly holders?: number
  /** The share of the further copies whose first value is drawn anew. */
  readonly disagreeing?: number
}

/** The values of one group's keys. */
interface Truth {
  readonly v: Float64Array
  readonly w: Float64Array
}

const COLUMNS = ['id', 'g', 'v', 'w'].map((name) => ({ name, type: 'decimal' as const }))

/** The catalog is of a holder's first row only, since a live query needs no more of it. */
function fragmentOf(number: number, columns: readonly number[][]): Fragment {
  const vectors = COLUMNS.map(
    ({ name }, i) => [name, { class: 'number', values: Float64Array.from(columns[i]) }] as const,
  )
  const all: Batch = { length: columns[0].length, columns: new Map(vectors) }
  const batches = Array.from({ length: Math.ceil(all.length / BATCH_ROWS) }, (_, i) =>
    sliceOfBatch(all, i * BATCH_ROWS, Math.min(all.length, (i + 1) * BATCH_ROWS)),
  )
  return { ...localFragment(number, COLUMNS, [sliceOfBatch(all, 0, 1)], { key: ['id'] }), batches }
}

export function copiedRelation(trial: Trial): { network: LocalNetwork; truths: Truth[] } {
  const { groups, keys, seed, holders = 5, disagreeing = 0 } = trial
  const random = seededRandom(seed, 'copies')
  const copiesOfRow = COPIES[trial.copies](random)
  const held = Array.from({ length: holders }, () => COLUMNS.map((): number[] => []))
  const truths = Array.from({ length: groups }, (_, g) => {
    const truth = { v: new Float64Array(keys), w: new Float64Array(keys) }
    for (let key = 0; key < keys; key++) {
      const [v, w] = trial.draw(random)
      const id = (seed * groups + g) * keys + key
      ;[truth.v[key], truth.w[key]] = [v, w]
      for (let copy = copiesOfRow() - 1; copy >= 0; copy--) {
        const own = copy > 0 && random() < disagreeing ? trial.draw(random)[0] : v
        truth.v[key] = Math.max(truth.v[key], own)
        const columns = held[(id + copy) % holders]
        for (const [i, value] of [id, g, own, w].entries()) columns[i].push(value)
      }
    }
    return truth
  })
  return { network: new LocalNetwork(held.map((columns, i) => fragmentOf(i, columns))), truths }
}

const total = (values: Float64Array): number => values.reduce((sum, value) => sum + value, 0)

function covariance(a: Float64Array, b: Float64Array): number {
  const [meanA, meanB] = [total(a) / a.length, total(b) / b.length]
  return total(a.map((value, i) => (value - meanA) * (b[i] - meanB))) / (a.length - 1)
}

function quantileOf(values: Float64Array, fraction: number): number {
  const [sorted, place] = [values.toSorted(), (values.length - 1) * fraction]
  return sorted[Math.floor(place)] + (sorted[Math.ceil(place)] - sorted[Math.floor(place)]) * (place % 1)
}

/** The true value of each aggregate, by its SQL. */
export const AGGREGATES: Record<string, (truth: Truth) => number> = {
  'COUNT(*)': ({ v }) => v.length,
  'SUM(v)': ({ v }) => total(v),
  'AVG(v)': ({ v }) => total(v) / v.length,
  'STDDEV(v)': ({ v }) => Math.sqrt(covariance(v, v)),
  'CORR(v, w)': ({ v, w }) => covariance(v, w) / Math.sqrt(covariance(v, v) * covariance(w, w)),
  'REGR_SLOPE(v, w)': ({ v, w }) => covariance(v, w) / covariance(w, w),
  ...Object.fromEntries([0.5, 0.98, 0.999].map((p) => [`QUANTILE_CONT(v, ${p})`, ({ v }: Truth) => quantileOf(v, p)])),
}

/** The relative errors of the figures whose intervals have a width, and the share of the others that are right. */
export class CopyErrors {
  readonly withWidth = new Errors()
  private readonly all: number[] = []
  private readonly narrow: number[] = []

  add(estimate: Aggregated, truth: number): void {
    const error = Math.abs(Number(estimate.value) / truth - 1) || 0
    this.all.push(error ** 2)
    if (estimate.exact && error > 1e-9)
      throw new Error(`${estimate.value} was called exact, but the truth is ${truth}.`)
    if (estimate.low === estimate.high) this.narrow.push(Number(error <= 1e-9))
    else this.withWidth.add(estimate, truth, Math.abs(truth))
  }

  get rootMeanSquare(): number {
    return Math.sqrt(mean(this.all))
  }

  get rightWithoutWidth(): number {
    return this.narrow.length > 0 ? mean(this.narrow) : 1
  }
}

/** Asks for these aggregates by group, and adds each group's errors to theirs. */
export async function scoreAggregates(
  { network, truths }: ReturnType<typeof copiedRelation>,
  errors: ReadonlyMap<string, CopyErrors>,
): Promise<void> {
  const sql = `SELECT g, ${[...errors.keys()].join(', ')} FROM r GROUP BY g`
  for (const [g, ...estimates] of (await network.ask({ kind: 'query', sql, mode: 'live' })).rows)
    for (const [i, [name, own]] of [...errors].entries())
      own.add(estimates[i] as Aggregated, AGGREGATES[name](truths[Number(g)]))
}
