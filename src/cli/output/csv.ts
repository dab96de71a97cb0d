/** The dashboard's CSV, with control characters escaped where it goes to a terminal. */
import type { Plain } from '../../query/answers.ts'
import { type CsvTable, formatCsv, formatCsvLine } from '../../web/csv.ts'
import { safe } from './terminal.ts'

export { tabulateHistogram, valueIn } from '../../web/csv.ts'

export function csvLine(values: readonly (Plain | undefined)[], onScreen: boolean = process.stdout.isTTY): string {
  return formatCsvLine(values, onScreen ? safe : undefined)
}

export function csvLines(columns: CsvTable['columns'], rows: CsvTable['rows']): string[] {
  return formatCsv({ columns, rows }, process.stdout.isTTY ? safe : undefined)
}
