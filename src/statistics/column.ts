/**
 * This folder turns the parts of a synopsis into estimates with 95% intervals. It knows no SQL and no network.
 *
 *   column.ts                      The aggregates of one column: counts, sum, mean, extremes and quantiles
 *   pieces.ts, distribution.ts     A grid's cells as ranges of values with counts, called pieces
 *   range-count.ts, quantiles.ts   The rows in a range of values, and the value at a rank
 *   histograms.ts                  The types of histogram
 *   frequencies.ts                 Frequent values and self-join sizes
 *   joins.ts, join-order.ts        The size of a join of two columns, and the best order for several joins
 *   join-tree.ts, join-sample.ts   The shape of a join of many relations, and the size of any part of it
 *   join-bound.ts, partitions.ts   An upper bound on that size, and ranges that share it evenly
 *   sampled-keys.ts,
 *   column-totals.ts               Totals over keys, from totals over their copies and a sample of the keys
 *   keyed-column.ts, keyed-*.ts    The aggregates of one column from those
 *   protected-column.ts,
 *   ranges-quantile.ts             The aggregates of one column, where some holders have a policy
 *   sampling.ts                    Aggregates from a sample of rows
 *   wavelets.ts                    Buckets and cells from Haar coefficients
 *   rounding.ts                    What floating-point addition may have lost of a sum
 *   arithmetic.ts                  Sums and products of estimates
 *
 * The query layer gives `ColumnStatistics` the parts of one column, from the catalog or from one group of a live query.
 * Counts and sums are read from tallies, and extremes from the extent. The grid becomes a `Distribution`, from which
 * ranges, quantiles, histograms and joins are estimated.
 *
 * An interval covers both the error of the sketches and the error of interpolating within a cell. An estimate is marked
 * exact only if it has neither error, and the synopsis gives no other reason for doubt (see `ReadContext`).
 */

import { weightAt } from '../sketch/accumulator.ts'
import { type Estimate, exactly } from '../sketch/estimate.ts'
import type { Estimator, Reading } from '../sketch/estimators.ts'
import { entryWords } from '../sketch/packed.ts'
import { Tally } from '../sketch/tally.ts'
import { CountGrid, type Grid } from '../synopsis/grid/grid.ts'
import { TallyGrid } from '../synopsis/grid/tally-grid.ts'
import { Extent, type Span } from '../synopsis/parts/extent.ts'
import type { Statistic } from '../synopsis/parts/names.ts'
import type { Part } from '../synopsis/parts/part.ts'
import type { TypeClass } from '../synopsis/rows/batch.ts'
import { isClipped } from '../synopsis/rows/text.ts'
import type { Figure } from '../synopsis/subtotal/figures.ts'
import {
  exactIf,
  exceedsSafeInteger,
  type NumericEstimate,
  nextUp,
  roundCount,
  sumOf,
  toEstimate,
  ZERO_READING,
} from './arithmetic.ts'
import { Distribution } from './distribution.ts'
import { layersOf, reconcile } from './pieces.ts'
import { gridMean, quantile } from './quantiles.ts'
import { addUp, readSum } from './rounding.ts'

/** The facts about a synopsis that decide how its parts are read, and whether an estimate may be called exact. */
export interface ReadContext {
  readonly keyed: boolean
  /** False if no estimate from this synopsis may be called exact. */
  readonly canBeExact: boolean
  /** True if parts that do not list their entries by node may hold two versions of one fragment. */
  readonly mixedVersions: boolean
  /** The number of holders whose sums may have been added. */
  readonly holders?: number
  readonly estimator?: Estimator
}

const distributions = new WeakMap<Grid, { inputs: unknown[]; distribution: Distribution }>()

export function readTallyPart(part: Figure, { estimator }: ReadContext): Reading {
  if (typeof part === 'number') return { value: part, standardError: 0 }
  return part instanceof Tally ? part.read(estimator) : ZERO_READING
}

/** Reads a tally of rows as a whole-number estimate. */
export function countRows(part: Figure, context: ReadContext): NumericEstimate {
  return exactIf(
    context.canBeExact && !(context.keyed && context.mixedVersions),
    roundCount(toEstimate(readTallyPart(part, context))),
  )
}

