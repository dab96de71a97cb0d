import { messageOf } from '../../errors.ts'
import type { Ingestion } from '../ingestion.ts'
import { loadRows } from '../load-rows.ts'
import { cleanNames, declaredType } from '../names.ts'
import type { LoadedColumn, LoadedTable } from '../report.ts'
import { type Cell, type RowSource, stringCell } from '../rows.ts'
import { pathLiteral } from '../sql.ts'
import { guarded, parseGuardFailure, withCasts } from '../values/guards.ts'
import { excerpt, Warnings } from '../warnings.ts'
import { columnsOf, findNarrowedColumns } from './columns.ts'
import { planStrings, type StringPlan } from './strings.ts'
import { type ParquetColumn, storedAs } from './types.ts'

/**
 * Reads a Parquet file. Columns keep their types, unless a flag overrides one or strings hold numbers, dates or
 * booleans.
 */
export async function readParquet(ingestion: Ingestion, path: string): Promise<LoadedTable> {
  const warnings = new Warnings('row')
  const file = `read_parquet(${pathLiteral(path)}, hive_partitioning = false)`
  const { source, names, types, nested } = await columnsOf(ingestion, file, warnings)
  const columns: ParquetColumn[] = cleanNames(ingestion, names, warnings).map((name, i) => ({
    name,
    ...storedAs(types[i], `v${i}`, ingestion.options.timeZone),
  }))
  for (const { name, warning } of columns)
    if (warning !== undefined) warnings.add(`column ${excerpt(name)} has ${warning}`)

  const narrowed = await findNarrowedColumns(ingestion, path)
  const strings = await planStrings(ingestion, source, columns)
  const retyped = columns.some(({ name, type }) => (declaredType(ingestion, name) ?? type) !== type)
  const direct =
    retyped || ingestion.options.nulls?.length ? undefined : await loadDirectly(ingestion, source, columns, strings)
  const loaded = direct ?? (await loadRowByRow(ingestion, source, columns, strings, nested, warnings))
  await warnAboutNotFinite(ingestion, source, columns, warnings)
  for (const [i, { name, type, float, rounded }] of columns.entries()) {
    const { traits = [] } = loaded[i]
    loaded[i] = { ...loaded[i], float }
    const isNarrowed = narrowed.has(names[i].split('.').at(-1) ?? '') || narrowed.has(names[i])
    if (!(rounded || isNarrowed) || loaded[i].type !== type || type === 'text' || traits.includes('rounded')) continue
    const test = isNarrowed ? `v${i} IS NOT NULL` : rounded
    if ((await ingestion.target.query(`SELECT 1 FROM ${source} WHERE ${test} LIMIT 1`)).length === 0) continue
    const kept = type === 'decimal' ? 'about 16 digits' : 'microseconds'
    warnings.add(
      `column ${excerpt(name)} keeps ${kept}, so some values ${isNarrowed ? 'may be' : 'are'} rounded, and figures that depend on them are not exact`,
    )
    loaded[i] = { ...loaded[i], traits: [...traits, 'rounded'] }
  }
  return { columns: loaded, warnings }
}

/**
 * Loads the file in one SQL statement. Returns undefined, and leaves no table, if some strings must be read row by row.
 */
async function loadDirectly(
  { target, options }: Ingestion,
  source: string,
  columns: ParquetColumn[],
  strings: StringPlan[],
): Promise<LoadedColumn[] | undefined> {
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
    if (parseGuardFailure(messageOf(error)) === undefined) throw error
    return undefined
  }
  return columns.map((column, i) => plans[i] ?? column)
}

/** Sends the values through `loadRows` as text, so that strings, --type and --null mean what they mean for CSV. */
async function loadRowByRow(
  ingestion: Ingestion,
  source: string,
  columns: ParquetColumn[],
  strings: StringPlan[],
  nested: ReadonlySet<number>,
  warnings: Warnings,
): Promise<LoadedColumn[]> {
  const cellOf = ({ name, type }: ParquetColumn): ((text: string) => Cell) => {
    if (type === 'integer' || type === 'decimal') return (text) => ({ numberText: text.replace(/\.0$/, '') })
    // The Z keeps the time zone, which is already applied, from being applied again.
    return type === 'timestamp' && declaredType(ingestion, name) !== 'text' ? (text) => `${text}Z` : stringCell
  }
  const cells = columns.map(cellOf)
  const texts = columns.map(({ value }) => `(${value})::VARCHAR`)
  const rows: RowSource = {
    names: columns.map(({ name }) => name),
    typed: true,
    hasNumbers: true,
    nested,
    async *batches() {
      let line = 0
      for await (const batch of ingestion.target.stream(`SELECT ${texts.join(', ')} FROM ${source}`)) {
        yield batch.map((row) => ({
          line: ++line,
          cells: cells.map((cell, i) => (row[i] === null ? '' : cell(String(row[i])))),
        }))
      }
    },
  }
  const typed = columns.filter((_, i) => strings[i] === undefined)
  const types = Object.fromEntries(typed.map(({ name, type }) => [name, declaredType(ingestion, name) ?? type]))
  return loadRows({ ...ingestion, options: { ...ingestion.options, types } }, rows, warnings)
}

async function warnAboutNotFinite(
  { target }: Ingestion,
  source: string,
  columns: ParquetColumn[],
  warnings: Warnings,
): Promise<void> {
  const [rows, ...values] = await target.numbers(`SELECT count(*), count(COLUMNS(*)) FROM ${target.table}`)
  for (const [i, { name, notFinite }] of columns.entries()) {
    if (notFinite === undefined || values[i] === rows) continue
    const [count = 0] = await target.numbers(`SELECT count(*) FROM ${source} WHERE ${notFinite}`)
    if (count === 0) continue
    const message = `NaN or an infinity in column ${excerpt(name)} is read as NULL`
    const numbered = `(SELECT v${i}, row_number() OVER () AS n FROM ${source})`
    for (const n of await target.numbers(`SELECT n FROM ${numbered} WHERE ${notFinite} LIMIT 5`))
      warnings.add(message, n)
    warnings.setCount(message, count)
  }
}
