import { messageOf } from '../../errors.ts'
import type { ReadReport } from '../contract.ts'
import type { Job } from '../job.ts'
import { loadRows } from '../load-rows.ts'
import { cleanNames, declaredType } from '../names.ts'
import { Notes, shown } from '../notes.ts'
import { type Loaded, report } from '../report.ts'
import type { Cell, RowSource } from '../rows.ts'
import { pathLiteral } from '../sql.ts'
import { guarded, surpriseIn, withCasts } from '../values/guards.ts'
import { planStrings, type StringPlan } from './strings.ts'
import { type Column, storedAs } from './types.ts'

/** Reads a Parquet file. Its types stand, except where a flag says otherwise or strings spell something else. */
export async function readParquet(job: Job, path: string): Promise<ReadReport> {
  const notes = new Notes('row')
  const file = `read_parquet(${pathLiteral(path)}, hive_partitioning = false)`
  const described = await job.target.query(`DESCRIBE FROM ${file}`)
  const rawNames = described.map(([name]) => String(name))
  const columns: Column[] = cleanNames(job, rawNames, notes).map((name, i) => ({
    name,
    ...storedAs(String(described[i]?.[1]), `v${i}`, job.options.timeZone),
  }))
  const source = `${file} AS file(${columns.map((_, i) => `v${i}`).join(', ')})`
  for (const { name, note } of columns) if (note !== undefined) notes.add(`column ${shown(name)} has ${note}`)

  const strings = await planStrings(job, source, columns)
  const retyped = columns.some(({ name, type }) => (declaredType(job, name) ?? type) !== type)
  const direct = retyped || job.options.nulls?.length ? undefined : await loadDirectly(job, source, columns, strings)
  const loaded = direct ?? (await loadByRules(job, source, columns, strings, notes))
  await noteNotFinite(job, source, columns, notes)
  return report(job, loaded, notes)
}

/** Returns nothing, and leaves no table, if some strings need reading row by row. */
async function loadDirectly(
  { target, options }: Job,
  source: string,
  columns: Column[],
  strings: StringPlan[],
): Promise<Loaded[] | undefined> {
  if (strings.includes('unsure')) return undefined
  const plans = strings.map((plan) => (plan === 'unsure' ? undefined : plan))
  const values: string[] = []
  for (const [i, { value, wide }] of columns.entries()) {
    const tooWide = `SELECT count(${value}) - count(try_cast(${value} AS BIGINT)) FROM ${source}`
    if (plans[i] !== undefined) values.push(guarded(i, plans[i], [''], options.timeZone))
    else values.push(wide && (await target.numbers(tooWide))[0] === 0 ? `${value}::BIGINT` : value)
  }
  try {
    await target.create(values, withCasts(source, plans))
  } catch (error) {
    if (surpriseIn(messageOf(error)) === undefined) throw error
    return undefined
  }
  return columns.map((column, i) => plans[i] ?? column)
}

/** Strings, --type and --null mean what they mean for CSV, so the values go the same way, as text. */
async function loadByRules(
  job: Job,
  source: string,
  columns: Column[],
  strings: StringPlan[],
  notes: Notes,
): Promise<Loaded[]> {
  const cellOf = ({ name, type }: Column): ((text: string) => Cell) => {
    if (type === 'integer' || type === 'decimal') return (text) => ({ figure: text.replace(/\.0$/, '') })
    // The time zone is already applied.
    return type === 'timestamp' && declaredType(job, name) !== 'text' ? (text) => `${text}Z` : (text) => text
  }
  const cells = columns.map(cellOf)
  const texts = columns.map(({ value }) => `(${value})::VARCHAR`)
  const rows: RowSource = {
    names: columns.map(({ name }) => name),
    async *batches() {
      let line = 0
      for await (const batch of job.target.stream(`SELECT ${texts.join(', ')} FROM ${source}`)) {
        yield batch.map((row) => ({
          line: ++line,
          cells: cells.map((cell, i) => (row[i] ? cell(String(row[i])) : '')),
        }))
      }
    },
  }
  const settled = columns.filter((_, i) => strings[i] === undefined)
  const types = Object.fromEntries(settled.map(({ name, type }) => [name, declaredType(job, name) ?? type]))
  return loadRows({ ...job, options: { ...job.options, types } }, rows, notes)
}

async function noteNotFinite({ target }: Job, source: string, columns: Column[], notes: Notes): Promise<void> {
  const [rows, ...values] = await target.numbers(`SELECT count(*), count(COLUMNS(*)) FROM ${target.table}`)
  for (const [i, { name, notFinite }] of columns.entries()) {
    if (notFinite === undefined || values[i] === rows) continue
    const [count = 0] = await target.numbers(`SELECT count(*) FROM ${source} WHERE ${notFinite}`)
    if (count === 0) continue
    const message = `NaN or an infinity in column ${shown(name)} is read as NULL`
    const numbered = `(SELECT v${i}, row_number() OVER () AS n FROM ${source})`
    for (const n of await target.numbers(`SELECT n FROM ${numbered} WHERE ${notFinite} LIMIT 5`)) notes.add(message, n)
    notes.recount(message, count)
  }
}
