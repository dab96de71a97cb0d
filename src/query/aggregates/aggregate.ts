/**
 * An aggregate is one object: its names in SQL, the states that holders compute for it, and its estimate from each source.
 * Each has a file in this folder, and index.ts lists them.
 *
 * A state (states.ts) has the SQL and the JavaScript that build it at a holder. It merges by synopsis/subtotal/, since
 * hosts merge states without knowing any SQL. Aggregates share states, as SUM and AVG do.
 */

import { type Estimate, exactly } from '../../sketch/estimate.ts'
import { exactIf } from '../../statistics/arithmetic.ts'
import type { ColumnStatistics } from '../../statistics/column.ts'
import type { Distribution } from '../../statistics/distribution.ts'
import type { ProtectedColumn } from '../../statistics/protected-column.ts'
import type { SampleEstimator } from '../../statistics/sampling.ts'
import type { Direction, Scalar } from '../../synopsis/rows/scalar.ts'
import type { QueryAnswer } from '../answers.ts'
import type { CatalogReader } from '../catalog.ts'
import type { LiveGroup, LiveMeasure, LiveResult } from '../execute/live.ts'
import type { Term } from '../functions/terms.ts'
import { type Column, type Expression, typeOf } from '../logical/expression.ts'
import type { Ranking, TotalKind } from '../plan/plan.ts'
import type { Operands } from '../sql/operands.ts'
import type { Provenance, QueryTask } from '../task.ts'
import type { ColumnState } from './states.ts'

/** A figure of an answer. `text` has all digits of an exact number that has more than `value` holds. */
export type Cell = Estimate<Scalar> & { readonly text?: string }

export interface AggregateCall {
  readonly fn: AggregateFunction
  readonly value: Expression
  /** The second value of a regression, or the one that ARG_MIN and ARG_MAX return. */
  readonly other?: Expression
  /** The decimal places of what is summed or returned, if that is fixed-point or an integer. */
  readonly scale?: number
  /** True if the values are in doubt, so that no figure is exact. */
  readonly inDoubt?: boolean
}

export interface AggregateFunction {
  /** The name identifies the function: calls with equal names and operands are computed once. */
  readonly name: string
  /** A count is 0 for no rows, and the others are NULL. A value or a total has the input's type and places. */
  readonly result: 'count' | 'total' | 'value' | 'interpolated value' | 'float'
  /** True if an integer past 2^53 is a string in an answer, as a group's key is. */
  readonly givesKeys?: boolean
  /** If the results for parts of the rows can be combined, the kind of total that they are. */
  readonly total?: TotalKind
  /** True if a row that is repeated changes nothing. */
  readonly ignoresRepeats?: boolean
  /** True if holders may give only an estimate even without a key, where the rows themselves would give it exactly. */
  readonly isSketched?: boolean
  /** The sum and the count whose ratio it is, if it is one. */
  ratioOf?(call: AggregateCall): readonly [AggregateCall, AggregateCall] | undefined
  /** Its SQL over the rows that the asker has, as an aggregate and as a window function. */
  sql?(operands: SqlOperands): AggregateTerm
  /** The statistics of one column from which it is read, in the catalog and live. Without them it is always live. */
  readonly column?: {
    readonly statistics: readonly ColumnState[]
    read(column: ColumnStatistics, call: AggregateCall): Cell
  }
  /** For a whole column, in place of `column.read`. A text says why the catalog cannot answer. */
  fromCatalog?(catalog: CatalogReader, id: string, call: AggregateCall): { cell: Cell; adequate: boolean } | string
  /** From some values of a column, at least one, each of which has a cell of the grid to itself. */
  fromPoints?(points: Distribution, call: AggregateCall): Cell
  /** Returns undefined if this sample cannot give it. */
  fromSample?(sampled: SampledValues, call: AggregateCall): Cell | undefined
  /** What to ask the holders, in place of `column`. */
  measure?(call: AggregateCall, measuring: Measuring): Measurement
  /** What to ask where some holders have a policy. Without it, they refuse the query. */
  underPolicy?(call: AggregateCall): ProtectedMeasurement
  /** What to ask again, if a figure is not exact only because float64 or a synopsis keeps too little of the values. */
  measureWhole?(call: AggregateCall, cells: readonly Cell[], catalog: CatalogReader): Measurement | undefined
  /** Runs further queries once the groups are known, and replaces cells. `columns` are all that have this same method. */
  finish?(round: Round, columns: readonly number[]): QueryTask<void>
  /** How holders can score their groups, so that the scores bound this aggregate in an order. */
  score?(call: AggregateCall, direction: Direction, keyed: boolean): Pick<Ranking, 'combine' | 'scores'> | undefined
}

export interface SqlOperands {
  readonly value: Term
  readonly other: Term
  /** The decimal places of `value`, if it is fixed-point. */
  readonly scale: number | undefined
  /** No group has more rows than this. */
  readonly rows: number
  /** Completes the call of one of DuckDB's aggregates, such as `sum(x)`. */
  of(call: string): string
}

