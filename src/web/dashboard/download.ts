import { type CsvTable, formatCsv } from '../csv.ts'

/** A browser reads the file some time after the click, so its URL must last that long. */
const URL_LIFE_MS = 60_000

export function saveCsv(name: string, table: CsvTable): void {
  const lines = formatCsv(table).map((line) => `${line}\n`)
  const href = URL.createObjectURL(new Blob(lines, { type: 'text/csv;charset=utf-8' }))
  Object.assign(document.createElement('a'), { href, download: `${name}.csv` }).click()
  setTimeout(() => URL.revokeObjectURL(href), URL_LIFE_MS)
}
