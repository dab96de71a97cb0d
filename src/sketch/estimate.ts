import type { Reading } from './estimators.ts'

/** A figure and its 95% interval. `exact` means no sketch error and no interpolation. */
export interface Estimate<Value = number> {
  value: Value | null
  low: Value | null
  high: Value | null
  exact: boolean
}

/** Standard errors in half of a 95% interval. */
export const Z95 = 1.96

export function exactly<Value>(value: Value | null): Estimate<Value> {
  return { value, low: value, high: value, exact: true }
}

/** The estimate of a reading, kept inside what is certain. */
export function estimateOf(reading: Reading, min = -Number.MAX_VALUE, max = Number.MAX_VALUE): Estimate {
  const clamp = (x: number): number => Math.min(Math.max(x, min), max)
  const margin = Z95 * reading.standardError
  const value = clamp(reading.value)
  return { value, low: clamp(value - margin), high: clamp(value + margin), exact: margin === 0 }
}

/** As `estimateOf`, for a number of things. */
export function countOf(reading: Reading, min = 0, max = Number.MAX_VALUE): Estimate {
  const { value, low, high, exact } = estimateOf(reading, min, max)
  const whole = (x: number | null): number => Math.round(x ?? 0)
  return { value: whole(value), low: whole(low), high: whole(high), exact }
}
