import { exactLimit, MAX_BITMAPS } from '../../sketch/packed.ts'
import { ColumnBuilder } from '../../synopsis/building/column-builder.ts'
import { RowHashes } from '../../synopsis/building/row-hashes.ts'
import { Total } from '../../synopsis/building/totals.ts'
import { MAX_CELLS } from '../../synopsis/grid/cells.ts'
import { type NumberVector, sliceOf, type Vector } from '../../synopsis/rows/batch.ts'
import { scalarAt } from '../../synopsis/rows/scalar.ts'
import { ArgExtreme, Largest, type RankedRow } from '../../synopsis/subtotal/extremes.ts'
import { addFigures, type Figure } from '../../synopsis/subtotal/figures.ts'
import { Moments } from '../../synopsis/subtotal/moments.ts'
import { compareTexts } from '../functions/text-vectors.ts'
import { HASH_RANGE } from '../logical/expression.ts'
import { type LiveStatistic, type Plan, STATISTICS } from '../plan/plan.ts'
import type { Holder } from './partial-answer.ts'

/** The values of a batch's measures, with the rows of each group together. */
export interface SortedRows {
  readonly measures: readonly { readonly value: Vector; readonly other: Vector | undefined }[]
  /** The hashes of the rows' keys, if the relation has a key. */
  readonly keys: RowHashes | undefined
  readonly weights: Vector | undefined
}

/** This many groups count their distinct values exactly as long as a grid would have a cell for each value. */
const GROUPS_WITH_EXACT_DISTINCT = 1024
const BITMAPS_FOR_EXACT_DISTINCT = 16 * MAX_CELLS
/** The candidates for a top list are close to each other, so this many are counted as finely as a tally can. */
const MAX_SHORT_LIST = 200
const groupKeys = new RowHashes()

const numbersOf = (vector: Vector): Float64Array => (vector as NumberVector).values
const isNull = (vector: Vector, row: number): boolean =>
  vector.class === 'text' ? vector.starts[row] < 0 : Number.isNaN(vector.values[row])

function compareRows(vector: Vector, a: number, b: number): number {
  if (vector.class === 'text') return compareTexts(vector, a, vector, b)
  return vector.values[a] - vector.values[b] || (vector.residuals?.[a] ?? 0) - (vector.residuals?.[b] ?? 0)
}

function argExtremeOf(greatest: boolean, by: Vector, value: Vector, rows: number): ArgExtreme | undefined {
  let best = -1
  for (let row = 0; row < rows; row++) {
    if (isNull(by, row) || isNull(value, row)) continue
    if (best < 0 || ((greatest ? -1 : 1) * compareRows(by, row, best) || compareRows(value, row, best)) < 0) best = row
  }
  return best < 0 ? undefined : new ArgExtreme(greatest, scalarAt(by, best), scalarAt(value, best))
}

/** Builds the figures of one measure in one group. */
class MeasureBuilder {
  private readonly statistics: ReadonlySet<LiveStatistic>
  private readonly column: ColumnBuilder
  private readonly limit: number
  private composites: Partial<Record<LiveStatistic, Figure>> | undefined = undefined
  /** Holds the largest rows so far, among others. No row below `least` is one of them. */
  private large: RankedRow[] | undefined = undefined
  private least = Number.NEGATIVE_INFINITY

  constructor(statistics: ReadonlySet<LiveStatistic>, column: ColumnBuilder, limit: number) {
    this.statistics = statistics
    this.column = column
    this.limit = limit
  }

  add(
    value: Vector,
    other: Vector,
    rows: number,
    keys: RowHashes | undefined,
    weights: Float64Array | undefined,
  ): void {
    const { statistics } = this
    this.column.add(value, rows, keys, weights)
    if (statistics.has('moments')) this.addTo('moments', Moments.of(numbersOf(value), numbersOf(other)))
    if (statistics.has('arg-min')) this.addTo('arg-min', argExtremeOf(false, value, other, rows))
    if (statistics.has('arg-max')) this.addTo('arg-max', argExtremeOf(true, value, other, rows))
    if (statistics.has('largest')) this.addLarge(numbersOf(value), keys?.words)
  }

  finish(): Figure[] {
    if (this.large) this.addTo('largest', new Largest(this.limit, this.large))
    return STATISTICS.filter((statistic) => this.statistics.has(statistic)).map(
      (statistic) => this.composites?.[statistic] ?? this.column.resultOf(statistic),
    )
  }

  private addTo(statistic: LiveStatistic, figure: Figure): void {
    this.composites ??= {}
    this.composites[statistic] = addFigures(this.composites[statistic], figure)
  }

  private addLarge(values: Float64Array, keys: Int32Array | undefined): void {
    this.large ??= []
    for (let row = 0; row < values.length; row++) {
      if (!(values[row] >= this.least)) continue
      const item = keys ? 1 + (keys[2 * row] >>> 0) * (HASH_RANGE / 2 ** 32) + (keys[2 * row + 1] >>> 17) : 0
      if (this.large.push([values[row], item]) <= 2 * this.limit) continue
      this.large = [...new Largest(this.limit, this.large).rows]
      this.least = this.large[this.limit - 1]?.[0] ?? this.least
    }
  }
}

/** Builds the figures of one group, in the order of `slotsOf`. */
export class GroupBuilder {
  private readonly rows: Total
  private readonly measures: readonly MeasureBuilder[]

  /** `number` says how many groups came before this one. */
  constructor(plan: Plan, { node, definition }: Holder, number: number) {
    const { bitmaps = definition.bitmaps, largest = 0 } = plan
    // Whoever chose fewer bitmaps than the default wants small answers more than exact ones.
    const finer = number < GROUPS_WITH_EXACT_DISTINCT && exactLimit(bitmaps) >= MAX_CELLS / 4
    const isShortList = plan.candidates !== undefined && plan.candidates.length <= MAX_SHORT_LIST
    const distinctBitmaps = !finer ? bitmaps : isShortList ? MAX_BITMAPS : Math.max(bitmaps, BITMAPS_FOR_EXACT_DISTINCT)
    this.rows = new Total(node, definition.bitmaps)
    this.measures = plan.measures.map(
      ({ statistics }) =>
        new MeasureBuilder(statistics, new ColumnBuilder({ node, bitmaps, distinctBitmaps, statistics }), largest),
    )
  }

  add(sorted: SortedRows, start: number, end: number): void {
    const rows = end - start
    const keys = sorted.keys && groupKeys
    if (sorted.keys) {
      groupKeys.words = sorted.keys.words.subarray(2 * start, 2 * end)
      groupKeys.present = sorted.keys.present.subarray(start, end)
      groupKeys.presentCount = rows
    }
    const weights = sorted.weights && numbersOf(sorted.weights).subarray(start, end)
    this.rows.count(keys, rows, rows)
    sorted.measures.forEach(({ value, other }, i) => {
      const own = sliceOf(value, start, end)
      this.measures[i].add(own, other ? sliceOf(other, start, end) : own, rows, keys, weights)
    })
  }

  finish(): Figure[] {
    return [this.rows.result(), ...this.measures.flatMap((measure) => measure.finish())]
  }
}
