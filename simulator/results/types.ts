import type { HistogramAnswer } from '../../src/query/answers.ts'
import type { Protocol } from '../model/links.ts'

/** One asking of one query. The figures are those of its first number, or for a histogram of its total. */
export interface QueryRecord {
  readonly query: number
  readonly timeMs: number
  /** Why there was no answer, if there was none. */
  readonly failure?: string
  readonly truth?: number
  readonly value?: number
  readonly low?: number
  readonly high?: number
  /** Relative, and the mean over all figures or buckets of the answer. */
  readonly error?: number
  /** The share of them whose interval holds the truth. */
  readonly withinInterval?: number
  /** Of a histogram's k buckets of one value, the share that hold one of the k most frequent values. */
  readonly recall?: number
  readonly complete?: boolean
  /** The nodes in the answer, as a share of the online holders. */
  readonly reach?: number
  readonly hops?: number
  readonly bytes?: number
  readonly latencyMs?: number
}

export interface Sample {
  readonly timeMs: number
  readonly online: number
  /** For each online node and second since the last sample. */
  readonly requestRate: number
  readonly byteRates: Record<Protocol, number>
}

export interface QuerySummary {
  sql?: string
  /** What a histogram is of, in words. */
  histogram?: string
  estimator?: string
  asked: number
  failed: number
  /** Answered, but marked as missing holders. */
  incomplete: number
  /** The share of askings that got an answer. */
  answered: number
  meanError: number
  worstError: number
  withinInterval: number
  /** Only for Compressed and MaxDiff histograms that gave some value a bucket of its own. */
  meanRecall?: number
  meanReach: number
  meanHops: number
  maxHops: number
  meanBytes: number
  meanLatencyMs: number
  /** What the placement or the statistics told the asker, and why askings failed. */
  warnings: string[]
}

/** How requests are spread over the nodes that received them. */
export interface Spread {
  maxRequests: number
  meanRequests: number
  gini: number
  /** Jain's index: 1 if all are equal, 1/n if one node has everything. */
  fairness: number
}

export interface Load extends Spread {
  maxChildren: number
  /** From the first load until one refresh after it. */
  insertion: Spread
  /** Requests that served queries. */
  reads: Spread
  /** Overlay bytes sent after the warm-up, for each online node and second. */
  bytesPerNodeSecond: number
  /** Overlay bytes that the busiest node sent and received after the warm-up. */
  maxBytes: number
}

/** With several runs, counts are totals, `worstError`, `maxHops` and `maxChildren` are the greatest, and the rest are means. */
export interface Summary {
  /** A hash of the time, the ends and the size of every message, and of every answer. */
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
  /** By node. */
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
  /** One point if nothing is swept. */
  sweep: Point[]
  expectations: Verdict[]
  /** Whether every expectation is met. */
  passed: boolean
}
