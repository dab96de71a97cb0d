/** Random queries on a table, and the comparison of their answers with the exact ones. */
import type { Aggregated, Plain, QueryAnswer } from '../src/query/answers.ts'
import { pick, type Random } from '../src/sketch/random.ts'
import type { Row, Value } from '../src/synopsis/rows/rows.ts'

function quote(value: Value): string {
  if (value instanceof Date) return `TIMESTAMP '${value.toISOString().slice(0, 19).replace('T', ' ')}'`
  return typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : `(${value ?? 'NULL'})`
}

/**
 * Returns a generator of queries that both peerstat and DuckDB accept. Each query lists its group keys first, and is
 * ordered by them.
 */
export function queriesOn(table: string, rows: readonly Row[], random: Random): () => string {
  const columns = Object.keys(rows[0]).filter((name) => name !== 'id')
  const sample = (column: string): Value => pick(rows, random)[column] ?? sample(column)
  const columnsWhere = (test: (value: Value) => boolean): string[] => columns.filter((column) => test(sample(column)))
  const numbers = columnsWhere((value) => typeof value === 'number' || typeof value === 'bigint')
  const texts = columnsWhere((value) => typeof value === 'string')
  const times = columnsWhere((value) => value instanceof Date)
  const few = columns.filter((column) => new Set(rows.map((row) => String(row[column]))).size < 250)
  const any = <T>(...choices: T[]): T => pick(choices, random)

  const condition = (column: string): string => {
    const [a, b] = [sample(column), sample(column)]
    const choices = [
      `${column} ${any('<', '<=', '>', '>=', '=', '<>')} ${quote(a)}`,
      `${column} ${any('<', '>')} ${quote(a)}`,
      `${column} ${any('', 'NOT ')}BETWEEN ${quote(a)} AND ${quote(b)}`,
      `${column} ${any('', 'NOT ')}IN (${quote(a)}, ${quote(b)}${any('', '', ', NULL')})`,
      any(`${column} IS ${any('', 'NOT ')}NULL`, `${column} IS DISTINCT FROM ${quote(a)}`),
    ]
    if (typeof a === 'string') {
      const pattern = any(
        `${a.slice(0, 1)}%`,
        `%${a.slice(-2)}`,
        `_${a.slice(1, 2)}%`,
        `%${a.slice(1, 3).toLowerCase()}%`,
      )
      choices.push(`${column} ${any('LIKE', 'NOT LIKE', 'ILIKE')} ${quote(pattern)}`)
    } else if (a instanceof Date) {
      choices.push(`${column} > ${quote(a)} - INTERVAL '${any('1 month', '10 days', '36 hours')}'`)
      choices.push(
        `EXTRACT(${any('month', 'dow', 'day', 'week', 'hour', 'quarter')} FROM ${column}) <= ${any(1, 2, 5)}`,
      )
    } else if (typeof a !== 'boolean') {
      choices.push(
        `${column} ${any('+', '-', '*', '/')} ${pick(numbers, random)} > ${quote(a)}`,
        `ABS(${column}) % 7 < 3`,
      )
    }
    return pick(choices, random)
  }
  const filter = (among: readonly string[], depth: number): string => {
    if (depth === 0 || random() < 0.4) return condition(pick(among, random))
    return `${any('', '', 'NOT ')}(${filter(among, depth - 1)} ${any('AND', 'OR')} ${filter(among, depth - 1)})`
  }
  const aggregate = (among: readonly string[]): string => {
    const column = pick(among, random)
    const choices = ['COUNT(*)', `COUNT(${column})`, `COUNT(DISTINCT ${column})`, `${any('MIN', 'MAX')}(${column})`]
    if (among.length > 1) choices.push(`COUNT(DISTINCT (${column}, ${pick(among, random)}))`)
    if (among.length > 1) choices.push(`COUNT(*) FILTER (WHERE ${condition(column)})`)
    if (numbers.includes(column)) {
      choices.push(`SUM(${column})`, `SUM(${column})`, `AVG(${column})`, `AVG(${column})`, `MEDIAN(${column})`)
      choices.push(`${any('QUANTILE_CONT', 'QUANTILE_DISC')}(${column}, ${any(0.125, 0.25, 0.75, 0.875)})`)
      if (among.length > 1) choices.push(`${any('SUM', 'AVG')}(${column} * 2 - COALESCE(${pick(numbers, random)}, 0))`)
    }
    return pick(choices, random)
  }
  const key = (among: readonly string[]): string[] => {
    const truncated = times.map((time) => `DATE_TRUNC('${any('month', 'week', 'year')}', ${time})`)
    const choices =
      among.length > 1
        ? [...few, ...truncated, ...texts.map((text) => `LENGTH(${text})`)]
        : among.filter((column) => few.includes(column))
    return choices.length > 0 ? [pick(choices, random)] : []
  }

  return () => {
    // Queries about one column are those that the catalog may answer.
    const among = random() < 0.4 ? [pick(columns, random)] : columns
    const keys = [...new Set(Array.from({ length: any(0, 0, 0, 1, 1, 2) }, () => key(among)).flat())]
    const list = [...keys, aggregate(among), aggregate(among)].join(', ')
    const positions = keys.map((_, i) => i + 1).join(', ')
    const where = random() < 0.8 ? ` WHERE ${filter(among, 2)}` : ''
    return `SELECT ${list} FROM ${table}${where}${positions && ` GROUP BY ${positions} ORDER BY ${positions}`}`
  }
}

function order(a: Plain, b: Plain): number {
  if (typeof a !== 'number' || typeof b !== 'number') return a === b ? 0 : String(a) < String(b) ? -1 : 1
  // Sums of decimals depend on the order of their terms.
  return Math.abs(a - b) <= 1e-9 * Math.max(Math.abs(a), Math.abs(b), 1) ? 0 : a - b
}

export function holds({ low, high }: Aggregated, truth: Plain): boolean {
  return order(low, truth) <= 0 && order(truth, high) <= 0
}

export class Scorecard {
  exact = 0
  /** The sum, over queries, of the share of each query's intervals that held. A query with many groups counts once. */
  private held = 0
  withIntervals = 0
  readonly wrong: string[] = []

  get coverage(): number {
    return this.held / this.withIntervals
  }

  add(sql: string, { rows }: QueryAnswer, truth: readonly Plain[][]): void {
    if (rows.length !== truth.length) {
      this.wrong.push(`${sql}: ${rows.length} rows, not ${truth.length}`)
      return
    }
    const intervals: boolean[] = []
    for (const [r, row] of rows.entries()) {
      for (const [c, cell] of row.entries()) {
        const estimate =
          typeof cell === 'object' && cell !== null ? cell : { value: cell, low: cell, high: cell, exact: true }
        if (!estimate.exact) intervals.push(holds(estimate, truth[r][c]))
        else if (order(estimate.value, truth[r][c]) === 0) this.exact++
        else if (this.wrong.length < 10) this.wrong.push(`${sql}: ${estimate.value}, not ${truth[r][c]}, in row ${r}`)
      }
    }
    if (intervals.length === 0) return
    this.withIntervals++
    this.held += intervals.filter(Boolean).length / intervals.length
  }
}
