import { shuffle } from '../../sketch/random.ts'
import { memoryBytes, type Synopsis } from '../../synopsis/synopsis.ts'
import type { Ports } from '../ports.ts'
import { type Anchor, distance, type Peer } from '../position.ts'

const REFERRALS = 4

export interface Child {
  readonly peer: Peer
  synopsis: Synopsis
  revision: number
  expiresMs: number
  /** When the child's next renewal is overdue, in a placement that checks on late children. */
  dueMs: number
  /** The last peak that the child was sent. */
  peak: object | undefined
  memoryBytes: number
}

/** The memory that is left for the synopses of a node's children, over all relations. */
export interface MemoryBudget {
  freeBytes: number
}

/** What a host keeps for the nodes that chose it: the last synopsis of each, under a lease. */
export class Children {
  private readonly anchor: Anchor
  private readonly budget: MemoryBudget
  private readonly byId = new Map<string, Child>()

  constructor(anchor: Anchor, budget: MemoryBudget) {
    this.anchor = anchor
    this.budget = budget
  }

  get size(): number {
    return this.byId.size
  }

  get(peer: Peer): Child | undefined {
    return this.byId.get(peer.id)
  }

  all(): Child[] {
    return [...this.byId.values()]
  }

  /** Keeps a child's synopsis, unless that would take more memory than is left. */
  put(peer: Peer, synopsis: Synopsis, revision: number, expiresMs: number): boolean {
    const child = {
      peer,
      synopsis,
      revision,
      expiresMs,
      dueMs: expiresMs,
      peak: this.get(peer)?.peak,
      memoryBytes: memoryBytes(synopsis),
    }
    const extra = child.memoryBytes - (this.get(peer)?.memoryBytes ?? 0)
    if (extra > this.budget.freeBytes) return false
    this.budget.freeBytes -= extra
    this.byId.set(peer.id, child)
    return true
  }

  remove(peer: Peer): Child | undefined {
    const child = this.get(peer)
    this.budget.freeBytes += child?.memoryBytes ?? 0
    this.byId.delete(peer.id)
    return child
  }

  /** The children whose leases have run out, those whose renewals are overdue, and when the next one's is. */
  leases(nowMs: number): { ended: Peer[]; late: Child[]; nextMs: number } {
    const ended: Peer[] = []
    const late: Child[] = []
    let nextMs = Number.POSITIVE_INFINITY
    for (const child of this.byId.values()) {
      if (child.expiresMs <= nowMs) ended.push(child.peer)
      else if (child.dueMs <= nowMs) late.push(child)
      if (child.expiresMs > nowMs) nextMs = Math.min(nextMs, child.dueMs > nowMs ? child.dueMs : child.expiresMs)
    }
    return { ended, late, nextMs }
  }

  farthest(): Peer {
    return this.all().reduce((a, b) => (distance(a.peer, this.anchor) >= distance(b.peer, this.anchor) ? a : b)).peer
  }

  /** A few children that could be this peer's parents, at random so that none is singled out. */
  nearerThan(peer: Peer, ports: Ports): Peer[] {
    const limit = distance(peer, this.anchor)
    const nearer = this.all().flatMap((child) => (distance(child.peer, this.anchor) < limit ? [child.peer] : []))
    return shuffle(nearer, () => ports.random()).slice(0, REFERRALS)
  }
}
