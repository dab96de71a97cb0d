/** A statement as it was written: names are not yet looked up, and nothing has a type. */
import { PeerstatError } from '../../errors.ts'
import type { Direction } from '../../synopsis/rows/scalar.ts'
import type { Expression, Literal } from '../logical/expression.ts'

export interface Name {
  readonly kind: 'name'
  readonly relation?: string
  readonly name: string
}

export interface Application {
  readonly kind: 'apply'
  /** An operator, or a function in lower case. */
  readonly name: string
  /** What the user typed, for messages. It is TRIM where the parser's name is btrim. */
  readonly label: string
  readonly args: readonly Syntax[]
  readonly distinct?: boolean
  readonly filter?: Syntax
  readonly over?: WindowSyntax
  /** The number of terms in this expression. A shared term counts each time that it is used. */
  readonly size: number
  readonly depth: number
}

export interface Subquery {
  readonly kind: 'subquery'
  readonly test: 'scalar' | 'exists' | 'in'
  /** The values on the left of IN. */
  readonly tested: readonly Syntax[]
  readonly statement: Statement
}

export type Syntax =
  | Name
  | Application
  | Subquery
  | { readonly kind: 'star'; readonly relation?: string }
  | { readonly kind: 'constant'; readonly literal: Literal }
  | { readonly kind: 'interval'; readonly months: number; readonly ms: number }
  /** An expression of another scope, in a statement that the binder has made up. */
  | { readonly kind: 'bound'; readonly value: Expression }

export interface SortSyntax extends Direction {
  readonly value: Syntax
}

export interface Frame<Offset> {
  readonly unit: 'ROWS' | 'RANGE' | 'GROUPS'
  /** The start and the end. One that has no offset is the current row, or else unbounded. */
  readonly ends: readonly { readonly side: 'PRECEDING' | 'CURRENT ROW' | 'FOLLOWING'; readonly offset?: Offset }[]
}

export interface WindowSyntax {
  readonly partition: readonly Syntax[]
  readonly order: readonly SortSyntax[]
  readonly frame?: Frame<Syntax>
}

export interface JoinSyntax {
  readonly kind: 'join'
  readonly role: 'inner' | 'left' | 'right' | 'semi' | 'anti'
  readonly left: Source
  readonly right: Source
  readonly on?: Syntax
  readonly using: readonly string[]
}

export type TableSyntax =
  | { readonly kind: 'relation'; readonly relation: string }
  /** Each use of one query of WITH has the same statement object. */
  | { readonly kind: 'query'; readonly statement: Statement; readonly isNamed?: boolean }
  | { readonly kind: 'set'; readonly operator: SetOperator; readonly inputs: readonly Statement[] }
  | { readonly kind: 'values'; readonly rows: readonly (readonly Syntax[])[] }
  /** `ends` selects the first and the last value. */
  | { readonly kind: 'series'; readonly ends: Statement; readonly step?: Syntax; readonly includesEnd: boolean }

export type SetOperator = `${'UNION' | 'INTERSECT' | 'EXCEPT'}${'' | ' ALL'}`

/** `columns` are new names for a table's first columns. */
export type Source = JoinSyntax | (TableSyntax & { readonly alias: string; readonly columns: readonly string[] })

export interface Output {
  readonly value: Syntax
  readonly alias?: string
  readonly text: string
}

/** A SELECT. A UNION or a list of VALUES is read as `SELECT *` from it. */
export interface Statement {
  readonly distinct: boolean
  readonly distinctOn?: readonly Syntax[]
  readonly outputs: readonly Output[]
  readonly from?: Source
  readonly where?: Syntax
  readonly groups: readonly Syntax[]
  /** Of ROLLUP, CUBE and GROUPING SETS: the positions in `groups` that each set has. */
  readonly groupingSets?: readonly (readonly number[])[]
  readonly having?: Syntax
  readonly qualify?: Syntax
  readonly order: readonly SortSyntax[]
  readonly limit?: number
  readonly offset: number
}

export function selectOf(values: readonly Syntax[], from?: Source, where?: Syntax): Statement {
  const outputs = values.map((value, i) => ({ value, text: `col${i}` }))
  return { distinct: false, outputs, from, where, groups: [], order: [], offset: 0 }
}

/** The terms directly within one. Those of a subquery's statement are not among them. */
export function termsIn(syntax: Syntax): readonly Syntax[] {
  if (syntax.kind !== 'apply') return syntax.kind === 'subquery' ? syntax.tested : []
  const { args, filter, over } = syntax
  return [
    ...args,
    ...(filter ? [filter] : []),
    ...(over?.partition ?? []),
    ...(over?.order ?? []).map(({ value }) => value),
  ]
}

export function holds(syntax: Syntax, test: (term: Syntax) => boolean): boolean {
  return test(syntax) || termsIn(syntax).some((term) => holds(term, test))
}

/**
 * The size of an expression is limited because BETWEEN and similar forms use an operand twice, so nesting them doubles
 * the work at each level.
 */
const MAX_SIZE = 20_000
export const MAX_DEPTH = 100
/** A chain of operators makes a tree as deep as it is long, and the parser recurses through it on a small stack. */
export const MAX_OPERATORS = 1000

export function unsupported(what: string, instead = 'docs/sql.md lists the SQL that it takes.'): PeerstatError {
  return new PeerstatError('unsupported', `peerstat does not support ${what}. ${instead}`)
}

export function tooDeep(): PeerstatError {
  return new PeerstatError(
    'limit',
    `An expression is nested too deeply or is too long. It may have ${MAX_DEPTH} levels and ${MAX_OPERATORS} operators. Simplify it.`,
  )
}

export function apply(name: string, ...args: Syntax[]): Application {
  const inner = args.filter((arg) => arg.kind === 'apply')
  const size = inner.reduce((sum, arg) => sum + arg.size, 1 + args.length - inner.length)
  const depth = inner.reduce((most, arg) => Math.max(most, arg.depth + 1), 1)
  if (size > MAX_SIZE || depth > MAX_DEPTH) throw tooDeep()
  return { kind: 'apply', name, label: name.toUpperCase(), args, size, depth }
}

export function constant(literal: Literal): Syntax {
  return { kind: 'constant', literal }
}

/** The name that stands for ALL in GROUP BY ALL and ORDER BY ALL, and that of the window which stands for QUALIFY. */
export const ALL = '\x01'

export function isAll(syntax: Syntax): boolean {
  return syntax.kind === 'name' && syntax.name === ALL
}