/** `isRounded` is the SQL of a condition under which the result has lost digits. */
export type AggregateTerm = Term & { readonly isRounded?: string }

/** Binds the operands of a call. A key of the table lists names in SQL, with spaces between them. */
export type AggregateBinders = Record<string, (operands: Operands) => AggregateCall>

export interface Measuring {
  readonly query: Aggregation
  readonly catalog: CatalogReader
  /** True if the holders give states of all copies and a sample of keys. Otherwise the states of a keyed relation are tallies. */
  readonly samplesKeys: boolean
}

export interface Measurement {
  readonly measures: readonly LiveMeasure[]
  /** A measurement of whole values returns undefined if the group's figures do not settle the cell. */
  read(group: LiveGroup): Cell | undefined
}

export interface ProtectedMeasurement {
  readonly measures: readonly LiveMeasure[]
  /** Gets a column for each of the measures. */
  read(...columns: ProtectedColumn[]): Cell
}

/** The values of one group in the standing sample. */
export interface SampledValues {
  readonly estimator: SampleEstimator
  /** Whether the sample has every row of the relation. */
  readonly isWhole: boolean
  /** In ascending order, without NULLs. */
  readonly sorted: readonly Scalar[]
  readonly numbers: readonly number[]
  /** The least and the greatest value in all groups of the sample. */
  readonly seen: readonly [Scalar, Scalar]
  /** The least and the greatest value in the whole relation, if the catalog has them. */
  readonly extent: readonly [Scalar, Scalar] | undefined
}

export interface SortKey extends Direction {
  readonly value: Expression
}

/** The groups that the network is asked for. */
export interface Aggregation {
  readonly filter: Expression | undefined
  readonly groups: readonly Expression[]
  readonly aggregates: readonly AggregateCall[]
  /** The decimal places of each key that is fixed-point. */
  readonly keyScales?: readonly (number | undefined)[]
  /** Set if only the best groups are needed. */
  readonly best?: BestGroups
}

/** The expressions here are over groups. */
export interface BestGroups {
  readonly having?: Expression
  readonly order: readonly SortKey[]
  /** The ways to prove which groups are the best, in the order in which to try them. There is at least one. */
  readonly rankings: readonly GroupRanking[]
  /** The names of the aggregates that the answer shows as they are, by their columns' ids. */
  readonly shown?: ReadonlyMap<string, string>
}

export interface GroupRanking extends Omit<Ranking, 'limit' | 'floor'> {
  /** For each score, the expression over a counted group that the score bounds. */
  readonly values: readonly Expression[]
  /** The position of the aggregate that is ranked by, if it is one. */
  readonly aggregate?: number
  /** If this is the query's order, the number of rows that it needs, and whether tied rows may come in any order. */
  readonly top?: { readonly rows: number; readonly anyTie: boolean }
  /** The score that HAVING demands, and whether a group must exceed it. */
  readonly threshold?: { readonly value: number; readonly strict: boolean }
}

export interface Group {
  readonly key: readonly Scalar[]
  /** One for each aggregate, in order. */
  readonly cells: Cell[]
}

export interface GroupsResult extends Pick<QueryAnswer, 'unproved'> {
  readonly groups: readonly Group[]
  readonly provenance: Provenance
  /** True if a policy may have withheld whole groups. */
  readonly mayLackGroups?: boolean
}

/** A live query whose groups are known. */
export interface Round {
  readonly query: Aggregation
  readonly catalog: CatalogReader
  readonly live: LiveResult
  /** One for each group of `live`. */
  readonly groups: readonly Group[]
  /** Counts finer groups of the same rows, whose keys begin with the query's. The answer then rests on them too. */
  count(finer: Aggregation, doubt: string): QueryTask<GroupsResult>
}

export const keySlot = (index: number): string => `key ${index}`
export const aggregateSlot = (index: number): string => `aggregate ${index}`

export const keepsPlaces = ({ result }: AggregateFunction): boolean => result === 'value' || result === 'total'

/** The column that has the results of an aggregate. */
export function resultColumn({ fn, value, other }: AggregateCall, index: number): Column {
  const column = { op: 'column', id: aggregateSlot(index) } as const
  if (fn.result === 'count') return { ...column, class: 'number', type: 'integer' }
  const input = fn.result === 'value' ? (other ?? value) : value
  const type = typeOf(input)
  if (keepsPlaces(fn) || (type !== 'integer' && type !== 'date')) return { ...column, class: input.class, type }
  return { ...column, class: input.class, type: type === 'date' ? 'wall-clock' : 'decimal' }
}

export function keyColumn(key: Expression, index: number): Column {
  return { op: 'column', class: key.class, type: typeOf(key), id: keySlot(index) }
}

/** The expressions of an aggregation that are evaluated on rows. */
export function valuesOfRows({ filter, groups, aggregates }: Aggregation): (Expression | undefined)[] {
  return [filter, ...groups, ...aggregates.flatMap(({ value, other }) => [value, other])]
}

export function ofNoValues({ fn }: AggregateCall, canBeExact: boolean): Cell {
  return exactIf(canBeExact, exactly(fn.result === 'count' ? 0 : null))
}
