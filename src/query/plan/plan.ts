/** What a live query asks of every holder, as typed data of bounded size. */

import { PeerstatError } from '../../errors.ts'
import { formatNumber } from '../../format-number.ts'
import type { Scalar } from '../../synopsis/rows/scalar.ts'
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
  /** If true, every copy of a row counts, as if the relation had no key. The output must be a table. */
  readonly perCopy?: boolean
  /** Only with `perCopy`. */
  readonly sampling?: KeySampling
}

const MAX_SYNOPSIS_GROUPS = 10_000

export function expressionsOf({
  filter,
  besides,
  groups,
  measures,
  ranking,
  sampling,
}: Omit<Plan, 'key'>): Expression[] {
  const values = [...measures, ...(ranking?.scores ?? [])].map(({ value }) => value)
  const others = [...measures.map(({ other }) => other), sampling?.hash, ...(sampling?.values ?? [])]
  return [filter, besides, ...groups, ...values, ...others].filter((one) => one !== undefined)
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
