/** The aggregates of an expression over the keys of one group, from its totals over all copies and a sample of the keys. */

import { type Estimate, exactly } from '../sketch/estimate.ts'
import { exactIf, type NumericEstimate, roundCount, toEstimate } from './arithmetic.ts'
import { ColumnStatistics, type ReadContext } from './column.ts'
import { type ColumnTotals, isPresent } from './column-totals.ts'
import { Distribution } from './distribution.ts'
import { estimateQuantile } from './keyed-quantile.ts'
import { quantile } from './quantiles.ts'
import { addUp } from './rounding.ts'
import type { KeyTotal, SampledKeys } from './sampled-keys.ts'

/** A count of keys lies between those that were seen and the count of their copies. */
export function countOfKeys(
  total: KeyTotal,
  copies: number,
  { canBeExact }: ReadContext,
  isWhole: boolean,
): NumericEstimate {
  return exactIf(canBeExact && isWhole, roundCount(toEstimate(total, Math.min(copies, 1), copies)))
}

export class KeyedColumn extends ColumnStatistics {
  readonly totals: ColumnTotals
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
      : exactIf(false, estimateQuantile(this.totals, distribution, fraction, continuous))
    return exactIf(this.context.canBeExact, estimate)
  }

  /** The values of the sample's keys, as `addUp` takes them. */
  private get terms(): [number, number][] {
    return this.keys
      .valuesOf(this.column)
      .filter(isPresent)
      .map((value) => [value, 1])
  }
}

const finiteOr = (value: number, otherwise: number): number => (Number.isFinite(value) ? value : otherwise)
