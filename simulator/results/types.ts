import type { HistogramAnswer } from '../../src/query/answers.ts'
import type { Protocol } from '../model/links.ts'

/**
 * The record of one execution of a query. `truth`, `value`, `low` and `high` describe the answer's first number, or a
 * histogram's total.
 */
export interface QueryRecord {
  readonly query: number
  readonly timeMs: number
  /** Why there was no answer, if there was none. */
  readonly failure?: string
  readonly truth?: number
  readonly value?: number
  readonly low?: number
  readonly high?: number
  /** The relative error, averaged over all values or buckets of the answer. */
  readonly error?: number
  /** The share of the answer's values or buckets whose interval holds the truth. */
  readonly withinInterval?: number
  /** Of a histogram's k buckets of one value, the share that hold one of the k most frequent values. */
  readonly recall?: number
  /** Whether every figure of the answer called itself exact. */
  readonly exact?: boolean
  readonly complete?: boolean
  /** The holders that the answer said were absent. */
  readonly absent?: number
  /**
   * The absent holders as a share of the online holders, or their rows as a share of those holders' rows, whichever is
   * larger.
   */
  readonly admitted?: number
  /** The share of the online holders that are in the answer. A holder that has gone does not count. */
  readonly reach?: number
  readonly hops?: number
  readonly bytes?: number
  readonly latencyMs?: number
}

export interface Sample {
  readonly timeMs: number
  readonly online: number
  /** The requests sent since the last sample, per online node and second. `byteRates` is measured the same way. */
  readonly requestRate: number
  readonly byteRates: Record<Protocol, number>
}

export interface QuerySummary {
  sql?: string
  /** A description of the histogram, if the query asks for one. */
  histogram?: string
  estimator?: string
  asked: number
  failed: number
  /** The number of answers that were marked as missing some holders. */
  incomplete: number
  /** The number of answers that said some holders were absent. */
  withAbsent: number
  /** The number of answers that called themselves complete, and fell short of the truth by more than they admitted. */
  silentlyShort: number
  /** The share of the query's executions that got an answer. */
  answered: number
  meanError: number
  worstError: number
  withinInterval: number
  /** Present only for Compressed and MaxDiff histograms that gave some value a bucket of its own. */
  meanRecall?: number
  meanReach: number
  /** The smallest `reach` of any answer, which shows how much a failure hid. */
  leastReach: number
  meanHops: number
  maxHops: number
  meanBytes: number
  meanLatencyMs: number
  /** The warnings that came with the answers, and the reasons for failures. */
  warnings: string[]
}

/** How requests are spread over the nodes that received them. */
export interface Spread {
  maxRequests: number
  meanRequests: number
  gini: number
  /** Jain's index: 1 if all nodes received equally many requests, and 1/n if one node received them all. */
  fairness: number
}

export interface Load extends Spread {
  maxChildren: number
  /** The requests other than reads, from the first load until one refresh after it. */
  insertion: Spread
  /** The requests that served queries. */
  reads: Spread
  /** The placement's bytes sent after the warm-up, for each online node and second. */
  bytesPerNodeSecond: number
  /** The same for the requests that keep the member list and the directory, whatever the placement. */
  memberBytesPerNodeSecond: number
  /** The same for all that a node's sockets carry: the DHT, gossip, relayed traffic and the transport's overhead too. */
  socketBytesPerNodeSecond: number
  /** The placement's bytes that the busiest node sent and received after the warm-up. */
  maxBytes: number
}

/**
 * The results of one or more runs. Over several runs, `asked`, `failed`, the counts of answers, `virtualMs` and `wallMs` are
 * totals, `worstError`, `maxHops` and `maxChildren` are maxima, and the other numbers are means.
 */
export interface Summary {
  /** A hash of the time, sender, receiver and size of every message, and of every answer. */
  fingerprint: string
  queries: QuerySummary[]
  load: Load
  /** Overlay requests by kind, in the whole of a run. */
  requests: Record<string, number>
  virtualMs: number
  wallMs: number
}

/** Everything that one run measured. */
export interface Run extends Summary {
  readonly seed: number
  readonly queryRecords: readonly QueryRecord[]
  readonly samples: readonly Sample[]
  /** The load on each node, by the node's index. */
  readonly hits: {
    readonly all: number[]
    readonly insertion: number[]
    readonly reads: number[]
    readonly bytes: number[]
  }
  /** The last answer to each histogram query, and the exact counts of its buckets. */
  readonly histograms: readonly { query: number; answer: HistogramAnswer; exact: number[] }[]
  /** The churn, as a CSV trace. */
  readonly trace: string
}

/** One combination of a sweep's values, over all seeds. */
export interface Point extends Summary {
  parameters: Record<string, unknown>
  seeds: number[]
  /** For each query, the half-width of the 95% confidence interval of its `meanError`. One seed gives none. */
  errorMargins?: number[]
}

export interface Verdict {
  metric: string
  parameters: Record<string, unknown>
  atMost?: number
  atLeast?: number
  value: number
  met: boolean
}

export interface Result extends Summary {
  scenario: string
  title: string
  /** The points of the sweep. A scenario without a sweep has one point. */
  sweep: Point[]
  expectations: Verdict[]
  /** Whether every expectation is met. */
  passed: boolean
}
