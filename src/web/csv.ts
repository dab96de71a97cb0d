/** Answers as CSV, for the terminal and the dashboard. */
import type { Aggregated, HistogramAnswer, Plain, QueryAnswer } from '../query/answers.ts'
import type { ColumnType } from '../synopsis/definition/definition.ts'
import { formatEdge, isEstimate, isTime } from './format.ts'

type Cell = Aggregated | Plain

export interface CsvTable {
  readonly columns: Readonly<QueryAnswer['columns']>
  readonly rows: readonly (readonly Cell[])[]
}

/** Changes a text before it is quoted, as a terminal needs for control characters. */
type ShowText = (text: string) => string

/** NULL is an empty field. Text that a spreadsheet would run as a formula gets an apostrophe in front. */
function formatField(value: Plain | undefined, show: ShowText): string {
  if (typeof value !== 'string') return String(value ?? '')
  const text = show(/^[=+\-@\t\r]/.test(value) && !/^-(\d+|[\d.]{17,})$/.test(value) ? `'${value}` : value)
  return text === '' || /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}

export function formatCsvLine(values: readonly (Plain | undefined)[], show: ShowText = String): string {
  return values.map((value) => formatField(value, show)).join(',')
}

/** A figure's value, with all of its digits. */
export function valueIn(cell: Cell): Plain {
  return isEstimate(cell) ? (cell.text ?? cell.value) : cell
}

/** Returns a header and a line for each row. An estimate takes four fields: value, low, high and exact. */
export function formatCsv({ columns, rows }: CsvTable, show?: ShowText): string[] {
  const estimated = columns.map((_, i) => rows.some((row) => isEstimate(row[i])))
  const header = columns.flatMap((name, i) =>
    estimated[i] ? [name, `${name}_low`, `${name}_high`, `${name}_exact`] : [name],
  )
  const fields = (cell: Cell, i: number): Plain[] =>
    isEstimate(cell)
      ? [valueIn(cell), cell.text ?? cell.low, cell.text ?? cell.high, cell.exact]
      : estimated[i]
        ? [cell, cell, cell, true]
        : [cell]
  return [header, ...rows.map((row) => row.flatMap(fields))].map((values) => formatCsvLine(values, show))
}

export function tabulateHistogram({ buckets, cells, columnType, byType = 'decimal' }: HistogramAnswer): CsvTable {
  const edges = ({ from, to }: { from: number; to: number }, type: ColumnType): Plain[] =>
    [from, to].map((edge) => (isTime(type) ? formatEdge(edge, type) : edge))
  return cells
    ? {
        columns: ['x_from', 'x_to', 'y_from', 'y_to', 'count'],
        rows: cells.map(({ x, y, count }) => [...edges(x, columnType), ...edges(y, byType), count]),
      }
    : { columns: ['from', 'to', 'count'], rows: buckets.map((bucket) => [...edges(bucket, columnType), bucket.count]) }
}
