/** Parses the text of a statement into Syntax, with PostgreSQL's own parser. */

import type { Node, ParseResult } from 'libpg-query'
import { BoundedMap } from '../../bounded-map.ts'
import { messageOf, PeerstatError } from '../../errors.ts'
import { counted } from '../../format-number.ts'
import { MAX_SQL_LENGTH, type Plain } from '../answers.ts'
import { type Literal, literal } from '../logical/expression.ts'
import { toPostgres, VERBATIM } from './dialect.ts'
import type { TypedAt } from './parse-tree.ts'
import { StatementReader } from './read-statement.ts'
import { holds, MAX_OPERATORS, type Statement, type Syntax, tooDeep, unsupported } from './syntax.ts'
import { type FindError, findHint } from './syntax-hints.ts'

export interface ParsedStatement extends Statement {
  /** The relations that it names anywhere, as they were spelled. */
  readonly relations: readonly string[]
}

type Parser = (sql: string) => ParseResult

const MAX_KEPT_STATEMENTS = 128
const statements = new BoundedMap<string, ParsedStatement>(MAX_KEPT_STATEMENTS)
let parser: Promise<Parser> | undefined

/** The parser is WebAssembly that takes a while to load, and many commands never need it. */
function loadParser(): Promise<Parser> {
  parser ??= import('./parser.ts').then(({ loadModule, parseSync }) => loadModule().then(() => parseSync))
  return parser
}

/** Where the parser stopped in `sql`, in UTF-16 code units. The parser itself counts characters. */
function positionOf(error: unknown, sql: string): number {
  const characters = (error as { sqlDetails?: { cursorPosition?: number } }).sqlDetails?.cursorPosition ?? 0
  return [...sql].slice(0, characters).join('').length
}

/** `typedBefore` takes a position in `sql`. An error's cause says where in the typed text the fault is. */
function parseOrExplain(parse: Parser, sql: string, typedBefore: (position: number) => string): ParseResult {
  const findError: FindError = (text) => {
    try {
      parse(text)
      return Number.POSITIVE_INFINITY
    } catch (error) {
      return positionOf(error, text)
    }
  }
  try {
    return parse(sql)
  } catch (error) {
    if (error instanceof RangeError || /stack depth/.test(messageOf(error))) throw tooDeep()
    const typed = typedBefore(positionOf(error, sql))
    const before = [...typed].slice(-30).join('').trim()
    const where = before === '' ? '' : `, after ${JSON.stringify(before)}`
    const hint = messageOf(error).startsWith('syntax error') ? findHint(sql, findError) : undefined
    const message = `The SQL does not parse: ${messageOf(error)}${where}.${hint ? ` ${hint}` : ''}`
    throw new PeerstatError('usage', message, { cause: { error, typedAt: typed.length } })
  }
}

/** A text takes the type that its place needs, as a quoted constant does. */
function literalOf(value: Plain): Literal {
  if (typeof value === 'string') return literal(value.normalize('NFC'), 'text')
  if (typeof value === 'boolean') return literal(Number(value), 'boolean')
  if (value === null || Number.isFinite(value)) return literal(value)
  throw new PeerstatError('usage', 'A parameter is a text, a finite number, a boolean or null.')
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

/** `parameters` are the values of $1, $2 and so on. */
export async function parseStatement(sql: string, parameters: readonly Plain[] = []): Promise<ParsedStatement> {
  const kept = parameters.length === 0 && statements.get(sql)
  if (kept) return kept
  checkSize(sql)
  const parse = await loadParser()
  const rewritten = toPostgres(sql)
  const parsed = parseOrExplain(parse, rewritten.text, (at) => sql.slice(0, rewritten.typedAt(at)))
  const [first, ...others] = parsed.stmts ?? []
  if (first?.stmt === undefined || others.length > 0)
    throw new PeerstatError('usage', 'Give exactly one SQL statement.')
  if (!('SelectStmt' in first.stmt)) {
    const kind = /^\s*(\w+)/.exec(sql)?.[1].toUpperCase() ?? 'such'
    if (kind === 'EXPLAIN') throw unsupported('EXPLAIN in a query', 'Give the SELECT to `peerstat explain`.')
    throw unsupported(`${kind} statements`, 'Give a SELECT, SHOW TABLES or DESCRIBE.')
  }
  // The parser's locations count bytes.
  const bytes = new TextEncoder().encode(rewritten.text)
  const typedAt: TypedAt = (location = -1, before = false) => {
    if (location < 0) return ''
    const isAscii = bytes.length === rewritten.text.length
    const at = rewritten.typedAt(isAscii ? location : new TextDecoder().decode(bytes.subarray(0, location)).length)
    return before ? sql.slice(0, at) : sql.slice(at)
  }
  let used = 0
  const reader = new StatementReader(typedAt, (number) => {
    used = Math.max(used, number)
    if (number >= 1 && number <= parameters.length) return literalOf(parameters[number - 1])
    throw new PeerstatError('usage', `$${number} has no value. Give one with --param, or in "params".`)
  })
  const statement = { ...reader.read(first.stmt), relations: [...reader.relations] }
  if (used < parameters.length)
    throw new PeerstatError(
      'usage',
      `The SQL has ${counted(used, 'parameter')}, but was given ${parameters.length}. Write $${parameters.length} where the last belongs.`,
    )
  if (used === 0) statements.set(sql, statement)
  return statement
}

/** PostgreSQL's own tree of a statement, with none of DuckDB's forms. */
export async function parseTree(sql: string): Promise<Node | undefined> {
  checkSize(sql)
  return parseOrExplain(await loadParser(), sql, (at) => sql.slice(0, at)).stmts?.[0]?.stmt
}

/** Parses a condition that stands alone, such as a histogram's `where`. */
export async function parseCondition(text: string): Promise<Syntax> {
  const { where, groups, having, qualify, order, limit, offset } = await parseStatement(`SELECT FROM r WHERE ${text}`)
  if (where && holds(where, ({ kind }) => kind === 'subquery'))
    throw unsupported('subqueries in this filter', 'Ask the inner query first, and write its result into this one.')
  if (where && groups.length + order.length + offset === 0 && (having ?? qualify ?? limit) === undefined) return where
  throw new PeerstatError('usage', 'The filter must be one condition, such as "delay > 0", with no other clause.')
}
