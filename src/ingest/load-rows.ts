import { createWriteStream } from 'node:fs'
import { rm } from 'node:fs/promises'
import { pipeline } from 'node:stream/promises'
import { scratchPath } from './container.ts'
import { FILE_COLUMN, setAsideId, spellingId } from './hidden.ts'
import { fileError, type Ingestion } from './ingestion.ts'
import { TotalsChecker } from './layout/totals.ts'
import { cleanNames, fittingColumns, nestedColumns } from './names.ts'
import type { LoadedColumn } from './report.ts'
import { MAX_ROW_CHARS, type Row, type RowSource } from './rows.ts'
import { inUtc, literal, pathLiteral } from './sql.ts'
import { type Converter, converter } from './values/convert.ts'
import { Keeper } from './values/keeper.ts'
import { type ColumnPlan, fixedPlan, planColumns } from './values/plan.ts'
import { ColumnProfile } from './values/profile.ts'
import { withUnixTimes } from './values/unix-times.ts'
import { Warnings } from './warnings.ts'

/** This is DuckDB's default limit on the length of a line. */
const MIN_LINE_BYTES = 2_000_000

export function profileRows(
  ingestion: Ingestion,
  rows: Row[],
  profiles: ColumnProfile[],
  typed = false,
  from = 0,
): void {
  for (const { line, cells } of rows) {
    while (profiles.length < cells.length) profiles.push(new ColumnProfile(ingestion.options, typed))
    for (let i = from; i < cells.length; i++) profiles[i]?.add(cells[i] ?? '', line)
  }
}

/**
 * Loads any row source in two passes. The first pass profiles every value before a type is chosen. The second writes
 * the converted values to a scratch CSV file, because DuckDB loads a file faster than it takes values call by call.
 */
export async function loadRows(ingestion: Ingestion, source: RowSource, warnings: Warnings): Promise<LoadedColumn[]> {
  const profiles: ColumnProfile[] = []
  const fixed = source.fixed ?? []
  for await (const rows of source.batches(new Warnings()))
    profileRows(ingestion, rows, profiles, source.typed, fixed.length)
  if (source.summary?.labelled === false) profileRows(ingestion, source.summary.rows, profiles)

  // Trailing separators and a sheet's margins leave columns with neither a name nor a value.
  const used = [...Array(Math.max(source.names.length, profiles.length)).keys()].filter(
    (i) => source.names[i] || profiles[i]?.first.size,
  )
  const [own, nested] = [false, true].map((wanted) => used.filter((i) => (source.nested?.has(i) ?? false) === wanted))
  const [ownNames, nestedNames] = [own, nested].map((some) => some.map((i) => source.names[i] ?? ''))
  const fitting = ingestion.context.lenient ? fittingColumns(ingestion, ownNames, warnings).map((i) => own[i]) : own
  const keptColumns = [...fitting, ...nestedColumns(ingestion, ownNames, nestedNames, warnings).map((i) => nested[i])]
  if (keptColumns.length === 0 && !ingestion.context.lenient)
    throw fileError(ingestion, 'it has no columns; check the export that made it')
  const rawNames = keptColumns.map((i) => source.names[i] ?? '')
  const columns = cleanNames(ingestion, rawNames, warnings).map((name, i) => ({
    name,
    nested: i >= fitting.length,
    keepsZeros: source.hasNumbers,
    profile: profiles[keptColumns[i] ?? i] ?? new ColumnProfile(ingestion.options),
  }))
  const planning = withUnixTimes(ingestion, columns)
  const plans = [
    ...fixed.map((type, i) => fixedPlan(ingestion, columns[i].name, type)),
    ...planColumns(planning, columns.slice(fixed.length), source.suspectDecimalComma ?? false, warnings),
  ]
  const outputs: Output[] = []
  for (const [i, plan] of plans.entries()) {
    const isGiven = plan.type === fixed[i] && !ingestion.options.nulls
    const keeps = ingestion.context.lenient && plan.type !== 'text' && !isGiven
    const keeper = keeps ? await Keeper.of(planning, plan, columns[i].profile, warnings) : undefined
    const convert = keeper?.convert.bind(keeper) ?? (isGiven ? asGiven : converter(ingestion, plan, warnings))
    outputs.push({ plan, at: keptColumns[i] ?? i, convert, keeper })
  }

  const plain = scratchPath(ingestion)
  try {
    const longest = { chars: 0 }
    await pipeline(convertedCsv(ingestion, source, outputs, warnings, longest), createWriteStream(plain))
    return await createFrom(ingestion, plain, source, outputs, Math.max(MIN_LINE_BYTES, longest.chars * 3 + 1))
  } finally {
    await rm(plain, { force: true })
  }
}

