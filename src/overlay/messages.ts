/** What nodes say to each other. Each request gets one reply. wire/messages.proto gives the bytes. */

import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { EncodedSynopsis } from './encoded-synopsis.ts'
import type { Peer } from './position.ts'

/** A definition as the directory passes it on. A listing with a higher round renews one with a lower. */
export interface Listing {
  readonly definition: RelationDefinition
  readonly round: number
  readonly ttlMs: number
}

/** Opens contact, and compares directories. The reply is `ok` if they agree, else `listings`. */
export interface Hello {
  readonly kind: 'hello'
  readonly digest: number
}

/** Spreads listings, by gossip or to one peer that lacks them. */
export interface Announce {
  readonly kind: 'announce'
  readonly listings: readonly Listing[]
}

/** The sender is stopping. */
export interface Goodbye {
  readonly kind: 'goodbye'
}

/** The placement that a request is for. The funnel's requests leave both fields out. */
export interface Addressed {
  readonly placement?: string
  /** Which of the relation's rendezvous ids the request is for. */
  readonly replica?: number
}

/** A child gives its synopsis, or with no `parcel` renews its lease. The reply is `ok`, `resend` or `refer`. */
export interface Offer extends Addressed {
  readonly kind: 'offer'
  readonly relation: string
  readonly revision: number
  /** The revision to which `parcel` is a change, or 0 if `parcel` is the whole synopsis. */
  readonly base: number
  readonly parcel?: EncodedSynopsis
  readonly leaseMs: number
  /** On the way to a rendezvous id: the peers that did not answer. */
  readonly peers?: readonly Peer[]
}

/** A child takes back what it offered, if the host holds one of these two revisions. */
export interface Withdraw extends Addressed {
  readonly kind: 'withdraw'
  readonly relation: string
  readonly revision: number
  readonly base: number
}

/** A full host sends a child away to these peers. */
export interface Dismiss extends Addressed {
  readonly kind: 'dismiss'
  readonly relation: string
  readonly peers: readonly Peer[]
}

/** A node short of parents makes itself known. The reply is `refer`. */
export interface CheckIn extends Addressed {
  readonly kind: 'checkIn'
  readonly relation: string
  readonly leaseMs: number
}

/** Asks toward the anchor for the standing synopsis, or with a plan for a live one. The reply is `result` or `busy`. */
export interface Read extends Addressed {
  readonly kind: 'read'
  readonly relation: string
  /** The topics of the parts to return. An empty list means all parts. */
  readonly topics: readonly string[]
  readonly plan?: Uint8Array
  /** The id of a live query, by which a node knows it when it arrives a second time. */
  readonly query: number
  /** The reply must leave within this time. */
  readonly budgetMs: number
  /** Peers that must not be asked, because they failed or passed the read back. */
  readonly peers: readonly Peer[]
  /** How many nodes have passed the read back, away from the anchor. */
  readonly hops: number
}

/** A host asks a child for the partial answer of its part of the funnel. The reply is `result` or `busy`. */
export interface Collect {
  readonly kind: 'collect'
  readonly relation: string
  readonly plan?: Uint8Array
  readonly query: number
  readonly budgetMs: number
}

/** Bits on their way to the regions of a DHS. The reply is `ok` or `busy`, from the next hop. */
export interface Insert extends Addressed {
  readonly kind: 'insert'
  readonly relation: string
  /** The id that the insertion is routed to, as the first 32 bits of that id's distance from the anchor. */
  readonly aim: number
  /** The bits of each region that the insertion has yet to reach. */
  readonly payload?: Uint8Array
  readonly leaseMs: number
  /** Peers that must not be asked, because they did not answer. */
  readonly peers: readonly Peer[]
}

/** Asks a node of a DHS for the bits that it hosts. The reply is `found`. */
export interface Peek extends Addressed {
  readonly kind: 'peek'
  readonly relation: string
  /** The topics of the parts to return. An empty list means all parts. */
  readonly topics: readonly string[]
  readonly budgetMs: number
}

/** Reads a DHS from the region of `aim` on, and brings the bits found so far. The reply is `found` or `busy`. */
export interface ProbeRequest extends Omit<Peek, 'kind'>, Pick<Insert, 'aim' | 'payload' | 'peers'> {
  readonly kind: 'probe'
  /** The regions below this one had more nodes than were asked. */
  readonly sampled: number
}

/** A message of a placement that is not built in. It means what that placement says it does. */
export interface Custom {
  readonly kind: 'custom'
  readonly placement: string
  readonly relation: string
  readonly payload?: Uint8Array
  readonly parcel?: EncodedSynopsis
  readonly peers: readonly Peer[]
}

export type Request =
  | Hello
  | Announce
  | Goodbye
  | Offer
  | Withdraw
  | Dismiss
  | CheckIn
  | Read
  | Collect
  | Insert
  | Peek
  | ProbeRequest
  | Custom

export interface ResultReply {
  readonly kind: 'result'
  readonly parcel?: EncodedSynopsis
  readonly complete: boolean
  readonly ageMs: number
  /** Requests made beyond the replying node. */
  readonly hops: number
}

export interface FoundReply extends Omit<ResultReply, 'kind' | 'parcel'>, Pick<ProbeRequest, 'payload' | 'sampled'> {
  readonly kind: 'found'
}

export type Reply =
  | { readonly kind: 'ok' }
  | { readonly kind: 'resend' }
  | { readonly kind: 'busy' }
  | { readonly kind: 'refer'; readonly peers: readonly Peer[] }
  | { readonly kind: 'listings'; readonly listings: readonly Listing[] }
  | ResultReply
  | FoundReply
  | Custom

export type Message = Request | Reply
export type Respond = (reply: Reply) => void

export const OK: Reply = { kind: 'ok' }
export const RESEND: Reply = { kind: 'resend' }
export const BUSY: Reply = { kind: 'busy' }
