import { stat } from 'node:fs/promises'
import { messageOf, PeerstatError } from '../../errors.ts'
import { choicesIn } from '../../synopsis/definition/traits.ts'
import { CHUNK_BYTES } from '../encoding.ts'
import { awaitBoth, type Ingestion } from '../ingestion.ts'
import type { Table } from '../layout/table.ts'
import { profileRows } from '../load-rows.ts'
import { cleanNames, declaredType } from '../names.ts'
import { normalizeText, type Row, textOf } from '../rows.ts'
import { literal, pathLiteral } from '../sql.ts'
import { nullWarning } from '../values/convert.ts'
import { guarded, isAnyOf, parseGuardFailure, withCasts } from '../values/guards.ts'
import { meansMissing } from '../values/missing.ts'
import { type ColumnPlan, planColumns } from '../values/plan.ts'
import { ColumnProfile } from '../values/profile.ts'
import { Warnings } from '../warnings.ts'
import { hasEmptyLine, holdsOnlyData } from './regularity.ts'

/** Below this file size, reading row by row is as fast as reading directly. */
export const MIN_DIRECT_BYTES = 4 * CHUNK_BYTES
/** This buffer is a quarter of DuckDB's default, and was measured to load a 100 MB file a tenth faster. */
const BUFFER_BYTES = 8_000_000
const HEAD_ROWS = 500
const MAX_ATTEMPTS = 8

interface CsvFile {
  path: string
  delimiter: string
  table: Table
}

/**
 * Loads a large, regular file with DuckDB's reader, in one pass. The columns are planned from the first rows, and SQL
 * guards check every value against its plan. Returns undefined, and leaves no table and no warning, if the file must be
 * read row by row.
 */
export async function loadDirectly(
  ingestion: Ingestion,
  file: CsvFile,
  warnings: Warnings,
): Promise<ColumnPlan[] | undefined> {
  const { layout } = file.table
  const { nulls, totals } = ingestion.options
  if ((layout.row?.line ?? 1) !== 1 || layout.extraLines || nulls?.length || totals === 'skip') return
  if ((await stat(file.path)).size < MIN_DIRECT_BYTES) return
  // DuckDB skips empty lines without reporting them, so this thread looks for them while DuckDB loads.
  const [plans, emptyLines] = await awaitBoth(
    loadGuarded(ingestion, file, warnings),
    hasEmptyLine(ingestion, file.path),
  )
  // Iterating over the rows adds a warning for each skipped line.
  if (plans !== undefined && emptyLines) for await (const _ of file.table.batches(warnings));
  return plans
}

async function loadGuarded(ingestion: Ingestion, file: CsvFile, warnings: Warnings): Promise<ColumnPlan[] | undefined> {
  const { layout, names: rawNames, suspectDecimalComma = false } = file.table
  const head = await headRows(file.table)
  const profiles = rawNames.map(() => new ColumnProfile(ingestion.options))
  profileRows(ingestion, head, profiles)
  if (rawNames.some((name, i) => name === '' && profiles[i]?.first.size === 0)) return
  const plan = (into: Warnings): ColumnPlan[] => {
    const columns = cleanNames(ingestion, rawNames, into).map((name, i) => ({
      name,
      profile: profiles[i] as ColumnProfile,
    }))
    return planColumns(ingestion, columns, suspectDecimalComma, into)
  }

  const source = `read_csv(${pathLiteral(file.path)}, auto_detect = false, header = ${layout.row !== undefined},
    hive_partitioning = false, compression = 'none', delim = ${literal(file.delimiter)}, quote = '"', escape = '"',
    buffer_size = ${BUFFER_BYTES}, columns = {${rawNames.map((_, i) => `v${i}: 'VARCHAR'`).join(', ')}})`
  let tried = ''
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const plans = tryPlan(plan)
    if (plans === undefined) return
    const missing = plans.map(({ type }, i) => (type === 'text' ? [] : missingIn(head, i)))
    const expressions = plans.map((column, i) => {
      const unknown = profiles[i]?.first.size === 0 && declaredType(ingestion, column.name) === undefined
      return guarded(i, unknown ? undefined : column, missing[i] ?? [], ingestion.options.timeZone)
    })
    if (expressions.join() === tried) return
    tried = expressions.join()
    try {
      await ingestion.target.create(expressions, withCasts(source, plans))
    } catch (error) {
      // A value that fails a guard, such as a late decimal among integers, updates the plan for the next attempt. After
      // any other error, the file is read row by row.
      const failure = parseGuardFailure(messageOf(error))
      if (failure === undefined) return
      profiles[failure.column]?.add(normalizeText(failure.text), Number.NaN)
      continue
    }
    if (!(await holdsOnlyData(ingestion, plans))) {
      await ingestion.target.drop()
      return
    }
    plan(warnings)
    await warnAboutNulls(ingestion, source, plans, head, missing, warnings)
    return plans
  }
}

async function headRows(table: Table): Promise<Row[]> {
  let head: Row[] = []
  let batches = 0
  for await (const rows of table.batches(new Warnings())) {
    head = head.concat(rows)
    if (head.length >= HEAD_ROWS || ++batches === 16) break
  }
  return head
}

/**
 * Plans from the first rows alone. Returns undefined if the plans need more of the file, use a decimal comma, or warn
 * about a value whose line is unknown.
 */
function tryPlan(plan: (warnings: Warnings) => ColumnPlan[]): ColumnPlan[] | undefined {
  const warnings = new Warnings()
  try {
    const plans = plan(warnings)
    const citesUnknownLine = warnings.list().some((warning) => warning.includes('on line NaN'))
    // Only the values themselves can show whether 1.10 has a twin in 1.1.
    const needsAllValues = ({ mark, traits }: ColumnPlan): boolean =>
      mark === ',' || (traits.includes('padded') && choicesIn(traits, 'places=').length > 1)
    return citesUnknownLine || plans.some(needsAllValues) ? undefined : plans
  } catch (error) {
    if (error instanceof PeerstatError) return undefined
    throw error
  }
}

function missingIn(head: Row[], column: number): string[] {
  return [...new Set(head.map(({ cells }) => textOf(cells[column])))].filter(meansMissing)
}

async function warnAboutNulls(
  ingestion: Ingestion,
  source: string,
  plans: ColumnPlan[],
  head: Row[],
  missing: string[][],
  warnings: Warnings,
): Promise<void> {
  const cases = plans.flatMap((plan, i) =>
    (missing[i] ?? []).map((text) => ({ i, text, warning: nullWarning(plan, text) })),
  )
  if (cases.length === 0) return
  const filters = cases.map(({ i, text }) => `count(*) FILTER (${isAnyOf(`v${i}`, [text])})`)
  const counts = await ingestion.target.numbers(`SELECT ${filters.join(', ')} FROM ${source}`)
  for (const [n, { i, text, warning }] of cases.entries()) {
    for (const { line, cells } of head) if (cells[i] === text) warnings.add(warning, line)
    warnings.setCount(warning, counts[n] ?? 0)
  }
}
