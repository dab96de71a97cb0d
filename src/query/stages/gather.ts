/** Brings the rows of a site to the asker, with each key once. */

import { PeerstatError } from '../../errors.ts'
import { formatBytes, formatNumber } from '../../format-number.ts'
import type { NumericEstimate } from '../../statistics/arithmetic.ts'
import { MAX_DECIMAL_UNITS } from '../../synopsis/definition/traits.ts'
import type { NumberVector } from '../../synopsis/rows/batch.ts'
import { MAX_TABLE_BYTES } from '../../synopsis/subtotal/group-table.ts'
import { MAX_TABLE_ROWS, type RowTable } from '../../synopsis/subtotal/row-table.ts'
import { warnOfDisagreement } from '../execute/disagreement.ts'
import { runRows } from '../execute/live.ts'
import { double, doubleTerm } from '../functions/terms.ts'
import {
  call,
  columnValue,
  conjunction,
  distinctTerms,
  type Expression,
  isReference,
  literal,
  nameOfTerm,
  type Reference,
  readsOnly,
  referencesIn,
  typeOf,
  uses,
} from '../logical/expression.ts'
import { columnOfValue } from '../logical/plan.ts'
import { columnNamed } from '../names.ts'
import { type Block, decodeBlocks, MAX_CELLS } from '../plan/block.ts'
import { classesOfRows, type RowRequest, type TotalKind } from '../plan/plan.ts'
import { unsupported } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { type Prepared, prepareFilter, prepareValue, TOO_MANY_DIGITS } from '../values.ts'
import type { Execution, Want } from './execution.ts'
import { EXACT, type Field, IN_DOUBT, listOf, type Rows } from './rows.ts'
import { describeSite, isScan, type Site, SitePlan, scansOf } from './site.ts'
import type { NewColumn, Tables } from './tables.ts'

export interface Total {
  readonly kind: TotalKind
  readonly value: Expression
  readonly result: Reference
}

export interface Gathering extends Pick<Want, 'values' | 'first'> {
  /** If set, each holder makes one row of its rows with the same values. */
  readonly totals?: readonly Total[]
  /** True if the copies of a key must become one row. */
  readonly dropsCopies?: boolean
  readonly estimated: NumericEstimate
  /** A holder with more rows than this gives only their number. */
  readonly mostRows?: number
}

/** The size of rows that were not sent. */
export type TooMany = Pick<RowTable, 'rows' | 'bytes'> & { readonly width: number }

/** This many keys are checked for copies that were not sent. A column with more text than this would not fit the check's plan. */
const CHECKED_KEYS = 4096
const MAX_CHECKED_TEXT_BYTES = 2 ** 19
const MORE_PLACES =
  'Some rows have more decimal places than the catalog knows yet, so sums are rounded. Ask again in a moment.'

export const mostRowsOf = (width: number): number =>
  Math.min(MAX_TABLE_ROWS, Math.floor(MAX_CELLS / Math.max(width, 1)))

export function refuseSize({ base }: Site, { rows, bytes, width }: TooMany): PeerstatError {
  const most = `${formatNumber(mostRowsOf(width))} such rows in ${formatBytes(MAX_TABLE_BYTES)}`
  return new PeerstatError(
    'limit',
    `The query would move about ${formatNumber(Math.round(rows))} rows of ${base.alias}${bytes > 0 ? ` (${formatBytes(bytes)})` : ''}, and one step moves at most ${most}. Filter ${base.alias} with WHERE, aggregate it in a subquery, or select fewer columns. If the rows that belong together have one holder, join on _node too.`,
  )
}

/** The decimal places in whose units holders can sum a value exactly, if there are any. */
export function placesOfSum(plan: SitePlan, value: Expression): number | undefined {
  const { digits, doubts } = prepareValue(plan.catalog, plan.translate(value))
  if (doubts.includes(TOO_MANY_DIGITS)) return undefined
  const scale = digits?.scale ?? (typeOf(value) === 'integer' && !digits ? 0 : undefined)
  return scale === 0 || (scale && digits && digits.size * 10 ** scale < MAX_DECIMAL_UNITS) ? scale : undefined
}

/** The columns that tell a site's rows from their copies. There are none if its first relation has no key. */
export function keyOf({ base, members }: Site): Expression[] {
  const joined = members.flatMap(({ role, source }) => (isScan(source) && role === 'inner' ? [source] : []))
  return (base.definition.key.length > 0 ? [base, ...joined] : []).flatMap(({ definition, table }) =>
    definition.key
      .map((id) => columnValue(columnNamed(definition, id)))
      .flatMap((value) => (value.op === 'column' ? [{ ...value, input: table }] : [])),
  )
}

const isNotTrue = (condition: Expression): Expression =>
  call('not', [call('coalesce', [condition, literal(0, 'boolean')])])

function isDistinct(a: Expression, b: Expression): Expression {
  const areNull = [a, b].map((value) => call('is-null', [value]))
  return isNotTrue(call('or', [call('=', [a, b]), call('and', areNull)]))
}

/**
 * About how many of these keys have a copy that was not sent: because it fails the site's own conditions, or because it has
 * another value in one of the columns `sortedBy`, and so was not among its holder's first rows.
 */
