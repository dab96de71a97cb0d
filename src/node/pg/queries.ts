/** Runs a SELECT: in the catalog if it is about that, and otherwise in the network. */

import type { WithCost } from '../../engine/engine.ts'
import { PeerstatError } from '../../errors.ts'
import { counted } from '../../format-number.ts'
import { type Aggregated, isFigure, type Plain, type QueryAnswer } from '../../query/answers.ts'
import { parseListing } from '../../query/listings.ts'
import { parseStatement } from '../../query/sql/parse.ts'
import { idOf } from '../../synopsis/definition/definition.ts'
import type { NodeContext } from '../context.ts'
import type { Catalog } from './catalog/catalog.ts'
import { PgError } from './errors.ts'
import type { Result } from './results.ts'
import type { Settings } from './settings.ts'
import { checkTimeZone } from './time-zone.ts'
import { integerOf, type ResultColumn, TYPE_OF_COLUMN } from './values.ts'

export interface Context {
  readonly node: NodeContext
  readonly catalog: Catalog
  readonly settings: Settings
}

export interface Query {
  readonly sql: string
  readonly params: readonly Plain[]
  /** If true, only the columns are wanted. */
  readonly isDescribed?: boolean
}

/** A column of integers is `numeric` if one of them has more than 64 bits. */
function resultOf(
  { columns: names, types }: Pick<QueryAnswer, 'columns' | 'types'>,
  cells: QueryAnswer['rows'],
): Result {
  const rows = cells.map((row) => row.map((cell) => (isFigure(cell) ? (cell.text ?? cell.value) : cell)))
  const isWide = (value: Plain): boolean =>
    value !== null && Math.abs(Number(value)) > 2 ** 62 && BigInt.asIntN(64, integerOf(value)) !== integerOf(value)
  const columns = names.map(
    (name, i): ResultColumn => ({
      name,
      type: types[i] === 'integer' && rows.some((row) => isWide(row[i])) ? 'numeric' : TYPE_OF_COLUMN[types[i]],
    }),
  )
  return { tag: 'SELECT', columns, rows, notices: [] }
}

/** A client sees only values, so it is told which of them are not exact. */
function noticesOfEstimates({ columns, rows }: QueryAnswer): string[] {
  return columns.flatMap((name, i) => {
    const rough = rows.map((row) => row[i]).filter((cell): cell is Aggregated => isFigure(cell) && !cell.exact)
    if (rough.length === 0) return []
    const [{ value, low, high }] = rough
    const subject = JSON.stringify(name)
    if (rows.length > 1)
      return `${subject} is an estimate in ${rough.length} of ${counted(rows.length, 'row')}. LOW(x) and HIGH(x) give the 95% interval of a figure x.`
    return value === null
      ? `${subject} is not known, and is given as NULL.`
      : `${subject} is an estimate. Its 95% interval is ${low} to ${high}.`
  })
}

function refuseShort({ warnings }: WithCost<QueryAnswer>): PgError {
  return new PgError('notAllData', `The answer does not cover all data. ${warnings.join(' ')}`, {
    hint: 'Connect to the database "partial" to get such answers, with a warning.',
  })
}

async function askNetwork(
  { node, settings }: Context,
  { sql, params, isDescribed }: Query,
  signal: AbortSignal,
): Promise<Result> {
  const { engine, driver } = node
  if (isDescribed) return resultOf(await engine.columnsOf(sql, params, signal), [])
  const { zone, mode, timeoutMs, login } = settings
  const checkZone = async (): Promise<void> => {
    if (zone === 'UTC' || parseListing(sql)) return
    const variants = driver.overlay.directory.variants()
    const definitions = (await parseStatement(sql, params)).relations.flatMap((name) => variants.get(idOf(name)) ?? [])
    checkTimeZone(
      zone,
      sql,
      params,
      definitions.flatMap(({ columns }) => columns),
    )
  }
  await checkZone()
  const answer = await engine.ask({ kind: 'query', sql, params, mode }, { timeoutMs, signal })
  // The node may have learned of a relation only by asking.
  await checkZone()
  if (!answer.coversAllData && login.database !== 'partial') throw refuseShort(answer)
  const warnings = [...(answer.coversAllData ? [] : ['The answer does not cover all data.']), ...answer.warnings]
  return {
    ...resultOf(answer, answer.rows),
    notices: [
      ...warnings.map((message) => ({ severity: 'WARNING' as const, message })),
      ...noticesOfEstimates(answer).map((message) => ({ severity: 'NOTICE' as const, message })),
    ],
  }
}

export async function runQuery(context: Context, query: Query, signal: AbortSignal): Promise<Result> {
  const { catalog, settings } = context
  if (await catalog.isAbout(query.sql)) return catalog.run(query, settings, signal)
  try {
    return await askNetwork(context, query, signal)
  } catch (error) {
    // A statement that names no relation may have a function that only PostgreSQL has, such as version().
    const isUnknown = error instanceof PeerstatError && error.code !== 'limit' && error.code !== 'unavailable'
    if (!isUnknown || !(await catalog.namesNoRelation(query.sql))) throw error
    return catalog
      .run(query, settings, signal)
      .catch((other) => Promise.reject(other instanceof PgError && !signal.aborted ? error : other))
  }
}
