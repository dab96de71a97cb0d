/** Aggregates, windows, set operations and series, as statements of the asker's DuckDB. */

import { PeerstatError } from '../../errors.ts'
import { formatNumber } from '../../format-number.ts'
import { MAX_DECIMAL_UNITS } from '../../synopsis/definition/traits.ts'
import { ASCENDING, nearestNumber } from '../../synopsis/rows/scalar.ts'
import { MAX_TABLE_ROWS } from '../../synopsis/subtotal/row-table.ts'
import { type AggregateCall, keepsPlaces } from '../aggregates/aggregate.ts'
import { DAY_MS } from '../functions/calendar.ts'
import { as, commonType, double, integerTerm, isInteger, orderSql, type Term } from '../functions/terms.ts'
import { type Expression, literal, nameOfTerm } from '../logical/expression.ts'
import type { Series, WindowCall } from '../logical/plan.ts'
import type { SetOperator } from '../sql/syntax.ts'
import { unsupported } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { TOO_MANY_DIGITS } from '../values.ts'
import { certaintyOf, ESTIMATED, EXACT, type Field, IN_DOUBT, listOf, orderOf, type Rows, WEIGHT } from './rows.ts'
import type { Tables } from './tables.ts'

/** No statement gets through this many rows before its deadline. */
const MAX_ROWS = 2 ** 40
const SHORTEST_MONTH_MS = 28 * DAY_MS

/** An expression or an aggregate, and the column by which its result is read. */
export type Named<Value> = readonly [column: Expression, value: Value]

function aggregateOf(
  tables: Tables,
  rows: Rows,
  { fn, value, other }: AggregateCall,
  of: (call: string) => string,
): Field {
  const [first, second] = [value, other ?? value].map((one) => tables.compile(rows.fields, one, fn.result === 'float'))
  const result = fn.sql?.({ value: first.term, other: second.term, scale: first.scale, rows: MAX_ROWS, of })
  if (result === undefined) throw unsupported(`${fn.name.toUpperCase()} over a join, a subquery or a window`)
  const { isRounded, ...term } = result
  if (first.isCut || second.isCut) tables.warnings.add(TOO_MANY_DIGITS)
  return {
    term: { ...term, value: undefined },
    scale: fn.result === 'count' ? 0 : keepsPlaces(fn) ? second.scale : undefined,
    longest: second.longest,
    certainty: certaintyOf([rows, first, second]),
    isRounded,
  }
}

export function* aggregateRows(
  tables: Tables,
  given: Rows,
  groups: readonly Named<Expression>[],
  calls: readonly Named<AggregateCall>[],
): QueryTask<Rows> {
  const keys = groups.map(
    ([column, value]) => [`key ${nameOfTerm(column)}`, tables.compile(given.fields, value)] as const,
  )
  const ofKeys = certaintyOf(keys.map(([, field]) => field))
  const rows = {
    ...tables.wrap({ ...given, fields: new Map([...given.fields, ...keys]) }),
    certainty: Math.max(given.certainty, ofKeys),
  }
  const columns = keys.map(([name]) => rows.fields.get(name) as Field)
  const fields = new Map([
    ...groups.map(([column], i) => [nameOfTerm(column), columns[i]] as const),
    ...calls.map(([column, one]) => [nameOfTerm(column), aggregateOf(tables, rows, one, (sql) => sql)] as const),
  ])
  const from = `${rows.from} GROUP BY ${listOf(columns) || '()'}`
  const grouped = { ...rows, from, fields, order: [], certainty: groups.length > 0 ? rows.certainty : EXACT }
  const stored = yield* tables.store(grouped, ofKeys === ESTIMATED ? { what: 'A grouping' } : undefined)
  return tables.noteDistinct(
    stored,
    groups.map(([column]) => column),
  )
}

