/** Parses the text of a statement into Syntax, with PostgreSQL's own parser. */

import type { Node, ParseResult, SelectStmt } from 'libpg-query'
import { BoundedMap } from '../../bounded-map.ts'
import { messageOf, PeerstatError } from '../../errors.ts'
import { MAX_SQL_LENGTH } from '../answers.ts'
import { holdsAggregate } from './bind-expression.ts'
import { toPostgres, VERBATIM } from './dialect.ts'
import { allowOnly, refuse, wordsIn, wordsOf } from './parse-tree.ts'
import { readExpression } from './read-expression.ts'
import {
  MAX_OPERATORS,
  type Source,
  type Statement,
  type Subquery,
  type Syntax,
  tooDeep,
  unsupported,
} from './syntax.ts'

const MAX_KEPT_STATEMENTS = 128
const statements = new BoundedMap<string, Statement>(MAX_KEPT_STATEMENTS)
let parser: Promise<(sql: string) => ParseResult> | undefined

/** The parser is WebAssembly that takes a while to load, and many commands never need it. */
async function loadParser(): Promise<(sql: string) => ParseResult> {
  const { loadModule, parseSync } = await import('./parser.ts')
  await loadModule()
  return parseSync
}

function syntaxError(sql: string, error: unknown): PeerstatError {
  if (error instanceof RangeError || /stack depth/.test(messageOf(error))) return tooDeep()
  const position = (error as { sqlDetails?: { cursorPosition?: number } }).sqlDetails?.cursorPosition ?? 0
  const before = [...sql]
    .slice(Math.max(0, position - 30), position)
    .join('')
    .trim()
  const reserved = /near "\w+"$/.test(messageOf(error))
    ? ' A name that is also a word of SQL needs "double quotes".'
    : ''
  const where = before === '' ? '' : `, after ${JSON.stringify(before)}`
  return new PeerstatError('usage', `The SQL does not parse: ${messageOf(error)}${where}.${reserved}`, { cause: error })
}

type Reader = (node: Node | undefined) => Syntax

function readSources(node: Node, read: Reader, sources: Source[], conditions: Syntax[], using: string[] = []): void {
  if ('RangeVar' in node) {
    const { relname = '', alias } = node.RangeVar
    allowOnly(node.RangeVar, 'relname', 'inh', 'relpersistence', 'alias')
    allowOnly(alias ?? {}, 'aliasname')
    sources.push({ relation: relname, alias: alias?.aliasname ?? relname, using })
    return
  }
  if (!('JoinExpr' in node)) throw refuse(Object.keys(node)[0])
  const { jointype, larg, rarg, quals, usingClause } = node.JoinExpr
  if (jointype !== 'JOIN_INNER') throw unsupported(`${jointype?.replace('JOIN_', '')} JOIN`, 'Use an inner join.')
  allowOnly(node.JoinExpr, 'jointype', 'larg', 'rarg', 'quals', 'usingClause')
  if (using.length > 0) throw unsupported('USING with a join on its right', 'Use ON.')
  if (larg) readSources(larg, read, sources, conditions)
  if (rarg) readSources(rarg, read, sources, conditions, wordsOf(usingClause))
  if (quals) conditions.push(read(quals))
}

function countOf(count: Syntax, clause: string): number | undefined {
  if (count.kind === 'constant' && count.literal.value === null) return undefined
  const value = count.kind === 'constant' ? count.literal.value : undefined
  if (typeof value === 'number' && Number.isInteger(value) && value >= 0) return value
  throw new PeerstatError('usage', `${clause} takes a whole number that is not negative.`)
}

/**
 * The parse tree gives only the start of each output, so an output's text is taken to run to the next output or to
 * FROM.
 */
