/**
 * How the query layer asks for a synopsis and how the overlay answers. Neither imports the other, so both import this.
 */
import type { NodeId } from './by-node.ts'
import type { Synopsis } from './synopsis.ts'

/** An encoded plan is refused past this size, by the asker and by every node on its way. */
export const MAX_PLAN_BYTES = 16_384

/** A synopsis to fetch from the network. */
export type SynopsisRequest =
  /** The parts of a relation's standing synopsis that have these topics, or all parts if there is no list. */
  | { readonly source: 'catalog'; readonly relation: string; readonly topics?: readonly string[] }
  /** The merge of the partial answers that the holders compute from this encoded plan. */
  | { readonly source: 'live'; readonly relation: string; readonly plan: Uint8Array }

/** A fetched synopsis and what it cost, as seen by the asker or by a node on the way. */
export interface SynopsisResult {
  readonly synopsis: Synopsis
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
  /** What the placement wants the user to know. */
  readonly warnings?: readonly string[]
}
