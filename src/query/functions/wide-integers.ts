/** Arithmetic on integers past 2^53, which a vector holds as the nearest double and a residual. */
import type { NumberVector } from '../../synopsis/rows/batch.ts'
import type { Expression } from '../logical/expression.ts'
import { calculate } from './number-vectors.ts'

const OPERATIONS = {
  '+': (a: bigint, b: bigint) => a + b,
  '-': (a: bigint, b: bigint) => a - b,
  '*': (a: bigint, b: bigint) => a * b,
  '%': (a: bigint, b: bigint) => a % b,
}
/** Past this, a residual is itself too wide for a double. */
const MAX_WIDE_INTEGER = 2 ** 106

export type IntegerOperator = keyof typeof OPERATIONS

export function isIntegerOperator(op: string): op is IntegerOperator {
  return Object.hasOwn(OPERATIONS, op)
}

/** Whether an operand is known to be an integer to SQL. A plan has no types, so a holder knows only by the residuals. */
export function isIntegral(expression: Expression, vector?: NumberVector): boolean {
  if (vector?.residuals) return true
  if (expression.type) return expression.type === 'integer'
  if (expression.op === 'literal') return Number.isInteger(expression.value)
  return 'args' in expression && isIntegerOperator(expression.op) && expression.args.every((arg) => isIntegral(arg))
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
  const at = (vector: NumberVector, row: number): bigint =>
    BigInt(vector.values[row]) + BigInt(vector.residuals?.[row] ?? 0)
  for (let row = 0; row < rows; row++) {
    const size = Math.abs(values[row])
    if (Number.isNaN(size) || !(size > Number.MAX_SAFE_INTEGER || a.residuals?.[row] || b.residuals?.[row])) continue
    if (size >= MAX_WIDE_INTEGER || !Number.isInteger(a.values[row]) || !Number.isInteger(b.values[row]))
      return undefined
    const result = OPERATIONS[op](at(a, row), at(b, row))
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
