import { createWriteStream } from 'node:fs'
import { rm } from 'node:fs/promises'
import { pipeline } from 'node:stream/promises'
import { scratchPath } from './container.ts'
import { fileError, type Ingestion } from './ingestion.ts'
import { TotalsChecker } from './layout/totals.ts'
import { cleanNames, fittingColumns, nestedColumns } from './names.ts'
import { MAX_ROW_CHARS, type Row, type RowSource } from './rows.ts'
import { inUtc, pathLiteral } from './sql.ts'
import { type Converter, converter } from './values/convert.ts'
import { type ColumnPlan, fixedPlan, planColumns } from './values/plan.ts'
import { ColumnProfile } from './values/profile.ts'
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
export async function loadRows(ingestion: Ingestion, source: RowSource, warnings: Warnings): Promise<ColumnPlan[]> {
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
    profile: profiles[keptColumns[i] ?? i] ?? new ColumnProfile(ingestion.options),
  }))
  const plans = [
    ...fixed.map((type, i) => fixedPlan(ingestion, columns[i].name, type)),
    ...planColumns(ingestion, columns.slice(fixed.length), source.suspectDecimalComma ?? false, warnings),
  ]

  const plain = scratchPath(ingestion)
  try {
    const longest = { chars: 0 }
    await pipeline(convertedCsv(ingestion, source, keptColumns, plans, warnings, longest), createWriteStream(plain))
    await createFrom(ingestion, plain, plans, Math.max(MIN_LINE_BYTES, longest.chars * 3 + 1))
  } finally {
    await rm(plain, { force: true })
  }
  return plans
}

const asGiven: Converter = (cell) => (cell as string) || undefined

async function* convertedCsv(
  ingestion: Ingestion,
  source: RowSource,
  keptColumns: number[],
  plans: ColumnPlan[],
  warnings: Warnings,
  longest: { chars: number },
): AsyncGenerator<string> {
  const columns = plans.map((plan, i) => ({
    plan,
    at: keptColumns[i] ?? i,
    convert:
      plan.type === source.fixed?.[i] && !ingestion.options.nulls ? asGiven : converter(ingestion, plan, warnings),
  }))
  const toCsvLine = ({ line, cells }: Row): string => {
    // The leading dummy field keeps a row of NULLs from being a blank line.
    let text = '0'
    for (const { plan, at, convert } of columns) {
      const value = convert(cells[at] ?? '', line)
      if (value === undefined || plan.type !== 'text') text += `,${value ?? ''}`
      else text += `,"${value.includes('"') ? value.replaceAll('"', '""') : value}"`
    }
    if (text.length > 2 * MAX_ROW_CHARS)
      throw fileError(ingestion, `line ${line} is too long; shorten its values`, 'limit')
    longest.chars = Math.max(longest.chars, text.length)
    return `${text}\n`
  }
  const totals = source.summary && new TotalsChecker(source.summary, columns)
  for await (const rows of source.batches(warnings)) {
    totals?.add(rows)
    yield rows.map(toCsvLine).join('')
  }
  yield (totals?.dataRows(ingestion, warnings) ?? []).map(toCsvLine).join('')
}

async function createFrom(ingestion: Ingestion, plain: string, plans: ColumnPlan[], lineBytes: number): Promise<void> {
  const { timeZone } = ingestion.options
  const isLocal = (plan: ColumnPlan): boolean => plan.type === 'timestamp' && timeZone !== undefined
  const types = plans.map((plan, i) => `v${i}: '${isLocal(plan) ? 'VARCHAR' : plan.sqlType}'`)
  const expressions = plans.map((plan, i) =>
    isLocal(plan) ? `if(suffix(v${i}, 'Z'), v${i}::TIMESTAMP, ${inUtc(`v${i}::TIMESTAMP`, timeZone)})` : `v${i}`,
  )
  await ingestion.target.create(
    expressions.length > 0 ? expressions : ['NULL::BIGINT'],
    `read_csv(${pathLiteral(plain)}, auto_detect = false, header = false, hive_partitioning = false, delim = ',',
      quote = '"', escape = '"', allow_quoted_nulls = false, new_line = '\\n', max_line_size = ${lineBytes}, buffer_size = ${lineBytes * 4},
      columns = {${["lead: 'TINYINT'", ...types].join(', ')}})`,
  )
}