function* countUnsentCopies(
  execution: Execution,
  site: Site,
  rows: Rows,
  key: readonly Expression[],
  sortedBy: readonly Expression[],
): QueryTask<number> {
  const { tables } = execution
  const isOwn = (value: Expression): boolean => readsOnly(value, [site.base.table]) && !uses([value], 'node-name')
  const isShort = (value: Expression): boolean =>
    tables.compile(rows.fields, value).longest * Math.min(rows.count, CHECKED_KEYS) <= MAX_CHECKED_TEXT_BYTES
  const own = conjunction(site.conditions.filter(isOwn))
  const keys = key.filter(isOwn)
  const values = distinctTerms([...keys, ...sortedBy.filter(isShort)])
  if ((own === undefined && values.length === keys.length) || rows.count === 0 || keys.length === 0) return 0
  const table = execution.newTable()
  const columns = values.map((value, i) => columnOfValue(value, table, String(i)))
  const all = tables.pick(rows, values, columns)
  const source = {
    ...tables.wrap(all, `ORDER BY hash(${listOf(all.fields.values())}) LIMIT ${CHECKED_KEYS}`),
    certainty: EXACT,
  }
  const sameKey = keys.map((value, i) => call('=', [value, columns[i]]))
  const differences = values.map((value, i) => isDistinct(value, columns[i])).slice(keys.length)
  const tests = [
    ...(own ? [{ on: sameKey, conditions: [isNotTrue(own)] }] : []),
    ...(differences.length > 0 ? [{ on: [...sameKey, call('or', differences)], conditions: [] }] : []),
  ]
  for (const { on, conditions } of tests) {
    const found = yield* countRows(
      execution,
      { ...site, members: [{ role: 'semi', on, name: 'its own rows', source }], conditions },
      { value: 0, low: 0, high: rows.count, exact: false },
      'Look for other copies in',
    )
    if (found > 0) return Math.min(rows.count, found * Math.max(1, rows.count / CHECKED_KEYS))
  }
  return 0
}

/** Of the copies of a key, the one with the greatest values counts. */
function* dropCopies(
  execution: Execution,
  site: Site,
  given: Rows,
  key: readonly Expression[],
  sortedBy: readonly Expression[],
): QueryTask<Rows> {
  const { tables } = execution
  const versions = yield* tables.store(tables.wrap(given, '', 'DISTINCT'))
  const keys = yield* tables.countDistinct(versions, key)
  const list = listOf(key.map((value) => tables.compile(versions.fields, value))) || 'true'
  const order = Array.from(versions.fields.values(), ({ term }) => `${term.sql} DESC`).join(', ')
  const rows =
    keys === versions.count
      ? versions
      : yield* tables.store(tables.wrap(versions, `ORDER BY ${order}`, `DISTINCT ON (${list})`))
  const disagreeing = versions.count - keys || (yield* countUnsentCopies(execution, site, rows, key, sortedBy))
  // Among first rows, a key's greatest values may be those of a copy that was not sent.
  for (const warning of warnOfDisagreement(disagreeing, sortedBy.length === 0)) tables.warnings.add(warning)
  return disagreeing > 0 ? { ...rows, certainty: Math.max(rows.certainty, IN_DOUBT) } : rows
}

/** Counts a site's rows with all their copies, and moves none. */
export function* countRows(
  execution: Execution,
  site: Site,
  estimated: NumericEstimate,
  verb = 'Count',
): QueryTask<number> {
  const plan = yield* SitePlan.open(execution, site)
  const filter = prepareFilter(plan.catalog, plan.filter).value
  const { catalog } = yield* plan.finish()
  const task = runRows(catalog, filter, { values: [literal(1)], mostRows: 0 })
  return (yield* execution.stage(`${verb} ${describeSite(site)}`, estimated, task, ({ table }) => table.rows)).table
    .rows
}

/** A column of gathered rows, as the holders compute it. A sum is in units of its last place. */
interface GatheredColumn extends Prepared {
  readonly kind?: TotalKind
  readonly name: string
  readonly scale: number | undefined
  /** Holds for a row that has more places than the sum. */
  readonly differs?: Expression
}

function columnOf(plan: SitePlan, given: Expression, total?: Total): GatheredColumn {
  const prepared = prepareValue(plan.catalog, plan.translate(given))
  const column = { ...prepared, kind: total?.kind, name: nameOfTerm(total?.result ?? given) }
  const { value, digits } = prepared
  if (total?.kind !== 'sum')
    return {
      ...column,
      scale: total?.kind === 'count' ? 0 : (digits?.scale ?? (typeOf(given) === 'integer' ? 0 : undefined)),
    }
  const scale = placesOfSum(plan, given) as number
  const readsRelation = scansOf(plan.site).some(({ table }) => isReference(given) && given.input === table)
  if (scale === 0)
    return { ...column, scale, differs: readsRelation ? call('<>', [call('trunc', [value]), value]) : undefined }
  const units = call('round', [call('*', [value, literal(10 ** scale)]), literal(0)])
  return { ...column, scale, value: units, differs: call('<>', [call('/', [units, literal(10 ** scale)]), value]) }
}

