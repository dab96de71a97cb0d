import type { CheckIn, Reply } from '../../overlay/messages.ts'
import {
  countdown,
  LEASE_REFRESHES,
  MAX_LEASE_MS,
  type PlacementContext,
  REQUEST_TIMEOUT_MS,
} from '../../overlay/placement.ts'
import type { Ports } from '../../overlay/ports.ts'
import { type Anchor, distance, nearestOf, type Peer } from '../../overlay/position.ts'
import { anchorOfReplica, type Replica } from './replica.ts'

/** js-libp2p keeps at most this many peers that share their first six bits. */
const BUCKET_SIZE = 20
const BUCKET_WIDTH = 2 ** 58
const REFERRALS = 3
const CHECK_INS = 4
const MAX_REMEMBERED = 16
const MAX_LOOKUP_GAP_REFRESHES = 6

interface ExpiringPeer {
  readonly peer: Peer
  readonly untilMs: number
}

/**
 * Tracks the peers that are nearer to a rendezvous id than this node. The paper's DHT always finds the nearest node,
 * but js-libp2p's tables may lack that node once a bucket overflows. So a node that seems to be nearest looks the id up
 * and checks in with the peers that it finds, as in the funnel. Those peers tell the would-be hosts of each other.
 */
export class NearerPeers {
  private readonly context: PlacementContext
  private readonly replica: Replica
  private readonly anchor: Anchor
  /** Peers near the id that were learned of through check-ins, nearest first. The routing table may lack them. */
  private nearAnchor: readonly ExpiringPeer[] = []
  /** Peers that were reported not to answer, and have not been heard from since. */
  private suspects: readonly ExpiringPeer[] = []
  private lastLookup: readonly Peer[] = []
  private lookups = 0
  private nextLookupMs = 0

  constructor(context: PlacementContext, replica: Replica) {
    this.context = context
    this.replica = replica
    this.anchor = anchorOfReplica(replica)
  }

  get idle(): boolean {
    return this.nearAnchor.length === 0 && this.suspects.length === 0
  }

  /** Whether the routing table may lack a nearer peer. */
  get bucketIsFull(): boolean {
    return anchorBucketIsFull(this.context.ports, this.anchor)
  }

  isNearer(peer: Peer): boolean {
    return distance(peer, this.anchor) < distance(this.context.ports.self, this.anchor)
  }

  /**
   * Returns the nearest few peers that are nearer than this node and not suspect. If there are none, this node is the
   * host.
   */
  nearer(): Peer[] {
    const known = this.context.ports.nearest(this.anchor, REFERRALS + this.suspects.length)
    const candidates = [...known, ...this.nearAnchor.map(({ peer }) => peer)].filter(
      (peer) => this.isNearer(peer) && !this.isSuspect(peer),
    )
    return nearestOf(candidates, this.anchor, REFERRALS)
  }

  /** Leaves a peer out of referrals because some node got no answer from it, until it answers or the entry expires. */
  suspect(peer: Peer): void {
    const { ports, refreshMs } = this.context
    if (this.isSuspect(peer) || this.suspects.length === MAX_REMEMBERED) return
    this.suspects = [...this.suspects, { peer, untilMs: ports.now() + refreshMs + 3 * REQUEST_TIMEOUT_MS }]
    this.context.doubt(peer, () => this.clearSuspicion(peer))
  }

  clearSuspicion(peer: Peer): void {
    this.suspects = without(this.suspects, peer)
  }

  lost(peer: Peer): void {
    this.nearAnchor = without(this.nearAnchor, peer)
    this.lastLookup = this.lastLookup.filter(({ id }) => id !== peer.id)
  }

  answerCheckIn(from: Peer, { leaseMs }: CheckIn): Reply {
    const peers = without(this.nearAnchor, from).map(({ peer }) => peer)
    this.remember(from, Math.min(leaseMs, MAX_LEASE_MS))
    return { kind: 'refer', peers: peers.slice(0, REFERRALS) }
  }

  search(done: () => void): void {
    const { ports, refreshMs } = this.context
    if (ports.now() < this.nextLookupMs && this.lastLookup.length > 0) {
      this.checkIn(done)
      return
    }
    this.nextLookupMs = ports.now() + refreshMs * Math.min(2 ** this.lookups++, MAX_LOOKUP_GAP_REFRESHES)
    ports.lookup(this.anchor, (peers) => {
      this.lastLookup = nearestOf(peers, this.anchor, CHECK_INS)
      this.checkIn(done)
    })
  }

  tick(): void {
    const nowMs = this.context.ports.now()
    this.nearAnchor = this.nearAnchor.filter(({ untilMs }) => untilMs > nowMs)
    this.suspects = this.suspects.filter(({ untilMs }) => untilMs > nowMs)
  }

  private checkIn(done: () => void): void {
    const { ports, refreshMs } = this.context
    const leaseMs = LEASE_REFRESHES * refreshMs
    const answered = countdown(this.lastLookup.length, done)
    for (const peer of this.lastLookup) {
      ports.request(peer, { kind: 'checkIn', ...this.replica, leaseMs }, REQUEST_TIMEOUT_MS, (reply) => {
        if (reply?.kind !== 'refer') this.lost(peer)
        else for (const named of [peer, ...reply.peers]) if (this.isNearer(named)) this.remember(named, leaseMs)
        answered()
      })
    }
  }

  private isSuspect(peer: Peer): boolean {
    return this.suspects.some((suspect) => suspect.peer.id === peer.id)
  }

  private remember(peer: Peer, forMs: number): void {
    this.nearAnchor = [...without(this.nearAnchor, peer), { peer, untilMs: this.context.ports.now() + forMs }]
      .sort((a, b) => distance(a.peer, this.anchor) - distance(b.peer, this.anchor))
      .slice(0, MAX_REMEMBERED)
  }
}

/** Whether this node is in the anchor's bucket and that bucket is full, so that its table may lack nodes near both. */
export function anchorBucketIsFull(ports: Ports, anchor: Anchor): boolean {
  if (distance(ports.self, anchor) >= BUCKET_WIDTH) return false
  const last = ports.nearest(anchor, BUCKET_SIZE).at(BUCKET_SIZE - 1)
  return last !== undefined && distance(last, anchor) < BUCKET_WIDTH
}

function without(entries: readonly ExpiringPeer[], { id }: Peer): ExpiringPeer[] {
  return entries.filter(({ peer }) => peer.id !== id)
}
