import { type TypeClass, textAt, textVector, type Vector } from './batch.ts'
import { compareText } from './text.ts'

/**
 * One value. A pair stands for an integer past 2^53, as the nearest float64 and the residual. At the asker it may also
 * stand for a decimal with more digits than a float64 prints.
 */
export type Scalar = number | string | null | readonly [number, number]

export function isScalar(value: unknown): value is Scalar {
  if (Array.isArray(value)) return value.length === 2 && value.every(Number.isInteger)
  return value === null || typeof value === 'string' || Number.isFinite(value)
}

export function scalarAt(vector: Vector, row: number): Scalar {
  if (vector.class === 'text') return textAt(vector, row)
  const value = vector.values[row]
  if (Number.isNaN(value)) return null
  return vector.residuals?.[row] ? [value, vector.residuals[row]] : value + 0
}

export function scalarOfInteger(integer: bigint): Scalar {
  const nearest = Number(integer)
  const residual = Number(integer - BigInt(nearest))
  return residual === 0 ? nearest : [nearest, residual]
}

/** The scalar of a decimal in plain digits, such as -12.50. */
export function scalarOfDecimal(text: string): Scalar {
  const nearest = Number(text)
  const printed = Math.abs(nearest) > Number.MAX_SAFE_INTEGER ? String(BigInt(nearest)) : String(nearest)
  if (printed.includes('e')) return nearest
  const places = Math.max(...[text, printed].map((one) => one.split('.')[1]?.length ?? 0))
  const [given, kept] = [text, printed].map((one) => {
    const [whole, fraction = ''] = one.split('.')
    return BigInt(whole + fraction.padEnd(places, '0'))
  })
  return given === kept ? nearest : [nearest, Number(`${given - kept}e-${places}`)]
}

/** The float64 nearest to a scalar that is not text. NULL is NaN. */
export function nearestNumber(value: Scalar): number {
  return Number(Array.isArray(value) ? value[0] : (value ?? Number.NaN))
}

/** The integer that a scalar is, or undefined if it is none, or has more digits than a pair holds. */
export function integerOf(value: Scalar): bigint | undefined {
  const [nearest, residual] = Array.isArray(value) ? value : [value, 0]
  return Number.isInteger(nearest) && Number.isSafeInteger(residual) ? BigInt(nearest) + BigInt(residual) : undefined
}

export function vectorOf(scalars: readonly Scalar[], typeClass: TypeClass): Vector {
  if (typeClass === 'text') return textVector(scalars.map((text) => (typeof text === 'string' ? text : null)))
  const values = new Float64Array(scalars.length)
  let residuals: Float64Array | undefined
  scalars.forEach((value, row) => {
    values[row] = nearestNumber(value)
    if (!Array.isArray(value)) return
    residuals ??= new Float64Array(scalars.length)
    residuals[row] = value[1]
  })
  return { class: typeClass, values, residuals }
}

export function repeat(value: Scalar, typeClass: TypeClass, rows: number): Vector {
  const one = vectorOf([value], typeClass)
  if (one.class !== 'text') {
    const residuals = one.residuals && new Float64Array(rows).fill(one.residuals[0])
    return { class: one.class, values: new Float64Array(rows).fill(one.values[0]), residuals }
  }
  return { ...one, starts: new Int32Array(rows).fill(one.starts[0]), ends: new Int32Array(rows).fill(one.ends[0]) }
}

/** Compares two scalars, neither of which may be NULL. */
export function compareScalars(a: Scalar, b: Scalar): number {
  if (typeof a === 'number' && typeof b === 'number') return a - b
  if (typeof a === 'string' || typeof b === 'string') return compareText(String(a), String(b))
  const [left, right] = [a, b].map((value) => (Array.isArray(value) ? value : [value, 0]))
  return left[0] - right[0] || left[1] - right[1]
}

export interface Direction {
  readonly descending: boolean
  readonly nullsFirst: boolean
}

export const ASCENDING: Direction = { descending: false, nullsFirst: false }

/** Compares as ORDER BY does. The result is negative if `a` comes first. */
export function compareInOrder(a: Scalar, b: Scalar, { descending, nullsFirst }: Direction): number {
  if (a === null || b === null) return (Number(a === null) - Number(b === null)) * (nullsFirst ? -1 : 1)
  return descending ? compareScalars(b, a) : compareScalars(a, b)
}
