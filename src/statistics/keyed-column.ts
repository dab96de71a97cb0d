/** The aggregates of an expression over the keys of one group, from its totals over all copies and a sample of the keys. */

import { type Estimate, exactly, Z95 } from '../sketch/estimate.ts'
import { Moments } from '../synopsis/subtotal/moments.ts'
import { COPIES, VALUES } from '../synopsis/subtotal/sampled-items.ts'
import { exactIf, exactNumber, firstIndex, type NumericEstimate, nextUp, roundCount, toEstimate } from './arithmetic.ts'
import { ColumnStatistics, type ReadContext, readTallyPart } from './column.ts'
import { Distribution } from './distribution.ts'
import { quantile, quantileOfRanks, valueAt } from './quantiles.ts'
import { countRanges } from './range-count.ts'
import { addUp } from './rounding.ts'
import type { KeyTotal, SampledKeys, Term } from './sampled-keys.ts'

const isPresent = (value: number): boolean => !Number.isNaN(value)

/** A count of keys lies between those that were seen and the count of their copies. */
export function countOfKeys(
  total: KeyTotal,
  copies: number,
  { canBeExact }: ReadContext,
  isWhole: boolean,
): NumericEstimate {
  return exactIf(canBeExact && isWhole, roundCount(toEstimate(total, Math.min(copies, 1), copies)))
}

/** The totals of one column of a group's sample. Each is computed when it is first needed. */
export class ColumnTotals {
  /** The statistics of all copies. */
  readonly copies: ColumnStatistics
  readonly keys: SampledKeys
  /** The expression's place among the values of the sample. */
  readonly column: number
  private counted: KeyTotal | undefined
  private summed: KeyTotal | undefined = undefined

  /** `counted` is the count of the keys that have a value, if that is known. */
  constructor(copies: ColumnStatistics, keys: SampledKeys, column: number, counted?: KeyTotal) {
    this.copies = copies
    this.keys = keys
    this.column = column
    this.counted = counted
  }

  get count(): KeyTotal {
    const { column } = this
    this.counted ??= this.keys.total((values, at) => (isPresent(values[at + column]) ? 1 : 0), this.copies.count.value)
    return this.counted
  }

  get sum(): KeyTotal {
    this.summed ??= this.distancesFrom(0)
    return this.summed
  }

  distancesFrom(centre: number): KeyTotal {
    const { column, copies } = this
    const [positive, negative] = [copies.part('positive'), copies.part('negative')].map((one) =>
      readTallyPart(one, copies.context),
    )
    const ofCopies = positive.value - negative.value - centre * copies.count.value
    return this.keys.total((values, at) => values[at + column] - centre || 0, ofCopies)
  }
}

export class KeyedColumn extends ColumnStatistics {
  private readonly totals: ColumnTotals
  private readonly copies: ColumnStatistics
  private readonly keys: SampledKeys
  private readonly column: number

  constructor(totals: ColumnTotals, context: ReadContext) {
    super(totals.copies.part, totals.copies.class, context)
    this.totals = totals
    this.copies = totals.copies
    this.keys = totals.keys
    this.column = totals.column
  }

  /** Whether the sample has every key that has a value. */
  get isWhole(): boolean {
    return this.keys.hasAll(this.column)
  }

  override get count(): NumericEstimate {
    return countOfKeys(this.totals.count, this.copies.count.value, this.context, this.isWhole)
  }

  override sum(scale?: number): Estimate {
    const { canBeExact } = this.context
    if (this.part('present') === undefined) return exactIf(canBeExact, exactly<number>(null))
    if (this.keys.hasAll(this.column, true)) return exactIf(canBeExact, toEstimate(addUp(this.terms, scale)))
    const total = this.totals.sum
    // Unless the copies are uneven the estimate is right, and then it should not show the rounding of float64.
    const isRight = total.seenError === 0 && scale !== undefined && Math.abs(total.value) < 1e15 / 10 ** scale
    const value = isRight ? Number(total.value.toFixed(scale)) : total.value
    return exactIf(
      false,
      toEstimate({
        value: finiteOr(value, Number.MAX_VALUE),
        standardError: finiteOr(total.standardError, Number.MAX_VALUE),
      }),
    )
  }

  override average(scale?: number): Estimate {
    const { canBeExact } = this.context
    if (this.part('present') === undefined) return exactIf(canBeExact, exactly<number>(null))
    const ends = [Number(this.span?.min ?? -Number.MAX_VALUE), Number(this.span?.max ?? Number.MAX_VALUE)] as const
    if (this.isWhole) {
      const { terms } = this
      return exactIf(canBeExact, toEstimate(addUp(terms, scale, terms.length), ...ends))
    }
    // Distances from the mean err by a share of the values' spread, where the values would err by a share of their size.
    const count = Math.max(this.totals.count.value, 1)
    const ofCopies = Number(this.copies.average(scale).value)
    const distances = this.totals.distancesFrom(ofCopies)
    const shift = distances.value / count
    // The error is that of the distances from the mean of the keys, which is usually close to that of the copies.
    const isClose = Math.abs(distances.value) < 0.05 * distances.size
    const { standardError } = isClose ? distances : this.totals.distancesFrom(ofCopies + shift)
    const mean = {
      value: finiteOr(ofCopies + shift, ofCopies),
      standardError: finiteOr(standardError / count, Number.MAX_VALUE),
    }
    return exactIf(canBeExact && ends[0] === ends[1], toEstimate(mean, ...ends))
  }