/** A column as it is written to the scratch file. With a keeper it has two more fields, for the texts that are kept. */
interface Output {
  readonly plan: ColumnPlan
  /** The column's index among a row's cells. */
  readonly at: number
  readonly convert: Converter
  readonly keeper: Keeper | undefined
}

const asGiven: Converter = (cell) => (cell as string) || undefined

function quoted(text: string | undefined): string {
  return text === undefined ? '' : `"${text.includes('"') ? text.replaceAll('"', '""') : text}"`
}

async function* convertedCsv(
  ingestion: Ingestion,
  source: RowSource,
  outputs: Output[],
  warnings: Warnings,
  longest: { chars: number },
): AsyncGenerator<string> {
  const toCsvLine = ({ line, cells, file = 0 }: Row): string => {
    // The leading field also keeps a row of NULLs from being a blank line.
    let text = `${file}`
    for (const { plan, at, convert, keeper } of outputs) {
      const value = convert(cells[at] ?? '', line)
      text += value === undefined ? ',' : plan.type === 'text' ? `,${quoted(value)}` : `,${value}`
      if (keeper === undefined) continue
      const { spelling, setAside } = keeper
      text += (spelling ?? setAside) === undefined ? ',,' : `,${quoted(spelling)},${quoted(setAside)}`
    }
    if (text.length > 2 * MAX_ROW_CHARS && !ingestion.context.lenient)
      throw fileError(ingestion, `line ${line} is too long; shorten its values`, 'limit')
    longest.chars = Math.max(longest.chars, text.length)
    return `${text}\n`
  }
  const totals = source.summary && new TotalsChecker(source.summary, outputs)
  for await (const rows of source.batches(warnings)) {
    totals?.add(rows)
    yield rows.map(toCsvLine).join('')
  }
  yield (totals?.dataRows(ingestion, warnings) ?? []).map(toCsvLine).join('')
}

/** Creates the table, whose hidden columns come last, and returns all its columns. */
async function createFrom(
  ingestion: Ingestion,
  plain: string,
  { files }: RowSource,
  outputs: Output[],
  lineBytes: number,
): Promise<LoadedColumn[]> {
  const { timeZone } = ingestion.options
  const fields = ["file: 'INTEGER'"]
  const own: [LoadedColumn, sql: string][] = []
  const paths = files?.map(literal) ?? []
  const hidden: typeof own = files
    ? [[FILE_COLUMN, paths.length > 1 ? `[${paths.join(', ')}][file + 1]` : paths[0]]]
    : []
  for (const [i, { plan, keeper }] of outputs.entries()) {
    const isLocal = plan.type === 'timestamp' && timeZone !== undefined
    const local = `if(suffix(v${i}, 'Z'), v${i}::TIMESTAMP, ${inUtc(`v${i}::TIMESTAMP`, timeZone)})`
    fields.push(`v${i}: '${isLocal ? 'VARCHAR' : plan.sqlType}'`)
    own.push([plan, isLocal ? local : `v${i}`])
    if (keeper) fields.push(`s${i}: 'VARCHAR'`, `a${i}: 'VARCHAR'`)
    if (keeper?.hasSpellings) hidden.push([{ name: spellingId(plan.name), type: 'text' }, `s${i}`])
    if (keeper?.hasSetAside) hidden.push([{ name: setAsideId(plan.name), type: 'text' }, `a${i}`])
  }
  const all = [...own, ...hidden]
  await ingestion.target.create(
    all.length > 0 ? all.map(([, sql]) => sql) : ['NULL::BIGINT'],
    `read_csv(${pathLiteral(plain)}, auto_detect = false, header = false, hive_partitioning = false, delim = ',',
      quote = '"', escape = '"', allow_quoted_nulls = false, new_line = '\\n', max_line_size = ${lineBytes}, buffer_size = ${lineBytes * 4},
      columns = {${fields.join(', ')}})`,
  )
  return all.map(([column]) => column)
}