/**
 * Counts the nodes in a tally of holders. A question's estimator does not apply, because the paper's two need many more
 * items than bitmaps.
 */
export function countHolders(part: Part | undefined, context: ReadContext): NumericEstimate {
  return countRows(part, { ...context, mixedVersions: false, estimator: 'likelihood' })
}

/** Estimates the aggregates of one column, or of one expression in one group, from its parts. */
export class ColumnStatistics {
  readonly class: TypeClass | undefined
  readonly context: ReadContext
  readonly part: (statistic: Statistic) => Figure
  /** The unit that the column's type implies. It is used when the synopsis has no extent. */
  private readonly typeUnit: number

  constructor(part: ColumnStatistics['part'], typeClass: TypeClass | undefined, context: ReadContext, typeUnit = 0) {
    this.part = part
    this.class = typeClass
    this.context = context
    this.typeUnit = typeUnit
  }

  get count(): NumericEstimate {
    return countRows(this.part('present'), this.context)
  }

  /** The NULLs. In the catalog this covers only the nodes that have the column, and in a live query all nodes. */
  get nulls(): NumericEstimate {
    return countRows(this.part('nulls'), this.context)
  }

  get distinct(): NumericEstimate {
    const { context } = this
    return exactIf(
      context.canBeExact && !context.mixedVersions,
      roundCount(toEstimate(readTallyPart(this.part('distinct'), context))),
    )
  }

  get span(): Span | undefined {
    const extent = this.part('extent')
    return extent instanceof Extent ? extent.span : undefined
  }

  extreme(end: 'min' | 'max'): Estimate<number | string> {
    const value = this.span?.[end] ?? null
    // The whole text is among those that begin with what was kept.
    if (typeof value === 'string' && isClipped(value))
      return { value, low: value.slice(0, -1), high: `${value.slice(0, -1)}\u{10ffff}`, exact: false }
    if (typeof value === 'number' && exceedsSafeInteger(value))
      return { value, low: -nextUp(-value), high: nextUp(value), exact: false }
    return exactIf(this.context.canBeExact, exactly(value))
  }

  /** `scale` is the decimal places of the values, if they are fixed-point or integers. */
  sum(scale?: number): Estimate {
    if (this.part('present') === undefined) return exactIf(this.context.canBeExact, exactly<number>(null))
    return exactIf(this.sumCanBeExact, toEstimate(this.readTotals(scale)))
  }

  average(scale?: number): Estimate {
    const count = readTallyPart(this.part('present'), this.context)
    if (count.value === 0) return exactIf(this.context.canBeExact, exactly<number>(null))
    const { value, standardError } = this.readTotals(scale, count.value)
    const ofSums = { value, standardError: Math.hypot(standardError, (value * count.standardError) / count.value) }
    const { span } = this
    const distribution = ofSums.standardError === 0 && this.class !== 'time' ? undefined : this.distribution
    // The catalog has no sums of times, and a sum that overflowed says nothing of the mean.
    const hasSums =
      (this.class !== 'time' || this.part('positive') || this.part('negative')) && Math.abs(value * count.value) < 1e270
    const ofGrid = distribution && gridMean(distribution)
    // Both readings depend on the count of values, so combining them would understate the error.
    // Estimated sums have each version of a key whose copies disagree, and the count has that key once.
    const best =
      ofGrid && (!hasSums || ofGrid.standardError < ofSums.standardError || this.disagreeing > 0) ? ofGrid : ofSums
    const mean = toEstimate(best, Number(span?.min ?? -Number.MAX_VALUE), Number(span?.max ?? Number.MAX_VALUE))
    // Where integers have lost digits, their mean has too.
    const isWide = this.class === 'number' && scale === 0 && [span?.min, span?.max].map(Number).some(exceedsSafeInteger)
    return exactIf(this.sumCanBeExact && !isWide && (distribution?.traits.canBeExact ?? true), mean)
  }

  quantile(fraction: number, continuous: boolean): Estimate {
    const { distribution } = this
    if (distribution === undefined) return exactIf(this.context.canBeExact, exactly<number>(null))
    return quantile(distribution, fraction, continuous)
  }

