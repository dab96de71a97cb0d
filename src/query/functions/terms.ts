/**
 * Typed pieces of DuckDB's SQL. No text from a peer becomes SQL: functions are written in this folder, and constants are
 * bound parameters.
 */

import type { TypeClass } from '../../synopsis/rows/batch.ts'
import type { Direction } from '../../synopsis/rows/scalar.ts'
import { MAX_TIME_MS } from './calendar.ts'

export type NumberType = 'BIGINT' | 'HUGEINT' | 'DOUBLE'
export type SqlType = NumberType | 'TIMESTAMP' | 'BOOLEAN' | 'VARCHAR'

/** A piece of SQL that can stand wherever an operand can. */
export interface Term {
  readonly sql: string
  readonly type: SqlType
  /** No value is further from zero than this. It chooses an integer type that cannot overflow. A time is in ms. */
  readonly size: number
  /** No value is below this. It is set only where it is known not to be negative. */
  readonly least?: number
  /** The value of a number that is a constant. */
  readonly value?: number
}

/** Each method binds a constant, and returns its placeholder. */
export interface SqlParameters {
  text(value: string | number): string
  double(value: number): string
  integer(value: bigint | number): string
}

export const textTerm = (sql: string): Term => ({ sql, type: 'VARCHAR', size: 0 })
export const booleanTerm = (sql: string): Term => ({ sql, type: 'BOOLEAN', size: 1 })
export const integerTerm = (sql: string, size: number): Term => ({ sql: `${sql}::BIGINT`, type: 'BIGINT', size })
export const isInteger = ({ type }: Term): boolean => type === 'BIGINT' || type === 'HUGEINT'
export const as = (type: SqlType, term: Term): string => (term.type === type ? term.sql : `${term.sql}::${type}`)
export const double = (term: Term): string => as('DOUBLE', term)
export const when = (condition: string, value: string): string => `(CASE WHEN ${condition} THEN ${value} END)`

/** The column of dates that a time is cast from, if it is. DuckDB compares dates several times as fast as it casts them. */
export const dateColumnOf = ({ sql }: Term): string | undefined =>
  /^(\w+)::TIMESTAMP$/.exec(sql.startsWith('NULL') ? '' : sql)?.[1]

/** A DOUBLE that is NULL wherever it is not finite. A known size saves the test. */
export function doubleTerm(sql: string, size = Number.POSITIVE_INFINITY): Term {
  if (size < 1e308) return { sql, type: 'DOUBLE', size }
  return { sql: when(`isfinite(${sql})`, sql), type: 'DOUBLE', size: Number.MAX_VALUE }
}

/** The narrowest type for integers of this size. The margins allow for the rounding of sizes. */
export function integerType(size: number): NumberType {
  return size < 2 ** 63 - 2 ** 12 ? 'BIGINT' : size < 2 ** 126 ? 'HUGEINT' : 'DOUBLE'
}

/** The type that holds the values of all terms, which are of one type class. */
export function commonType(terms: readonly Term[]): SqlType {
  return (['DOUBLE', 'HUGEINT'] as const).find((wide) => terms.some(({ type }) => type === wide)) ?? terms[0].type
}

/** A time that could lie outside DuckDB's range has no SQL. The range reaches some 18,000 years past MAX_TIME_MS. */
export function timeTerm(sql: string, size: number): Term | undefined {
  return size <= 9.2e15 ? { sql, type: 'TIMESTAMP', size } : undefined
}

/** Milliseconds as a whole number of microseconds, if they are one. */
export function microsOf(ms: number): bigint | undefined {
  if (Number.isInteger(ms)) return Math.abs(ms) <= MAX_TIME_MS ? BigInt(ms) * 1000n : undefined
  return Math.round(ms * 1000) / 1000 === ms ? BigInt(Math.round(ms * 1000)) : undefined
}

export function timeConstant(ms: number, bound: SqlParameters): Term | undefined {
  const micros = microsOf(ms)
  return micros === undefined ? undefined : timeTerm(`make_timestamp(${bound.integer(micros)})`, Math.abs(ms))
}

function numberConstant(value: number, residual: number, bound: SqlParameters): Term {
  const size = Math.abs(value)
  const integral = Number.isInteger(value) && Number.isInteger(residual) && Math.abs(residual) <= size / 2 ** 52
  const type = integral && (size <= 2 ** 64 || residual !== 0) ? integerType(size) : 'DOUBLE'
  const sql = type === 'DOUBLE' ? bound.double(value) : bound.integer(BigInt(value) + BigInt(residual))
  return { sql, type, size, value, least: value >= 0 ? value : undefined }
}

const NULL_TYPES: Record<TypeClass, SqlType> = {
  number: 'BIGINT',
  time: 'TIMESTAMP',
  boolean: 'BOOLEAN',
  text: 'VARCHAR',
}

export function constantTerm(
  value: string | number | null,
  typeClass: TypeClass,
  bound: SqlParameters,
  residual = 0,
): Term | undefined {
  if (value === null) return { sql: `NULL::${NULL_TYPES[typeClass]}`, type: NULL_TYPES[typeClass], size: 0 }
  if (typeof value === 'string') return textTerm(bound.text(value))
  if (typeClass === 'boolean')
    return value === 0 || value === 1 ? booleanTerm(value === 1 ? 'true' : 'false') : undefined
  return typeClass === 'time' ? timeConstant(value, bound) : numberConstant(value, residual, bound)
}

/** A boolean as 0 or 1, or a time in milliseconds. */
export function numberOf(x: Term): Term {
  if (x.type === 'BOOLEAN') return integerTerm(x.sql, 1)
  return x.type === 'TIMESTAMP' ? doubleTerm(`(epoch_us(${x.sql})::DOUBLE / 1000)`, x.size) : x
}

/** Whether the sum of a column cannot overflow DuckDB's integers. */
export const isSummedExactly = (x: Term): boolean => isInteger(x) && x.size < 2 ** 80

/** The sum of a column of numbers, as a DOUBLE that is finite or NULL. */
export function sumSql(x: Term): string {
  if (isSummedExactly(x)) return `sum(${x.sql})::DOUBLE`
  const sum = `fsum(${double(x)})`
  return `(CASE WHEN isfinite(${sum}) THEN ${sum} WHEN ${sum} < 0 THEN -${Number.MAX_VALUE} WHEN ${sum} > 0 THEN ${Number.MAX_VALUE} END)`
}

/** An ORDER BY clause, or nothing if there is no key. */
export function orderSql(keys: readonly (Direction & Pick<Term, 'sql'>)[]): string {
  const terms = keys.map(
    (key) => `${key.sql} ${key.descending ? 'DESC' : 'ASC'} NULLS ${key.nullsFirst ? 'FIRST' : 'LAST'}`,
  )
  return terms.length > 0 ? `ORDER BY ${terms.join(', ')}` : ''
}
