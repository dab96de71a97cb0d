import { pick } from '../../sketch/random.ts'
import type { LostPeers } from '../lost-peers.ts'
import { LEASE_REFRESHES, type PlacementContext } from '../placement.ts'
import type { Peer } from '../position.ts'
import { type MemberList, WEEK_MS } from './member-list.ts'
import type { MemberRecord } from './record.ts'

/** Absent members that a node calls in one refresh. */
const CALLS = 8
/** Besides its own share of the absent members, a node calls a random one once in this many refreshes. */
const RANDOM_CALL_REFRESHES = 6
/** A node that loses this many members in a row, and hears from none, takes itself to be the one that is cut off. */
const MAX_LOSSES = 8
/** A member that was last seen a week ago is forgotten only by a node that has itself missed it for this long. */
const MISSED_BEFORE_EXPIRY_MS = 3_600_000

export interface WatchContext extends PlacementContext {
  readonly lostPeers: LostPeers
  /** Compares directories and member lists with a peer. */
  greet(peer: Peer, done: (answered: boolean) => void): void
  /** Greets a peer, and doubts it if it does not answer. */
  greetOrDoubt(peer: Peer): void
}

/**
 * Keeps the states in the member list true. The members form a ring by position. Each greets the next online member
 * once a refresh, which finds its death, and has the absent members before that one called, which joins islands again.
 */
export class MemberWatch {
  /** Whether this node has heard from the network lately. Without that it cannot say who is online. */
  inTouch = false
  /** When this node last heard from any member. */
  touchedMs: number
  private readonly context: WatchContext
  private readonly list: MemberList
  private readonly wallMs: () => number
  /** When this node itself last heard from a member. */
  private readonly heardMs = new Map<string, number>()
  /** The members that were online when the list was stored, and of which there is no news since. */
  private readonly restored: Set<MemberRecord>
  private readonly restoredMs: number
  /** Since when this node has missed each member that was last seen over a week ago. */
  private missedSinceMs = new Map<string, number>()
  private losses = 0
  private called = 0
  private ticksInTouch = 0

  /** `storedMs` is when the records that are now in the list were last known to be true. */
  constructor(context: WatchContext, list: MemberList, wallMs: () => number, storedMs: number) {
    this.context = context
    this.list = list
    this.wallMs = wallMs
    this.touchedMs = storedMs
    this.restoredMs = storedMs
    this.restored = new Set(list.members())
  }

  heard(peer: Peer): void {
    const record = this.list.get(peer)
    this.inTouch = true
    this.losses = 0
    this.touchedMs = this.wallMs()
    if (record === undefined) return
    this.heardMs.set(peer.id, this.touchedMs)
    this.restored.delete(record)
  }

  /** Says whether this node may tell the others that a member which it lost is absent. */
  lost(): boolean {
    if (++this.losses > MAX_LOSSES) this.inTouch = false
    return this.losses <= MAX_LOSSES
  }

  lastSeenMs(record: MemberRecord): number {
    if (record.state !== 'online') return record.seenMs
    if (this.restored.has(record)) return Math.max(record.seenMs, this.restoredMs)
    const heardMs = this.heardMs.get(record.peer.id) ?? Number.NEGATIVE_INFINITY
    const { refreshMs } = this.context
    // If this node was not watching the member, another was, and would have reported its death within a refresh.
    const direct = this.touchedMs - heardMs < LEASE_REFRESHES * refreshMs
    return Math.max(record.seenMs, direct ? heardMs : this.touchedMs - refreshMs)
  }

  /** The next online members on the ring. */
  successors(count: number): Peer[] {
    const online = this.list.after(this.context.ports.self).filter(({ state }) => state === 'online')
    return online.slice(0, count).map(({ peer }) => peer)
  }

  greetSuccessors(count: number): void {
    for (const peer of this.successors(count)) this.context.greetOrDoubt(peer)
  }

  tick(): void {
    const { ports } = this.context
    const others = this.list.after(ports.self)
    const next = this.inTouch ? others.findIndex(({ state }) => state === 'online') : -1
    if (next >= 0) this.context.greetOrDoubt(others[next].peer)
    const due = next < 0 ? others : others.slice(0, next)
    for (let i = 0; i < Math.min(CALLS, due.length); i++) this.call(due[this.called++ % due.length])
    const absent = others.slice(due.length).filter(({ state }) => state === 'absent')
    if (absent.length > 0 && ports.random() * RANDOM_CALL_REFRESHES < 1) this.call(pick(absent, () => ports.random()))
    if (this.heardMs.size > 2 * others.length) this.heardMs.clear()
    // After a lease in touch, any death would have been reported.
    if (this.inTouch && ++this.ticksInTouch > LEASE_REFRESHES) this.restored.clear()
  }

  /** The members that have been absent for so long that they are to be forgotten. */
  overdue(): MemberRecord[] {
    const nowMs = this.context.ports.now()
    const weekAgoMs = this.wallMs() - WEEK_MS
    const late = this.list.members().filter(({ state, seenMs }) => state === 'absent' && seenMs < weekAgoMs)
    const earlier = this.missedSinceMs
    this.missedSinceMs = new Map(late.map(({ peer }) => [peer.id, earlier.get(peer.id) ?? nowMs]))
    return late.filter(({ peer }) => nowMs - (earlier.get(peer.id) ?? nowMs) > MISSED_BEFORE_EXPIRY_MS)
  }

  private call({ peer, state }: MemberRecord): void {
    if (state === 'online') this.context.greetOrDoubt(peer)
    else this.context.lostPeers.assign(peer)
  }
}
