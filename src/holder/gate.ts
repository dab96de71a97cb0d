/**
 * The one exit for what a holder derives from its rows. The overlay takes only values of the type `Released`, and only
 * this file makes them. The owner's own commands, such as `export`, are no exit.
 */

import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { Failure, HolderQuery, Released } from '../synopsis/request.ts'
import type { PartialAnswer } from '../synopsis/subtotal/subtotal.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'

/** What may leave, by kind. */
interface Exits {
  /** What the node publishes: its listing, its offers with their samples or bits, and its rows in the member list. */
  readonly fragment: { readonly definition: RelationDefinition; readonly synopsis: Synopsis }
  /** The count of a fragment's rows, apart from its synopsis. */
  readonly rows: number
  readonly answer: PartialAnswer
  /** Why there is no answer. An error's text could quote a stored value. */
  readonly failure: Failure
}

/** Who gets the value: the asker of a live query, all members, or a client of the node's API. */
export type Recipient = HolderQuery | { readonly relation: string; readonly audience: 'members' | 'client' }

export class Gate {
  /** Returns what may leave in place of the value. A holder has no policy, so that is the value itself. */
  release<Kind extends keyof Exits>(_kind: Kind, value: Exits[Kind], _to: Recipient): Released<Exits[Kind]> {
    return value as Released<Exits[Kind]>
  }
}
