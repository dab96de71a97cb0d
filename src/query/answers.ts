/** The questions, and the JSON of their answers. The CLI imports this file, so it must stay free of heavy imports. */

import type { Estimate } from '../sketch/estimate.ts'
import type { Estimator } from '../sketch/estimators.ts'
import type { ColumnType, Domain } from '../synopsis/definition/definition.ts'
import type { FailureCode } from '../synopsis/request.ts'
import type { Provenance } from './task.ts'

export const MODES = ['auto', 'catalog', 'live'] as const
export type Mode = (typeof MODES)[number]

export const HISTOGRAM_TYPES = [
  'equi-width',
  'average-shifted',
  'equi-depth',
  'maxdiff',
  'compressed',
  'wavelet',
] as const
export type HistogramType = (typeof HISTOGRAM_TYPES)[number]

export const HISTOGRAM_SUBJECTS = ['rows', 'distinct', 'nodes'] as const
export type HistogramSubject = (typeof HISTOGRAM_SUBJECTS)[number]

export const ESTIMATORS = ['likelihood', 'pcsa', 'superloglog'] as const satisfies readonly Estimator[]

/** An equi-width histogram of a column with a declared domain takes the domain's buckets instead of this default. */
export const DEFAULT_BUCKETS = 20
export const MAX_BUCKETS = 1024
/** A histogram of two columns has about the square of this many cells. */
export const DEFAULT_BUCKETS_BY = 16
export const MAX_BUCKETS_BY = 64
/** A column's description lists this many of its most common values. */
export const MOST_COMMON = 10
/** A larger relation is scanned for its most common values only in `live` mode, since that takes seconds. */
export const MAX_ROWS_UNASKED = 10_000_000
export const MAX_SQL_LENGTH = 16_384
export const MAX_PARAMETERS = 1024
/** The rows of a result that has no aggregate. */
export const MAX_LISTED_ROWS = 10_000
export const MAX_JOINED_RELATIONS = 12
export const MAX_PARTITIONS = 1024

interface QuestionOptions {
  /** How bit matrices are read. Default: `likelihood`. */
  readonly estimator?: Estimator
}

export interface QueryRequest extends QuestionOptions {
  readonly kind: 'query'
  readonly sql: string
  /** The values of $1, $2 and so on. */
  readonly params?: readonly Plain[]
  readonly mode?: Mode
}

export interface HistogramRequest extends QuestionOptions {
  readonly kind: 'histogram'
  readonly relation: string
  readonly column: string
  /** A second column. `buckets` is then for each of the two, and `range` for the first. */
  readonly by?: string
  readonly type?: HistogramType
  readonly buckets?: number
  /** The range includes both ends. A time is an ISO string or milliseconds since 1970. */
  readonly range?: { readonly low: number | string; readonly high: number | string }
  /** A SQL condition. */
  readonly where?: string
  readonly of?: HistogramSubject
  readonly mode?: Mode
}

export interface DescribeRequest extends QuestionOptions {
  readonly kind: 'describe'
  readonly relation: string
  /** Unless it is `catalog`, the holders are asked for the most common values of text that has too many for a grid. */
  readonly mode?: Mode
}

export interface ExplainRequest extends QuestionOptions {
  readonly kind: 'explain'
  readonly sql: string
  readonly params?: readonly Plain[]
  /** Runs the query, and reports its stages. */
  readonly run?: boolean
  /** Asks for the query with explicit joins in the proposed order. */
  readonly ordered?: boolean
  /** Asks for a number that the true count cannot exceed. */
  readonly bound?: boolean
  /** Asks for this many ranges of the join's key, with about equal shares of the result. */
  readonly partitions?: number
  readonly mode?: Mode
}

export type Question = QueryRequest | HistogramRequest | DescribeRequest | ExplainRequest

/** The holders whose rows should be in an answer and are not, whatever the cause. Past 256 holders it is an estimate. */
export interface Absent {
  nodes: number
  /** About how many rows they hold. */
  rows: number
  /** The names of the 20 that hold the most. */
  names: string[]
}

/** The holders whose followed files are stalled, or over 30 s behind. The answer has only their older rows. */
export interface Behind {
  nodes: number
  /** At most 20 are named, and none in a network too large for a member list. */
  names: string[]
}

/** The holders that answered under a policy. What they may have withheld is in the intervals. */
export type Protected = Behind

/** A holder that refused a live query or failed at it. */
export interface FailedHolder {
  /** Its name. */
  node: string
  code: FailureCode
  message: string
}

/** What an answer lacks. */
export interface Coverage {
  absent: Absent
  behind: Behind
  protected: Protected
  /** True if the answer is complete and proved, and no holder is absent or behind. */
  coversAllData: boolean
  /** Present if holders said why they gave nothing. */
  failures?: FailedHolder[]
}

