/** What nodes say to each other. Each request gets one reply. wire/messages.proto gives the bytes. */

import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { HolderFailure } from '../synopsis/request.ts'
import type { EncodedSubtotal, EncodedSynopsis } from './encoded-synopsis.ts'
import type { Peak } from './members/peaks.ts'
import type { MemberRecord } from './members/record.ts'
import type { Peer } from './position.ts'

/** A definition as the directory passes it on. A listing with a higher round renews one with a lower. */
export interface Listing {
  readonly definition: RelationDefinition
  readonly round: number
  readonly ttlMs: number
}

/** Opens contact, and compares directories and member lists. The reply is `ok` if the directories agree, else `listings`. */
export interface Hello {
  readonly kind: 'hello'
  readonly digest: number
  /** Absent if the sender keeps no member list. */
  readonly memberDigest?: number
  /** Absent if the sender's network is not locked. */
  readonly statementDigest?: Uint8Array
  /** A poll compares nothing. It asks whether the peer is working on these requests, and the reply is `working`. */
  readonly poll?: boolean
  readonly tickets?: readonly number[]
  /** The requests whose replies nobody wants any more. The peer stops its work on them, and replies at once. */
  readonly abandoned?: readonly number[]
}

/** What the reply to a hello with a `memberDigest` adds. A node of the first release adds nothing. */
export interface MemberListSummary {
  /** `tooMany` says that the network is too large for a list. */
  readonly memberList?: 'same' | 'differs' | 'tooMany'
  /** The stamps of all records, if the lists differ. */
  readonly stamps?: readonly number[]
  /** Present if the two nodes' statements differ. */
  readonly statementDigest?: Uint8Array
}

/**
 * Gives statements of a locked network. The reply is of this kind too. If the request has the stamps of all the sender's
 * statements, the reply has those that the sender lacks, and the stamps of the peer's. Releases before 0.3.0 do not know it.
 */
export interface Statements {
  readonly kind: 'statements'
  readonly statements: readonly Uint8Array[]
  readonly statementStamps?: Uint8Array
}

/**
 * Gives member records. The reply is of this kind too, and has the records that are not among the `stamps`, or with no
 * stamps the peer's own. The first release does not know this kind.
 */
export interface Members {
  readonly kind: 'members'
  readonly members: readonly MemberRecord[]
  readonly stamps?: readonly number[]
}

/** Spreads listings, by gossip or to one peer that lacks them. Gossip also spreads member records. */
export interface Announce {
  readonly kind: 'announce'
  readonly listings: readonly Listing[]
  readonly members?: readonly MemberRecord[]
  readonly statements?: readonly Uint8Array[]
  /** Says that the peaks from before this time no longer count. */
  readonly peaksSinceMs?: number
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
  /** A plan that asks for a subtotal, to be run in place of `plan`. The first release drops this field. */
  readonly fullPlan?: Uint8Array
  /** The peer id of the node at which a live query was asked. Releases before 0.3.0 drop this field. */
  readonly asker?: string
  /** The asker's signature of the question (libp2p/signed-queries.ts). Releases before 0.3.0 drop this field. */
  readonly signature?: Uint8Array
  /** The id of a live query, by which a node knows it when it arrives a second time. */
  readonly query: number
  /** The reply must leave within this time. */
  readonly budgetMs: number
  /** Peers that must not be asked, because they failed or passed the read back. */
  readonly peers: readonly Peer[]
  /** Whether the reply may list nested items. Releases before 0.3.0 drop this field. */
  readonly takesNested?: boolean
  /** How many nodes have passed the read back, away from the anchor. */
  readonly hops: number
  /** The number by which the sender's polls name this request. */
  readonly ticket?: number
}

/** A host asks a child for the partial answer of its part of the funnel. The reply is `result` or `busy`. */
export interface Collect {
  readonly kind: 'collect'
  readonly relation: string
  readonly plan?: Uint8Array
  readonly fullPlan?: Uint8Array
  readonly asker?: string
  readonly signature?: Uint8Array
  readonly query: number
  /** Names the top that collects the subtotals. If two nodes take themselves for the top, each gets a sum of its own. */
  readonly tree?: number
  /** Asks for the node's own subtotal, without those of its children. */
  readonly alone?: boolean
  readonly budgetMs: number
  readonly ticket?: number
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
  readonly ticket?: number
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
  | Members
  | Statements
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
  /** The reply to a `fullPlan`. It is empty if another parent has been given the node's subtotal. */
  readonly subtotal?: EncodedSubtotal
  readonly complete: boolean
  readonly ageMs: number
  /** Requests made beyond the replying node. */
  readonly hops: number
  /** The holders that a live query took to be gone, because they were silent. */
  readonly peers?: readonly Peer[]
  readonly peak?: Peak
  /** The holders that refused a live query or failed at it. */
  readonly failures?: readonly HolderFailure[]
}

export interface FoundReply
  extends Omit<ResultReply, 'kind' | 'parcel' | 'subtotal' | 'peers' | 'peak' | 'failures'>,
    Pick<ProbeRequest, 'payload' | 'sampled'> {
  readonly kind: 'found'
}

export type Reply =
  /** The reply to an offer has the relation's peak, if that is news to the child. */
  | ({ readonly kind: 'ok'; readonly peak?: Peak } & MemberListSummary)
  | { readonly kind: 'resend' }
  | { readonly kind: 'busy' }
  | { readonly kind: 'refer'; readonly peers: readonly Peer[] }
  | ({ readonly kind: 'listings'; readonly listings: readonly Listing[] } & MemberListSummary)
  /** `slowdown` is the sender's `Ports.slowdown`, if that is over 1. */
  | { readonly kind: 'working'; readonly tickets: readonly number[]; readonly slowdown?: number }
  | Members
  | Statements
  | ResultReply
  | FoundReply
  | Custom

export type Message = Request | Reply
export type Respond = (reply: Reply) => void

export const OK: Reply = { kind: 'ok' }
export const RESEND: Reply = { kind: 'resend' }
export const BUSY: Reply = { kind: 'busy' }

const SLOW_KINDS = new Set(['read', 'collect', 'peek', 'probe', 'insert', 'custom', 'statements'])
const ASKING_KINDS = new Set(['hello', 'goodbye', 'members', 'statements', 'read'])

/** Whether a request is answered at once and carries no synopsis, and so cannot hold up others on a shared stream. */
export function isSmall(request: Request): boolean {
  return request.kind === 'offer' ? request.parcel === undefined : !SLOW_KINDS.has(request.kind)
}

/** Whether a request only asks, so that a reader may send it. A `collect` of the whole funnel is a host's. */
export function onlyAsks(request: Request): boolean {
  return request.kind === 'collect' ? request.alone === true : ASKING_KINDS.has(request.kind)
}
