import { sumSql } from '../../query/functions/terms.ts'
import { isBelowFloor, topListOf } from '../../query/holder/ranker.ts'
import type { Plan, Ranking } from '../../query/plan/plan.ts'
import { scalarAt } from '../../synopsis/rows/scalar.ts'
import type { Entry, TopList } from '../../synopsis/subtotal/top-list.ts'
import type { Compiler } from './compiler.ts'
import { GROUP_BATCH_ROWS, readBatches, type ScanContext } from './scan-context.ts'
import { Selection } from './selection.ts'

/** Has DuckDB aggregate all groups, on disk if need be, and reads only the best. */
export async function rank(scan: ScanContext, compiler: Compiler, plan: Plan, ranking: Ranking): Promise<TopList> {
  const selection = new Selection(compiler, plan)
  const keys = plan.groups.map((key) => selection.add(key).sql)
  const scores = ranking.scores.map(({ kind, value }) => {
    if (kind === 'count' && value.op === 'literal' && value.value !== null) return 'count(*)'
    const term = selection.add(value)
    if (kind === 'sum') return `coalesce(${sumSql(term)}, 0)`
    if (kind === 'count' || kind === 'distinct') return `count(${kind === 'distinct' ? 'DISTINCT ' : ''}${term.sql})`
    return keys.includes(term.sql) ? term.sql : `${kind === 'min' ? 'min' : 'max'}(${term.sql})`
  })
  const outputs = [...scores, ...keys]
  const order = outputs.map((_, i) => {
    const { descending, nullsFirst } = ranking.directions[i] ?? {}
    return `${i + 1} ${descending ? 'DESC' : 'ASC'} NULLS ${nullsFirst ? 'FIRST' : 'LAST'}`
  })
  const statement = `SELECT ${outputs.join(', ')} FROM (${selection.sql}) GROUP BY ${keys.join(', ')} ORDER BY ${order.join(', ')} LIMIT ${ranking.limit + 1}`
  const best: Entry[] = []
  const ids = outputs.map((_, i) => String(i))
  for await (const { length, columns } of readBatches(scan, selection.select(statement, ids, GROUP_BATCH_ROWS))) {
    const vectors = [...columns.values()]
    for (let row = 0; row < length; row++) {
      const values = vectors.map((vector) => scalarAt(vector, row))
      best.push([JSON.stringify(values.slice(scores.length)), values.slice(0, scores.length)])
    }
    if (isBelowFloor(ranking, best[best.length - 1])) break
  }
  return topListOf(ranking, best)
}
