import { type Estimate, Z95 } from '../sketch/estimate.ts'
import type { Reading } from '../sketch/estimators.ts'
import { floatOf, highWord, lowWord } from '../sketch/float.ts'

/** An estimate that is never NULL. */
export interface NumericEstimate extends Estimate {
  value: number
  low: number
  high: number
}

export const ZERO_READING: Reading = { value: 0, standardError: 0 }

/** Past 2^53, float64 cannot tell neighbouring integers apart, so such a value cannot be called exact. */
export function exceedsSafeInteger(value: number): boolean {
  return Math.abs(value) > Number.MAX_SAFE_INTEGER
}

/** The least float64 above a value, which turns a closed range into a half-open one. */
export function nextUp(value: number): number {
  if (value === 0) return Number.MIN_VALUE
  if (value === Number.POSITIVE_INFINITY) return value
  const low = (lowWord(value) >>> 0) + Math.sign(value)
  return floatOf(highWord(value) + Math.floor(low / 2 ** 32), low) + 0
}

export function clamp(value: number, min: number, max: number): number {
  return Math.min(Math.max(value, min), max)
}

/**
 * Binary search for the first index at which `holds` is true, or `length` if there is none. `holds` must stay true from
 * that index on.
 */
export function firstIndex(length: number, holds: (index: number) => boolean): number {
  let low = 0
  for (let high = length; low < high; ) {
    const middle = (low + high) >> 1
    if (holds(middle)) high = middle
    else low = middle + 1
  }
  return low
}

export function sum(values: Iterable<number>): number {
  return sumOf(values, (value) => value)
}

export function sumOf<T>(items: Iterable<T>, term: (item: T) => number): number {
  let total = 0
  for (const item of items) total += term(item)
  return total
}

export function exactNumber(value: number): NumericEstimate {
  return { value, low: value, high: value, exact: true }
}

export function toEstimate(
  { value, standardError }: Reading,
  min = -Number.MAX_VALUE,
  max = Number.MAX_VALUE,
): NumericEstimate {
  const margin = Z95 * standardError
  return clampEstimate({ value, low: value - margin, high: value + margin, exact: standardError === 0 }, min, max)
}

export function clampEstimate({ value, low, high, exact }: NumericEstimate, min: number, max: number): NumericEstimate {
  return { value: clamp(value, min, max), low: clamp(low, min, max), high: clamp(high, min, max), exact }
}

/** Rounds an estimate to whole numbers that are not negative, as a count needs. */
export function roundCount({ value, low, high, exact }: NumericEstimate): NumericEstimate {
  const round = (x: number): number => Math.round(Math.max(x, 0))
  return { value: round(value), low: round(low), high: round(high), exact }
}

/** Clears the estimate's `exact` flag unless `canBeExact` is true. */
export function exactIf<E extends { exact: boolean }>(canBeExact: boolean, estimate: E): E {
  return canBeExact || !estimate.exact ? estimate : { ...estimate, exact: false }
}

/** The sum of two estimates whose errors are independent. */
export function plus(a: NumericEstimate, b: NumericEstimate): NumericEstimate {
  const value = a.value + b.value
  return {
    value,
    low: value - Math.hypot(a.value - a.low, b.value - b.low),
    high: value + Math.hypot(a.high - a.value, b.high - b.value),
    exact: a.exact && b.exact,
  }
}

/** The product of two estimates whose errors are independent. Neither estimate may be negative. */
export function times(a: NumericEstimate, b: NumericEstimate): NumericEstimate {
  const value = a.value * b.value
  const down = Math.hypot((a.value - a.low) * b.value, (b.value - b.low) * a.value)
  const up = Math.hypot((a.high - a.value) * b.value, (b.high - b.value) * a.value)
  return {
    value,
    low: Math.max(value - down, a.low * b.low),
    high: value + up + (a.high - a.value) * (b.high - b.value),
    exact: a.exact && b.exact && !exceedsSafeInteger(value),
  }
}

export function scaled({ value, low, high, exact }: NumericEstimate, factor: number): NumericEstimate {
  return { value: value * factor, low: low * factor, high: high * factor, exact }
}
