/** Recovers the exact sum of fixed-point values from its floating-point approximation. */
import type { Estimate } from '../sketch/estimate.ts'
import { exactNumber } from './arithmetic.ts'

export interface FixedPoint {
  readonly scale: number
  /** The most additions of subtotals that lie between a holder's own sum and the total. */
  readonly additions: number
}

/** A value's own rounding, a holder's compensated sum, and the scaling each err by half a bit at most. */
const ROUNDINGS = 3

function errorOf(total: number, { additions }: FixedPoint): number {
  return total * (ROUNDINGS + additions) * 2 ** -53
}

/**
 * A sum in units of the last decimal place, from the totals of the values above and below zero. It is undefined if the
 * errors could reach half a unit, or if a total has more places than the scale.
 */
export function unitsOfSum(positive: number, negative: number, fixed: FixedPoint): number | undefined {
  const totals = [positive, negative].map((total) => total * 10 ** fixed.scale)
  const isSure = (units: number): boolean =>
    errorOf(units, fixed) < 0.5 && Math.abs(units - Math.round(units)) <= errorOf(units, fixed)
  return totals.every(isSure) ? Math.round(totals[0]) - Math.round(totals[1]) : undefined
}

/**
 * The sum is exact if its last place is certain, and otherwise has the interval of its rounding errors. A sum with more
 * places than the scale has floats among its terms, and is a sum of floats.
 */
export function decimalSum(positive: number, negative: number, fixed: FixedPoint): Estimate {
  const units = unitsOfSum(positive, negative, fixed)
  if (units !== undefined) return exactNumber(units / 10 ** fixed.scale)
  const [value, error] = [positive - negative, errorOf(positive + negative, fixed)]
  if (error * 10 ** fixed.scale < 0.5) return exactNumber(value)
  return { value, low: value - error, high: value + error, exact: false }
}
