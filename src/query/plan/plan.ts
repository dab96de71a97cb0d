/** What a live query asks of every holder, as typed data of bounded size. */

import { PeerstatError } from '../../errors.ts'
import { formatNumber } from '../../format-number.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import type { Direction, Scalar } from '../../synopsis/rows/scalar.ts'
import { MAX_TABLE_BYTES, MAX_TABLE_FIGURES, MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import type { Criterion } from '../../synopsis/subtotal/key-sample.ts'
import type { ListOrder } from '../../synopsis/subtotal/top-list.ts'
import { MAX_PARTS } from '../../synopsis/synopsis.ts'
import { STATE_NAMES, type StateName } from '../aggregates/states.ts'
import type { Expression } from '../logical/expression.ts'

export interface Measure {
  readonly value: Expression
  /** The second value of `moments`, or the value that `arg-min` and `arg-max` return. */
  readonly other?: Expression
  readonly statistics: ReadonlySet<StateName>
}

export const SCORE_KINDS = ['count', 'distinct', 'sum', 'min', 'max'] as const

/** How a holder ranks its groups. A score is an exact aggregate of the holder's rows, whatever their keys. */
export interface Ranking extends ListOrder {
  /** One aggregate for each direction. A sum of no values is 0. */
  readonly scores: readonly { readonly kind: (typeof SCORE_KINDS)[number]; readonly value: Expression }[]
  /** A holder does not list the groups whose first value is worse than this. */
  readonly floor?: number
}

/** Asks for a sample of each group's keys, as its last figure. */
export interface KeySampling {
  /** The hash of a row's key. */
  readonly hash: Expression
  /** The values that the sample keeps of each copy. None is a text. */
  readonly values: readonly Expression[]
  readonly criteria: readonly Criterion[]
  /** The keys that the sum of all holders' samples keeps for each criterion. */
  readonly size: number
  /** About how many of a group's rows one holder picks for each criterion. */
  readonly rows: number
  /** The query fails with more groups than this. */
  readonly mostGroups?: number
  /** Keeps only the rows whose keys have these hashes, which ascend. */
  readonly only?: readonly number[]
}

export const JOIN_ROLES = ['inner', 'left', 'semi', 'anti'] as const

/** Rows that the asker sends with a plan. The ids of their columns are their positions. */
export interface LookupTable {
  readonly length: number
  readonly classes: readonly TypeClass[]
  readonly blocks: readonly Uint8Array[]
}

/** Joins the rows so far to a lookup table, or to the holder's own fragment of another relation, which must have this `keyTag`. */
export interface PlanJoin {
  readonly role: (typeof JOIN_ROLES)[number]
  readonly source: LookupTable | { readonly relation: string; readonly key: string }
  readonly on: Expression | undefined
}

/** The id by which a plan reads a column of its join at this position. */
export const joinedId = (position: number, id: string | number): string => `\0${position}.${id}`
/** The ids of `_node` and of the node's id in a joined fragment. They are NULL where a left join finds no row. */
export const JOINED_NODE_IDS = { 'node-name': '\0node-name', node: '\0node' } as const

export function parseJoinedId(joined: string): { position: number; id: string } | undefined {
  const [, position, id] = joined.startsWith('\0') ? (/^(\d+)\.(.*)/s.exec(joined.slice(1)) ?? []) : []
  return id === undefined ? undefined : { position: Number(position), id }
}

export const TOTAL_KINDS = ['count', 'sum', 'min', 'max'] as const
export type TotalKind = (typeof TOTAL_KINDS)[number]

/** Asks for rows. A holder may ignore `first`, and leave rows with the same values apart, since the asker finishes both. */
export interface RowRequest {
  readonly values: readonly Expression[]
  /** If set, rows with the same values become one, with these further columns. What is summed is an integer. */
  readonly totals?: readonly { readonly kind: TotalKind; readonly value: Expression }[]
  /** Only the first rows are needed, for each combination of the values at the positions `partition`. */
  readonly first?: {
    readonly count: number
    readonly partition: readonly number[]
    readonly order: readonly (Direction & { readonly position: number })[]
  }
  /** A holder that has more rows gives only their number. */
  readonly mostRows: number
}

export const classesOfRows = ({ values, totals = [] }: RowRequest): TypeClass[] => [
  ...values.map((value) => value.class),
  ...totals.map(({ kind, value }) => (kind === 'count' ? 'number' : value.class)),
]

/**
 * The form of a holder's partial answer.
 *
 *   synopsis   Named parts, which merge. Every release can compute and pass on this form.
 *   both       That synopsis, and a subtotal with its counts and sums as plain numbers
 *   table      A subtotal with all figures, for more groups and more statistics than a synopsis takes
 *   top-list   A subtotal with the best groups by the plan's ranking
 *   rows       A subtotal with the rows that the plan's `rows` asks for
 */
export const OUTPUTS = ['synopsis', 'both', 'table', 'top-list', 'rows'] as const

export interface Plan {
  /** The `keyTag` that a holder must share for its rows to count. */
  readonly key: string
  readonly filter: Expression | undefined
  readonly groups: readonly Expression[]
  /** Every group gets these measures, and a count of its rows. */
  readonly measures: readonly Measure[]
  /** Default: `synopsis`, which takes none of the fields below. */
  readonly output?: (typeof OUTPUTS)[number]
  readonly ranking?: Ranking
  /** Keeps only the groups whose keys begin with one of these lists, which are all of one length. */
  readonly candidates?: readonly (readonly Scalar[])[]
  /** With `candidates`, also keeps the rows for which this holds. */
  readonly besides?: Expression
  /** The precision of the tallies, if not the relation's. */
  readonly bitmaps?: number
  /** How many rows the statistic `largest` keeps. */
  readonly largest?: number
  /** If true, every copy of a row counts, as if the relation had no key. The output must be a table. */
  readonly perCopy?: boolean
  /** Only with `perCopy`. */
  readonly sampling?: KeySampling
  /** The joins are made before the filter, in this order. With any, the output must be a subtotal alone. */
  readonly joins?: readonly PlanJoin[]
  readonly rows?: RowRequest
  /** True if the asker reads the figures of holders that have a policy. They refuse any other plan. The output must be a table. */
  readonly readsProtected?: boolean
}

const MAX_SYNOPSIS_GROUPS = 10_000

export function expressionsOf({
  filter,
  besides,
  groups,
  measures,
  ranking,
  sampling,
  joins = [],
  rows,
}: Omit<Plan, 'key'>): Expression[] {
  const values = [...measures, ...(ranking?.scores ?? []), ...(rows?.totals ?? [])].map(({ value }) => value)
  const others = [...measures.map(({ other }) => other), sampling?.hash, ...(sampling?.values ?? [])]
  const ofRows = [...joins.map(({ on }) => on), ...(rows?.values ?? [])]
  return [filter, besides, ...groups, ...values, ...others, ...ofRows].filter((one) => one !== undefined)
}

/** Whether counts and sums are tallies of keys, and not plain totals. */
export const talliesKeys = ({ key, perCopy }: Plan): boolean => key !== '' && !perCopy

export function statesOf(statistics: Measure['statistics']): StateName[] {
  return STATE_NAMES.filter((name) => statistics.has(name))
}

/** A group's figures are the count of its rows, and then these. */
export function slotsOf({ measures }: Pick<Plan, 'measures'>): { measure: number; statistic: StateName }[] {
  return measures.flatMap(({ statistics }, measure) =>
    statesOf(statistics).map((statistic) => ({ measure, statistic })),
  )
}

/** How many groups an answer has room for, given the figures that each one takes. */
export function groupLimit(plan: Pick<Plan, 'measures' | 'output' | 'sampling'>): number {
  const figures = 1 + slotsOf(plan).length + (plan.sampling ? 1 : 0)
  return plan.output === 'table'
    ? Math.min(plan.sampling?.mostGroups ?? MAX_TABLE_GROUPS, Math.floor(MAX_TABLE_FIGURES / figures))
    : Math.min(MAX_SYNOPSIS_GROUPS, Math.floor((MAX_PARTS - 8) / figures))
}

export function isTooManyGroups(error: unknown): boolean {
  return error instanceof PeerstatError && error.cause === 'too-many-groups'
}

export function tooManyGroups(plan: Plan): PeerstatError {
  const room = `${formatNumber(groupLimit(plan))} with these aggregates${plan.output === 'table' ? `, in ${MAX_TABLE_BYTES / 2 ** 20} MiB` : ''}`
  const ranked =
    ' Any number of groups will do with LIMIT and an ORDER BY of the keys, COUNT, SUM, MIN or MAX, or with HAVING a COUNT or SUM above some number.'
  return new PeerstatError(
    'limit',
    `The query has more groups than fit in an answer: at most ${room}. Filter with WHERE, or group more coarsely.${plan.output === 'table' ? ranked : ''}`,
    { cause: 'too-many-groups' },
  )
}

/** The relations whose fragments a plan joins, by the positions of their joins. */
export const joinedRelations = ({ joins = [] }: Plan): (string | undefined)[] =>
  joins.map(({ source }) => ('relation' in source ? source.relation : undefined))
