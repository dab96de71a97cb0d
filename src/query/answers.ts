/** What can be asked, and the JSON that comes back. The CLI imports this file, so it must stay free of heavy imports. */
import type { Estimate } from '../sketch/estimate.ts'
import type { Estimator } from '../sketch/estimators.ts'
import type { ColumnType, Domain } from '../synopsis/definition/definition.ts'
import type { Provenance } from './task.ts'

export const MODES = ['auto', 'catalog', 'live'] as const
export type Mode = (typeof MODES)[number]

export const HISTOGRAM_TYPES = ['equi-width', 'average-shifted', 'equi-depth', 'maxdiff', 'compressed'] as const
export type HistogramType = (typeof HISTOGRAM_TYPES)[number]

export const HISTOGRAM_SUBJECTS = ['rows', 'distinct', 'nodes'] as const
export type HistogramSubject = (typeof HISTOGRAM_SUBJECTS)[number]

export const ESTIMATORS = ['likelihood', 'pcsa', 'superloglog'] as const satisfies readonly Estimator[]

/** Unless the column has a declared domain, whose buckets an equi-width histogram then takes. */
export const DEFAULT_BUCKETS = 20
export const MAX_BUCKETS = 1024
export const MAX_SQL_LENGTH = 16_384
export const MAX_GROUPS = 10_000
export const MAX_JOINED_RELATIONS = 6

interface QuestionOptions {
  /** How bit matrices are read. Default: `likelihood`. */
  readonly estimator?: Estimator
}

export interface QueryRequest extends QuestionOptions {
  readonly kind: 'query'
  readonly sql: string
  readonly mode?: Mode
}

export interface HistogramRequest extends QuestionOptions {
  readonly kind: 'histogram'
  readonly relation: string
  readonly column: string
  readonly type?: HistogramType
  readonly buckets?: number
  /** Both ends are in it. A time is an ISO string or milliseconds since 1970. */
  readonly range?: { readonly low: number | string; readonly high: number | string }
  /** A SQL condition. */
  readonly where?: string
  readonly of?: HistogramSubject
  readonly mode?: Mode
}

export interface DescribeRequest extends QuestionOptions {
  readonly kind: 'describe'
  readonly relation: string
}

export interface ExplainRequest extends QuestionOptions {
  readonly kind: 'explain'
  readonly sql: string
  readonly mode?: Mode
}

export type Question = QueryRequest | HistogramRequest | DescribeRequest | ExplainRequest

/** A time is an ISO string, and so that it keeps its digits, an integer past 2^53 is a string too. */
export type Plain = string | number | boolean | null
export type Aggregated = Estimate<string | number | boolean>

export interface QueryAnswer extends Provenance {
  columns: string[]
  /** A group's key is plain; whatever depends on an aggregate is an estimate. */
  rows: (Aggregated | Plain)[][]
}

export interface HistogramAnswer extends Provenance {
  relation: string
  column: string
  /** Edges of a date or a timestamp are milliseconds since 1970. */
  columnType: ColumnType
  type: HistogramType
  of: HistogramSubject
  /** [from, to), the last one closed. A single value has from = to. */
  buckets: { from: number; to: number; count: Estimate }[]
  /** Rows where the column is NULL. */
  nulls: Estimate
}

/** A figure that is null is one that the column's type or the relation's placement does not have. */
export interface ColumnDescription {
  name: string
  type: ColumnType
  domain: Domain | null
  nulls: Estimate
  nullFraction: Estimate
  distinct: Estimate
  min: Aggregated | null
  max: Aggregated | null
  mean: Aggregated | null
  median: Aggregated | null
  /** The most frequent first. Only values that have a cell to themselves can be named. */
  mostCommon: { value: Plain; count: Estimate }[]
  selfJoinSize: Estimate | null
}

export interface DescribeAnswer extends Provenance {
  name: string
  key: string[]
  bitmaps: number
  placement: string
  rows: Estimate
  columns: ColumnDescription[]
}

export interface JoinStep {
  /** Its alias, if the query gives it one. */
  relation: string
  /** Its rows that pass its own filters. */
  input: Estimate
  /** The rows of the join up to and including it. */
  rows: Estimate
  /** The nodes that the step touches: those that hold its matching rows if a live query found them, else all holders. */
  nodes: Estimate
  /** How the step was estimated, in words. */
  method: string
}

export interface ExplainAnswer extends Provenance {
  rows: Estimate
  order: string[]
  steps: JoinStep[]
  /** What the estimate takes for granted, and its interval does not cover. Each is also a warning. */
  assumptions: string[]
}

export interface Answers {
  query: QueryAnswer
  histogram: HistogramAnswer
  describe: DescribeAnswer
  explain: ExplainAnswer
}

export type Answer = Answers[keyof Answers]
