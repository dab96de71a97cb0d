/**
 * The aggregates of one column in one group, of which some holders have a policy. Their figures are added to those of the open
 * holders, and each interval is widened by their noise and by the rows that they may have withheld. Those rows are taken to be
 * like the rows that were given, within a wide margin, since nothing else is known of them.
 */

import { type Estimate, exactly, UNKNOWN } from '../sketch/estimate.ts'
import type { Domain } from '../synopsis/definition/definition.ts'
import { addFigures } from '../synopsis/subtotal/figures.ts'
import { Moments } from '../synopsis/subtotal/moments.ts'
import type { ProtectedFigures, ValueRange } from '../synopsis/subtotal/protected-table.ts'
import {
  clamp,
  clampEstimate,
  exactNumber,
  exceedsSafeInteger,
  type NumericEstimate,
  roundCount,
} from './arithmetic.ts'
import type { ColumnStatistics } from './column.ts'
import { quantileOfRanges } from './ranges-quantile.ts'
import { MAX_CANCELLATION } from './rounding.ts'

/** Laplace noise stays within this many standard deviations 95% of the time. A sum of several draws needs fewer. */
const NOISE_MARGIN = 2.12
/** A group with fewer rows says little of its own spread, so that of all groups counts too. */
const FEW_ROWS = 30
/** Adding in floating point, and then keeping 15 digits, moves a sum by at most this share of its terms' sizes. */
const ROUNDING = 2 ** -47

/** Holders with a policy add decimals in floating point. Past this size, its 15 digits leave fewer than four for the fraction. */
const MAX_EXACT_DECIMAL_SUM = 1e11

/** What is known of how the values lie. `low` and `high` are ordinary values other than zero, or the open holders' extremes. */
export interface Spread {
  readonly count: number
  readonly sum: number
  readonly squares: number
  readonly low: number
  readonly high: number
}

export function addSpreads(a: Spread | undefined, b: Spread | undefined): Spread | undefined {
  if (a === undefined || b === undefined) return a ?? b
  const [low, high] = [Math.min(a.low, b.low), Math.max(a.high, b.high)]
  return { count: a.count + b.count, sum: a.sum + b.sum, squares: a.squares + b.squares, low, high }
}

const deviationOf = ({ count, sum, squares }: Pick<Spread, 'count' | 'sum' | 'squares'>): number =>
  Math.sqrt(Math.max(squares / count - (sum / count) ** 2, 0))

export interface ProtectedParts {
  /** The figures of the open holders, if they have the group. */
  readonly open: ColumnStatistics | undefined
  readonly openMoments: Moments | undefined
  readonly given: ProtectedFigures
  readonly ranges: readonly ValueRange[]
  readonly canBeExact: boolean
  readonly domain: Domain | undefined
  /** The spread of the column in all groups together. */
  overall(): Spread | undefined
}

export class ProtectedColumn {
  private readonly parts: ProtectedParts
  private readonly given: ProtectedFigures

  constructor(parts: ProtectedParts) {
    this.parts = parts
    this.given = parts.given
  }

  get count(): NumericEstimate {
    const { count, countVariance, missing } = this.given
    return this.widenCount(this.openCount, count, countVariance, missing)
  }

  /**
   * The sum of the holders' distinct counts. If their values `mayOverlap`, the interval reaches down to the largest
   * single count.
   */
  distinct(mayOverlap: boolean): NumericEstimate {
    const { distinct, distinctVariance, missingDistinct, mostDistinct } = this.given
    const open = this.parts.open?.distinct ?? exactNumber(0)
    const sum = this.widenCount(open, distinct, distinctVariance, missingDistinct)
    const least = Math.max(open.low, Math.round(mostDistinct - NOISE_MARGIN * Math.sqrt(distinctVariance)))
    return mayOverlap && least < sum.low ? { ...sum, low: least, exact: false } : sum
  }

  /** A holder that adds noise gives no squares, so sums that it has a part in show no spread. */
  get spread(): Spread | undefined {
    const { count, sum, squares, nonZero, sumVariance } = this.given
    const [mean, deviation] = [sum / nonZero, deviationOf({ count: nonZero, sum, squares })]
    const own =
      nonZero > 0 && sumVariance === 0
        ? { count, sum, squares, low: mean - deviation, high: mean + deviation }
        : undefined
    const [span, rows, total] = [this.parts.open?.span, this.openCount.value, this.openSum.value]
    const [low, high] = [Number(span?.min), Number(span?.max)]
    // No values between two ends have a larger sum of squares (Bhatia and Davis, 2000).
    return addSpreads(
      own,
      span && { count: rows, sum: total, squares: (low + high) * total - rows * low * high, low, high },
    )
  }

