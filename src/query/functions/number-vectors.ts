/** Operators on numbers, times and booleans. NaN is NULL, and a result that is not finite becomes NULL too. */

import type { NumberVector, Vector } from '../../synopsis/rows/batch.ts'
import { MAX_TIME_MS } from './calendar.ts'
import { compareTexts } from './text-vectors.ts'

export type Arithmetic = '+' | '-' | '*' | '/' | '%' | 'power' | 'round'

/** The result of a comparison when its left side is less, equal and greater. */
export const COMPARISON_RESULTS = {
  '=': [0, 1, 0],
  '<>': [1, 0, 1],
  '<': [1, 0, 0],
  '<=': [1, 1, 0],
  '>': [0, 0, 1],
  '>=': [0, 1, 1],
} as const

export type Comparison = keyof typeof COMPARISON_RESULTS

export function isComparison(op: string): op is Comparison {
  return Object.hasOwn(COMPARISON_RESULTS, op)
}

export function compare(op: Comparison, a: Vector, b: Vector, rows: number): Float64Array {
  const [less, equal, greater] = COMPARISON_RESULTS[op]
  const out = new Float64Array(rows)
  if (a.class === 'text' && b.class === 'text') {
    for (let row = 0; row < rows; row++) {
      const order = a.starts[row] < 0 || b.starts[row] < 0 ? Number.NaN : compareTexts(a, row, b, row)
      out[row] = order < 0 ? less : order > 0 ? greater : order === 0 ? equal : Number.NaN
    }
    return out
  }
  const { values: left, residuals: leftRest } = a as NumberVector
  const { values: right, residuals: rightRest } = b as NumberVector
  const wide = leftRest !== undefined || rightRest !== undefined
  for (let row = 0; row < rows; row++) {
    let order = left[row] - right[row]
    if (wide && order === 0) order = (leftRest?.[row] ?? 0) - (rightRest?.[row] ?? 0)
    out[row] = order < 0 ? less : order > 0 ? greater : order === 0 ? equal : Number.NaN
  }
  return out
}

/** Folds `next` into `out` by SQL's three-valued logic. `decisive` is 0 for AND and 1 for OR. */
export function applyConnective(out: Float64Array, next: Float64Array, decisive: number): void {
  for (let row = 0; row < out.length; row++) {
    if (out[row] !== decisive && next[row] !== 1 - decisive) out[row] = next[row]
  }
}

/** Rounds to this many decimal digits. Halves round away from zero, as in DuckDB. */
function round(value: number, digits: number): number {
  const scale = 10 ** Math.abs(Math.trunc(digits))
  const size = Math.abs(value)
  const rounded = digits < 0 ? Math.round(size / scale) * scale : Math.round(size * scale) / scale
  return Number.isFinite(rounded) || Number.isNaN(digits) ? Math.sign(value) * rounded : digits < 0 ? 0 * value : value
}

/** Rounds a half to the even neighbour, as DuckDB's cast of a DOUBLE to an integer does. */
function roundToEven(value: number): number {
  const rounded = Math.round(value)
  return rounded - value === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded
}

export const NUMBER_FUNCTIONS = {
  floor: Math.floor,
  ceil: Math.ceil,
  sqrt: Math.sqrt,
  ln: Math.log,
  log10: Math.log10,
  log2: Math.log2,
  exp: Math.exp,
  sign: Math.sign,
  trunc: Math.trunc,
  'round-even': roundToEven,
  time: (ms: number) => (Math.abs(ms) > MAX_TIME_MS ? Number.NaN : Number.isInteger(ms) ? ms : round(ms, 3)),
}

export function isNumberFunction(op: string): op is keyof typeof NUMBER_FUNCTIONS {
  return Object.hasOwn(NUMBER_FUNCTIONS, op)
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
