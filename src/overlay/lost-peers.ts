import type { Ports } from './ports.ts'
import type { Peer } from './position.ts'

/** The most recently lost peers are kept. */
const MAX_LOST = 32
/** With fewer peers than one full bucket, the lost ones may be most of the network, so all are tried at once. */
const FEW_PEERS = 20
const MAX_BACKOFF_MS = 20_000
const NONE: readonly never[] = []

/**
 * Calls the peers that are away, or the two sides of a partition would part for good. Those are the peers that this node
 * has lost itself, and the absent members that the member list assigns to it.
 */
export class LostPeers {
  private readonly ports: Ports
  private readonly greet: (peer: Peer) => void
  /** The lost peers, least recently tried first. */
  private lost: readonly Peer[] = NONE
  private assigned: readonly Peer[] = NONE
  private backoffMs = 0
  private nextTryMs = 0

  /** `greet` says hello to a peer. If the peer answers, the caller must `remove` it. */
  constructor(ports: Ports, greet: (peer: Peer) => void) {
    this.ports = ports
    this.greet = greet
  }

  get count(): number {
    return this.lost.length
  }

  add(peer: Peer): void {
    this.ports.forget(peer)
    if (this.lost.some(({ id }) => id === peer.id)) return
    this.lost = [peer, ...this.lost].slice(0, MAX_LOST)
    this.backoffMs = 0
    this.nextTryMs = 0
  }

  remove(peer: Peer): void {
    if (this.lost.length > 0) this.lost = this.lost.filter(({ id }) => id !== peer.id)
  }

  /** Has the peer called at the next tick, once. */
  assign(peer: Peer): void {
    this.assigned = [...this.assigned, peer]
  }

  tick(refreshMs: number): void {
    if (this.lost.length + this.assigned.length === 0) return
    const due = new Map([...this.takeDue(refreshMs), ...this.assigned].map((peer) => [peer.id, peer]))
    this.assigned = NONE
    for (const peer of due.values()) this.greet(peer)
  }

  private takeDue(refreshMs: number): readonly Peer[] {
    const now = this.ports.now()
    if (this.lost.length === 0 || now < this.nextTryMs) return NONE
    this.backoffMs = Math.min(MAX_BACKOFF_MS, 2 * refreshMs, 2 * this.backoffMs + 1000)
    this.nextTryMs = now + 0.9 * this.backoffMs
    const few = this.ports.nearest(this.ports.self, FEW_PEERS).length < FEW_PEERS
    const tried = this.lost.slice(0, few ? MAX_LOST : 1)
    this.lost = [...this.lost.slice(tried.length), ...tried]
    return tried
  }
}
