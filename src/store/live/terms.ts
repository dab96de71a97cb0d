import { BIGINT, DOUBLE, type DuckDBType, type DuckDBValue, HUGEINT, VARCHAR } from '@duckdb/node-api'
import type { Constant } from '../../query/logical/expression.ts'

export type NumberType = 'BIGINT' | 'HUGEINT' | 'DOUBLE'
export type SqlType = NumberType | 'TIMESTAMP' | 'BOOLEAN' | 'VARCHAR'

/** A piece of SQL that can stand wherever an operand can. */
export interface Term {
  readonly sql: string
  readonly type: SqlType
  /** No value is further from zero than this. It chooses an integer type that cannot overflow. A time is in ms. */
  readonly size: number
  /** The value of a number that is a constant. */
  readonly value?: number
}

/** The SQL of an operator, or undefined if it has none for these operands. */
export type Translation = (args: readonly Term[], constants: readonly Constant[], bound: Parameters) => Term | undefined

export const textTerm = (sql: string): Term => ({ sql, type: 'VARCHAR', size: 0 })
export const booleanTerm = (sql: string): Term => ({ sql, type: 'BOOLEAN', size: 1 })
export const integerTerm = (sql: string, size: number): Term => ({ sql: `${sql}::BIGINT`, type: 'BIGINT', size })
export const isInteger = ({ type }: Term): boolean => type === 'BIGINT' || type === 'HUGEINT'
export const as = (type: SqlType, term: Term): string => (term.type === type ? term.sql : `${term.sql}::${type}`)
export const when = (condition: string, value: string): string => `(CASE WHEN ${condition} THEN ${value} END)`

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

/** The constants of a plan. A term has a placeholder for each, and `statement` numbers those that are used. */
export class Parameters {
  private readonly bound: [DuckDBValue, DuckDBType][] = []
  private readonly placeholders = new Map<string, string>()

  text(value: Constant): string {
    return this.bind(String(value), VARCHAR)
  }

  double(value: number): string {
    return this.bind(value, DOUBLE)
  }

  integer(value: bigint | number): string {
    return this.bind(BigInt(value), integerType(Math.abs(Number(value))) === 'BIGINT' ? BIGINT : HUGEINT)
  }

  statement(withPlaceholders: string): { sql: string; values: DuckDBValue[]; types: DuckDBType[] } {
    const used = new Map<number, number>()
    const sql = withPlaceholders.replace(/\?(\d+)/g, (_, digits) => {
      used.set(Number(digits), used.get(Number(digits)) ?? used.size + 1)
      return `$${used.get(Number(digits))}`
    })
    const bound = Array.from(used.keys(), (index) => this.bound[index])
    return { sql, values: bound.map(([value]) => value), types: bound.map(([, type]) => type) }
  }

  /** Equal constants share a parameter, so that DuckDB sees which expressions are the same. */
  private bind(value: DuckDBValue, type: DuckDBType): string {
    const name = `${type} ${value}`
    const placeholder = this.placeholders.get(name) ?? `?${this.bound.push([value, type]) - 1}::${type}`
    this.placeholders.set(name, placeholder)
    return placeholder
  }
}
