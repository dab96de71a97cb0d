import { stat } from 'node:fs/promises'
import { messageOf, PeerstatError } from '../../errors.ts'
import { CHUNK_BYTES } from '../encoding.ts'
import type { Job } from '../job.ts'
import type { Table } from '../layout/table.ts'
import { profileRows } from '../load-rows.ts'
import { cleanNames, declaredType } from '../names.ts'
import { Notes } from '../notes.ts'
import { type Row, textOf, tidy } from '../rows.ts'
import { literal, pathLiteral } from '../sql.ts'
import { nullNote } from '../values/convert.ts'
import { guarded, isAnyOf, surpriseIn, withCasts } from '../values/guards.ts'
import { meansMissing } from '../values/missing.ts'
import { type Plan, planColumns } from '../values/plan.ts'
import { Profile } from '../values/profile.ts'
import { hasEmptyLine, holdsOnlyData } from './regularity.ts'

/** Below this size, reading row by row takes no longer. */
export const MIN_DIRECT_BYTES = 4 * CHUNK_BYTES
/** Measured: a quarter of DuckDB's default loads a 100 MB file a tenth faster. */
const BUFFER_BYTES = 8_000_000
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
  const { layout } = file.table
  const { nulls, totals } = job.options
  if ((layout.row?.line ?? 1) !== 1 || layout.unitsLine !== undefined || nulls?.length || totals === 'skip') return
  if ((await stat(file.path)).size < MIN_DIRECT_BYTES) return
  // DuckDB passes over empty lines in silence, so this thread looks for them meanwhile.
  const [loaded, gapped] = await Promise.allSettled([loadGuarded(job, file, notes), hasEmptyLine(job, file.path)])
  if (loaded.status === 'rejected') throw loaded.reason
  if (gapped.status === 'rejected') throw gapped.reason
  // Going through the rows notes each one that is skipped.
  if (loaded.value !== undefined && gapped.value) for await (const _ of file.table.batches(notes));
  return loaded.value
}

async function loadGuarded(job: Job, file: CsvFile, notes: Notes): Promise<Plan[] | undefined> {
  const { layout, names: rawNames, doubtsPoint = false } = file.table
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
    buffer_size = ${BUFFER_BYTES}, columns = {${rawNames.map((_, i) => `v${i}: 'VARCHAR'`).join(', ')}})`
  let tried = ''
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const plans = trial(plan)
    if (plans === undefined) return
    const missing = plans.map(({ type }, i) => (type === 'text' ? [] : missingIn(head, i)))
    const expressions = plans.map((column, i) => {
      const unknown = profiles[i]?.first.size === 0 && declaredType(job, column.name) === undefined
      return guarded(i, unknown ? undefined : column, missing[i] ?? [], job.options.timeZone)
    })
    if (expressions.join() === tried) return
    tried = expressions.join()
    try {
      await job.target.create(expressions, withCasts(source, plans))
    } catch (error) {
      // A late decimal among integers only changes the plan. Whatever else DuckDB refuses is left to the rules.
      const surprise = surpriseIn(messageOf(error))
      if (surprise === undefined) return
      profiles[surprise.column]?.add(tidy(surprise.text), Number.NaN)
      continue
    }
    if (!(await holdsOnlyData(job, plans))) {
      await job.target.drop()
      return
    }
    plan(notes)
    await noteNulls(job, source, plans, head, missing, notes)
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