function readOutputs(
  sql: string,
  read: Reader,
  targets: readonly Node[],
  from: Node | undefined,
): Statement['outputs'] {
  while (from && 'JoinExpr' in from) from = from.JoinExpr.larg
  const bytes = new TextEncoder().encode(sql)
  const found = targets.flatMap((target) => ('ResTarget' in target ? [target.ResTarget] : []))
  return found.map(({ val, name, location }, i) => {
    const end = found[i + 1]?.location ?? (from && 'RangeVar' in from ? from.RangeVar.location : undefined)
    const text = new TextDecoder().decode(bytes.subarray(location, end)).replace(/\s+/g, ' ')
    return { value: read(val), alias: name, text: text.replace(/(,|\bfrom[ (]*) ?$/i, '').trim() }
  })
}

function conjunctsOf(node: Node): Node[] {
  return 'BoolExpr' in node && node.BoolExpr.boolop === 'AND_EXPR'
    ? (node.BoolExpr.args ?? []).flatMap(conjunctsOf)
    : [node]
}

function readSubquery(sql: string, condition: Node, read: Reader): Subquery | undefined {
  const inner =
    'BoolExpr' in condition && condition.BoolExpr.boolop === 'NOT_EXPR' ? condition.BoolExpr.args?.[0] : undefined
  const [node, negated] = [inner ?? condition, inner !== undefined]
  if (!('SubLink' in node)) return undefined
  const { subLinkType, testexpr, operName, subselect } = node.SubLink
  const isIn = subLinkType === 'ANY_SUBLINK' && (operName === undefined || wordsOf(operName).join() === '=')
  if (!(isIn || subLinkType === 'EXISTS_SUBLINK') || !(subselect && 'SelectStmt' in subselect)) return undefined
  const statement = readSelect(sql, subselect.SelectStmt)
  const { sources, subqueries, groups, having, limit, offset, outputs } = statement
  const isPlain =
    sources.length === 1 &&
    subqueries.length + groups.length + offset === 0 &&
    !having &&
    !outputs.some(({ value }) => holdsAggregate(value))
  if (!isPlain || (limit !== undefined && (isIn || limit === 0)))
    throw unsupported('a subquery with joins, aggregates, LIMIT or subqueries', 'Give it one relation and a WHERE.')
  const tested = isIn ? read(testexpr) : undefined
  return {
    negated,
    statement,
    tested: tested && (tested.kind === 'apply' && tested.name === 'row' ? tested.args : [tested]),
  }
}

function readSelect(sql: string, select: SelectStmt): Statement {
  if (select.op !== 'SETOP_NONE') throw unsupported(String(select.op).replace('SETOP_', ''))
  if (select.limitOption === 'LIMIT_OPTION_WITH_TIES') throw unsupported('WITH TIES')
  const {
    distinctClause,
    targetList,
    fromClause = [],
    whereClause,
    groupClause,
    havingClause,
    sortClause,
    ...rest
  } = select
  allowOnly(rest, 'limitCount', 'limitOffset', 'limitOption', 'op')
  if (distinctClause?.some((on) => Object.keys(on).length > 0)) throw unsupported('DISTINCT ON')
  if (fromClause.length === 0) throw unsupported('a SELECT without FROM', 'Name a relation.')
  const wordAt = wordsIn(sql)
  const read: Reader = (node) => readExpression(node, wordAt)
  const sources: Source[] = []
  const conditions: Syntax[] = []
  for (const node of fromClause) readSources(node, read, sources, conditions)
  const parts = (whereClause ? conjunctsOf(whereClause) : []).map((node) => ({
    node,
    subquery: readSubquery(sql, node, read),
  }))
  const subqueries = parts.flatMap(({ subquery }) => subquery ?? [])
  if (subqueries.length > 0) conditions.push(...parts.flatMap(({ node, subquery }) => (subquery ? [] : read(node))))
  else if (whereClause) conditions.push(read(whereClause))
  const order = (sortClause ?? []).flatMap((node) => ('SortBy' in node ? [node.SortBy] : []))
  for (const key of order) allowOnly(key, 'node', 'sortby_dir', 'sortby_nulls')
  return {
    distinct: distinctClause !== undefined,
    outputs: readOutputs(sql, read, targetList ?? [], fromClause[0]),
    sources,
    subqueries,
    conditions,
    groups: (groupClause ?? []).map((node) => read(node)),
    having: havingClause && read(havingClause),
    order: order.map(({ node, sortby_dir, sortby_nulls }) => ({
      value: read(node),
      descending: sortby_dir === 'SORTBY_DESC',
      nullsFirst: sortby_nulls === 'SORTBY_NULLS_FIRST',
    })),
    limit: countOf(read(select.limitCount), 'LIMIT'),
    offset: countOf(read(select.limitOffset), 'OFFSET') ?? 0,
  }
}

/** An upper bound on the depth of the parse tree. Expressions with commas between them lie side by side. */
function boundDepth(sql: string): number {
  const open = [{ own: 0, inner: 0, deepest: 0 }]
  const endItem = (list: (typeof open)[number]): number => {
    Object.assign(list, { own: 0, inner: 0, deepest: Math.max(list.deepest, list.own + list.inner) })
    return list.deepest
  }
  for (const [token] of sql.matchAll(new RegExp(`${VERBATIM}|[-+*/%^(|),]|::`, 'gis'))) {
    const [list, outer] = [open[open.length - 1], open.at(-2)]
    if (token === '(') open.push({ own: 0, inner: 0, deepest: 0 })
    else if (token === ',') endItem(list)
    else if (token === ')' && outer) outer.inner = Math.max(outer.inner, 1 + endItem(open.pop() ?? list))
    else if (token.length <= 2) list.own++
  }
  return open.reduce((sum, list) => sum + 1 + endItem(list), 0)
}

function checkSize(sql: string): void {
  if (sql.length > MAX_SQL_LENGTH) {
    throw new PeerstatError('limit', `The SQL is longer than ${MAX_SQL_LENGTH} characters. Shorten it.`)
  }
  if (sql.includes('\0')) throw new PeerstatError('usage', 'The SQL holds a NUL character. Take it out.')
  if (sql.trim() === '') throw new PeerstatError('usage', 'The SQL is empty. Give a SELECT statement.')
  if (boundDepth(sql) > MAX_OPERATORS) throw tooDeep()
}

export async function parseStatement(sql: string): Promise<Statement> {
  const kept = statements.get(sql)
  if (kept) return kept
  checkSize(sql)
  parser ??= loadParser()
  const parse = await parser
  let parsed: ParseResult
  try {
    parsed = parse(toPostgres(sql))
  } catch (error) {
    throw syntaxError(sql, error)
  }
  const [first, ...others] = parsed.stmts ?? []
  if (first?.stmt === undefined || others.length > 0)
    throw new PeerstatError('usage', 'Give exactly one SQL statement.')
  if (!('SelectStmt' in first.stmt)) {
    const kind = /^\s*(\w+)/.exec(sql)?.[1].toUpperCase() ?? 'such'
    if (kind === 'EXPLAIN') throw unsupported('EXPLAIN in a query', 'Give the SELECT to `peerstat explain`.')
    throw unsupported(`${kind} statements`, 'Give a SELECT, SHOW TABLES or DESCRIBE.')
  }
  const statement = readSelect(sql, first.stmt.SelectStmt)
  statements.set(sql, statement)
  return statement
}

/** Parses a condition that stands alone, such as a histogram's `where`. */
export async function parseCondition(text: string): Promise<Syntax> {
  const { conditions, groups, having, order, limit, offset, subqueries } = await parseStatement(
    `SELECT FROM r WHERE ${text}`,
  )
  if (subqueries.length > 0) throw refuse('SubLink')
  if (groups.length + order.length + offset === 0 && having === undefined && limit === undefined) return conditions[0]
  throw new PeerstatError('usage', 'The filter must be one condition, such as "delay > 0", with no other clause.')
}