/** A RANGE along a fixed-point value is measured in units of its last place, so that its ends are exact. */
function windowSql({ order, frame }: WindowCall, partition: readonly Field[], keys: readonly Field[]): string {
  const isRange = frame?.unit === 'RANGE' && frame.ends.some(({ offset }) => offset !== undefined)
  const { term, scale } = keys[0] ?? {}
  const isNumber = isRange && term.type !== 'TIMESTAMP'
  const power = isNumber && scale && term.size * 10 ** scale < MAX_DECIMAL_UNITS ? 10 ** scale : 1
  const offsetSql = (offset: number): string => {
    if (!isRange) return String(offset)
    if (!isNumber) return `to_microseconds(${Math.round(offset * 1e6)})`
    const units = Number((offset * power).toPrecision(15))
    return isInteger(term) && power === 1 ? String(Math.floor(units)) : `${units}::DOUBLE`
  }
  const ends = frame?.ends.map(({ side, offset }) =>
    side === 'CURRENT ROW' ? side : `${offset === undefined ? 'UNBOUNDED' : offsetSql(offset)} ${side}`,
  )
  return [
    partition.length > 0 ? `PARTITION BY ${listOf(partition)}` : '',
    orderSql(
      order.map((key, i) => ({ ...key, sql: power > 1 ? `round(${double(term)} * ${power})` : keys[i].term.sql })),
    ),
    ends ? `${frame?.unit} BETWEEN ${ends.join(' AND ')}` : '',
  ].join(' ')
}

function windowOf(tables: Tables, rows: Rows, window: WindowCall): Field {
  const { fn, args, result } = window
  const compile = (values: readonly Expression[]): Field[] => values.map((value) => tables.compile(rows.fields, value))
  const [partition, keys] = [compile(window.partition), compile(window.order.map(({ value }) => value))]
  // As in DuckDB and PostgreSQL, rows are numbered in the order of a sorted subquery.
  const inherited = fn === 'row_number' && keys.length === 0 && !window.frame ? orderSql(orderOf(rows)) : ''
  const of = (call: string): string => `${call} OVER (${windowSql(window, partition, keys)} ${inherited})`
  const placed = { ...rows, certainty: certaintyOf([rows, ...partition, ...keys]) }
  if (typeof fn !== 'string') return aggregateOf(tables, placed, fn, of)
  const values = compile(fn === 'ntile' ? [] : args.filter((_, i) => i !== 1))
  const type =
    values.length > 0 ? commonType(values.map(({ term }) => term)) : result.type === 'integer' ? 'BIGINT' : 'DOUBLE'
  const operands = args.map((arg, i) =>
    arg.op === 'literal' && (fn === 'ntile' || i === 1) ? Number(arg.value) : as(type, values[Math.min(i, 1)].term),
  )
  const field =
    values.length > 0
      ? widest(values)
      : { ...tables.compile(rows.fields, literal(MAX_ROWS)), scale: type === 'BIGINT' ? 0 : undefined }
  return {
    ...field,
    term: { sql: `(${of(`${fn}(${operands.join(', ')})`)})`, type, size: field.term.size },
    certainty: certaintyOf([placed, field]),
  }
}

export function addWindows(tables: Tables, given: Rows, calls: readonly WindowCall[]): QueryTask<Rows> {
  const rows = tables.wrap(given)
  const added = calls.map((one) => [nameOfTerm(one.result), windowOf(tables, rows, one)] as const)
  const ranks = added.filter(
    ([, { certainty }], i) => certainty === ESTIMATED && /row_number|rank|ntile|cume_dist/.test(String(calls[i].fn)),
  )
  const decision = ranks.length > 0 ? { what: 'A rank', shownBy: ranks.map(([name]) => name) } : undefined
  return tables.store({ ...rows, fields: new Map([...rows.fields, ...added]), order: [] }, decision)
}

/** A field that can hold the values of all these. Its SQL is still to be set. */
function widest(fields: readonly Field[]): Field {
  const terms = fields.map(({ term }) => term)
  const type = commonType(terms)
  const isRounded = type === 'DOUBLE' && terms.some((term) => isInteger(term) && term.size > Number.MAX_SAFE_INTEGER)
  const scales = fields.flatMap(({ scale }) => scale ?? [])
  return {
    term: { sql: '', type, size: Math.max(...terms.map(({ size }) => size)) },
    scale: scales.length === fields.length ? Math.max(...scales) : undefined,
    isCut: fields.some(({ isCut }) => isCut),
    longest: Math.max(...fields.map(({ longest }) => longest)),
    certainty: Math.max(certaintyOf(fields), isRounded ? IN_DOUBT : EXACT),
  }
}

