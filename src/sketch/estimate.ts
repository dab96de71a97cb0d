import type { Reading } from './estimators.ts'

/** A value and its 95% interval. `exact` means that the value has no sketch error and no interpolation. */
export interface Estimate<Value = number> {
  value: Value | null
  low: Value | null
  high: Value | null
  exact: boolean
}

/** A 95% interval reaches this many standard errors to each side of the value. */
export const Z95 = 1.96
/** The relative standard error of a tally, times the root of its bitmaps. */
export const TALLY_ERROR = 0.65

export function exactly<Value>(value: Value | null): Estimate<Value> {
  return { value, low: value, high: value, exact: true }
}

/** Turns a reading into an estimate, clamped to the bounds `min` and `max` that are known for certain. */
export function estimateOf(reading: Reading, min = -Number.MAX_VALUE, max = Number.MAX_VALUE): Estimate {
  const clamp = (x: number): number => Math.min(Math.max(x, min), max)
  const margin = Z95 * reading.standardError
  const value = clamp(reading.value)
  return { value, low: clamp(value - margin), high: clamp(value + margin), exact: margin === 0 }
}

/** Like `estimateOf`, but rounds to whole numbers, as a count needs. */
export function countOf(reading: Reading, min = 0, max = Number.MAX_VALUE): Estimate {
  const { value, low, high, exact } = estimateOf(reading, min, max)
  const whole = (x: number | null): number => Math.round(x ?? 0)
  return { value: whole(value), low: whole(low), high: whole(high), exact }
}

/** A figure that a policy has withheld. */
export const UNKNOWN: Estimate = Object.freeze({ value: null, low: null, high: null, exact: false })
