import type { Ports } from '../../overlay/ports.ts'
import { distance, nearestOf, type Peer, type Position } from '../../overlay/position.ts'
import { MAX_PEERS_IN_MESSAGE } from '../../overlay/wire/codec.ts'

/** A route takes about three steps. The rest of this limit allows for dead peers. */
const MAX_STEPS = 24
const MAX_KNOWN = 16

/** An iterative search for the host of a rendezvous id. Each peer that is asked is the host or names nearer peers. */
export class HostSearch {
  private readonly ports: Ports
  private readonly target: Position
  /**
   * The candidates, nearest first. A peer that gave a referral stays in the list, so that it can be asked again if the
   * peers that it named are dead.
   */
  private known: Peer[]
  private failed: Peer[] = []
  private steps = 0

  constructor(ports: Ports, target: Position) {
    this.ports = ports
    this.target = target
    this.known = [ports.self]
  }

  /** The peers that did not answer. Requests carry this list, so that the receiver does not refer to those peers. */
  get silent(): Peer[] {
    return nearestOf(this.failed, this.target, MAX_PEERS_IN_MESSAGE)
  }

  /** Returns the nearest candidate that has not failed, which may be this node, or nothing after `MAX_STEPS`. */
  next(): Peer | undefined {
    if (++this.steps > MAX_STEPS) return undefined
    this.addCandidates(this.ports.nearest(this.target, this.failed.length + 1))
    return this.known[0] ?? this.ports.self
  }

  /** The peers that `next` would return if each failed in turn, as far as they are nearer than this node. */
  upcoming(): Peer[] {
    const { ports, target } = this
    return this.candidatesWith(ports.nearest(target, this.failed.length + MAX_KNOWN)).filter(
      (peer) => distance(peer, target) < distance(ports.self, target),
    )
  }

  addCandidates(peers: readonly Peer[]): void {
    this.known = this.candidatesWith(peers)
  }

  fail(peer: Peer): void {
    if (!this.hasFailed(peer)) this.failed = [...this.failed, peer]
  }

  hasFailed(peer: Peer): boolean {
    return this.failed.some(({ id }) => id === peer.id)
  }

  private candidatesWith(peers: readonly Peer[]): Peer[] {
    const candidates = [...this.known, ...peers].filter((peer) => !this.hasFailed(peer))
    return nearestOf(candidates, this.target, MAX_KNOWN)
  }
}
