import { compareNodes, MAX_NAMED_NODES } from '../../synopsis/by-node.ts'
import type { Peer } from '../position.ts'
import { isGone, isProxy, type MemberRecord, shortId, supersedes } from './record.ts'

/** The list keeps one member more than it promises to name, which tells every node that there are too many. */
const MAX_MEMBERS = MAX_NAMED_NODES + 1
const MAX_GONE = 512
export const MAX_RECORDS = MAX_MEMBERS + MAX_GONE

export const WEEK_MS = 7 * 24 * 3_600_000
const EPHEMERAL_GONE_MS = 600_000

/**
 * The latest record of each member. What it holds depends only on the records that it was given, not on their order,
 * so two lists that have exchanged their records are equal.
 */
export class MemberList {
  /** The XOR of the records' stamps. */
  digest = 0
  private readonly byId = new Map<string, MemberRecord>()
  private gone = 0
  private older = 0
  /** The members in the order of their positions. Sorted when first needed after a change. */
  private ring: readonly MemberRecord[] | undefined = undefined

  /** Whether there are more members than the list can name. */
  get overflows(): boolean {
    return this.byId.size - this.gone === MAX_MEMBERS
  }

  /** Whether a member runs a release before 0.3.0. */
  get hasOlderRelease(): boolean {
    return this.older > 0
  }

  get({ id }: Pick<Peer, 'id'>): MemberRecord | undefined {
    return this.byId.get(id)
  }

  /** Every record, those of members that are gone too. */
  records(): MemberRecord[] {
    return [...this.byId.values()]
  }

  members(): MemberRecord[] {
    return this.records().filter((record) => !isGone(record))
  }

  stamps(): number[] {
    return Array.from(this.byId.values(), ({ stamp }) => stamp)
  }

  /** The records that a list with these stamps lacks. */
  recordsBeyond(stamps: readonly number[]): MemberRecord[] {
    const known = new Set(stamps)
    return this.records().filter(({ stamp }) => !known.has(stamp))
  }

  /** The other members in the order of their positions, beginning after this peer. */
  after(peer: Peer): MemberRecord[] {
    this.ring ??= this.members().sort((a, b) => compareNodes(a.peer, b.peer))
    const others = this.ring.filter((record) => record.peer.id !== peer.id)
    const first = others.findIndex((record) => compareNodes(record.peer, peer) >= 0)
    return first <= 0 ? others : others.slice(first).concat(others.slice(0, first))
  }

  /** A member's name, with a piece of its id if another member has the same name. */
  nameOf({ peer, name }: MemberRecord): string {
    for (const other of this.byId.values())
      if (other.name === name && other.peer.id !== peer.id && !isGone(other)) return `${name}-${shortId(peer)}`
    return name
  }

  /** Takes a record unless the list has a later one or no room, and says whether it did. */
  put(record: MemberRecord, nowMs: number): boolean {
    const old = this.get(record.peer)
    if ((old && !supersedes(record, old)) || (!old && hasExpired(record, nowMs))) return false
    if (old) this.remove(old)
    this.byId.set(record.peer.id, record)
    this.ring = undefined
    this.digest = (this.digest ^ record.stamp) >>> 0
    this.gone += Number(isGone(record))
    this.older += Number(runsOlderRelease(record))
    if (this.gone > MAX_GONE) this.remove(last(this.records().filter(isGone), byRecency))
    if (this.byId.size - this.gone > MAX_MEMBERS) this.remove(last(this.members(), bySeniority))
    return this.get(record.peer) === record
  }

  expire(nowMs: number): void {
    if (this.gone > 0) for (const record of this.byId.values()) if (hasExpired(record, nowMs)) this.remove(record)
  }

  removeAllBut({ id }: Peer): void {
    for (const record of this.byId.values()) if (record.peer.id !== id) this.remove(record)
  }

  private remove(record: MemberRecord): void {
    this.byId.delete(record.peer.id)
    this.ring = undefined
    this.digest = (this.digest ^ record.stamp) >>> 0
    this.gone -= Number(isGone(record))
    this.older -= Number(runsOlderRelease(record))
  }
}

export function runsOlderRelease(record: MemberRecord): boolean {
  return !isGone(record) && (isProxy(record) || record.version.startsWith('0.2.'))
}

function hasExpired(record: MemberRecord, nowMs: number): boolean {
  return isGone(record) && nowMs - record.seenMs > (record.ephemeral ? EPHEMERAL_GONE_MS : WEEK_MS)
}

type Order = (a: MemberRecord, b: MemberRecord) => number

/** Ephemeral members come last, so that a crowd of pages does not push the servers out. */
const bySeniority: Order = (a, b) =>
  Number(a.ephemeral) - Number(b.ephemeral) || a.joinedMs - b.joinedMs || compareNodes(a.peer, b.peer)
const byRecency: Order = (a, b) =>
  Number(a.ephemeral) - Number(b.ephemeral) || b.seenMs - a.seenMs || compareNodes(a.peer, b.peer)

function last(records: readonly MemberRecord[], order: Order): MemberRecord {
  return records.reduce((a, b) => (order(a, b) > 0 ? a : b))
}
