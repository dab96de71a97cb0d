import { pick } from '../../sketch/random.ts'
import type { CheckIn, Reply } from '../messages.ts'
import { LEASE_REFRESHES, MAX_LEASE_MS, REQUEST_TIMEOUT_MS } from '../placement.ts'
import { type Anchor, atDistance, distance, nearestOf, type Peer } from '../position.ts'
import type { FunnelContext } from './context.ts'

const MAX_CHECKED_CANDIDATES = 16
const MAX_NEAR_ANCHOR = 8
const MAX_AVOIDED = 32
const MAX_LOST_PARENTS = 4
const CHECK_INS = 3
const MAX_LOOKUP_GAP_REFRESHES = 6

interface ExpiringPeer {
  readonly peer: Peer
  readonly untilMs: number
}

const NONE: readonly never[] = []

/**
 * Finds peers that are nearer to one anchor than this node. Its lists are short and mostly empty, so they are arrays.
 */
export class ParentFinder {
  private readonly context: FunnelContext
  private readonly relation: string
  private readonly anchor: Anchor
  private readonly ownDistance: number
  /** The peers that the last full host named instead of itself. */
  private referrals: readonly Peer[] = NONE
  /** Peers near the anchor that the routing table may have no room for, nearest first. */
  private nearAnchor: readonly ExpiringPeer[] = NONE
  /** Peers that were full or silent, and are left alone for a refresh. */
  private avoided: readonly ExpiringPeer[] = NONE
  /** Parents that went silent. After a partition they are the way back to the other side. */
  private lostParents: readonly Peer[] = NONE
  /**
   * The peers that the last lookup of the anchor found. Every node near the anchor finds much the same peers, so they
   * can meet there.
   */
  private lastLookup: readonly Peer[] = NONE
  private lookups = 0
  private nextLookupMs = Number.NEGATIVE_INFINITY
  private nextCheckInMs = Number.NEGATIVE_INFINITY
  private nextCandidateCheckMs = Number.NEGATIVE_INFINITY
  private lostParentMs = Number.NEGATIVE_INFINITY

  constructor(context: FunnelContext, relation: string, anchor: Anchor) {
    this.context = context
    this.relation = relation
    this.anchor = anchor
    this.ownDistance = distance(context.ports.self, anchor)
  }

  get idle(): boolean {
    return this.nearAnchor.length === 0
  }

  get searching(): boolean {
    return this.lookups > 0 || this.referrals !== NONE
  }

  get lostLately(): boolean {
    return this.context.ports.now() - this.lostParentMs < this.context.refreshMs
  }

  isNearer(peer: Peer): boolean {
    return distance(peer, this.anchor) < this.ownDistance
  }

  /**
   * A nearer peer that is not among `taken`. It aims at a share of this node's distance, not at the nearest peer, so
   * that hosts near the anchor are about half full. In the default shape that share is a sixteenth to a quarter, which
   * gives the funnel a depth of log8 of the nodes.
   */
  candidate(taken: readonly Peer[]): Peer | undefined {
    const { ports, members, liveness, shape } = this.context
    const nowMs = ports.now()
    const open = (peer: Peer): boolean =>
      this.isNearer(peer) &&
      !taken.some(({ id }) => id === peer.id) &&
      !this.avoided.some((noted) => noted.peer.id === peer.id && noted.untilMs > nowMs) &&
      !liveness.isSilent(peer) &&
      !members.isReportedAbsent(peer)
    const referred = this.referrals.find(open)
    if (referred) return referred

    // With so few nearer peers that all of them fit in half of a host's room, the nearest is the parent.
    const few = shape.children >> 1
    const nearest = ports.nearest(this.anchor, few + 1)
    const listed = members.nearest(this.anchor, MAX_NEAR_ANCHOR)
    const known = [...nearest, ...listed, ...this.nearAnchor.map(({ peer }) => peer)].filter(open)
    if (nearest.length <= few || !this.isNearer(nearest[few])) return nearestOf(known, this.anchor, 1)[0]
    for (let attempt = 0; attempt < 4; attempt++) {
      const aim = atDistance(
        this.anchor,
        (this.ownDistance * (1 + 3 * ports.random()) * shape.parents) / shape.children,
      )
      const around = ports.nearest(aim, 3 + attempt).filter(open)
      if (around.length > 0) return pick(around, () => ports.random())
    }
    return known.at(-1) ?? ports.nearest(this.anchor, taken.length + MAX_AVOIDED + 1).find(open)
  }

  /** Leaves a peer alone for a refresh, and tries the ones it named first. */
  refusedBy(peer: Peer, referrals: readonly Peer[]): void {
    const { ports, refreshMs } = this.context
    this.avoided = [{ peer, untilMs: ports.now() + refreshMs }, ...this.avoided].slice(0, MAX_AVOIDED)
    if (referrals.length > 0) this.referrals = referrals
  }

  lost(peer: Peer): void {
    const other = ({ id }: Peer): boolean => id !== peer.id
    this.refusedBy(peer, NONE)
    this.nearAnchor = this.nearAnchor.filter((noted) => other(noted.peer))
    this.lastLookup = this.lastLookup.filter(other)
    this.referrals = this.referrals.filter(other)
    if (!this.isNearer(peer)) return
    this.lostParents = [peer, ...this.lostParents.filter(other)].slice(0, MAX_LOST_PARENTS)
    this.lostParentMs = this.context.ports.now()
  }