/** Every input has a field for each of the values. The rows of UNION ALL keep the order of their inputs. */
export function* combineRows(
  tables: Tables,
  operator: SetOperator,
  inputs: readonly Rows[],
  values: readonly Expression[],
): QueryTask<Rows> {
  const isWeighted = inputs.some(({ fields }) => fields.has(nameOfTerm(WEIGHT)))
  const names = [...new Set([...values, ...(isWeighted ? [WEIGHT] : [])].map(nameOfTerm))]
  const order = operator === 'UNION ALL' ? ['\0input', '\0place'].map((name) => ({ ...ASCENDING, name })) : []
  const number = (term: Term): Field => ({ term, scale: 0, longest: 0, certainty: EXACT, isMeasured: true })
  const lists = inputs.map((rows, i) => {
    const sorting = orderSql(orderOf(rows))
    const place = {
      ...number(integerTerm(sorting ? `(row_number() OVER (${sorting}))` : '0', MAX_ROWS)),
      certainty: sorting && rows.isDrawn ? ESTIMATED : EXACT,
    }
    return [
      ...names.map((name) => rows.fields.get(name) ?? number(integerTerm('1', 1))),
      ...[number(integerTerm(String(i), i)), place].slice(0, order.length),
    ]
  })
  const columns = lists[0].map((_, at) => {
    const field = widest(lists.map((list) => list[at]))
    return { ...field, term: { ...field.term, sql: tables.workspace.newName() } }
  })
  const selects = inputs.map(({ from }, i) => {
    const list = columns.map(({ term }, at) => `${as(term.type, lists[i][at].term)} AS ${term.sql}`)
    return `(SELECT ${list.join(', ')} FROM ${from})`
  })
  const compared = operator === 'UNION ALL' ? EXACT : certaintyOf(columns)
  const rows = {
    from: `(${selects.join(` ${operator} `)})`,
    count: inputs.reduce((sum, { count }) => sum + count, 0),
    fields: new Map([...names, ...order.map(({ name }) => name)].map((name, at) => [name, columns[at]])),
    order,
    certainty: Math.max(certaintyOf(inputs), compared),
    isDrawn: inputs.some(({ isDrawn }) => isDrawn),
  }
  return yield* tables.store(rows, compared === ESTIMATED ? { what: operator } : undefined)
}

/** `ends` has one row, and `values` are its first and its last value. */
export function* seriesOf(
  tables: Tables,
  { step, includesEnd, columns }: Series,
  ends: Rows,
  values: readonly Expression[],
): QueryTask<Rows> {
  const fields = values.map((value) => tables.compile(ends.fields, value))
  const [first, last] = (yield* tables.readRow(
    ends,
    fields.map(({ term }) => term.sql),
  )).map((end) => (end === null ? Number.NaN : nearestNumber(end)))
  const count = Math.max(0, 1 + (last - first) / (step.size + step.months * SHORTEST_MONTH_MS)) || 0
  if (count > MAX_TABLE_ROWS)
    throw new PeerstatError(
      'limit',
      `A series has at most ${formatNumber(MAX_TABLE_ROWS)} values, and this one would have about ${formatNumber(Math.round(count))}. Take a longer step.`,
    )
  const isTime = columns[0].class === 'time'
  const bounds = fields.map(({ term }) => as(isTime ? 'TIMESTAMP' : 'BIGINT', term))
  const by = isTime ? `to_months(${step.months}) + to_milliseconds(${step.size})` : step.size
  const sql = `unnest(${includesEnd ? 'generate_series' : 'range'}(${bounds.join(', ')}, ${by}))`
  const term: Term = {
    sql,
    type: isTime ? 'TIMESTAMP' : 'BIGINT',
    size: Math.max(...fields.map((end) => end.term.size)),
  }
  const name = nameOfTerm(columns[0])
  const rows = {
    ...ends,
    count,
    fields: new Map([[name, { term, scale: isTime ? undefined : 0, longest: 0, certainty: EXACT }]]),
    certainty: certaintyOf([ends, ...fields]),
  }
  const stored = yield* tables.store(
    rows,
    rows.certainty === ESTIMATED ? { what: 'The length of a series' } : undefined,
  )
  const order = [{ ...ASCENDING, descending: step.size + step.months < 0, name: '\0series' }]
  return { ...stored, order, fields: new Map([...stored.fields, [order[0].name, stored.fields.get(name) as Field]]) }
}
