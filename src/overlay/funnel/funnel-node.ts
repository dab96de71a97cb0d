import { MAX_NAMED_NODES } from '../../synopsis/by-node.ts'
import { drawNestedItems, nestTotals, unnestTotals } from '../../synopsis/nesting.ts'
import { nodesOf, rowsOf } from '../../synopsis/size.ts'
import type { Synopsis } from '../../synopsis/synopsis.ts'
import type { Child, Children, MemoryBudget } from '../hosting/children.ts'
import { Host, NO_ROOM } from '../hosting/host.ts'
import { type LinkOwner, ParentLink, type SynopsisRevision } from '../hosting/parent-link.ts'
import type { CheckIn, Offer, Reply } from '../messages.ts'
import { countdown, ignore, LEASE_REFRESHES, REQUEST_TIMEOUT_MS } from '../placement.ts'
import { distance, type Peer } from '../position.ts'
import type { FunnelContext } from './context.ts'
import { HoldDown } from './hold-down.ts'
import { ParentFinder } from './parent-finder.ts'

/** A child is polled when its renewal is this much overdue. */
const LATE_MS = 500
/** How long `publish` waits for the parents. */
const PUBLISH_WAIT_MS = 2000
/** A node that knows that it needs another parent has one within this time. */
const REATTACH_MS = 10_000

/** One node's place in the funnel of one relation. */
export class FunnelNode extends Host<FunnelContext> implements LinkOwner {
  readonly parentFinder: ParentFinder
  /**
   * The links to the parents. Each parent is nearer the anchor than this node, so the funnel has no cycle and data that
   * left cannot circulate.
   */
  links: readonly ParentLink[] = []
  outgoing: SynopsisRevision | undefined = undefined
  /** The number of changes to this node's sources. A cached read is stale once it differs. */
  changes = 0
  /** Since when this node has had something to pass on and no parent. */
  private topSinceMs = Number.POSITIVE_INFINITY
  /** Until this time, a holder that belongs below this node may be on its way to another parent. */
  private unsettledUntilMs: number
  /** Made at the first change of a child, since most nodes never have one. */
  private holdDown: HoldDown | undefined = undefined
  /** The relation's peak as of the last refresh or reply, which each child is sent once. */
  private peak: object | undefined = undefined
  /** The synopsis that was last published, if it is of a fragment without a key. `own` is this, or its nested form. */
  private ownTotals: Synopsis | undefined = undefined
  private onPublished: (() => void) | undefined = undefined

  constructor(context: FunnelContext, relation: string, budget: MemoryBudget) {
    super(context, relation, budget)
    this.parentFinder = new ParentFinder(context, relation, this.anchor)
    // The node may have restarted, and its children come back at their next refresh.
    this.unsettledUntilMs = context.ports.now() + context.refreshMs + REATTACH_MS
  }

  /** This node's own synopsis, unless that only says that the node is behind with rows which it does not have yet. */
  get ownRows(): Synopsis | undefined {
    return this.own?.roster.length === 0 ? undefined : this.own
  }

  get parents(): Peer[] {
    return this.links.map(({ peer }) => peer)
  }

  /**
   * Whether this node has been the top for so long that every other candidate has had a refresh in which to find it.
   */
  get established(): boolean {
    return this.context.ports.now() - this.topSinceMs > this.context.refreshMs
  }

  /** Whether nothing has happened here lately that could have cut a holder off from the top. */
  get settled(): boolean {
    return this.context.ports.now() >= this.unsettledUntilMs
  }

  /** Replaces this node's own synopsis. The change goes to the parents at once, with no hold-down. */
  publish(synopsis: Synopsis | undefined, done: () => void, hasTotals = false): void {
    this.ownTotals = hasTotals ? synopsis : undefined
    this.setOwn(this.ownTotals && this.mayNest ? nestTotals(this.ownTotals) : synopsis)
    this.changes++
    const earlier = this.onPublished
    const finish = countdown(1, () => {
      deadline.cancel()
      earlier?.()
      done()
    })
    const deadline = this.context.ports.after(PUBLISH_WAIT_MS, finish)
    this.onPublished = finish
    this.flush()
  }

  protected override accept(child: Child, offer: Offer): Reply {
    const reply = super.accept(child, offer, offer.leaseMs / LEASE_REFRESHES + LATE_MS)
    const { peak } = this
    if (peak === undefined || peak === child.peak) return reply
    child.peak = peak
    return { kind: 'ok', peak: this.context.peaks.toSend(this.relation) }
  }

  override dropChild(peer: Peer): void {
    if (this.children?.get(peer)) this.unsettle(this.noticeMs)
    super.dropChild(peer)
  }

  takeCheckIn(from: Peer, checkIn: CheckIn): Reply {
    const children = this.children?.all().map(({ peer }) => peer) ?? []
    const reply = this.parentFinder.answerCheckIn(from, checkIn, [...this.parents, ...children])
    this.findParents()
    return reply
  }

  dismissedBy(host: Peer, referrals: readonly Peer[]): void {
    const link = this.links.find(({ peer }) => peer.id === host.id)
    link?.close()
    if (link) this.linkFailed(link, referrals)
  }

  peerFound(peer: Peer): void {
    this.parentFinder.markAlive(peer)
    if (this.parentFinder.isNearer(peer)) this.findParents()
  }

  peerLost(lost: Peer): void {
    this.dropChild(lost)
    this.parentFinder.lost(lost)
    this.dismissedBy(lost, [])
  }

  forOlderHost(synopsis: Synopsis): Synopsis {
    return this.mayNest ? drawNestedItems(synopsis) : unnestTotals(synopsis)
  }

