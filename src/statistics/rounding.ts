/** Tells what floating-point addition may have lost of a sum, and recovers the sum of fixed-point values. */

import { Z95 } from '../sketch/estimate.ts'
import type { Reading } from '../sketch/estimators.ts'
import { MAX_DECIMAL_UNITS } from '../synopsis/definition/traits.ts'
import { sumOf } from './arithmetic.ts'

export interface Terms {
  /** The decimal places of the terms, which is 0 for integers. Floats have none. */
  readonly scale?: number
  /** The most additions that lie between a compensated sum and the total. */
  readonly additions: number
}

/** A value's own rounding, a holder's compensated sum, and the scaling each err by half a bit at most. */
const ROUNDINGS = 3
/** A sum of floats is exact if its rounding is at most this share of it. It is more only where terms cancel. */
const FLOAT_TOLERANCE = 1e-10
/** A sum of floats is not exact if its terms are this many times as large, since rounding could then reach its tenth digit. */
export const MAX_CANCELLATION = 1e5

/** A sum in units of the last place. It is undefined if that place is in doubt, or if a total has more places. */
function unitsOfSum(positive: number, negative: number, { scale, additions }: Terms): number | undefined {
  if (scale === undefined) return undefined
  const totals = [positive, negative].map((total) => total * 10 ** scale)
  const isSure = (units: number): boolean => {
    const error = units * (ROUNDINGS + additions) * 2 ** -53
    return scale === 0 ? Number.isSafeInteger(units) : error < 0.5 && Math.abs(units - Math.round(units)) <= error
  }
  return totals.every(isSure) ? Math.round(totals[0]) - Math.round(totals[1]) : undefined
}

/**
 * The sum of some terms, from the totals of those above and below zero, and with a `count` their mean. Its interval holds
 * the rounding. A sum of fixed-point terms is exact only if its last place is certain. A mean is a float.
 */
export function readSum(positive: number, negative: number, terms: Terms, count?: number): Reading {
  const { scale, additions } = terms
  const [units, unit] = [unitsOfSum(positive, negative, terms), 10 ** (scale ?? 0)]
  const divisor = count ?? 1
  if (units !== undefined) return { value: units / (divisor * unit), standardError: 0 }
  const value = (positive - negative) / divisor
  const error = ((positive / 2 + negative / 2) * 2 ** -52 * (ROUNDINGS + additions)) / divisor
  // Totals that have more places than the scale, although the error is small, have floats among their terms.
  const lacksDigits = count === undefined && scale !== undefined && error * unit >= 0.5
  const overflowed = Math.max(positive, negative) >= 1e270
  const isExact = !lacksDigits && !overflowed && error <= FLOAT_TOLERANCE * Math.abs(value)
  return { value, standardError: isExact ? 0 : error / Z95 }
}

/** `readSum` of values that are at hand, each with the number of its rows. */
export function addUp(
  terms: readonly (readonly [value: number, rows: number])[],
  scale?: number,
  count?: number,
): Reading {
  const unit = 10 ** (scale ?? 0)
  const isFixed = scale !== undefined && terms.every(([value]) => Math.round(value * unit) / unit === value)
  const [positive, negative] = [1, -1].map((sign) =>
    sumOf(terms, ([value, rows]) => rows * Math.max(sign * (isFixed ? Math.round(value * unit) : value), 0)),
  )
  // Whole units add up with no rounding at all.
  if (isFixed && positive + negative < MAX_DECIMAL_UNITS)
    return { value: (positive - negative) / (unit * (count ?? 1)), standardError: 0 }
  const by = isFixed ? unit : 1
  return readSum(positive / by, negative / by, { scale, additions: terms.length }, count)
}
