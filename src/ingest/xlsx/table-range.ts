/** A sheet may declare its data as a table, which says where the data end and whether a row of totals follows. */
import type { Row } from '../rows.ts'
import type { Warnings } from '../warnings.ts'
import type { Archive } from './archive.ts'
import { relationshipsOf, type Sheet } from './workbook.ts'

export interface TableRange {
  /** The last row of data. */
  readonly lastLine: number
  readonly totalsRows: number
}

/** Undefined unless the sheet has exactly one table. */
export async function tableRangeOf(archive: Archive, sheet: Sheet): Promise<TableRange | undefined> {
  const tables = (await relationshipsOf(archive, sheet.part)).filter(({ type }) => type === 'table')
  let range: TableRange | undefined
  if (tables.length !== 1 || archive.sizeOf(tables[0].part) === undefined) return undefined
  await archive.read(tables[0].part, {
    open(name, { ref = '', totalsRowCount = '0' }) {
      const lastLine = Number(/:\$?[A-Z]+\$?(\d+)$/.exec(ref)?.[1]) - Number(totalsRowCount)
      if (name === 'table' && lastLine > 0) range = { lastLine, totalsRows: Number(totalsRowCount) }
    },
  })
  return range
}

/** Leaves out the totals, and the notes below. Full rows right below a table are data that a program has added. */
export async function* withinTable(
  batches: AsyncIterable<Row[]>,
  { lastLine, totalsRows }: TableRange,
  warnings: Warnings,
): AsyncGenerator<Row[]> {
  let hasEnded = false
  const isKept = ({ line, cells }: Row): boolean => {
    if (line <= lastLine) return true
    const values = cells.filter((cell) => cell !== '').length
    hasEnded ||= totalsRows > 0 || values <= 1
    const what = line <= lastLine + totalsRows ? 'totals' : 'a note below the table'
    if (hasEnded && values > 0) warnings.add(`skipped as ${what} (--totals keep reads them)`, line)
    return !hasEnded
  }
  for await (const rows of batches) yield rows.filter(isKept)
}
