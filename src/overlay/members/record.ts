import { PeerstatError } from '../../errors.ts'
import { hashed, hashText } from '../../sketch/hash.ts'
import type { Peer } from '../position.ts'

export const MAX_NODE_NAME_LENGTH = 64

/** A fragment, as the member list knows it. The rows are those of the last announcement, so they may lag. */
export interface Holding {
  readonly relation: string
  readonly rows: number
}

/** Of two records with one revision, the one whose state comes later in this list wins. */
export const MEMBER_STATES = ['online', 'absent', 'forgotten'] as const
export type MemberState = (typeof MEMBER_STATES)[number]

/** What a member says of itself. */
export interface Description {
  readonly name: string
  /** The version of peerstat that it runs. */
  readonly version: string
  /** An ephemeral member is never reported absent. */
  readonly ephemeral: boolean
  readonly relayed: boolean
  readonly declinesLiveQueries: boolean
  readonly holdings: readonly Holding[]
}

/**
 * One member, as all nodes list it. The member writes it, with a rising revision. Any other node may then move the
 * state on at that revision, and the member undoes that with a new revision if it is alive (SWIM: Das, Gupta and
 * Motivala, 2002). Times are milliseconds since 1970, on the writer's clock.
 */
export interface MemberFields extends Description {
  readonly peer: Peer
  readonly revision: number
  readonly state: MemberState
  /** When the member was last seen, or when it was forgotten. */
  readonly seenMs: number
  /** When the member first joined. A full list keeps the oldest members. */
  readonly joinedMs: number
  /** Names one run of the member's process, and rises with the time of its start. It is 0 in a proxy record. */
  readonly instance: number
  /** The instance of another process under the same identity, whose record this one has replaced, or 0. */
  readonly rival: number
}

export interface MemberRecord extends MemberFields {
  /** A hash by which two nodes find the records in which their lists differ. */
  readonly stamp: number
}

export function recordOf(fields: MemberFields): MemberRecord {
  const { peer, revision, state, seenMs, instance, rival } = fields
  const holdings = isGone(fields) ? [] : fields.holdings
  const held = holdings.map(({ relation, rows }) => `${relation} ${rows}`)
  hashText([peer.id, revision, state, seenMs, instance, rival, fields.joinedMs, ...held].join())
  return { ...fields, holdings, stamp: hashed[0] >>> 0 }
}

/** Whether the record is only kept so that an older one does not come back. */
export function isGone({ state, ephemeral }: MemberFields): boolean {
  return state === 'forgotten' || (state === 'absent' && ephemeral)
}

/** Whether another node wrote the record, for a member of the first release, which writes none. */
export function isProxy({ instance }: MemberFields): boolean {
  return instance === 0
}

/** A total order on the records of one member, so that all lists end with the same one. */
export function supersedes(a: MemberRecord, b: MemberRecord): boolean {
  const order =
    a.revision - b.revision ||
    MEMBER_STATES.indexOf(a.state) - MEMBER_STATES.indexOf(b.state) ||
    a.seenMs - b.seenMs ||
    a.stamp - b.stamp
  return order > 0
}

export function holdingOf({ holdings }: Description, relation: string): Holding | undefined {
  return holdings.find((holding) => holding.relation === relation)
}

/** The end of a peer id. All ids begin alike. */
export function shortId({ id }: Peer): string {
  return id.slice(-6)
}

/** The name of a member that was given none. */
export function defaultName(peer: Peer): string {
  return `node-${shortId(peer)}`
}

export function checkNodeName(name: string): string {
  if (name.length <= MAX_NODE_NAME_LENGTH && /^[^\s\p{C}]([^\p{C}]*[^\s\p{C}])?$/u.test(name)) return name
  throw new PeerstatError(
    'usage',
    `${JSON.stringify(name.slice(0, 80))} cannot name a node. Give 1 to ${MAX_NODE_NAME_LENGTH} printable characters, such as web3.`,
  )
}
