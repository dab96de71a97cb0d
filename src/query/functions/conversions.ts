/** Casts to and from text. Text that is not in one of these forms becomes NULL, on every kind of holder. */
import { integerOf, nearestNumber, type Scalar, scalarOfInteger } from '../../synopsis/rows/scalar.ts'
import { parseTime } from './calendar.ts'

/** These patterns mean the same in JavaScript and in RE2. */
export const NUMBER_TEXT = /^ *[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})? *$/
export const TIME_TEXT =
  /^ *\d{4}(-\d\d?-|\/\d\d?\/)\d\d?([T ]([01]?\d|2[0-3]):\d\d(:\d\d(\.\d+)?(Z| UTC|[+-]\d\d(:?\d\d)?)?)? *)?$/
export const TRUE_TEXTS = ['true', 't', 'yes', 'y', '1']
export const FALSE_TEXTS = ['false', 'f', 'no', 'n', '0']

export function textToNumber(text: string): Scalar {
  return NUMBER_TEXT.test(text) && Number.isFinite(Number(text)) ? Number(text) : null
}

/** A fraction is rounded, with halves away from zero. The result is within 64 bits. */
export function textToInteger(text: string): Scalar {
  const value = textToNumber(text)
  if (typeof value !== 'number') return null
  const integer = BigInt(/[.e]/i.test(text) ? Math.sign(value) * Math.round(Math.abs(value)) : text)
  return BigInt.asIntN(64, integer) === integer ? scalarOfInteger(integer) : null
}

export function textToTime(text: string): Scalar {
  if (!TIME_TEXT.test(text)) return null
  return parseTime(text.replaceAll('/', '-').replace(/(\.\d{6})\d+/, '$1')) ?? null
}

export function integerToText(value: Scalar): Scalar {
  return integerOf(value)?.toString() ?? null
}

/** Writes a number as DuckDB writes a DOUBLE: 5.0, 0.0001, 1.5e-05, 1e+16. */
export function decimalToText(scalar: Scalar): string {
  const value = nearestNumber(scalar)
  const size = Math.abs(value)
  if (size >= 1e16 || (size < 1e-4 && size > 0)) return value.toExponential().replace(/e(.)(\d)$/, 'e$10$2')
  return Number.isInteger(value) ? `${value}.0` : String(value)
}
