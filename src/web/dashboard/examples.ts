import type { RelationSummary } from '../../engine/engine.ts'

/** Names are always quoted, because a plain name may be a SQL keyword. */
export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** Returns example statements about the largest relation. */
export function examplesOf(relations: readonly RelationSummary[]): string[] {
  const [largest] = relations.toSorted((a, b) => (b.rows.value ?? 0) - (a.rows.value ?? 0))
  if (largest === undefined) return []
  const from = `FROM ${quoteName(largest.name)}`
  const [number, text, time] = [['integer', 'decimal'], ['text'], ['timestamp']].map((types) => {
    const column = largest.columns.find(({ type }) => types.includes(type))
    return column && quoteName(column.name)
  })
  // A policy may refuse anything but counts.
  if (largest.protected.nodes > 0)
    return [`SELECT COUNT(*) ${from}`, ...(text ? [`SELECT ${text}, COUNT(*) ${from} GROUP BY 1`] : [])]
  const average = number ? `, AVG(${number})` : ''
  return [
    `SELECT COUNT(*)${average}${number ? `, MEDIAN(${number})` : ''} ${from}`,
    text && `SELECT ${text}, COUNT(*)${average} ${from} GROUP BY 1 ORDER BY 2 DESC LIMIT 10`,
    time && `SELECT date_trunc('minute', ${time}) AS minute, COUNT(*) ${from} GROUP BY 1 ORDER BY 1 DESC LIMIT 60`,
    number && `EXPLAIN SELECT * ${from} WHERE ${number} > 0`,
  ].filter((sql) => sql !== undefined)
}