  tick(): void {
    const { ownTotals } = this
    if (ownTotals && this.mayNest === (this.own === ownTotals)) this.publish(ownTotals, ignore, true)
    this.parentFinder.tick()
    this.expireLeases()
    if (this.parentFinder.searching && !this.lacksParents && this.links.every((link) => link.upToDate))
      this.parentFinder.endSearch()
    for (const link of this.links) link.send()
    this.findParents()
    if (this.links.length === 0 && this.active && this.isLarge) {
      const { synopsis } = this.merged()
      this.context.peaks.note(this.relation, { nodes: nodesOf(synopsis), rows: rowsOf(synopsis) })
    }
    if (this.children) this.peak = this.context.peaks.get(this.relation)
  }

  linkReplied({ peer }: ParentLink, reply: Reply | undefined): void {
    if (reply === undefined) this.context.doubt(peer)
    if (reply?.kind !== 'ok' || !reply.peak) return
    this.context.peaks.learn(this.relation, reply.peak)
    this.peak = this.context.peaks.get(this.relation)
  }

  linkUpToDate(): void {
    if (!this.links.every((link) => link.upToDate)) return
    const { onPublished, outgoing } = this
    if (outgoing) outgoing.parcel = undefined
    this.onPublished = undefined
    onPublished?.()
  }

  linkFailed(link: ParentLink, referrals: readonly Peer[] | undefined): void {
    this.links = this.links.filter((other) => other !== link)
    this.unsettle(referrals?.length ? 0 : this.noticeMs)
    if (referrals) this.parentFinder.refusedBy(link.peer, referrals)
    else this.context.lose(link.peer)
    if (referrals === undefined && link.neverAnswered) this.parentFinder.checkCandidates()
    this.findParents()
    this.linkUpToDate()
  }

  /**
   * A full host refers a peer to its children. If too few of them are nearer than that peer, the host makes room
   * instead.
   */
  protected refusal(peer: Peer, children: Children): Reply | undefined {
    const { ports, shape } = this.context
    if (distance(peer, this.anchor) <= distance(ports.self, this.anchor)) return NO_ROOM
    if (children.size < shape.children) return undefined
    const peers = children.nearerThan(peer, ports)
    if (peers.length >= shape.parents) return { kind: 'refer', peers }
    const farthest = children.farthest()
    const dismiss = { kind: 'dismiss', relation: this.relation, peers: children.nearerThan(farthest, ports) } as const
    ports.request(farthest, dismiss, REQUEST_TIMEOUT_MS, ignore)
    super.dropChild(farthest)
    this.unsettle(0)
    return undefined
  }

  protected changed(before: Synopsis | undefined, after: Synopsis | undefined): void {
    this.changes++
    this.holdDown ??= new HoldDown(this.context)
    this.holdDown.changed(before, after, this.outgoing?.synopsis, () => this.flush())
  }

  /** An older host can be given nested items only as bits, and a small network would lose its exact answers by that. */
  private get mayNest(): boolean {
    return !this.context.members.listsOlderRelease || this.context.peaks.get(this.relation) !== undefined
  }

  /** Beside dormant nodes of release 0.2.0, which may not say that they are, a list can be neither full nor dormant. */
  private get isLarge(): boolean {
    if (this.context.members.crowded) return true
    const rosters = this.children?.all().map(({ synopsis }) => synopsis.roster) ?? []
    const most = rosters.reduce((sum, roster) => sum + (roster === 'crowd' ? MAX_NAMED_NODES : roster.length), 1)
    return most > MAX_NAMED_NODES && this.merged().synopsis.roster === 'crowd'
  }

  private get lacksParents(): boolean {
    return this.links.length < this.context.shape.parents
  }

  /** How long the children of a dead node take to notice: until their next renewal, and until that has failed. */
  private get noticeMs(): number {
    return this.context.refreshMs + 3 * REQUEST_TIMEOUT_MS
  }

  private unsettle(noticeMs: number): void {
    this.unsettledUntilMs = Math.max(this.unsettledUntilMs, this.context.ports.now() + noticeMs + REATTACH_MS)
  }

  private flush(): void {
    this.holdDown?.end()
    if (this.active) {
      // The nearest node merges only when it is read.
      this.outgoing = this.links.length > 0 ? this.merged() : undefined
      for (const link of this.links) link.update()
      this.findParents()
      this.linkUpToDate()
      return
    }
    const { links, onPublished = ignore } = this
    const withdrawn = countdown(links.length, onPublished)
    for (const link of links) link.withdraw(withdrawn)
    this.links = []
    this.onPublished = undefined
    this.outgoing = undefined
    this.topSinceMs = Number.POSITIVE_INFINITY
  }

  /** Where one parent has died the next may have too, and its offers would take six seconds to fail. */
  private checkNewParent(link: ParentLink): void {
    this.context.liveness.check(link.peer, (alive) => {
      if (alive || !link.neverAnswered || !this.links.includes(link)) return
      link.withdraw()
      this.parentFinder.checkCandidates()
      this.linkFailed(link, [])
    })
  }

  private findParents(): void {
    if (!this.lacksParents || !this.active) return
    while (this.lacksParents) {
      const peer = this.parentFinder.candidate(this.parents)
      if (peer === undefined) break
      if (this.links.length === 0) this.outgoing = this.merged()
      const link = new ParentLink(this, peer)
      this.links = this.links.concat(link)
      link.send()
      if (this.parentFinder.lostLately) this.checkNewParent(link)
    }
    const nowMs = this.context.ports.now()
    this.topSinceMs = this.links.length > 0 ? Number.POSITIVE_INFINITY : Math.min(this.topSinceMs, nowMs)
    if (this.lacksParents) this.parentFinder.search(() => this.findParents())
  }
}
