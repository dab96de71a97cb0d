import type { Ports } from '../ports.ts'
import { nearestOf, type Peer, type Position } from '../position.ts'
import { MAX_PEERS_IN_MESSAGE } from '../wire/codec.ts'

/** A route takes about three. The rest are for dead peers. */
const MAX_STEPS = 24
const MAX_KNOWN = 16

/** One walk toward a rendezvous id. Each peer on the way either is the host or names nearer ones. */
export class HostSearch {
  private readonly ports: Ports
  private readonly target: Position
  /** Nearest first. A peer that gave a referral stays, to be asked again if those that it named are dead. */
  private known: Peer[]
  private failed: Peer[] = []
  private steps = 0

  constructor(ports: Ports, target: Position) {
    this.ports = ports
    this.target = target
    this.known = [ports.self]
  }

  /** The peers that did not answer, for the next one to pass over. */
  get silent(): Peer[] {
    return nearestOf(this.failed, this.target, MAX_PEERS_IN_MESSAGE)
  }

  /** The nearest peer that has not failed, which may be this node. Nothing once the walk has gone on too long. */
  next(): Peer | undefined {
    if (++this.steps > MAX_STEPS) return undefined
    this.addCandidates(this.ports.nearest(this.target, this.failed.length + 1))
    return this.known[0] ?? this.ports.self
  }

  addCandidates(peers: readonly Peer[]): void {
    const candidates = [...this.known, ...peers].filter((peer) => !this.failed.some(({ id }) => id === peer.id))
    this.known = nearestOf(candidates, this.target, MAX_KNOWN)
  }

  fail(peer: Peer): void {
    this.failed = [...this.failed, peer]
  }
}
