/** Loops over vectors of numbers, times and booleans. NaN is NULL, and a result that is not finite becomes NULL too. */

import type { NumberVector } from '../../synopsis/rows/batch.ts'

export type Arithmetic = '+' | '-' | '*' | '/' | '%' | 'power' | 'round'

/** Rounds to this many decimal digits. Halves round away from zero, as in DuckDB. */
export function round(value: number, digits: number): number {
  const scale = 10 ** Math.abs(Math.trunc(digits))
  const size = Math.abs(value)
  const rounded = digits < 0 ? Math.round(size / scale) * scale : Math.round(size * scale) / scale
  return Number.isFinite(rounded) || Number.isNaN(digits) ? Math.sign(value) * rounded : digits < 0 ? 0 * value : value
}

export function calculate(op: Arithmetic, a: Float64Array, b: Float64Array, rows: number): Float64Array {
  const out = new Float64Array(rows)
  // Each operator has its own loop, because a shared loop would box every number that it passes to a callback.
  if (op === '+') for (let row = 0; row < rows; row++) out[row] = a[row] + b[row]
  else if (op === '-') for (let row = 0; row < rows; row++) out[row] = a[row] - b[row]
  else if (op === '*') for (let row = 0; row < rows; row++) out[row] = a[row] * b[row]
  else if (op === '/') for (let row = 0; row < rows; row++) out[row] = a[row] / b[row]
  else if (op === '%') for (let row = 0; row < rows; row++) out[row] = a[row] % b[row]
  else if (op === 'round') for (let row = 0; row < rows; row++) out[row] = round(a[row], b[row])
  // NaN ** 0 is 1, so a NULL base has to be carried by hand.
  else for (let row = 0; row < rows; row++) out[row] = a[row] ** b[row] + 0 * a[row]
  return dropInfinities(out)
}

export function transform(values: Float64Array, rows: number, of: (value: number) => number): Float64Array {
  const out = new Float64Array(rows)
  for (let row = 0; row < rows; row++) out[row] = of(values[row])
  return dropInfinities(out)
}

function dropInfinities(values: Float64Array): Float64Array {
  for (let row = 0; row < values.length; row++) if (!Number.isFinite(values[row])) values[row] = Number.NaN
  return values
}

/**
 * For each value, counts the constants at or below the value. With `equal`, tests instead whether the value is among
 * the constants.
 */
export function searchConstants(
  vector: NumberVector,
  rows: number,
  constants: readonly number[],
  equal: boolean,
): Float64Array {
  const { values, residuals } = vector
  const sorted = Float64Array.from(constants).sort()
  const out = new Float64Array(rows)
  for (let row = 0; row < rows; row++) {
    const value = values[row]
    let low = 0
    for (let high = sorted.length; low < high; ) {
      const middle = (low + high) >> 1
      if (sorted[middle] <= value) low = middle + 1
      else high = middle
    }
    if (Number.isNaN(value)) out[row] = Number.NaN
    else if (equal) out[row] = low > 0 && sorted[low - 1] === value && !residuals?.[row] ? 1 : 0
    else out[row] = low
  }
  return out
}
