import type { ReadReport } from '../contract.ts'
import { type Job, refusal } from '../job.ts'
import { findTable } from '../layout/table.ts'
import { loadRows } from '../load-rows.ts'
import { Notes, shown } from '../notes.ts'
import { report } from '../report.ts'
import { Archive } from './archive.ts'
import { sheetRows, Uncalculated } from './sheet.ts'
import { readWorkbook, type Sheet, type Workbook } from './workbook.ts'

const MAX_PROSE_LINES = 50

function listed(sheets: Sheet[]): string {
  const names = sheets.slice(0, 10).map(({ name }) => shown(name))
  return names.join(', ') + (sheets.length > names.length ? ' and more' : '')
}

/** A cover or a read-me sheet has a few lines of text, and nothing beside them. */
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

async function chooseSheet(job: Job, archive: Archive, workbook: Workbook, notes: Notes): Promise<Sheet> {
  const wanted = job.options.sheet
  if (wanted !== undefined) {
    const named = workbook.sheets.find(({ name }) => name.toLowerCase() === wanted.toLowerCase())
    if (named !== undefined) return named
    throw refusal(job, `it has no sheet ${shown(wanted)}; give --sheet one of ${listed(workbook.sheets)}`, 'not-found')
  }
  const sheets: Record<'nothing' | 'prose' | 'table', Sheet[]> = { nothing: [], prose: [], table: [] }
  for (const sheet of workbook.sheets) if (!sheet.hidden) sheets[await contentOf(archive, workbook, sheet)].push(sheet)
  const candidates = sheets.table.length > 0 ? sheets.table : sheets.prose
  const [chosen, rival] = candidates
  if (chosen === undefined) throw refusal(job, 'its visible sheets are empty; --sheet can name a hidden one')
  if (rival !== undefined) throw refusal(job, `it has the sheets ${listed(candidates)}; choose one with --sheet`)
  const others = workbook.sheets.filter((sheet) => sheet !== chosen && !sheets.nothing.includes(sheet))
  if (others.length > 0) notes.add(`sheet ${shown(chosen.name)} is read, and not ${listed(others)} (--sheet)`)
  return chosen
}

/** Reads one sheet of a workbook. */
export async function readXlsx(job: Job, path: string): Promise<ReadReport> {
  const archive = await Archive.open(path, job.context.signal)
  try {
    const workbook = await readWorkbook(job, archive)
    const notes = new Notes('row')
    const sheet = await chooseSheet(job, archive, workbook, notes)
    const table = await findTable(job, () => sheetRows(archive, workbook, sheet), false)
    return await report(job, await loadRows(job, table, notes), notes)
  } catch (error) {
    if (!(error instanceof Uncalculated)) throw error
    throw refusal(job, `a formula in ${error.message} has no saved result; open and save it in a spreadsheet`)
  } finally {
    archive.close()
  }
}
