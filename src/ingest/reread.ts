/** Reads a stored column again, as another type or with other flags, from its values and the texts that keeper.ts has kept. */
import type { DuckDBConnection, DuckDBValue } from '@duckdb/node-api'
import type { ReadContext, ReadOptions, ReadReport, StoredType } from './contract.ts'
import type { Ingestion } from './ingestion.ts'
import { loadRows } from './load-rows.ts'
import { declaredType } from './names.ts'
import { report } from './report.ts'
import { type Cell, type RowSource, stringCell } from './rows.ts'
import { TargetTable } from './target.ts'
import { Warnings } from './warnings.ts'

export interface StoredColumn {
  readonly name: string
  readonly table: string
  /** The type of the values, and the SQL for them. A column of nothing but NULLs has no type. */
  readonly type: StoredType | undefined
  readonly value: string
  /** The SQL for the text that has been kept of a value, if any. */
  readonly kept: string
}

function usualSpellingSql({ type, value }: StoredColumn, midnightIsDate: boolean): string {
  if (type === 'decimal') return value
  if (type !== 'timestamp') return `${value}::VARCHAR`
  const iso = `regexp_replace(strftime(${value}, '%Y-%m-%dT%H:%M:%S.%fZ'), '000Z$', 'Z')`
  return midnightIsDate ? `replace(${iso}, 'T00:00:00.000Z', '')` : iso
}

/** The new table has the column as c0, with the rows in their order, and then the hidden columns that it needs. */
export async function rereadInto(
  connection: DuckDBConnection,
  table: string,
  column: StoredColumn,
  options: ReadOptions,
  context: ReadContext,
): Promise<ReadReport> {
  const target = new TargetTable(connection, table, context.signal)
  const ingestion: Ingestion = {
    label: 'The stored rows',
    options,
    context: { ...context, lenient: true },
    target,
    partitions: [],
  }
  // Under --time-zone, a date would be read as the local midnight.
  const midnightIsDate = options.timeZone === undefined || declaredType(ingestion, column.name) !== 'timestamp'
  const isNumber = column.type === 'integer' || column.type === 'decimal'
  const cellOf = ([kept, value]: DuckDBValue[]): Cell => {
    if (kept !== null) return stringCell(String(kept))
    return value === null ? '' : isNumber ? { numberText: String(value) } : stringCell(String(value))
  }
  const source: RowSource = {
    names: [column.name],
    typed: true,
    async *batches() {
      let line = 0
      const sql = `SELECT ${column.kept}, ${usualSpellingSql(column, midnightIsDate)} FROM "${column.table}"`
      for await (const rows of target.stream(sql)) yield rows.map((row) => ({ line: ++line, cells: [cellOf(row)] }))
    },
  }
  const warnings = new Warnings('row')
  return report(ingestion, await loadRows(ingestion, source, warnings), warnings)
}
