import { createWriteStream } from 'node:fs'
import { rm } from 'node:fs/promises'
import { pipeline } from 'node:stream/promises'
import { scratchPath } from './container.ts'
import { type Job, refusal } from './job.ts'
import { Totals } from './layout/totals.ts'
import { cleanNames } from './names.ts'
import { Notes } from './notes.ts'
import { MAX_ROW_CHARS, type Row, type RowSource } from './rows.ts'
import { inUtc, pathLiteral } from './sql.ts'
import { converter } from './values/convert.ts'
import { type Plan, planColumns } from './values/plan.ts'
import { Profile } from './values/profile.ts'

/** DuckDB's own default. */
const MIN_LINE_BYTES = 2_000_000

export function profileRows(job: Job, rows: Row[], profiles: Profile[]): void {
  for (const { line, cells } of rows) {
    while (profiles.length < cells.length) profiles.push(new Profile(job.options))
    for (let i = 0; i < cells.length; i++) profiles[i]?.add(cells[i] ?? '', line)
  }
}

/**
 * Reads any table in two passes. The first sees every value before a type is chosen. The second spells the values
 * plainly into a scratch file, which DuckDB loads faster than it takes them one call at a time.
 */
export async function loadRows(job: Job, source: RowSource, notes: Notes): Promise<Plan[]> {
  const profiles: Profile[] = []
  for await (const rows of source.batches(new Notes())) profileRows(job, rows, profiles)
  if (source.summary?.labelled === false) profileRows(job, source.summary.rows, profiles)

  // Trailing separators and a sheet's margins leave columns with neither a name nor a value.
  const kept = [...Array(Math.max(source.names.length, profiles.length)).keys()].filter(
    (i) => source.names[i] || profiles[i]?.first.size,
  )
  if (kept.length === 0) throw refusal(job, 'it has no columns; check the export that made it')
  const rawNames = kept.map((i) => source.names[i] ?? '')
  const columns = cleanNames(job, rawNames, notes).map((name, i) => ({
    name,
    profile: profiles[kept[i] ?? i] ?? new Profile(job.options),
  }))
  const plans = planColumns(job, columns, source.doubtsPoint ?? false, notes)

  const plain = scratchPath(job)
  try {
    const longest = { chars: 0 }
    await pipeline(plainText(job, source, kept, plans, notes, longest), createWriteStream(plain))
    await createFrom(job, plain, plans, Math.max(MIN_LINE_BYTES, longest.chars * 3 + 1))
  } finally {
    await rm(plain, { force: true })
  }
  return plans
}

async function* plainText(
  job: Job,
  source: RowSource,
  kept: number[],
  plans: Plan[],
  notes: Notes,
  longest: { chars: number },
): AsyncGenerator<string> {
  const columns = plans.map((plan, i) => ({ plan, at: kept[i] ?? i, convert: converter(job, plan, notes) }))
  const spell = ({ line, cells }: Row): string => {
    // The leading field keeps a row of NULLs from being a blank line.
    let text = '0'
    for (const { plan, at, convert } of columns) {
      const value = convert(cells[at] ?? '', line)
      text += plan.type === 'text' ? `,"${value.includes('"') ? value.replaceAll('"', '""') : value}"` : `,${value}`
    }
    if (text.length > 2 * MAX_ROW_CHARS) throw refusal(job, `line ${line} is too long; shorten its values`, 'limit')
    longest.chars = Math.max(longest.chars, text.length)
    return `${text}\n`
  }
  const totals = source.summary && new Totals(source.summary, columns)
  for await (const rows of source.batches(notes)) {
    totals?.add(rows)
    yield rows.map(spell).join('')
  }
  yield (totals?.dataRows(job, notes) ?? []).map(spell).join('')
}

async function createFrom(job: Job, plain: string, plans: Plan[], lineBytes: number): Promise<void> {
  const { timeZone } = job.options
  const isLocal = (plan: Plan): boolean => plan.type === 'timestamp' && timeZone !== undefined
  const types = plans.map((plan, i) => `v${i}: '${isLocal(plan) ? 'VARCHAR' : plan.sqlType}'`)
  const expressions = plans.map((plan, i) =>
    isLocal(plan) ? `if(suffix(v${i}, 'Z'), v${i}::TIMESTAMP, ${inUtc(`v${i}::TIMESTAMP`, timeZone)})` : `v${i}`,
  )
  await job.target.create(
    expressions,
    `read_csv(${pathLiteral(plain)}, auto_detect = false, header = false, hive_partitioning = false, delim = ',',
      quote = '"', escape = '"', new_line = '\\n', max_line_size = ${lineBytes}, buffer_size = ${lineBytes * 4},
      columns = {lead: 'TINYINT', ${types.join(', ')}})`,
  )
}
