/**
 * Who is in the network, and what each member holds. An asker compares this with the roster of an answer, and so can
 * say whose rows the answer lacks.
 *
 *   record.ts, member-list.ts   A member's record, and the list of them that every node keeps
 *   list-exchange.ts            How two nodes bring their lists level
 *   own-record.ts               The record that this node writes, and how it finds a twin with its identity
 *   member-watch.ts             Which members this node checks on and calls back
 *   proxy-records.ts            Records for members of the first release, which write none
 *   network-size.ts, peaks.ts   What stands in for the list when there are more than 256 members
 *   admissions.ts               Who may be a member, in a locked network
 *   absence-log.ts              The log's lines for holders that go and come back
 *
 * A new record is gossiped, and every hello compares two lists. An idle list therefore costs one hello a refresh.
 *
 * A holding leaves the list only by the holder's own word, by `forget`, or a week after the holder was last seen. In a
 * network that is too large for it the list is dormant: it is emptied, and neither sent nor used.
 */

import { MAX_NAMED_NODES } from '../../synopsis/by-node.ts'
import type { Size } from '../../synopsis/size.ts'
import { countdown } from '../placement.ts'
import type { Ports } from '../ports.ts'
import { nearestOf, type Peer, type Position } from '../position.ts'
import type { Admissions } from './admissions.ts'
import { MemberList } from './member-list.ts'
import { MemberWatch, type WatchContext } from './member-watch.ts'
import { Dormancy, type DormancyOwner, seemsSmall } from './network-size.ts'
import { OwnRecord, type Twin } from './own-record.ts'
import { type ProxyContext, ProxyHoldings } from './proxy-records.ts'
import {
  type Description,
  defaultName,
  type Holding,
  holdingOf,
  isProxy,
  type MemberRecord,
  recordOf,
} from './record.ts'

/** A change of a fragment's rows by more than this share is announced at once. */
const ROWS_SLACK = 0.1
/** Sixteen of the largest records fit in a gossip message. */
const RECORDS_IN_GOSSIP = 16
/** A change of this node's record goes to this many members directly, since gossip needs a moment after a join. */
const TOLD_DIRECTLY = 2
const TELL_WAIT_MS = 1000
const NEAR_PEERS = 20

/** The list of a node's last run, and when it was last known to be true. */
export interface StoredMembers {
  readonly records: readonly MemberRecord[]
  readonly seenMs: number
}

export interface MembershipOptions extends Partial<Description> {
  /** Gives the milliseconds since 1970. Default: the clock of the ports. */
  readonly clock?: { now(): number }
  readonly stored?: StoredMembers
  /** Called after any change to the list or to the states that it shows. */
  onChange?(): void
  /** Called when the record of an online member has been replaced by that of another process. */
  onNewInstance?(record: MemberRecord): void
  onTwin?(twin: Twin): void
}

export interface MembershipContext extends WatchContext, Pick<ProxyContext, 'relations' | 'readCatalog'> {
  readonly admissions: Admissions
  /** Called when the list shows that a member has come online, or that another node has lost it. */
  stateChanged(record: MemberRecord): void
  /** Called for each relation of a list that becomes dormant, with the holders that it had, absent or not. */
  notePeak(relation: string, size: Size): void
}

export class Membership implements DormancyOwner {
  readonly dormancy: Dormancy
  private readonly context: MembershipContext
  private readonly ports: Ports
  private readonly options: MembershipOptions
  /** The rest is made at first use, since the nodes of a large simulation never use it. */
  private state: { list: MemberList; own: OwnRecord; watch: MemberWatch } | undefined = undefined
  private proxies: ProxyHoldings | undefined = undefined
  private holdings: readonly Holding[]
  private left = false
  private announced: MemberRecord | undefined = undefined

  constructor(context: MembershipContext, options: MembershipOptions = {}) {
    this.context = context
    this.ports = context.ports
    this.options = options
    this.dormancy = new Dormancy(context, this)
    this.holdings = options.holdings ?? []
  }

  get dormant(): boolean {
    return this.dormancy.holds
  }

  /** Whether there are more members than the list names. */
  get crowded(): boolean {
    return this.dormant || this.list.overflows
  }

  /** Whether the list shows every node that is online, so that no search of the DHT could find another. */
  get knowsEveryone(): boolean {
    if (this.crowded || !this.active.watch.inTouch) return false
    return !this.list.members().some((record) => isProxy(record) && record.state === 'online')
  }