  /**
   * Undefined if the column has no grid. Reading a thousand cells takes milliseconds, so the result is cached by grid.
   */
  get distribution(): Distribution | undefined {
    const grid = this.part('grid')
    if (!(grid instanceof CountGrid || grid instanceof TallyGrid)) return undefined
    const inputs = [this.part('present'), this.part('extent'), this.typeUnit, ...Object.values(this.context)]
    const kept = distributions.get(grid)
    if (kept?.inputs.length === inputs.length && kept.inputs.every((input, i) => input === inputs[i])) {
      return kept.distribution
    }
    const distribution = this.readGrid(grid)
    distributions.set(grid, { inputs, distribution })
    return distribution
  }

  /**
   * About how many keys have copies that disagree on the value, as far as tallies show it. Listed sums show each such key.
   * A grid counts a key once for each of its values, which shows only if that is a few in a hundred of the keys.
   */
  get disagreeing(): number {
    const { keyed, mixedVersions, estimator = 'likelihood' } = this.context
    if (!keyed || mixedVersions) return 0
    // The paper's estimators are biased for a cell's few items.
    const surplus = estimator === 'likelihood' ? this.distribution?.traits.surplus : 0
    return Math.max(this.listedValues?.disagreeing ?? 0, Math.round(surplus ?? 0))
  }

  private readGrid(grid: Grid): Distribution {
    const { context } = this
    const extent = this.part('extent')
    const unit = grid.axis === 'text' ? 0 : (this.span?.unit ?? this.typeUnit)
    const layers = layersOf(grid, extent instanceof Extent ? extent : undefined, unit, context.estimator)
    // The count and the cells hash different items, so their errors are independent.
    const count = readTallyPart(this.part('present'), context)
    const agree = reconcile(layers.flat(), count)
    const cellsCanBeExact = context.canBeExact && agree && (grid instanceof CountGrid || !context.mixedVersions)
    const surplus = agree ? 0 : sumOf(layers.flat(), (piece) => piece.count) - count.value
    // Only an exact count of keys proves that no key is in two cells.
    const canBeExact = cellsCanBeExact && !(context.keyed && count.standardError > 0)
    return new Distribution(layers, { unit, canBeExact, cellsCanBeExact, surplus })
  }

  private get sumCanBeExact(): boolean {
    const { canBeExact, keyed, mixedVersions } = this.context
    return canBeExact && !(keyed && (mixedVersions || this.listedValues?.disagreeing))
  }

  /** The greatest value of each key, if the tallies of the sum list them all. */
  private get listedValues(): { values: number[]; disagreeing: number } | undefined {
    const [greatest, repeated] = [new Map<string, number>(), new Set<string>()]
    for (const [sign, part] of [
      [1, this.part('positive')],
      [-1, this.part('negative')],
    ] as const) {
      if (part === undefined) continue
      if (!(part instanceof Tally && part.exact && part.weighted)) return undefined
      for (let at = 1; at < part.words.length; at += entryWords(true)) {
        const [key, value] = [`${part.words[at]} ${part.words[at + 1]}`, sign * weightAt(part.words, at)]
        if (greatest.has(key)) repeated.add(key)
        greatest.set(key, Math.max(value, greatest.get(key) ?? value))
      }
    }
    return { values: [...greatest.values()], disagreeing: repeated.size }
  }

  /** The sum, or with a `count` the mean. */
  private readTotals(scale: number | undefined, count?: number): Reading {
    const { context } = this
    const listed = context.keyed ? this.listedValues : undefined
    if (listed?.disagreeing)
      return addUp(
        listed.values.map((value) => [value, 1]),
        scale,
        count,
      )
    const [positive, negative] = [this.part('positive'), this.part('negative')].map((part) =>
      readTallyPart(part, context),
    )
    const sketchError = Math.hypot(positive.standardError, negative.standardError) / (count ?? 1)
    const additions = (context.keyed ? this.count.value : (context.holders ?? 1)) - 1
    const reading = readSum(positive.value, negative.value, { scale, additions }, count)
    return sketchError > 0 ? { value: reading.value, standardError: sketchError } : reading
  }
}
