import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { messageOf, PeerstatError } from '../../../errors.ts'
import { CHUNK_BYTES } from '../encoding.ts'
import type { Job } from '../job.ts'
import type { Table } from '../layout/table.ts'
import { isLabelledTotal } from '../layout/totals.ts'
import { profileRows } from '../load-rows.ts'
import { cleanNames, declaredType } from '../names.ts'
import { Notes } from '../notes.ts'
import { type Row, textOf, tidy } from '../rows.ts'
import { literal, pathLiteral } from '../sql.ts'
import { nullNote } from '../values/convert.ts'
import { meansMissing } from '../values/missing.ts'
import { type Plan, planColumns } from '../values/plan.ts'
import { Profile } from '../values/profile.ts'
import { guarded, isAnyOf, surpriseIn } from './guards.ts'

/** Below this size, reading row by row takes no longer. */
export const MIN_DIRECT_BYTES = 4 * CHUNK_BYTES
const HEAD_ROWS = 500
const MAX_ATTEMPTS = 8

interface CsvFile {
  path: string
  delimiter: string
  table: Table
}

/**
 * Loads a large, regular file with DuckDB's reader, in one pass. The first rows suggest a plan, and guards check every
 * value against it. Returns nothing, and leaves no table and no note, if the file needs reading row by row.
 */
export async function loadDirectly(job: Job, file: CsvFile, notes: Notes): Promise<Plan[] | undefined> {
  const { layout, names: rawNames, doubtsPoint = false } = file.table
  const { nulls, totals, timeZone } = job.options
  if ((layout.row?.line ?? 1) !== 1 || layout.unitsLine !== undefined || nulls?.length || totals === 'skip') return
  if ((await stat(file.path)).size < MIN_DIRECT_BYTES) return

  const head = await headRows(file.table)
  const profiles = rawNames.map(() => new Profile(job.options))
  profileRows(job, head, profiles)
  if (rawNames.some((name, i) => name === '' && profiles[i]?.first.size === 0)) return
  const plan = (into: Notes): Plan[] => {
    const columns = cleanNames(job, rawNames, into).map((name, i) => ({ name, profile: profiles[i] as Profile }))
    return planColumns(job, columns, doubtsPoint, into)
  }

  const source = `read_csv(${pathLiteral(file.path)}, auto_detect = false, header = ${layout.row !== undefined},
    hive_partitioning = false, compression = 'none', delim = ${literal(file.delimiter)}, quote = '"', escape = '"',
    columns = {${rawNames.map((_, i) => `v${i}: 'VARCHAR'`).join(', ')}})`
  let tried = ''
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const plans = trial(plan)
    if (plans === undefined) return
    const missing = plans.map(({ type }, i) => (type === 'text' ? [] : missingIn(head, i)))
    const expressions = plans.map((column, i) => {
      const unknown = profiles[i]?.first.size === 0 && declaredType(job, column.name) === undefined
      return guarded(i, unknown ? undefined : column, missing[i] ?? [], timeZone)
    })
    if (expressions.join() === tried) return
    tried = expressions.join()
    try {
      await job.target.create(expressions, source)
    } catch (error) {
      // A late decimal among integers only changes the plan. Whatever else DuckDB refuses is left to the rules.
      const surprise = surpriseIn(messageOf(error))
      if (surprise === undefined) return
      profiles[surprise.column]?.add(tidy(surprise.text), Number.NaN)
      continue
    }
    if (!(await holdsOnlyData(job, plans))) return job.target.drop().then(() => undefined)
    plan(notes)
    await noteNulls(job, source, plans, head, missing, notes)
    // DuckDB passes over empty lines in silence; going through the rows notes them.
    if (await hasEmptyLine(job, file.path)) for await (const _ of file.table.batches(notes));
    return plans
  }
}

async function headRows(table: Table): Promise<Row[]> {
  let head: Row[] = []
  let batches = 0
  for await (const rows of table.batches(new Notes())) {
    head = head.concat(rows)
    if (head.length >= HEAD_ROWS || ++batches === 16) break
  }
  return head
}

/** A plan from part of the file stands only if it needs no more evidence and no line that is unknown. */
function trial(plan: (notes: Notes) => Plan[]): Plan[] | undefined {
  const notes = new Notes()
  try {
    const plans = plan(notes)
    const unplaced = notes.list().some((note) => note.includes('on line NaN'))
    return unplaced || plans.some(({ mark }) => mark === ',') ? undefined : plans
  } catch (error) {
    if (error instanceof PeerstatError) return undefined
    throw error
  }
}

function missingIn(head: Row[], column: number): string[] {
  return [...new Set(head.map(({ cells }) => textOf(cells[column])))].filter(meansMissing)
}

async function noteNulls(
  job: Job,
  source: string,
  plans: Plan[],
  head: Row[],
  missing: string[][],
  notes: Notes,
): Promise<void> {
  const cases = plans.flatMap((plan, i) => (missing[i] ?? []).map((text) => ({ i, text, note: nullNote(plan, text) })))
  if (cases.length === 0) return
  const filters = cases.map(({ i, text }) => `count(*) FILTER (${isAnyOf(`v${i}`, [text])})`)
  const counts = await job.target.numbers(`SELECT ${filters.join(', ')} FROM ${source}`)
  for (const [n, { i, text, note }] of cases.entries()) {
    for (const { line, cells } of head) if (cells[i] === text) notes.add(note, line)
    notes.recount(note, counts[n] ?? 0)
  }
}

/** False if some row may be a gap, a repeat of the header, a total or a footnote. */
async function holdsOnlyData({ target }: Job, plans: Plan[]): Promise<boolean> {
  const allText = plans.every(({ type }) => type === 'text')
  const empty = plans.map((_, i) => `c${i} IS NULL`).join(' AND ')
  const repeat = allText ? `c0 = ${literal(plans[0]?.name ?? '')}` : 'false'
  const [odd, rows = 0, firstCells] = await target.numbers(
    `SELECT (SELECT count(*) FROM ${target.table} WHERE ${empty} OR ${repeat}), count(*), count(c0) FROM ${target.table}`,
  )
  const tail = await target.query(`SELECT COLUMNS(*)::VARCHAR FROM ${target.table} OFFSET ${Math.max(0, rows - 12)}`)
  const last = tail.at(-1) ?? []
  const footnote = plans.length > 1 && plans[0]?.type === 'text' && last.slice(1).every((value) => value === null)
  const unlabelled = last[0] === null && firstCells === rows - 1
  const labelled = tail.some((row) => isLabelledTotal({ line: 0, cells: row.map((value) => String(value ?? '')) }))
  return odd === 0 && !footnote && !unlabelled && !labelled && last[0] !== '```' && last[0] !== '\x1a'
}

async function hasEmptyLine(job: Job, path: string): Promise<boolean> {
  let edge = ''
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20, signal: job.context.signal })) {
    const text = edge + (chunk as Buffer).toString('latin1')
    if (text.includes('\n\n') || (text.includes('\r') && /[\n\r]\r/.test(text))) return true
    edge = text.slice(-1)
  }
  return false
}