  /** Whether the list names every member, and one of them runs a release before 0.3.0. */
  get listsOlderRelease(): boolean {
    return !this.crowded && this.list.hasOlderRelease
  }

  get list(): MemberList {
    return this.active.list
  }

  get own(): MemberRecord {
    return this.active.own.current
  }

  get twin(): Twin | undefined {
    return this.state?.own.twin
  }

  /** This node's name, as `_node` gives it. */
  get name(): string {
    return this.state ? this.list.nameOf(this.own) : (this.options.name ?? defaultName(this.ports.self))
  }

  wallMs(): number {
    return Math.floor((this.options.clock ?? this.ports).now())
  }

  /** What to store, so that a restart finds the list as it is now. */
  snapshot(): StoredMembers | undefined {
    return this.state ? { records: this.list.records(), seenMs: this.state.watch.touchedMs } : this.options.stored
  }

  /** A node that is out of touch takes every other member to be absent. */
  isOnline(record: MemberRecord): boolean {
    return record.peer.id === this.ports.self.id || (record.state === 'online' && this.active.watch.inTouch)
  }

  lastSeenMs(record: MemberRecord): number {
    return record.peer.id === this.ports.self.id ? this.wallMs() : this.active.watch.lastSeenMs(record)
  }

  /** Whether some node has reported this peer lost, and the peer has not denied it. */
  isReportedAbsent(peer: Peer): boolean {
    return (this.state?.list.get(peer)?.state ?? 'online') !== 'online' && !this.dormant
  }

  reportedAbsent(): Peer[] {
    return this.dormant ? [] : this.list.records().flatMap(({ peer, state }) => (state === 'online' ? [] : [peer]))
  }

  /** The members that hold a relation, whether they are online or not. */
  holdersOf(relation: string): MemberRecord[] {
    return this.dormant ? [] : this.holders().filter((record) => holdingOf(record, relation))
  }

  absentHolders(): MemberRecord[] {
    const lasting = this.dormant ? [] : this.holders().filter(({ ephemeral }) => !ephemeral)
    return lasting.filter((record) => record.holdings.length > 0 && !this.isOnline(record))
  }

  /** The relations that some member holds. */
  relations(): string[] {
    const holdings = this.dormant ? [] : this.holders().flatMap((record) => record.holdings)
    return [...new Set(holdings.map(({ relation }) => relation))].sort()
  }

  /** The other online members that may host, and are nearest to a position, nearest first. */
  nearest(position: Position, count: number): Peer[] {
    if (this.dormant) return []
    const online = this.holders().filter((record) => this.isOnline(record))
    const peers = online.map(({ peer }) => peer).filter(({ id }) => id !== this.ports.self.id)
    return nearestOf(peers, position, count)
  }

  /** The members to tell when this node stops. */
  successors(): Peer[] {
    return this.dormant ? [] : this.active.watch.successors(TOLD_DIRECTLY)
  }

  /** Changes what this node says of itself. Its addresses travel in the record, so their change counts too. */
  describe(changes: Partial<Description>): void {
    if (this.twin?.yields) return
    this.active.own.update(changes)
    this.announceOwn()
  }

  /** Lists this node's fragment of a relation, or with no rows removes it. Calls `done` when others have heard. */
  hold(relation: string, rows: number | undefined, done: () => void): void {
    const others = this.holdings.filter((holding) => holding.relation !== relation)
    this.holdings = rows === undefined ? others : others.concat({ relation, rows })
    const listed = this.dormant ? rows : holdingOf(this.own, relation)?.rows
    if (
      listed === rows ||
      (listed !== undefined && rows !== undefined && Math.abs(rows - listed) <= ROWS_SLACK * listed)
    ) {
      done()
      return
    }
    this.describe({ holdings: this.holdings })
    // A member of the first release must not be sent a request that it does not know.
    const told = this.successors().filter((peer) => !isProxy(this.list.get(peer) as MemberRecord))
    const heard = countdown(told.length, done)
    for (const peer of told) this.ports.request(peer, { kind: 'members', members: [this.own] }, TELL_WAIT_MS, heard)
  }

  /** Removes members for good. One that ever returns is a member again. */
  forget(records: readonly MemberRecord[], done: () => void): void {
    const forgotten = records.map((record) => recordOf({ ...record, state: 'forgotten', seenMs: this.wallMs() }))
    this.gossip(forgotten.filter((record) => this.put(record)))
    const told = this.successors()
    const heard = countdown(told.length, done)
    for (const peer of told) this.context.greet(peer, heard)
  }