  /**
   * Checks the next candidates all at once. One dead candidate suggests more, and each would cost a second in turn.
   */
  checkCandidates(): void {
    const { ports, refreshMs } = this.context
    if (ports.now() < this.nextCandidateCheckMs) return
    this.nextCandidateCheckMs = ports.now() + refreshMs
    const doubted: Peer[] = []
    for (
      let peer = this.candidate(doubted);
      peer && doubted.push(peer) <= MAX_CHECKED_CANDIDATES;
      peer = this.candidate(doubted)
    ) {
      this.context.doubt(peer)
    }
  }

  /** Makes a lost parent a candidate again, now that it has shown that it is alive. */
  markAlive(peer: Peer): void {
    if (!this.lostParents.some(({ id }) => id === peer.id)) return
    this.lostParents = this.lostParents.filter(({ id }) => id !== peer.id)
    this.avoided = this.avoided.filter((noted) => noted.peer.id !== peer.id)
  }

  /** Remembers who checked in, and names the nearest peers that this node has heard from. */
  answerCheckIn(from: Peer, checkIn: CheckIn, neighbours: readonly Peer[]): Reply {
    const peers = [...this.nearAnchor.map(({ peer }) => peer), ...neighbours].filter(({ id }) => id !== from.id)
    this.markAlive(from)
    this.remember(from, Math.min(checkIn.leaseMs, MAX_LEASE_MS))
    return { kind: 'refer', peers: nearestOf(peers, this.anchor, 4) }
  }

  /**
   * Searches the DHT on behalf of a node that is short of parents. Calls `onCandidate` whenever there may be a new
   * candidate. A node that has the whole member list needs no search.
   */
  search(onCandidate: () => void): void {
    const { ports, refreshMs, members } = this.context
    if (members.knowsEveryone) return
    if (ports.now() < this.nextLookupMs) {
      if (ports.now() >= this.nextCheckInMs) this.checkIn(onCandidate)
      return
    }
    this.nextLookupMs = ports.now() + 0.9 * refreshMs * Math.min(2 ** this.lookups++, MAX_LOOKUP_GAP_REFRESHES)
    this.nextCheckInMs = ports.now() + refreshMs / 2
    ports.lookup(this.anchor, (peers) => {
      this.lastLookup = nearestOf(peers, this.anchor, MAX_NEAR_ANCHOR)
      for (const peer of this.lastLookup) if (this.isNearer(peer)) this.remember(peer, refreshMs)
      onCandidate()
      this.checkIn(onCandidate)
    })
  }

  /** The node has all its parents, so its next search starts afresh. */
  endSearch(): void {
    this.lookups = 0
    this.nextLookupMs = 0
    this.referrals = NONE
    this.lastLookup = NONE
  }

  tick(): void {
    const nowMs = this.context.ports.now()
    if (this.nearAnchor.length > 0) this.nearAnchor = this.nearAnchor.filter(({ untilMs }) => untilMs > nowMs)
    if (this.avoided.length > 0) this.avoided = this.avoided.filter(({ untilMs }) => untilMs > nowMs)
  }

  private checkIn(onCandidate: () => void): void {
    const { ports, refreshMs } = this.context
    this.nextCheckInMs = ports.now() + refreshMs / 2
    const known = this.lastLookup.length > 0 ? this.lastLookup : ports.nearest(this.anchor, CHECK_INS)
    const random = (): number => ports.random()
    const extras = [known.slice(CHECK_INS - 1), this.lostParents].flatMap((peers) =>
      peers.length > 0 ? [pick(peers, random)] : [],
    )
    const request: CheckIn = { kind: 'checkIn', relation: this.relation, leaseMs: LEASE_REFRESHES * refreshMs }
    for (const peer of nearestOf([...known.slice(0, CHECK_INS - 1), ...extras], this.anchor, CHECK_INS + 1)) {
      ports.request(peer, request, REQUEST_TIMEOUT_MS, (reply) => {
        if (reply?.kind !== 'refer') {
          this.lastLookup = this.lastLookup.filter(({ id }) => id !== peer.id)
          return
        }
        this.markAlive(peer)
        for (const named of [peer, ...reply.peers])
          if (this.isNearer(named)) this.remember(named, refreshMs, named !== peer)
        onCandidate()
      })
    }
  }

  /**
   * Remembers a peer near the anchor. A second-hand report does not extend its time, or two nodes would keep a dead
   * peer alive between them.
   */
  private remember(peer: Peer, forMs: number, secondHand = false): void {
    const known = this.nearAnchor.find((noted) => noted.peer.id === peer.id)
    if (secondHand && (known || this.lostParents.some(({ id }) => id === peer.id))) return
    this.nearAnchor = [
      ...this.nearAnchor.filter((noted) => noted !== known),
      { peer, untilMs: this.context.ports.now() + forMs },
    ]
      .sort((a, b) => distance(a.peer, this.anchor) - distance(b.peer, this.anchor))
      .slice(0, MAX_NEAR_ANCHOR)
  }
}