  sum(isInteger: boolean): Estimate {
    const { missing, zeroed, sumVariance } = this.given
    if (this.isEmpty) return this.ofNoRows
    const open = this.parts.open?.sum()
    const rounding = this.roundingOfSum(isInteger)
    const value = this.total
    const [lacking, hidden] = [this.sumOfWithheld(missing), this.sumOfZeroed(zeroed)]
    if (lacking === undefined || hidden === undefined) return UNKNOWN
    const noise = NOISE_MARGIN * Math.sqrt(sumVariance) + (this.openSum.high - this.openSum.low) / 2 + rounding
    const [low, high] = [value - noise + lacking[0] + hidden[0], value + noise + lacking[1] + hidden[1]]
    const exact = this.isWhole && rounding === 0 && (open?.exact ?? true)
    return isInteger
      ? { value: Math.round(value), low: Math.floor(low), high: Math.ceil(high), exact }
      : { value, low, high, exact }
  }

  average(): Estimate {
    const { missing, zeroed, countVariance, sumVariance, covariance } = this.given
    const { domain } = this.parts
    if (this.isEmpty) return this.ofNoRows
    const rows = this.openCount.value + this.given.count
    const sureRows = rows - NOISE_MARGIN * Math.sqrt(countVariance)
    const isClamped = domain && sumVariance > 0 && this.openCount.value === 0
    if (sureRows <= 0)
      return isClamped
        ? { value: (domain.low + domain.high) / 2, low: domain.low, high: domain.high, exact: false }
        : UNKNOWN
    const mean = this.total / rows
    const [lacking, hidden] = [this.sumOfWithheld(missing, mean), this.sumOfZeroed(zeroed)]
    if (lacking === undefined || hidden === undefined) return UNKNOWN
    const variance = Math.max(sumVariance - 2 * mean * covariance + mean ** 2 * countVariance, 0)
    const ofSums = (this.openSum.high - this.openSum.low) / 2 + this.roundingOfSum(false)
    const noise = (NOISE_MARGIN * Math.sqrt(variance) + ofSums) / sureRows
    const [below, above] = [0, 1].map((end) => lacking[end] / (rows + missing) + hidden[end] / rows)
    const estimate = {
      value: mean,
      low: mean - noise + below,
      high: mean + noise + above,
      exact: this.sum(false).exact,
    }
    return isClamped ? clampEstimate(estimate, domain.low, domain.high) : estimate
  }

  /** The interval is the range of the formula over several ways in which the withheld rows could lie. */
  ofMoments(formula: (moments: Moments) => number): Estimate {
    const { moments } = this
    const rows = this.given.missing + this.given.zeroed
    if (moments === undefined) return this.ofNoRows
    const value = moments.overflowed ? Number.NaN : formula(moments) + 0
    if (!Number.isFinite(value)) return this.isWhole && !moments.overflowed ? exactly<number>(null) : UNKNOWN
    if (rows === 0) return { value, low: value, high: value, exact: this.isWhole }
    const spread = this.spread ?? this.parts.overall()
    const hiddenSize = this.given.zeroed > 0 && spread ? Math.max(-spread.low, spread.high) / 2 : 0
    const ownY = Math.sqrt(moments.yy / moments.count)
    const y = Math.max(ownY, hiddenSize, (moments.count < FEW_ROWS && this.deviation) || 0)
    const x = moments.xy === moments.yy ? y : Math.sqrt(moments.xx / moments.count)
    if (y === 0 && this.given.zeroed > 0) return UNKNOWN
    // The withheld rows may all lie at their mean, or be spread twice as widely as the given rows, with one far out.
    const wide = 4 * rows + 25
    const shapes = [
      [0, 0],
      [wide, wide],
      [wide, -wide],
    ]
    const results = [-1, 0, 1].flatMap((up) =>
      [-1, 0, 1].flatMap((right) =>
        shapes.map(([squares, products]) =>
          formula(
            moments.plus(
              new Moments([
                rows,
                moments.meanY + up * y,
                moments.meanX + right * x,
                squares * y * y,
                squares * x * x,
                products * x * y,
              ]),
            ),
          ),
        ),
      ),
    )
    const all = [value, ...results.filter(Number.isFinite)]
    return { value, low: Math.min(...all), high: Math.max(...all), exact: false }
  }

