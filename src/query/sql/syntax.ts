/** A statement as it was written: names are not yet looked up, and nothing has a type. */
import { PeerstatError } from '../../errors.ts'
import type { Literal } from '../logical/expression.ts'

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
  /** The number of terms in this expression. A shared term counts each time that it is used. */
  readonly size: number
  readonly depth: number
}

export type Syntax =
  | Name
  | Application
  | { readonly kind: 'star' }
  | { readonly kind: 'constant'; readonly literal: Literal }
  | { readonly kind: 'interval'; readonly months: number; readonly ms: number }

export interface Source {
  readonly relation: string
  readonly alias: string
  /** The columns that this source shares with an earlier source, by JOIN ... USING. */
  readonly using: readonly string[]
}

/** `EXISTS (…)`, or with `tested` values `IN (…)`, as one of the conditions that WHERE joins by AND. */
export interface Subquery {
  readonly negated: boolean
  readonly tested?: readonly Syntax[]
  readonly statement: Statement
}

export interface Statement {
  readonly subqueries: readonly Subquery[]
  readonly distinct: boolean
  readonly outputs: readonly { readonly value: Syntax; readonly alias?: string; readonly text: string }[]
  readonly sources: readonly Source[]
  /** WHERE, and the ON of every join. */
  readonly conditions: readonly Syntax[]
  readonly groups: readonly Syntax[]
  readonly having?: Syntax
  readonly order: readonly { readonly value: Syntax; readonly descending: boolean; readonly nullsFirst: boolean }[]
  readonly limit?: number
  readonly offset: number
}

/**
 * The size of an expression is limited because BETWEEN and similar forms use an operand twice, so nesting them doubles
 * the work at each level.
 */
const MAX_SIZE = 20_000
export const MAX_DEPTH = 100
/** A chain of operators makes a tree as deep as it is long, and the parser recurses through it on a small stack. */
export const MAX_OPERATORS = 1000

export function unsupported(what: string, instead = 'docs/queries.md lists the SQL that it takes.'): PeerstatError {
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

/** The name that stands for ALL in GROUP BY ALL and ORDER BY ALL. */
export const ALL = '\x01'

export function isAll(syntax: Syntax): boolean {
  return syntax.kind === 'name' && syntax.name === ALL
}
