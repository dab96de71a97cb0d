/** Chooses the range of the demo's equal-width histograms, so that a long tail does not squeeze the rows into one bar. */
import type { BucketLayout } from '../../statistics/histograms.ts'
import { type ColumnType, classOf } from '../../synopsis/definition/definition.ts'

/** The quantiles that `bulkOf` needs: the quartiles, then pairs further out, and last the minimum and the maximum. */
export const FRACTIONS = [0.25, 0.75, 0.1, 0.9, 0.01, 0.99, 0, 1]

/** Rounding the ends outward can add two more. */
const MAX_BUCKETS = 14
const DAY_MS = 86_400_000
const TIME_UNITS_MS = [DAY_MS, 3_600_000, 60_000, 1000, 1]

/**
 * Returns Tukey's fences, 1.5 interquartile ranges beyond the quartiles, rounded outward to buckets of a round width.
 * If one value fills the middle half of the rows, the next pair of quantiles that differ stands in for the quartiles.
 * Returns undefined if the column has one value, or if float64 cannot tell the buckets' edges apart.
 */
export function bulkOf(quantiles: readonly number[], type: ColumnType): BucketLayout | undefined {
  const [min, max] = quantiles.slice(-2)
  const pair = quantiles.findIndex((value, i) => i % 2 === 0 && quantiles[i + 1] > value)
  if (pair < 0) return undefined
  const [lower, upper] = quantiles.slice(pair)
  const from = Math.max(min, lower - 1.5 * (upper - lower))
  const to = Math.min(max, upper + 1.5 * (upper - lower))
  const width = roundWidth((to - from) / MAX_BUCKETS, type)
  const first = Math.floor(from / width)
  // The last bucket is closed, so a range that ended on a whole number would give that bucket one value too many.
  const last = type === 'decimal' ? Math.ceil(to / width) : Math.floor(to / width) + 1
  const [low, high] = [first, last].map((edge) => Number((edge * width).toPrecision(15)))
  const isSound = Number.isFinite(high - low) && width > 1e-13 * Math.max(Math.abs(low), Math.abs(high))
  return isSound ? { low, high, buckets: last - first } : undefined
}

/** The smallest of 1, 2, 5, 10, 20 and so on that is at least `least`. For times, it counts days, hours or less. */
function roundWidth(least: number, type: ColumnType): number {
  const timeUnit = type === 'date' ? DAY_MS : (TIME_UNITS_MS.find((ms) => ms <= least) ?? 1)
  const unit = classOf(type) === 'time' ? timeUnit : 1
  const units = type === 'decimal' ? least : Math.max(1, least / unit)
  const power = 10 ** Math.floor(Math.log10(units))
  return unit * power * ([1, 2, 5].find((digit) => digit * power >= units) ?? 10)
}