/** A value in an answer. A time is an ISO string. An integer past 2^53 is a string too, so that it keeps its digits. */
export type Plain = string | number | boolean | null
export interface Aggregated extends Estimate<string | number | boolean> {
  /** All digits of an exact figure that a JSON number cannot hold. */
  text?: string
}

export const isFigure = (cell: Aggregated | Plain): cell is Aggregated => typeof cell === 'object' && cell !== null

export interface QueryAnswer extends Provenance {
  columns: string[]
  types: ColumnType[]
  /** A group's key is plain; whatever depends on an aggregate is an estimate. */
  rows: (Aggregated | Plain)[][]
  /** Present if a group that is not listed could belong in the rows. A warning says how far it could reach. */
  unproved?: true
}

/** A cell covers [from, to) of each column, and also `to` where that is the end of all cells. */
export interface HistogramCell {
  x: { from: number; to: number }
  y: { from: number; to: number }
  count: Estimate
}

export interface HistogramAnswer extends Provenance {
  relation: string
  column: string
  /** Edges of a date or a timestamp are milliseconds since 1970. */
  columnType: ColumnType
  type: HistogramType
  of: HistogramSubject
  /** Each bucket covers [from, to), and the last also includes `to`. The bucket of a single value has from = to. */
  buckets: { from: number; to: number; count: Estimate }[]
  /** Rows where the column is NULL, or either of two. */
  nulls: Estimate
  /** The second column, if there is one. `buckets` is then empty. */
  by?: string
  byType?: ColumnType
  cells?: HistogramCell[]
}

/** A statistic is null if the column's type or the relation's placement does not provide it. */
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
  /** The most frequent values, in descending order of count. A number is listed only if it has a cell to itself. */
  mostCommon: { value: Plain; count: Estimate }[]
  selfJoinSize: Estimate | null
}

export interface DescribeAnswer extends Provenance {
  name: string
  key: string[]
  bitmaps: number
  placement: string
  rows: Estimate
  /** The shares of a keyed relation's rows that have so many copies. Present if the holders were asked, and all answered. */
  copies?: { one: Estimate; two: Estimate; more: Estimate }
  columns: ColumnDescription[]
}

export interface JoinStep {
  /** The relation's alias, or its name if the query gives no alias. */
  relation: string
  /** The rows of the relation that pass the relation's own filters. */
  input: Estimate
  /** The rows of the join up to and including this step. */
  rows: Estimate
  /** The nodes that hold the relation's matching rows, if a live query found them. Otherwise, all of its holders. */
  nodes: Estimate
  /** How the step was estimated, in words. */
  method: string
  /** Present if a bound was asked for. */
  bound?: number | null
}

/** One request to the holders of a relation. */
export interface Stage {
  description: string
  /** The rows that the holders were expected to give, and those that they had. */
  estimated: Estimate
  actual: number
  /** The results that the asker received, and the plans once for each holder. */
  bytes: number
}

export interface ExplainAnswer extends Provenance {
  rows: Estimate
  order: string[]
  steps: JoinStep[]
  /** The assumptions behind the estimate, which its interval does not cover. Each assumption is also a warning. */
  assumptions: string[]
  /** The values of the join's keys that have the largest shares of the result, if any stand out. */
  heavyValues: { key: string; value: Plain; share: number }[]
  /** The true count does not exceed this. It is null, with a warning, if that cannot be guaranteed. */
  bound?: number | null
  /** Each range is [from, to), and the last also includes `to`. A time is milliseconds since 1970. */
  partitions?: { from: number | string; to: number | string; rows: Estimate }[]
  stages?: Stage[]
  /** How often true sizes changed the order of what was still to be done. */
  replans?: number
  /** The query with explicit joins in the proposed order. */
  sql?: string
}

export interface Answers {
  query: QueryAnswer
  histogram: HistogramAnswer
  describe: DescribeAnswer
  explain: ExplainAnswer
}

export type Answer = Answers[keyof Answers]

export const DEFAULT_SNAPSHOT_BYTES = 64_000
/** A snapshot takes a live query for each pair of columns. */
export const SNAPSHOT_TIMEOUT_MS = 300_000

export interface SnapshotRequest {
  /** Default: the relations of the workload, or else all. */
  readonly relations?: readonly string[]
  /** The most bytes that the file may have. Default: 64,000. */
  readonly budget?: number
  /** SELECT statements like those that it will have to estimate. */
  readonly workload?: readonly string[]
}

export interface SnapshotChoice {
  relation: string
  columns: string[]
  /** A type of histogram, `common values` or `pair`. */
  kind: string
  /** Its buckets, values or cells. */
  size: number
  bytes: number
  /** The geometric mean of its q-error on trial conditions. */
  error: number
}

export interface SnapshotAnswer extends Provenance {
  bytes: Uint8Array
  choices: SnapshotChoice[]
  /** The geometric mean of the q-errors of all columns and pairs, weighted by their use. */
  expectedError: number
}
