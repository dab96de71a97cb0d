/** Gives the rows that a plan asks for, from one statement. If they are too many, a second one counts them. */

import { rowCountOf } from '../../holder/fragment.ts'
import { integerType, orderSql, type Term } from '../../query/functions/terms.ts'
import { RowCollector } from '../../query/holder/row-collector.ts'
import type { Plan, RowRequest, TotalKind } from '../../query/plan/plan.ts'
import { BATCH_ROWS, type NumberVector, type Vector } from '../../synopsis/rows/batch.ts'
import type { RowTable } from '../../synopsis/subtotal/row-table.ts'
import { CHUNK_ROWS } from '../scan.ts'
import type { Compiler } from './compiler.ts'
import { MAX_WHOLE_BYTES, readBatches, type ScanContext } from './scan-context.ts'
import { Selection } from './selection.ts'

/**
 * A sum's type is chosen as if a join made this many rows of each. If it makes more and the sum overflows, DuckDB fails
 * the query.
 */
const JOINED_ROWS_FOR_EACH = 1024

function totalSql(kind: TotalKind, { sql, size }: Term, rows: number): string {
  if (kind !== 'sum') return `${kind}(${sql})`
  const [term, sum] = [size, size * rows].map((most) => (integerType(most) === 'BIGINT' ? 'BIGINT' : 'HUGEINT'))
  return `sum(${sql}::${term})::${sum}`
}

export async function gatherRows(
  scan: ScanContext,
  compiler: Compiler,
  plan: Plan,
  request: RowRequest,
): Promise<RowTable> {
  const { totals, first, mostRows } = request
  const selection = new Selection(compiler, plan)
  const values = request.values.map((value) => selection.add(value))
  const rows = rowCountOf(scan.fragment) * (plan.joins ? JOINED_ROWS_FOR_EACH : 1)
  const outputs = [
    ...values.map(({ sql }) => sql),
    ...(totals ?? []).map(({ kind, value }) => totalSql(kind, selection.add(value), rows)),
  ]
  const ids = outputs.map((_, i) => `o${i}`)
  const grouping = totals ? ` GROUP BY ${[...new Set(values.map(({ sql }) => sql))].join(', ')}` : ''
  let sql = `SELECT ${outputs.map((output, i) => `${output} AS ${ids[i]}`).join(', ')} FROM (${selection.sql})${grouping}`
  if (first) {
    const order = orderSql(first.order.map((key) => ({ ...key, sql: ids[key.position] })))
    const partition = first.partition.map((position) => ids[position]).join(', ')
    sql = partition
      ? `FROM (${sql}) QUALIFY row_number() OVER (PARTITION BY ${partition} ${order}) <= ${first.count}`
      : `FROM (${sql}) ${order} LIMIT ${first.count}`
  }

  const collector = new RowCollector(request)
  if (mostRows > 0) {
    // Sorted keys take fewer bytes.
    const sorting = totals && !first && values[0].type !== 'VARCHAR' ? 'ORDER BY o0' : ''
    const select = selection.select(`FROM (FROM (${sql}) LIMIT ${mostRows + 1}) ${sorting}`, ids, BATCH_ROWS)
    const most = Math.min(mostRows + 1, first?.partition.length === 0 ? first.count : rows)
    const isSmall = most * (8 * ids.length + (select.chunkTextBytes ?? 0) / CHUNK_ROWS) <= MAX_WHOLE_BYTES
    for await (const { length, columns } of readBatches(scan, { ...select, mostRows: isSmall ? most : undefined })) {
      collector.add({ length, vectors: ids.map((id) => columns.get(id) as Vector) })
      if (collector.isFull) break
    }
    if (!collector.isFull) return collector.finish()
  }
  let count = 0
  for await (const { columns } of readBatches(scan, {
    ...selection.select(`SELECT count(*) FROM (${sql})`, ['n'], 1),
    mostRows: 1,
  }))
    [count] = (columns.get('n') as NumberVector).values
  return collector.finish(count)
}
