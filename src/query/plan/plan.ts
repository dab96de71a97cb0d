/** What a live query asks of every holder, as typed data of bounded size. */
import type { Statistic } from '../../synopsis/parts/names.ts'
import type { Scalar } from '../../synopsis/rows/scalar.ts'
import { MAX_TABLE_FIGURES, MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import type { ListOrder } from '../../synopsis/subtotal/top-list.ts'
import { MAX_PARTS } from '../../synopsis/synopsis.ts'
import type { Expression } from '../logical/expression.ts'

/** The statistics that a synopsis cannot hold. They need a table as the plan's output. */
export const TABLE_STATISTICS = ['moments', 'arg-min', 'arg-max', 'largest'] as const
export type LiveStatistic = Statistic | (typeof TABLE_STATISTICS)[number]

export interface Measure {
  readonly value: Expression
  /** The second value of `moments`, or the value that `arg-min` and `arg-max` return. */
  readonly other?: Expression
  readonly statistics: ReadonlySet<LiveStatistic>
}

export const SCORE_KINDS = ['count', 'distinct', 'sum', 'min', 'max'] as const

/** How a holder ranks its groups. A score is an exact aggregate of the holder's rows, whatever their keys. */
export interface Ranking extends ListOrder {
  /** One aggregate for each direction. A sum of no values is 0. */
  readonly scores: readonly { readonly kind: (typeof SCORE_KINDS)[number]; readonly value: Expression }[]
  /** A holder does not list the groups whose first value is worse than this. */
  readonly floor?: number
}

/**
 * The form of a holder's partial answer.
 *
 *   synopsis   Named parts, which merge. Every release can compute and pass on this form.
 *   both       That synopsis, and a subtotal with its counts and sums as plain numbers
 *   table      A subtotal with all figures, for more groups and more statistics than a synopsis takes
 *   top-list   A subtotal with the best groups by the plan's ranking
 */
export const OUTPUTS = ['synopsis', 'both', 'table', 'top-list'] as const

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
}

/** A statistic's position is its bit in an encoded plan, and gives the order of a group's figures. */
export const STATISTICS: readonly LiveStatistic[] = [
  'present',
  'nulls',
  'distinct',
  'positive',
  'negative',
  'extent',
  'grid',
  ...TABLE_STATISTICS,
]

const MAX_SYNOPSIS_GROUPS = 10_000
/** A part's name has room for this much of a group's key, as JSON. */
export const MAX_GROUP_KEY_BYTES = 2000

/** The names of the parts of a partial answer. Parts about the holders sort first, so truncation never drops them. */
export const PARTS = {
  nodes: '\0nodes\0',
  /** Holders whose key or column types are not the plan's. Their rows are left out. */
  mismatched: '\0misfits\0',
  /** Holders whose arithmetic lost digits. */
  rounded: '\0rounded\0',
  /** Holders that met a group whose key is too long to name a part. */
  overlong: '\0overlong\0',
  /** `group` is the JSON of the group's key. */
  rows: (group: string): string => `${group}\0rows\0`,
  measure: (group: string, index: number, statistic: LiveStatistic): string => `${group}\0${index}${statistic}\0`,
}

export function expressionsOf({ filter, besides, groups, measures, ranking }: Omit<Plan, 'key'>): Expression[] {
  const values = [...measures, ...(ranking?.scores ?? [])].map(({ value }) => value)
  return [filter, besides, ...groups, ...values, ...measures.map(({ other }) => other)].filter(
    (one) => one !== undefined,
  )
}

/** A group's figures are the count of its rows, and then these. */
export function slotsOf({ measures }: Pick<Plan, 'measures'>): { measure: number; statistic: LiveStatistic }[] {
  return measures.flatMap(({ statistics }, measure) =>
    STATISTICS.filter((statistic) => statistics.has(statistic)).map((statistic) => ({ measure, statistic })),
  )
}

/** How many groups an answer has room for, given the figures that each one takes. */
export function groupLimit(plan: Pick<Plan, 'measures' | 'output'>): number {
  const figures = 1 + slotsOf(plan).length
  return plan.output === 'table'
    ? Math.min(MAX_TABLE_GROUPS, Math.floor(MAX_TABLE_FIGURES / figures))
    : Math.min(MAX_SYNOPSIS_GROUPS, Math.floor((MAX_PARTS - 8) / figures))
}
