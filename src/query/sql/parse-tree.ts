/** What the readers of PostgreSQL's parse tree share: its names, what the user typed, and the refusal of the rest. */
import type { Node } from 'libpg-query'
import type { PeerstatError } from '../../errors.ts'
import { type Syntax, unsupported } from './syntax.ts'

/** What SQL calls the nodes and fields that are refused most often. */
const SQL_NAMES: Record<string, string> = {
  SubLink: 'subqueries',
  RangeSubselect: 'subqueries',
  RangeFunction: 'functions in FROM',
  RangeTableSample: 'TABLESAMPLE',
  GroupingSet: 'ROLLUP, CUBE and GROUPING SETS',
  GroupingFunc: 'GROUPING',
  ParamRef: 'parameters',
  A_ArrayExpr: 'arrays',
  A_Indirection: 'subscripts',
  CollateClause: 'COLLATE',
  AEXPR_OP_ANY: 'ANY',
  AEXPR_OP_ALL: 'ALL',
  AEXPR_BETWEEN_SYM: 'BETWEEN SYMMETRIC',
  AEXPR_NOT_BETWEEN_SYM: 'BETWEEN SYMMETRIC',
  over: 'window functions (OVER)',
  windowClause: 'WINDOW',
  withClause: 'WITH',
  valuesLists: 'VALUES',
  intoClause: 'SELECT INTO',
  lockingClause: 'FOR UPDATE',
  groupDistinct: 'GROUP BY DISTINCT',
  agg_order: 'ORDER BY inside an aggregate',
  func_variadic: 'VARIADIC',
  isNatural: 'NATURAL JOIN',
  schemaname: 'schemas',
  colnames: 'column lists in an alias',
  alias: 'an alias for a join',
  arrayBounds: 'arrays',
  useOp: 'ORDER BY ... USING',
}

/** The nearest thing that works, for some of them. */
const INSTEAD: Record<string, string> = {
  SubLink:
    'Ask the inner query first, and write its result into this one. `peerstat explain` estimates the rows of EXISTS and IN (SELECT …), if WHERE joins them by AND.',
  RangeSubselect: 'Name the relation in FROM, and move the inner conditions to WHERE.',
  GroupingSet: 'Ask one query for each GROUP BY.',
  A_ArrayExpr: 'Use IN (1, 2, 3) for a list of values.',
  A_Indirection: 'Use SUBSTRING or SPLIT_PART for a part of a text.',
  CollateClause: 'Use LOWER or ILIKE to ignore letter case.',
  AEXPR_OP_ANY: 'Use IN.',
  AEXPR_OP_ALL: 'Use NOT IN, or AND.',
  over: 'Use GROUP BY, with ORDER BY and LIMIT for a top list.',
  withClause: 'Write the query as one SELECT on the relation.',
  agg_order: 'Use ARG_MIN or ARG_MAX for the value of the first or the last row.',
}

/** `typed` is the word at the node's position, if it has one. */
export function refuse(name: string, typed = name): PeerstatError {
  return unsupported(SQL_NAMES[name] ?? typed, INSTEAD[name])
}

/** The word or the operator at a byte offset of the statement, in upper case. */
export type WordAt = (location: number | undefined) => string | undefined

export function wordsIn(sql: string): WordAt {
  const bytes = new TextEncoder().encode(sql)
  return (location = -1) => {
    const text = location < 0 ? '' : new TextDecoder().decode(bytes.subarray(location, location + 64))
    return /^(\w+|[<>=!~*^@|/%+-]+)/.exec(text)?.[0].toUpperCase()
  }
}

/** Gives the user's words to a term, and to the terms between it and its operands that the reader has made up. */
export function labelled(syntax: Syntax, label: string, operands: ReadonlySet<Syntax>): Syntax {
  if (syntax.kind !== 'apply' || operands.has(syntax)) return syntax
  return { ...syntax, label, args: syntax.args.map((arg) => labelled(arg, label, operands)) }
}

const OPERATOR_LABELS: Record<string, string> = {
  AEXPR_IN: 'IN',
  AEXPR_LIKE: 'LIKE',
  AEXPR_ILIKE: 'ILIKE',
  AEXPR_SIMILAR: 'SIMILAR TO',
  AEXPR_BETWEEN: 'BETWEEN',
  AEXPR_NOT_BETWEEN: 'NOT BETWEEN',
  AEXPR_DISTINCT: 'IS DISTINCT FROM',
  AEXPR_NOT_DISTINCT: 'IS NOT DISTINCT FROM',
}

export function labelOf(node: Node, wordAt: WordAt): string | undefined {
  if ('A_Expr' in node) return OPERATOR_LABELS[node.A_Expr.kind ?? ''] ?? wordAt(node.A_Expr.location)
  if ('TypeCast' in node)
    return `${wordAt(node.TypeCast.location) === 'TRY_CAST' ? 'TRY_CAST' : 'a cast'} to ${wordAt(node.TypeCast.typeName?.location)}`
  if ('BooleanTest' in node) return node.BooleanTest.booltesttype?.replaceAll('_', ' ')
  if ('CaseExpr' in node) return 'CASE'
  if (!('FuncCall' in node) || node.FuncCall.funcformat !== 'COERCE_SQL_SYNTAX') return undefined
  return nameOf(node.FuncCall.funcname) === 'timezone' ? 'AT TIME ZONE' : wordAt(node.FuncCall.location)
}

export function allowOnly(node: object, ...fields: string[]): void {
  const other = Object.keys(node).find((field) => field !== 'location' && !fields.includes(field))
  if (other !== undefined) throw refuse(other)
}

export function wordsOf(nodes: readonly Node[] = []): string[] {
  return nodes.map((node) => ('String' in node ? (node.String.sval ?? '') : '*'))
}

export function nameOf(nodes: readonly Node[] | undefined): string {
  return wordsOf(nodes).join('.').toLowerCase().replace('pg_catalog.', '')
}