  /** Forgets the listed members that a locked network does not admit. Every node does so by itself. */
  dropStrangers(): void {
    const strangers = this.state?.list.members().filter(({ peer }) => !this.context.admissions.admits(peer)) ?? []
    for (const record of strangers) if (record.peer.id !== this.ports.self.id) this.put(record)
  }

  /** Takes in records, and returns those that were news. A reader can speak only of itself. */
  learn(given: readonly MemberRecord[], source?: Peer): MemberRecord[] {
    const records =
      !source || this.context.admissions.mayHold(source) ? given : given.filter(({ peer }) => peer.id === source.id)
    if (records.length === 0 || this.dormant) return []
    const { own, list } = this.active
    const news = records.filter((record) => record.peer.id !== this.ports.self.id && this.put(record))
    const listed = records.find(({ peer }) => peer.id === this.ports.self.id)
    const { twin } = own
    if (listed && own.contest(listed)) this.announceOwn()
    if (own.twin && own.twin !== twin) this.options.onTwin?.(own.twin)
    if (list.get(this.ports.self) === undefined) this.announced = undefined
    return news
  }

  peerLost(peer: Peer): void {
    const record = this.state?.list.get(peer)
    if (record?.state !== 'online' || this.dormant || this.twin?.yields) return
    const { watch } = this.active
    const wasNext = watch.successors(4).some(({ id }) => id === peer.id)
    if (watch.lost() && this.context.admissions.mayHold(this.ports.self))
      this.write(recordOf({ ...record, state: 'absent', seenMs: watch.lastSeenMs(record) }))
    else this.options.onChange?.()
    // One death suggests more, and the lost member was the one who watched the next.
    if (wasNext && watch.inTouch) watch.greetSuccessors(4)
  }

  /** This node no longer hears from the others, and does not know who is online. */
  leaveNetwork(): void {
    this.left = true
    this.active.watch.inTouch = false
    this.options.onChange?.()
  }

  /** Peaks take over from the list, so a holder that is absent now is still missed afterwards. */
  retireList(): void {
    if (this.state === undefined) return
    const { list, watch } = this.state
    const holdings = list.members().flatMap((record) => (record.ephemeral ? [] : record.holdings))
    const sizes = new Map<string, Size>()
    for (const { relation, rows } of holdings) {
      const size = sizes.get(relation) ?? { nodes: 0, rows: 0 }
      // Counting stops here, since a tally of more holders is an estimate and could fall below a peak that was counted
      // exactly.
      if (size.nodes < MAX_NAMED_NODES) sizes.set(relation, { nodes: size.nodes + 1, rows: size.rows + rows })
    }
    for (const [relation, size] of sizes) this.context.notePeak(relation, size)
    list.removeAllBut(this.ports.self)
    watch.inTouch = false
    this.announced = undefined
    this.options.onChange?.()
  }

  tick(): void {
    this.dormancy.tick()
    if (this.dormant) return
    const { list, watch } = this.active
    const nowMs = this.wallMs()
    list.expire(nowMs)
    const members = list.members()
    // Ephemeral members and those that have long been absent fill a list too, but they leave it of use.
    if (list.overflows && !members.some(({ ephemeral }) => ephemeral) && !seemsSmall(this.ports)) {
      this.dormancy.begin()
      return
    }
    if (!list.overflows && (this.dormancy.hasHeld || !seemsSmall(this.ports))) this.greetStranger()
    // Small changes of the rows are announced at a pace that keeps their cost to each node the same in any network.
    const quietMs = this.context.refreshMs * Math.max(1, members.length / 4)
    const outdated = this.holdings.some(({ relation, rows }) => holdingOf(this.own, relation)?.rows !== rows)
    if (this.holdings.length !== this.own.holdings.length || (outdated && nowMs - this.own.seenMs >= quietMs))
      this.active.own.update({ holdings: this.holdings })
    this.announceOwn()
    watch.tick()
    const { admissions } = this.context
    if (!admissions.mayHold(this.ports.self)) return
    // Nobody takes a reader's word that a member is absent, so the member after it is watched from here too.
    const readers = admissions.statements
      ? watch.successors(MAX_NAMED_NODES).findIndex((peer) => admissions.mayHold(peer))
      : 0
    if (readers !== 0) watch.greetSuccessors(readers < 0 ? MAX_NAMED_NODES : readers + 1)
    for (const record of watch.overdue()) this.write(recordOf({ ...record, state: 'forgotten', seenMs: nowMs }))
    if (members.some(isProxy)) this.refreshProxies()
  }

