import { shuffle } from '../../sketch/random.ts'
import { memoryBytes, type Synopsis } from '../../synopsis/synopsis.ts'
import type { Ports } from '../ports.ts'
import { type Anchor, distance, type Peer } from '../position.ts'

const REFERRALS = 4

export interface Child {
  readonly peer: Peer
  synopsis: Synopsis
  revision: number
  /** The child's position in the lists of `Children`. */
  slot: number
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
  private readonly list: Child[] = []
  /**
   * Two times for each slot: when the lease ends, and when the next renewal is overdue. A host scans them about once a
   * second, so they lie together and not in the children.
   */
  private readonly times: number[] = []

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
    return [...this.list]
  }

  /** Keeps a child's synopsis, unless that would take more memory than is left. The caller then `renew`s it. */
  put(peer: Peer, synopsis: Synopsis, revision: number): Child | undefined {
    const old = this.get(peer)
    const slot = old?.slot ?? this.list.length
    const child = { peer, synopsis, revision, slot, peak: old?.peak, memoryBytes: memoryBytes(synopsis) }
    const extra = child.memoryBytes - (old?.memoryBytes ?? 0)
    if (extra > this.budget.freeBytes) return undefined
    this.budget.freeBytes -= extra
    this.byId.set(peer.id, child)
    this.list[slot] = child
    return child
  }

  renew({ slot }: Child, expiresMs: number, dueMs: number): void {
    this.times[2 * slot] = expiresMs
    this.times[2 * slot + 1] = Math.min(dueMs, expiresMs)
  }

  remove(peer: Peer): Child | undefined {
    const child = this.get(peer)
    if (child === undefined) return undefined
    const { list, times } = this
    this.budget.freeBytes += child.memoryBytes
    this.byId.delete(peer.id)
    const last = list[list.length - 1]
    times.copyWithin(2 * child.slot, 2 * last.slot)
    last.slot = child.slot
    list[child.slot] = last
    times.length = 2 * --list.length
    return child
  }

  /**
   * The children whose leases have run out, those whose renewals have become overdue since the last call, and when the
   * next of either happens. A lease that has run out lasts for `graceMsOf` its child longer.
   */
  leases(nowMs: number, graceMsOf: (peer: Peer) => number): { ended: Peer[]; late: Peer[]; nextMs: number } {
    const { list, times } = this
    const ended: Peer[] = []
    const late: Peer[] = []
    let nextMs = Number.POSITIVE_INFINITY
    for (let at = 0; at < times.length; at += 2) {
      if (times[at] <= nowMs) {
        const { peer } = list[at / 2]
        const endMs = times[at] + graceMsOf(peer)
        if (endMs <= nowMs) ended.push(peer)
        else nextMs = Math.min(nextMs, endMs)
        continue
      }
      if (times[at + 1] <= nowMs) {
        late.push(list[at / 2].peer)
        times[at + 1] = times[at]
      }
      nextMs = Math.min(nextMs, times[at + 1])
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
