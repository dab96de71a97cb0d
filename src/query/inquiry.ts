import type { Synopsis } from '../synopsis/synopsis.ts'

/** What an inquiry needs from the network next. */
export type Need =
  /** The parts of a relation's standing synopsis that have these topics; all of them if there is no list. */
  | { readonly source: 'catalog'; readonly relation: string; readonly topics?: readonly string[] }
  /** The merge of what each holder makes of this encoded plan. */
  | { readonly source: 'live'; readonly relation: string; readonly plan: Uint8Array }

export interface Gathered {
  readonly synopsis: Synopsis
  /** False when holders are known to be missing. */
  readonly complete: boolean
  /** How long the oldest piece sat in a cache. */
  readonly ageMs: number
  /** What the placement wants the user to know. */
  readonly warnings?: readonly string[]
}

/**
 * A question on its way to an answer. It yields what it needs and is resumed with what was gathered, so the same code
 * runs on a real node and in virtual time. A need that cannot be met is thrown into it as a PeerstatError.
 */
export type Inquiry<Answer> = Generator<Need, Answer, Gathered>

/** Where an answer came from. Whoever drives the inquiry adds its `cost`. */
export interface Provenance {
  source: 'catalog' | 'live'
  /** Nodes whose fragments are in the answer. */
  nodes: number
  complete: boolean
  ageMs: number
  warnings: string[]
}

/** A plan is refused past this size. */
export const MAX_PLAN_BYTES = 16_384
