/**
 * The states that a holder can compute of an expression in each group. A daemon has DuckDB compute those that have SQL.
 * The others, and all of rows in memory, are built in JavaScript.
 */

import type { NodeId } from '../../synopsis/by-node.ts'
import { Extent } from '../../synopsis/parts/extent.ts'
import type { Statistic } from '../../synopsis/parts/names.ts'
import { isNullAt, type NumberVector, type Vector } from '../../synopsis/rows/batch.ts'
import { nearestNumber, scalarAt } from '../../synopsis/rows/scalar.ts'
import { clippedTextAt } from '../../synopsis/rows/text.ts'
import { ArgExtreme, Largest, type RankedRow } from '../../synopsis/subtotal/extremes.ts'
import { addFigures, type Figure } from '../../synopsis/subtotal/figures.ts'
import { Moments } from '../../synopsis/subtotal/moments.ts'
import { shortenHash } from '../functions/hashes.ts'
import { double, isSummedExactly, numberOf, sumSql, type Term, when } from '../functions/terms.ts'
import { compareTexts } from '../functions/text-vectors.ts'
import type { Typed } from '../logical/expression.ts'

/** The aggregates of a figure in SQL, and how the figure follows from their values in a row of the result. */
export type Recipe = readonly [sql: readonly string[], read: (values: readonly Vector[], row: number) => Figure]

export interface StateBuilder {
  /** `keys` are the hashes of the rows' keys, two words each, if the relation has a key. */
  add(value: Vector, other: Vector, rows: number, keys: Int32Array | undefined): void
  finish(): Figure
}

export interface State {
  /** Whether it has a form that may be merged with itself, and so may travel in a synopsis. The others need a table. */
  readonly idempotent: boolean
  accepts?(value: Typed, other: Typed | undefined): boolean
  /** `beside` are all states of the same expression. Returns undefined if it must be built in JavaScript after all. */
  sql?(value: Term, other: Term | undefined, beside: ReadonlySet<string>, node: NodeId): Recipe | undefined
  /** Default: the builder of a column's synopsis builds it. `largest` is as in the plan. */
  builder?(largest: number): StateBuilder
}

const NOTHING: Recipe = [[], () => undefined]
const numbersOf = (vector: Vector): Float64Array => (vector as NumberVector).values

export function totalSql(sql: string, factor = 1): Recipe {
  return [[sql], ([sum], row) => Math.max(factor * nearestNumber(scalarAt(sum, row)), 0) || undefined]
}

/** Values up to this size add up without overflow. */
const MAX_PLAIN_SIZE = 1e250
/** A plain sum may be off by this share, so less than that is not taken for values of the other sign. */
const PLAIN_SUM_ERROR = 1e-9

/**
 * The smaller of the two totals needs few digits, as long as their difference is the sum. So it comes from a plain sum of the
 * values' sizes, which takes less time than a second compensated sum.
 */
function halfOfSizes(number: Term, sign: 1 | -1): Recipe {
  const read: Recipe[1] = (vectors, row) => {
    const [sum, sizes] = vectors.map((vector) => nearestNumber(scalarAt(vector, row)))
    const smaller = (sizes - Math.abs(sum)) / 2
    return Math.max(sign * sum, 0) + (smaller > PLAIN_SUM_ERROR * sizes ? smaller : 0) || undefined
  }
  return [[`fsum(${double(number)})`, `sum(abs(${double(number)}))`], read]
}

/** The total size of the values that have this sign. */
function signedTotal(sign: 1 | -1): State['sql'] {
  return (value, _, beside) => {
    if (value.type === 'VARCHAR' || value.type === 'TIMESTAMP') return NOTHING
    const number = numberOf(value)
    if (number.least !== undefined) return sign > 0 ? totalSql(sumSql(number)) : NOTHING
    // Where both are asked for, only their difference is read. The two totals of floats also show how much cancels.
    const isPaired = beside.has('positive') && beside.has('negative')
    if (isPaired && isSummedExactly(number)) return totalSql(sumSql(number), sign)
    if (isPaired && number.size < MAX_PLAIN_SIZE) return halfOfSizes(number, sign)
    // This gives twice the total, with no rounding, and takes half the time of a test of each row's sign.
    const doubled = `(abs(${double(number)}) ${sign > 0 ? '+' : '-'} ${double(number)})`
    return totalSql(sumSql({ sql: doubled, type: 'DOUBLE', size: 2 * number.size }), 0.5)
  }
}

function extentSql({ sql }: Term, { high, low }: NodeId): Recipe {
  const read: Recipe[1] = (ends, row) => {
    if (scalarAt(ends[0], row) === null) return undefined
    const [min, max] = ends.map((end) => (end.class === 'text' ? clippedTextAt(end, row) : end.values[row] + 0))
    return new Extent([{ high, low, min, max, unit: 0 }])
  }
  return [[`min(${sql})`, `max(${sql})`], read]
}

