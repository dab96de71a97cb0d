import { Bits } from './bits.ts'

export const MAX_STORED_RELATIONS = 2048
const MAX_STORED_BYTES = 512 * 2 ** 20
/** The most generations that a relation may have. Leases that are all of one length need seven. */
const MAX_GENERATIONS = 16
/** A bit outlives its lease by at most this share of the lease's length. */
const MAX_LEASE_OVERRUN = 1 / 6

interface Generation {
  readonly bits: Bits
  readonly expiresMs: number
}

/**
 * The bits that a node hosts, as soft state: only the end of their lease removes them. The paper keeps a timeout for
 * each bit. Here, bits that expire at about the same time form a generation, and share one timeout.
 */
export class BitStore {
  private readonly relations = new Map<string, Generation[]>()
  private usedBytes = 0

  /** Stores the bits, or drops them if the store is full. */
  put(relation: string, bits: Bits, nowMs: number, leaseMs: number): void {
    const generations = this.relations.get(relation) ?? []
    if (generations.length === 0 && this.relations.size === MAX_STORED_RELATIONS) return
    if (this.usedBytes + bits.memoryBytes > MAX_STORED_BYTES) return
    const dueMs = nowMs + leaseMs
    const latestMs = dueMs + MAX_LEASE_OVERRUN * leaseMs
    let generation = generations.find(({ expiresMs }) => expiresMs >= dueMs && expiresMs <= latestMs)
    if (generation === undefined && generations.length < MAX_GENERATIONS) {
      generation = { bits: new Bits(), expiresMs: latestMs }
      this.relations.set(relation, [...generations, generation])
    }
    generation ??= generations.reduce((a, b) => (Math.abs(a.expiresMs - dueMs) < Math.abs(b.expiresMs - dueMs) ? a : b))
    this.usedBytes -= generation.bits.memoryBytes
    this.usedBytes += generation.bits.unite(bits).memoryBytes
  }

  /** Adds the unexpired bits of these topics to `into`. An empty list means all topics. */
  read(relation: string, topics: readonly string[], nowMs: number, into: Bits): Bits {
    const wanted = topics.length > 0 ? new Set(topics) : undefined
    for (const { bits, expiresMs } of this.relations.get(relation) ?? [])
      if (expiresMs > nowMs) into.unite(bits, wanted)
    return into
  }

  expire(nowMs: number): void {
    for (const [relation, generations] of this.relations) {
      for (const { bits, expiresMs } of generations) if (expiresMs <= nowMs) this.usedBytes -= bits.memoryBytes
      const kept = generations.filter(({ expiresMs }) => expiresMs > nowMs)
      if (kept.length > 0) this.relations.set(relation, kept)
      else this.relations.delete(relation)
    }
  }

  get names(): string[] {
    return [...this.relations.keys()]
  }
}
