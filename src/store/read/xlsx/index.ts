import type { ReadReport } from '../contract.ts'
import { type Job, refusal } from '../job.ts'
import { findTable } from '../layout/table.ts'
import { loadRows } from '../load-rows.ts'
import { Notes, shown } from '../notes.ts'
import { report } from '../report.ts'
import { Archive } from './archive.ts'
import { sheetRows, Uncalculated } from './sheet.ts'
import { readWorkbook, type Sheet, type Workbook } from './workbook.ts'

function listed(sheets: Sheet[]): string {
  const names = sheets.slice(0, 10).map(({ name }) => shown(name))
  return names.join(', ') + (sheets.length > names.length ? ' and more' : '')
}

async function hasValues(archive: Archive, workbook: Workbook, sheet: Sheet): Promise<boolean> {
  for await (const rows of sheetRows(archive, workbook, sheet)) if (rows.length > 0) return true
  return false
}

async function chooseSheet(job: Job, archive: Archive, workbook: Workbook): Promise<Sheet> {
  const wanted = job.options.sheet
  if (wanted !== undefined) {
    const named = workbook.sheets.find(({ name }) => name.toLowerCase() === wanted.toLowerCase())
    if (named !== undefined) return named
    throw refusal(job, `it has no sheet ${shown(wanted)}; give --sheet one of ${listed(workbook.sheets)}`, 'not-found')
  }
  const filled: Sheet[] = []
  for (const sheet of workbook.sheets)
    if (!sheet.hidden && (await hasValues(archive, workbook, sheet))) filled.push(sheet)
  if (filled.length > 1) throw refusal(job, `it has the sheets ${listed(filled)}; choose one with --sheet`)
  if (filled[0] === undefined) throw refusal(job, 'its visible sheets are empty; --sheet can name a hidden one')
  return filled[0]
}

/** Reads one sheet of a workbook. */
export async function readXlsx(job: Job, path: string): Promise<ReadReport> {
  const archive = await Archive.open(path, job.context.signal)
  try {
    const workbook = await readWorkbook(job, archive)
    const sheet = await chooseSheet(job, archive, workbook)
    const table = await findTable(job, () => sheetRows(archive, workbook, sheet), false)
    const notes = new Notes('row')
    return await report(job, await loadRows(job, table, notes), notes)
  } catch (error) {
    if (!(error instanceof Uncalculated)) throw error
    throw refusal(job, `a formula in ${error.message} has no saved result; open and save it in a spreadsheet`)
  } finally {
    archive.close()
  }
}
