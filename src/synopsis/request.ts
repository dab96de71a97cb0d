/**
 * How the query layer asks for a synopsis and how the overlay answers. Neither imports the other, so both import this.
 */
import type { NodeId } from './by-node.ts'
import type { Subtotal } from './subtotal/subtotal.ts'
import type { Synopsis } from './synopsis.ts'

/** An encoded plan is refused past this size, by the asker and by every node on its way. */
export const MAX_PLAN_BYTES = 16_384
/** A plan that asks for a subtotal may be this large, because it may list the keys of the groups to count. */
export const MAX_FULL_PLAN_BYTES = 4 * 2 ** 20

/** A synopsis to fetch from the network. */
export type SynopsisRequest =
  /** The parts of a relation's standing synopsis that have these topics, or all parts if there is no list. */
  { readonly source: 'catalog'; readonly relation: string; readonly topics?: readonly string[] } | LiveRequest

/** Asks for the merge of the partial answers that the holders compute from an encoded plan. */
export interface LiveRequest {
  readonly source: 'live'
  readonly relation: string
  /** The plan for a synopsis, or NO_PLAN if only a subtotal will do. */
  readonly plan: Uint8Array
  /** A plan that also asks for a subtotal. A holder runs it in place of `plan`, unless it is of the first release. */
  readonly fullPlan?: Uint8Array
  /** About how long a holder takes for each row. It chooses the queue in which the request waits at the asker. */
  readonly rowNs?: number
}

/** Bytes that the first release passes on as a plan, and declines to run. */
export const NO_PLAN = Uint8Array.of(0)

export function isNoPlan(plan: Uint8Array | undefined): boolean {
  return plan?.length === 1 && plan[0] === NO_PLAN[0]
}

/** A live query as it reaches a holder. */
export interface HolderQuery {
  readonly relation: string
  readonly plan: Uint8Array
  /** The peer id of the node that has signed it. A host before 0.3.0 drops the signature. */
  readonly asker: string | undefined
}

declare const RELEASED: unique symbol
/** A value from a holder's rows that has passed its gate (holder/gate.ts), and so may leave the node. */
export type Released<Value> = Value & { readonly [RELEASED]: true }

export const FAILURE_CODES = ['declined', 'timeout', 'busy', 'limit', 'unsupported', 'failed', 'refused'] as const
export type FailureCode = (typeof FAILURE_CODES)[number]
/** A result names at most this many holders that failed, each with a message of at most this length. */
export const MAX_FAILURES = 8
export const MAX_FAILURE_LENGTH = 300

/** Why a holder gave nothing to a live query. */
export interface Failure {
  readonly code: FailureCode
  /** The cause and the fix, in whole sentences. It goes to other nodes, so it holds no stored value. */
  readonly message: string
}

export interface HolderFailure extends Failure {
  readonly holder: NodeId & { readonly id: string }
}

/** A fetched synopsis and what it cost, as seen by the asker or by a node on the way. */
export interface SynopsisResult {
  readonly synopsis: Synopsis
  /** The sum of the holders' subtotals, if the request had a `fullPlan`. */
  readonly subtotal?: Subtotal
  /** False when a holder that is taken to be present has not answered. */
  readonly complete: boolean
  /** How long the oldest contribution to the synopsis sat in a cache. */
  readonly ageMs: number
  /** Requests made on the way to the data. */
  readonly hops: number
  /** Bytes that this node received. */
  readonly bytes: number
  /** Nodes that are not taken to be present, though the catalog may still list them. */
  readonly gone?: readonly NodeId[]
  readonly failures?: readonly HolderFailure[]
  /**
   * For each column that some holder lacks, about how many rows such holders have, or NaN if that is not known. The asker
   * adds it from its member list.
   */
  readonly rowsWithout?: ReadonlyMap<string, number>
  /** What the placement wants the user to know. */
  readonly warnings?: readonly string[]
}