function momentsSql(value: Term, other: Term | undefined): Recipe {
  const [y, x] = [value, other ?? value].map((term) => double(term))
  const pair = ['regr_count', 'regr_syy', 'regr_sxx', 'regr_sxy'].map((name) => `${name}(${y}, ${x})::DOUBLE`)
  const means = [when(`${x} IS NOT NULL`, y), when(`${y} IS NOT NULL`, x)].map((both) => `favg(${both})`)
  const [mean, squares] = [`favg(${y})`, `var_pop(${y}) * count(${y})`]
  const read: Recipe[1] = (fields, row) => {
    const numbers = fields.map((field) => nearestNumber(scalarAt(field, row)))
    return numbers[0] > 0 ? new Moments(numbers) : undefined
  }
  return [other ? [pair[0], ...means, ...pair.slice(1)] : [`count(${y})`, mean, mean, squares, squares, squares], read]
}

function argExtremeSql(greatest: boolean, by: Term, value: Term): Recipe {
  const name = greatest ? 'max' : 'min'
  const read: Recipe[1] = ([extreme, result], row) =>
    scalarAt(extreme, row) === null
      ? undefined
      : new ArgExtreme(greatest, scalarAt(extreme, row), scalarAt(result, row))
  return [[`${name}(${when(`${value.sql} IS NOT NULL`, by.sql)})`, `arg_${name}(${value.sql}, ${by.sql})`], read]
}

function compareRows(vector: Vector, a: number, b: number): number {
  if (vector.class === 'text') return compareTexts(vector, a, vector, b)
  return vector.values[a] - vector.values[b] || (vector.residuals?.[a] ?? 0) - (vector.residuals?.[b] ?? 0)
}

function argExtremeOf(greatest: boolean, by: Vector, value: Vector, rows: number): ArgExtreme | undefined {
  let best = -1
  for (let row = 0; row < rows; row++) {
    if (isNullAt(by, row) || isNullAt(value, row)) continue
    if (best < 0 || ((greatest ? -1 : 1) * compareRows(by, row, best) || compareRows(value, row, best)) < 0) best = row
  }
  return best < 0 ? undefined : new ArgExtreme(greatest, scalarAt(by, best), scalarAt(value, best))
}

/** The builder of a state that is found for each batch by itself, and then added. */
function byBatch(figureOf: (value: Vector, other: Vector, rows: number) => Figure): State['builder'] {
  return () => {
    let sum: Figure
    return {
      add(value, other, rows) {
        sum = addFigures(sum, figureOf(value, other, rows))
      },
      finish: () => sum,
    }
  }
}

function argExtreme(greatest: boolean): State {
  return {
    idempotent: false,
    accepts: (_, other) => other !== undefined,
    sql: (by, value = by) => argExtremeSql(greatest, by, value),
    builder: byBatch((by, value, rows) => argExtremeOf(greatest, by, value, rows)),
  }
}

function buildLargest(limit: number): StateBuilder {
  /** Holds the largest rows so far, among others. No row below `least` is one of them. */
  let large: RankedRow[] = []
  let least = Number.NEGATIVE_INFINITY
  return {
    add(vector, _, rows, keys) {
      const values = numbersOf(vector)
      for (let row = 0; row < rows; row++) {
        if (!(values[row] >= least)) continue
        if (large.push([values[row], keys ? 1 + shortenHash(keys[2 * row], keys[2 * row + 1]) : 0]) <= 2 * limit)
          continue
        large = [...new Largest(limit, large).rows]
        least = large[limit - 1]?.[0] ?? least
      }
    },
    finish: () => new Largest(limit, large),
  }
}

/** A state's position is its bit in an encoded plan, and gives the order of a group's figures. New ones go last. */
const DEFINITIONS = {
  present: { idempotent: true, sql: ({ sql }) => totalSql(`count(${sql})`) },
  nulls: { idempotent: true, sql: ({ sql }) => totalSql(`count(*) - count(${sql})`) },
  distinct: { idempotent: true },
  positive: { idempotent: true, sql: signedTotal(1) },
  negative: { idempotent: true, sql: signedTotal(-1) },
  // A grid needs the unit of the values, which only the synopsis's builder finds.
  extent: {
    idempotent: true,
    sql: (value, _, beside, node) => (beside.has('grid') ? undefined : extentSql(value, node)),
  },
  grid: { idempotent: true },
  moments: {
    idempotent: false,
    accepts: (value, other = value) => value.class === 'number' && other.class === 'number',
    sql: momentsSql,
    builder: byBatch((ys, xs) => Moments.of(numbersOf(ys), numbersOf(xs))),
  },
  'arg-min': argExtreme(false),
  'arg-max': argExtreme(true),
  largest: { idempotent: false, accepts: (value) => value.class !== 'text', builder: buildLargest },
} satisfies Record<string, State>

export type StateName = keyof typeof DEFINITIONS
/** The states that the catalog also keeps of each column. */
export type ColumnState = StateName & Statistic
export const STATES: Readonly<Record<StateName, State>> = DEFINITIONS
export const STATE_NAMES = Object.keys(STATES) as StateName[]
