/** Arithmetic on integers past 2^53, which a vector holds as the nearest double and a residual. */
import { exceedsSafeInteger } from '../../statistics/arithmetic.ts'
import type { NumberVector } from '../../synopsis/rows/batch.ts'
import { integerOf, scalarAt } from '../../synopsis/rows/scalar.ts'
import { calculate } from './number-vectors.ts'

const OPERATIONS = {
  '+': (a: bigint, b: bigint) => a + b,
  '-': (a: bigint, b: bigint) => a - b,
  '*': (a: bigint, b: bigint) => a * b,
  '%': (a: bigint, b: bigint) => a % b,
}
/** Past this, a residual is itself too wide for a double. */
export const MAX_WIDE_INTEGER = 2 ** 106

export type IntegerOperator = keyof typeof OPERATIONS

/**
 * Whether two sides are equal in some row although digits that they lack could part them. With `rounded`, that is so
 * past 2^53, and up to 2^64, where SQL turns to floats as well. Otherwise it takes a residual that is itself rounded.
 */
export function mayTieWrongly(a: NumberVector, b: NumberVector, rounded = false): boolean {
  if (!rounded && !(a.residuals && b.residuals)) return false
  return a.values.some((value, row) => {
    const [size, rest] = [Math.abs(value), a.residuals?.[row] ?? 0]
    if (value !== b.values[row] || !exceedsSafeInteger(size)) return false
    return rounded ? size <= 2 ** 64 : rest === b.residuals?.[row] && !Number.isSafeInteger(rest) && size > 2 ** 63
  })
}

/** Returns undefined if some row has a fraction beside a wide integer, or a result that is too wide. */
export function calculateIntegers(
  op: IntegerOperator,
  a: NumberVector,
  b: NumberVector,
  rows: number,
): NumberVector | undefined {
  const values = calculate(op, a.values, b.values, rows)
  let residuals = a.residuals || b.residuals ? new Float64Array(rows) : undefined
  for (let row = 0; row < rows; row++) {
    const size = Math.abs(values[row])
    if (Number.isNaN(size) || !(size > Number.MAX_SAFE_INTEGER || a.residuals?.[row] || b.residuals?.[row])) continue
    const [left, right] = [integerOf(scalarAt(a, row)), integerOf(scalarAt(b, row))]
    if (size >= MAX_WIDE_INTEGER || left === undefined || right === undefined) return undefined
    const result = OPERATIONS[op](left, right)
    values[row] = Number(result)
    residuals ??= new Float64Array(rows)
    residuals[row] = Number(result - BigInt(values[row]))
  }
  return { class: 'number', values, residuals }
}

export function absolute({ values, residuals }: NumberVector): NumberVector {
  return {
    class: 'number',
    values: values.map(Math.abs),
    residuals: residuals?.map((residual, row) => (values[row] < 0 ? 0 - residual : residual)),
  }
}
