import { BIGINT, DOUBLE, type DuckDBType, type DuckDBValue, HUGEINT, VARCHAR } from '@duckdb/node-api'
import type { Constant } from '../../query/functions/operator.ts'
import { integerType, type SqlParameters } from '../../query/functions/terms.ts'

/** The constants of a plan. A term has a placeholder for each, and `statement` numbers those that are used. */
export class BoundParameters implements SqlParameters {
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
