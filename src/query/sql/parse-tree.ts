/** What the readers of PostgreSQL's parse tree share: its names, what the user typed, and the refusal of the rest. */
import type { Node } from 'libpg-query'
import type { PeerstatError } from '../../errors.ts'
import { type Syntax, unsupported } from './syntax.ts'

/** What SQL calls the nodes and fields that are refused most often. */
const SQL_NAMES: Record<string, string> = {
  RangeTableSample: 'TABLESAMPLE',
  A_Indirection: 'subscripts',
  CollateClause: 'COLLATE',
  AEXPR_OP_ANY: 'ANY',
  AEXPR_OP_ALL: 'ALL',
  AEXPR_BETWEEN_SYM: 'BETWEEN SYMMETRIC',
  AEXPR_NOT_BETWEEN_SYM: 'BETWEEN SYMMETRIC',
  recursive: 'WITH RECURSIVE',
  lateral: 'LATERAL',
  ordinality: 'WITH ORDINALITY',
  intoClause: 'SELECT INTO',
  lockingClause: 'FOR UPDATE',
  groupDistinct: 'GROUP BY DISTINCT',
  agg_order: 'ORDER BY inside an aggregate',
  func_variadic: 'VARIADIC',
  isNatural: 'NATURAL JOIN',
  schemaname: 'schemas other than public',
  alias: 'an alias for a join',
  arrayBounds: 'arrays',
  useOp: 'ORDER BY ... USING',
}

/** The nearest thing that works, for some of them. */
const INSTEAD: Record<string, string> = {
  lateral: 'Use a subquery in SELECT, or a window with QUALIFY.',
  isNatural: 'Name the shared columns, as in JOIN b USING (k).',
  A_Indirection: 'Use SUBSTRING or SPLIT_PART for a part of a text.',
  CollateClause: 'Use LOWER or ILIKE to ignore letter case.',
  AEXPR_OP_ANY: 'Use IN.',
  AEXPR_OP_ALL: 'Use NOT IN, or AND.',
  agg_order: 'Only FIRST and LAST take one, with one term. For more, use ROW_NUMBER with QUALIFY.',
}

/** `typed` is the word at the node's position, if it has one. */
export function refuse(name: string, typed = name): PeerstatError {
  return unsupported(SQL_NAMES[name] ?? typed, INSTEAD[name])
}

/** What the user typed from a location of the parse tree on, or with `before` up to it. */
export type TypedAt = (location: number | undefined, before?: boolean) => string

/** The word or the operator at a location of the parse tree, in upper case. */
export type WordAt = (location: number | undefined) => string | undefined

export const wordsIn =
  (typedAt: TypedAt): WordAt =>
  (location) =>
    /^(\w+|[<>=!~*^@|/%+-]+)/.exec(typedAt(location))?.[0].toUpperCase()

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