/** `certainty` is that of the rows. The blocks may end with a column that says whether a sum was rounded. */
function* putRows(
  tables: Tables,
  columns: readonly GatheredColumn[],
  blocks: readonly Block[],
  certainty: number,
): QueryTask<Rows> {
  const isRounded = blocks.some(({ vectors }) =>
    (vectors[columns.length] as NumberVector | undefined)?.values.includes(1),
  )
  if (isRounded) tables.warnings.add(MORE_PLACES)
  const named = columns.map(
    ({ kind, name, value, scale, doubts }): NewColumn => ({
      name,
      class: kind === 'count' ? 'number' : value.class,
      scale: kind === 'sum' ? 0 : scale,
      certainty: doubts.length > 0 || (kind && (isRounded || certainty > EXACT)) ? IN_DOUBT : EXACT,
    }),
  )
  const rows = yield* tables.put(
    named,
    blocks.map(({ length, vectors }) => ({ length, vectors: vectors.slice(0, named.length) })),
    certainty,
  )
  const fields = new Map(rows.fields)
  for (const { kind, name, scale } of columns) {
    if (kind !== 'sum' || !scale) continue
    const { term, ...field } = fields.get(name) as Field
    const isLong = term.size >= MAX_DECIMAL_UNITS
    if (isLong) tables.warnings.add(TOO_MANY_DIGITS)
    const sum = doubleTerm(`(${double(term)} / 1e${scale})`, term.size / 10 ** scale)
    fields.set(name, { ...field, term: sum, scale, certainty: isLong ? IN_DOUBT : field.certainty })
  }
  return { ...rows, fields }
}

export function* gather(execution: Execution, plan: SitePlan, gathering: Gathering): QueryTask<Rows | TooMany> {
  const [{ tables }, { site }] = [execution, plan]
  const { first, estimated, dropsCopies } = gathering
  const key = dropsCopies ? keyOf(site) : []
  const sorted = [...(first?.partition ?? []), ...(first?.order ?? []).map(({ value }) => value)]
  const sortedBy = dropsCopies ? referencesIn(sorted).filter(({ input }) => input === site.base.table) : []
  const listed = distinctTerms([...gathering.values, ...key, ...sorted, ...sortedBy])
  const values = listed.length > 0 ? listed : [literal(1)]
  if (dropsCopies && uses(values, 'node', 'node-name'))
    throw unsupported(
      `_node beside the rows of ${site.base.alias} here`,
      'It has a key, so a row may have several holders. GROUP BY _node in a subquery of that relation alone.',
    )
  const filter = prepareFilter(plan.catalog, plan.filter)
  // The copies that one holder has of a key must not take the places of other keys among its first rows.
  const totals = gathering.totals ?? (dropsCopies && first ? [] : undefined)
  const columns = [
    ...values.map((value) => columnOf(plan, value)),
    ...(totals ?? []).map((total) => columnOf(plan, total.value, total)),
  ]
  const differs = columns.flatMap((column) => column.differs ?? [])
  const checks = differs.length > 0 ? [{ kind: 'max', value: call('or', differs) } as const] : []
  const positionOf = (value: Expression): number => values.map(nameOfTerm).indexOf(nameOfTerm(value))
  const width = columns.length + checks.length
  const request: RowRequest = {
    values: columns.slice(0, values.length).map(({ value }) => value),
    totals: totals && [...columns.flatMap(({ kind, value }) => (kind ? [{ kind, value }] : [])), ...checks],
    first: first && {
      count: Math.min(first.count, MAX_TABLE_ROWS),
      partition: [...new Set(first.partition.map(positionOf))],
      order: first.order.map((one) => ({ ...one, position: positionOf(one.value) })),
    },
    mostRows: Math.min(Math.ceil(gathering.mostRows ?? MAX_TABLE_ROWS), mostRowsOf(width)),
  }
  if (estimated.low > mostRowsOf(width)) return { rows: estimated.value, bytes: 0, width }
  const { catalog, certainty } = yield* plan.finish()
  const task = runRows(catalog, filter.value, request)
  const { table, isWhole } = yield* execution.stage(
    `Gather ${describeSite(site)}`,
    estimated,
    task,
    (result) => result.table.rows,
  )
  if (table.blocks === undefined || table.rows > mostRowsOf(width))
    return { rows: table.rows, bytes: table.bytes, width }

  const blocks: Block[] = []
  for (const block of decodeBlocks(table.blocks, classesOfRows(request))) if (blocks.push(block) > 1) yield
  for (const warning of [filter, ...columns].flatMap(({ doubts, notes }) => [...doubts, ...notes]))
    tables.warnings.add(warning)
  const rows = yield* putRows(
    tables,
    columns,
    blocks,
    Math.max(certainty, isWhole && filter.doubts.length === 0 ? EXACT : IN_DOUBT),
  )
  const mayBeCut = first !== undefined && table.rows >= first.count
  return dropsCopies ? yield* dropCopies(execution, site, rows, key, mayBeCut ? sortedBy : []) : rows
}