  /** The open holders' cells and the others' ranges. */
  get ranges(): ValueRange[] {
    return [...(this.parts.open?.distribution?.pieces ?? []), ...this.parts.ranges]
  }

  quantile(fraction: number, isInteger: boolean): Estimate {
    const { ranges } = this
    if (ranges.length === 0) return this.ofNoRows
    const found = quantileOfRanges(
      ranges,
      fraction,
      this.given.missing,
      this.given.zeroed > 0 ? undefined : this.moments,
    )
    if (found === undefined) return UNKNOWN
    const value = isInteger ? clamp(Math.round(found.value), found.low, found.high) : found.value
    return { ...found, value, exact: false }
  }

  private get moments(): Moments | undefined {
    return addFigures(this.parts.openMoments, this.given.moments) as Moments | undefined
  }

  private get openCount(): NumericEstimate {
    return this.parts.open?.count ?? exactNumber(0)
  }

  private get openSum(): NumericEstimate {
    const sum = this.parts.open?.sum()
    return sum && sum.value !== null ? (sum as NumericEstimate) : exactNumber(0)
  }

  /** The sum of all holders, cut to 15 digits, since the last bits of a sum of decimals are only rounding. */
  private get total(): number {
    const total = this.openSum.value + this.given.sum
    return Number.isInteger(total) ? total : Number(total.toPrecision(15))
  }

  private get isEmpty(): boolean {
    return this.openCount.value === 0 && this.given.count === 0 && this.given.countVariance === 0
  }

  private get isWhole(): boolean {
    const { missing, zeroed, countVariance } = this.given
    return this.parts.canBeExact && missing + zeroed + countVariance === 0
  }

  private get ofNoRows(): Estimate {
    return this.isWhole ? exactly<number>(null) : UNKNOWN
  }

  private get deviation(): number | undefined {
    const own = this.spread
    const others = own === undefined || own.count < FEW_ROWS ? this.parts.overall() : undefined
    const all = [own, others].flatMap((spread) => (spread ? deviationOf(spread) : []))
    return all.length > 0 ? Math.max(...all) : undefined
  }

  /** How far floating point may have moved the sum, or 0 if that leaves it exact. */
  private roundingOfSum(isInteger: boolean): number {
    const { count, squares } = this.given
    // A holder that adds noise gives no squares, and its count may be negative.
    const sizes = Math.min(Math.sqrt(Math.max(count * squares, 0)) + Math.abs(this.openSum.value), Number.MAX_VALUE)
    const keepsDigits = isInteger
      ? !exceedsSafeInteger(sizes)
      : sizes <= Math.min(MAX_CANCELLATION * Math.abs(this.total), MAX_EXACT_DECIMAL_SUM)
    return keepsDigits ? 0 : ROUNDING * sizes
  }

  private widenCount(open: NumericEstimate, count: number, variance: number, missing: number): NumericEstimate {
    const noise = NOISE_MARGIN * Math.sqrt(variance)
    return roundCount({
      value: open.value + Math.max(count, 0),
      low: open.low + Math.max(count - noise, 0),
      high: open.high + Math.max(count + noise, 0) + missing,
      exact: this.parts.canBeExact && open.exact && variance + missing === 0,
    })
  }

  /** The least and the most that up to so many withheld rows add to a sum of the values' distances from `origin`. */
  private sumOfWithheld(rows: number, origin = 0): [number, number] | undefined {
    const { domain } = this.parts
    if (rows === 0) return [0, 0]
    if (domain && this.given.sumVariance > 0)
      return [Math.min(0, rows * (domain.low - origin)), Math.max(0, rows * (domain.high - origin))]
    const [spread, deviation] = [this.spread ?? this.parts.overall(), this.deviation]
    if (spread === undefined || deviation === undefined) return undefined
    const mean = spread.sum / spread.count
    const margin = deviation * Math.max(rows, 3 * Math.sqrt(rows))
    const shift = rows * (mean - origin)
    return [
      Math.min(0, shift - Math.max(margin, mean - spread.low)),
      Math.max(0, shift + Math.max(margin, spread.high - mean)),
    ]
  }

  /** The least and the most that up to so many values add to a sum, if a policy gave them as zero. */
  private sumOfZeroed(rows: number): [number, number] | undefined {
    const spread = rows > 0 ? addSpreads(this.spread, this.parts.overall()) : { low: 0, high: 0 }
    return spread && [rows * Math.min(spread.low, 0), rows * Math.max(spread.high, 0)]
  }
}