  private get active(): NonNullable<Membership['state']> {
    if (this.state) return this.state
    const { ports, options } = this
    const { name = defaultName(ports.self), version = '', ephemeral = false, declinesLiveQueries = false } = options
    const description = { name, version, ephemeral, declinesLiveQueries, relayed: false, holdings: this.holdings }
    const wallMs = (): number => this.wallMs()
    const list = new MemberList()
    for (const record of options.stored?.records ?? []) list.put(record, wallMs())
    const own = new OwnRecord(ports.self, description, list.get(ports.self), wallMs, ports.random())
    list.put(own.current, wallMs())
    this.state = { list, own, watch: new MemberWatch(this.context, list, wallMs, options.stored?.seenMs ?? 0) }
    return this.state
  }

  /** Notes that a member was alive just now. */
  heard(peer: Peer): void {
    if (this.dormant || this.twin?.yields) return
    const { watch } = this.active
    const wasInTouch = watch.inTouch
    watch.heard(peer)
    if (!wasInTouch) this.options.onChange?.()
  }

  /** What one peer says may not have been gossiped here, as after a partition. A newcomer's news is old to the rest. */
  learnFrom(peer: Peer, records: readonly MemberRecord[]): void {
    const { inTouch } = this.active.watch
    const news = this.learn(records, peer)
    if (inTouch) this.gossip(news)
    this.heard(peer)
  }

  /** A near peer that the list lacks may be dormant. Its reply then says so, or its own list wakes. */
  private greetStranger(): void {
    const stranger = this.ports.nearest(this.ports.self, NEAR_PEERS).find((peer) => !this.list.get(peer))
    if (stranger) this.context.greetOrDoubt(stranger)
  }

  /** The listed members whose rows count. */
  private holders(): MemberRecord[] {
    const { admissions } = this.context
    return admissions.statements
      ? this.list.members().filter(({ peer }) => admissions.mayHold(peer))
      : this.list.members()
  }

  private put(given: MemberRecord): boolean {
    const old = this.list.get(given.peer)
    const isStranger = given.peer.id !== this.ports.self.id && !this.context.admissions.admits(given.peer)
    // The statement that admits a newcomer may still be on its way.
    if (isStranger && !old && given.state !== 'forgotten') return false
    const record = isStranger ? recordOf({ ...given, state: 'forgotten' }) : given
    if (!this.list.put(record, this.wallMs())) return false
    const online = record.state === 'online'
    if (online && old?.state === 'online' && old.instance !== record.instance && !isProxy(record))
      this.options.onNewInstance?.(record)
    if (online !== (old?.state === 'online') && record.peer.id !== this.ports.self.id) this.context.stateChanged(record)
    this.options.onChange?.()
    return true
  }

  /** Lists a record that this node has written of another member, and gossips it. */
  write(record: MemberRecord): void {
    if (this.put(record)) this.gossip([record])
  }

  private announceOwn(): void {
    const { own } = this
    if (this.dormant || this.announced === own || this.left) return
    this.put(own)
    if (this.list.get(own.peer) !== own) return
    this.announced = own
    this.gossip([own])
  }

  private gossip(records: readonly MemberRecord[]): void {
    for (let at = 0; at < records.length; at += RECORDS_IN_GOSSIP)
      this.ports.broadcast({ kind: 'announce', listings: [], members: records.slice(at, at + RECORDS_IN_GOSSIP) })
  }

  /** This node writes for the run of proxies that follows it on the ring. */
  private refreshProxies(): void {
    const online = this.list.after(this.ports.self).filter((record) => this.isOnline(record))
    const end = online.findIndex((record) => !isProxy(record))
    const proxies = end < 0 ? online : online.slice(0, end)
    if (proxies.length === 0) return
    const { context } = this
    this.proxies ??= new ProxyHoldings({
      relations: () => context.relations(),
      readCatalog: (request, done) => context.readCatalog(request, done),
      doubt: (peer, onAnswer) => context.doubt(peer, onAnswer),
      recordOf: (peer) => this.list.get(peer),
      write: (record) => this.write(record),
    })
    // A node of the first release watches nobody, so the member after it is watched from here too.
    this.active.watch.greetSuccessors(proxies.length + 1)
    this.proxies.refresh(proxies)
  }
}
