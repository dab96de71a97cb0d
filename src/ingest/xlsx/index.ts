import { fileError, type Ingestion } from '../ingestion.ts'
import { findTable, type RawBatches } from '../layout/table.ts'
import { loadRows } from '../load-rows.ts'
import type { LoadedTable } from '../report.ts'
import { excerpt, Warnings } from '../warnings.ts'
import { Archive } from './archive.ts'
import { sheetRows, UncalculatedFormulaError } from './sheet.ts'
import { tableRangeOf, withinTable } from './table-range.ts'
import { readWorkbook, type Sheet, type Workbook } from './workbook.ts'

const MAX_PROSE_LINES = 50

function listed(sheets: Sheet[]): string {
  const names = sheets.slice(0, 10).map(({ name }) => excerpt(name))
  return names.join(', ') + (sheets.length > names.length ? ' and more' : '')
}

/** Classifies a sheet. A cover or read-me sheet is 'prose': it has a few lines of text with no cells beside them. */
async function contentOf(archive: Archive, workbook: Workbook, sheet: Sheet): Promise<'nothing' | 'prose' | 'table'> {
  let lines = 0
  for await (const rows of sheetRows(archive, workbook, sheet)) {
    for (const { cells } of rows) {
      const [first, second] = cells.filter((cell) => cell !== '')
      if (first === undefined) continue
      if (second !== undefined || typeof first !== 'string' || ++lines > MAX_PROSE_LINES) return 'table'
    }
  }
  return lines === 0 ? 'nothing' : 'prose'
}

async function chooseSheet(
  ingestion: Ingestion,
  archive: Archive,
  workbook: Workbook,
  warnings: Warnings,
): Promise<Sheet> {
  const wanted = ingestion.options.sheet
  if (wanted !== undefined) {
    const named = workbook.sheets.find(({ name }) => name.toLowerCase() === wanted.toLowerCase())
    if (named !== undefined) return named
    throw fileError(
      ingestion,
      `it has no sheet ${excerpt(wanted)}; give --sheet one of ${listed(workbook.sheets)}`,
      'not-found',
    )
  }
  const sheets: Record<'nothing' | 'prose' | 'table', Sheet[]> = { nothing: [], prose: [], table: [] }
  for (const sheet of workbook.sheets) if (!sheet.hidden) sheets[await contentOf(archive, workbook, sheet)].push(sheet)
  const candidates = sheets.table.length > 0 ? sheets.table : sheets.prose
  const [chosen, second] = candidates
  if (chosen === undefined) throw fileError(ingestion, 'its visible sheets are empty; --sheet can name a hidden one')
  if (second !== undefined)
    throw fileError(ingestion, `it has the sheets ${listed(candidates)}; choose one with --sheet`)
  const others = workbook.sheets.filter((sheet) => sheet !== chosen && !sheets.nothing.includes(sheet))
  if (others.length > 0) warnings.add(`sheet ${excerpt(chosen.name)} is read, and not ${listed(others)} (--sheet)`)
  return chosen
}

/** Reads one sheet of a workbook. */
export async function readXlsx(ingestion: Ingestion, path: string): Promise<LoadedTable> {
  const archive = await Archive.open(path, ingestion.context.signal)
  try {
    const workbook = await readWorkbook(ingestion, archive)
    const warnings = new Warnings('row')
    const sheet = await chooseSheet(ingestion, archive, workbook, warnings)
    const { totals, headerLine = 0 } = ingestion.options
    const range = totals === 'keep' ? undefined : await tableRangeOf(archive, sheet)
    const rows: RawBatches = (into) =>
      range && headerLine < range.lastLine
        ? withinTable(sheetRows(archive, workbook, sheet), range, into)
        : sheetRows(archive, workbook, sheet)
    const table = await findTable(ingestion, rows, false)
    return { columns: await loadRows(ingestion, table, warnings), warnings }
  } catch (error) {
    if (!(error instanceof UncalculatedFormulaError)) throw error
    throw fileError(ingestion, `a formula in ${error.message} has no saved result; open and save it in a spreadsheet`)
  } finally {
    archive.close()
  }
}
