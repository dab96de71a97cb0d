/** Generates conjunctive filters in the manner of a planner's workload. */
import { pick, type Random, shuffle } from '../src/sketch/random.ts'
import type { Row } from '../src/synopsis/rows/rows.ts'

function constantOf(value: unknown): string {
  if (value instanceof Date) return `TIMESTAMP '${value.toISOString().slice(0, 23)}'`
  return typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : String(value)
}

/** A filter on this many of the columns. Each constant is the value of a random row. */
export function randomFilter(rows: readonly Row[], columns: readonly string[], count: number, random: Random): string {
  const draw = (column: string): unknown => {
    for (;;) {
      const value = pick(rows, random)[column]
      if (value !== null) return value
    }
  }
  const conditions = shuffle([...columns], random)
    .slice(0, count)
    .map((column) => {
      const [a, b] = [draw(column), draw(column)].sort((x, y) => Number(x) - Number(y))
      if (typeof a === 'string') return `"${column}" = ${constantOf(a)}`
      return `"${column}" ${pick([`<= ${constantOf(draw(column))}`, `>= ${constantOf(draw(column))}`, `BETWEEN ${constantOf(a)} AND ${constantOf(b)}`], random)}`
    })
  return conditions.join(' AND ')
}