  override quantile(fraction: number, continuous: boolean): Estimate {
    const { distribution } = this.copies
    if (distribution === undefined) return exactIf(this.context.canBeExact, exactly<number>(null))
    const estimate = this.isWhole
      ? quantile(Distribution.ofValues(this.keys.valuesOf(this.column)), fraction, continuous)
      : exactIf(false, this.estimateQuantile(distribution, fraction, continuous))
    return exactIf(this.context.canBeExact, estimate)
  }

  /**
   * A function of the moments of this expression and another, given those of all copies. Its error is that of its linear
   * part, whose slopes are found by moving each moment a little.
   */
  ofMoments(formula: (moments: Moments) => number, copies: Moments, { column: other }: KeyedColumn): NumericEstimate {
    const { keys, column } = this
    if (keys.hasAll(column) && keys.hasAll(other)) {
      const moments = Moments.of(Float64Array.from(keys.valuesOf(column)), Float64Array.from(keys.valuesOf(other)))
      return exactIf(
        this.context.canBeExact,
        exactNumber(moments && !moments.overflowed ? formula(moments) : Number.NaN),
      )
    }
    const combined =
      (weights: readonly number[]): Term =>
      (values, at) => {
        const [y, x] = [values[at + column] - copies.meanY, values[at + other] - copies.meanX]
        const [one, ofY, ofX, ofYY, ofXX, ofXY] = weights
        return one + y * (ofY + y * ofYY + x * ofXY) + x * (ofX + x * ofXX) || 0
      }
    const ofCopies = [copies.count, 0, 0, copies.yy, copies.xx, copies.xy]
    const only = (i: number): Term => combined(ofCopies.map((_, j) => Number(i === j)))
    const { slope } = keys.total(only(0), copies.count)
    const sums = ofCopies.map((sum, i) => keys.total(only(i), sum, slope).value)
    const evaluate = ([n, y, x, yy, xx, xy]: readonly number[]): number => {
      const [spreadY, spreadX] = [Math.max(yy - (y * y) / n, 0), Math.max(xx - (x * x) / n, 0)]
      return formula(new Moments([n, copies.meanY + y / n, copies.meanX + x / n, spreadY, spreadX, xy - (x * y) / n]))
    }
    const [n, , , yy, xx] = sums.map(Math.abs)
    const steps = [n, Math.sqrt(n * yy), Math.sqrt(n * xx), yy, xx, Math.sqrt(yy) * Math.sqrt(xx)].map(
      (size) => size * 1e-5,
    )
    const movedBy = (i: number, step: number): number => evaluate(sums.map((sum, j) => (i === j ? sum + step : sum)))
    const slopes = steps.map((step, i) => (movedBy(i, step) - movedBy(i, -step)) / (2 * step) || 0)
    const { standardError } = keys.total(combined(slopes), 0, slope)
    return exactIf(false, toEstimate({ value: evaluate(sums), standardError }))
  }

  /** The values of the sample's keys, as `addUp` takes them. */
  private get terms(): [number, number][] {
    return this.keys
      .valuesOf(this.column)
      .filter(isPresent)
      .map((value) => [value, 1])
  }

  /**
   * The keys up to a value are a share of the copies up to it, which the grid gives, and a rest, which the sample gives and
   * which changes only at the sample's values.
   */
  private estimateQuantile(copies: Distribution, fraction: number, continuous: boolean): NumericEstimate {
    const { keys, column } = this
    const { places, chances, settled, sample } = keys
    const { slope } = this.totals.count
    const valueIn = (items: Float64Array, place: number): number => items[place + VALUES + column]
    const changes: [value: number, rest: number][] = []
    for (const [i, at] of places.entries()) {
      changes.push([valueIn(sample.items, at), (-slope * sample.items[at + COPIES]) / chances[i]])
      changes.push([valueIn(settled, at), 1 / chances[i]])
      if (keys.continuesKey(i)) changes.push([valueIn(settled, places[i - 1]), -1 / chances[i]])
    }
    const [values, rests]: number[][] = [[], [0]]
    for (const [value, change] of changes.filter(([one]) => isPresent(one)).sort((a, b) => a[0] - b[0])) {
      if (value !== values.at(-1)) rests.push(rests[values.push(value) - 1])
      rests[values.length] += change
    }
    const valueOfRank = (place: number): number => {
      const rank = place + 0.5
      const i = firstIndex(values.length, (at) => slope * copies.below(nextUp(values[at])) + rests[at + 1] >= rank)
      if (i < values.length && slope * copies.below(values[i]) + rests[i] < rank) return values[i]
      if (slope === 0) return values[Math.min(i, values.length - 1)] ?? copies.min
      return valueAt(copies, Math.min(Math.max((rank - rests[i]) / slope - 0.5, 0), copies.total - 1))
    }
    const marginAt = (value: number): number => {
      const term: Term = (items, at) =>
        isPresent(items[at + column]) ? Number(items[at + column] < value) - fraction : 0
      const { interpolated } = countRanges(copies, [[Number.NEGATIVE_INFINITY, value]])
      const error = Math.hypot(
        keys.total(term, 0, slope).seenError,
        keys.unseenCountError * Math.sqrt(fraction * (1 - fraction)),
      )
      return Math.hypot(Z95 * error, slope * interpolated)
    }
    const total = slope * copies.total + rests[values.length]
    return quantileOfRanks(copies, { total: Math.max(total, 1), valueAt: valueOfRank, marginAt }, fraction, continuous)
  }
}

const finiteOr = (value: number, otherwise: number): number => (Number.isFinite(value) ? value : otherwise)
