import type { Aggregated, Plain } from '../../query/answers.ts'
import { isEstimate } from './format.ts'
import { safe } from './terminal.ts'

/** NULL is an empty field. Text that a spreadsheet would run as a formula gets an apostrophe in front. */
function field(value: Plain | undefined, onScreen: boolean): string {
  if (typeof value !== 'string') return String(value ?? '')
  const escaped = /^[=+\-@\t\r]/.test(value) && !/^-(\d+|[\d.]{17,})$/.test(value) ? `'${value}` : value
  const text = onScreen ? safe(escaped) : escaped
  return text === '' || /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}

export function csvLine(values: readonly (Plain | undefined)[], onScreen: boolean = process.stdout.isTTY): string {
  return values.map((value) => field(value, onScreen)).join(',')
}

/** A figure's value, with all of its digits. */
export function valueIn(cell: Aggregated | Plain): Plain {
  return isEstimate(cell) ? (cell.text ?? cell.value) : cell
}

/** Returns a header and a line for each row. An estimate takes four fields: value, low, high and exact. */
export function csvLines(columns: readonly string[], rows: readonly (readonly (Aggregated | Plain)[])[]): string[] {
  const estimated = columns.map((_, i) => rows.some((row) => isEstimate(row[i])))
  const header = columns.flatMap((name, i) =>
    estimated[i] ? [name, `${name}_low`, `${name}_high`, `${name}_exact`] : [name],
  )
  const fields = (cell: Aggregated | Plain, i: number): Plain[] =>
    isEstimate(cell)
      ? [valueIn(cell), cell.text ?? cell.low, cell.text ?? cell.high, cell.exact]
      : estimated[i]
        ? [cell, cell, cell, true]
        : [cell]
  return [csvLine(header), ...rows.map((row) => csvLine(row.flatMap(fields)))]
}
