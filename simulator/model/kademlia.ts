/**
 * Routing tables that behave like js-libp2p's: 64 buckets of 20 peers, chosen by the first six bits of the id.
 *
 * A founder, which is a node that runs from the start, begins with a sample of the other founders. Every other peer in
 * any table is one that the node has exchanged a message with. Dead peers stay until something removes them.
 */
import { distance, type Position } from '../../src/overlay/position.ts'
import { mix } from '../../src/sketch/hash.ts'
import type { Machine } from './machine.ts'

export const BUCKET_SIZE = 20
const BUCKETS = 64
/** A founder has met about this many peers for each length of shared prefix, spread over the buckets of that length. */
const PEERS_PER_PREFIX_LENGTH = 60
const NONE: readonly never[] = []

export function bucketOf(position: Position): number {
  return position.high >>> 26
}

/** The founders in each bucket's range, oldest first. */
export class Founders {
  private readonly byBucket: Machine[][] = Array.from({ length: BUCKETS }, () => [])

  add(machine: Machine): void {
    this.byBucket[bucketOf(machine)].push(machine)
  }

  /**
   * The founders that another has in one bucket at the start. The sample follows from the owner's id, so it takes no
   * memory. Kademlia favours old peers, and cubing puts half of the sample among the oldest eighth.
   */
  knownTo(owner: Machine, bucket: number): Machine[] {
    const all = this.byBucket[bucket]
    const bucketsOfLevel = 1 << Math.max(0, 31 - Math.clz32(bucket ^ bucketOf(owner)))
    const wanted = Math.min(all.length, BUCKET_SIZE, Math.ceil(PEERS_PER_PREFIX_LENGTH / bucketsOfLevel))
    const known: Machine[] = []
    const seed = mix(owner.high ^ mix(owner.low + bucket))
    for (let i = 0, at = -1; i < wanted; i++) {
      const share = (i + (mix(seed + i) >>> 0) / 2 ** 32) / wanted
      at = Math.min(Math.max(at + 1, Math.floor(all.length * share * share * share)), all.length - wanted + i)
      if (all[at] !== owner) known.push(all[at])
    }
    return known
  }
}

const distances: number[] = []

export class RoutingTable {
  private readonly owner: Machine
  /** Undefined if the owner joined later, and so began with an empty table. */
  private readonly founders: Founders | undefined
  /** The peers that were added since the start, in order of bucket. */
  private added: readonly Machine[] = NONE
  /** The peers of the start that were removed since. */
  private removed: readonly Machine[] = NONE

  constructor(owner: Machine, founders: Founders | undefined) {
    this.owner = owner
    this.founders = founders
  }

  /** The peers of one bucket, oldest first. */
  bucket(index: number): Machine[] {
    const { added, removed } = this
    let peers = this.founders?.knownTo(this.owner, index) ?? []
    if (removed.length > 0) peers = peers.filter((peer) => !removed.includes(peer))
    for (let at = this.firstAdded(index); at < added.length && bucketOf(added[at]) === index; at++)
      peers.push(added[at])
    return peers
  }

  has(machine: Machine): boolean {
    return this.bucket(bucketOf(machine)).includes(machine)
  }

  nearest(position: Position, count: number): Machine[] {
    const found: Machine[] = []
    for (let bucketDistance = 0; bucketDistance < BUCKETS && found.length < count; bucketDistance++) {
      for (const machine of this.bucket(bucketOf(position) ^ bucketDistance)) {
        const machineDistance = distance(machine, position)
        let at = found.length
        for (; at > 0 && distances[at - 1] > machineDistance; at--) {
          if (at === count) continue
          found[at] = found[at - 1]
          distances[at] = distances[at - 1]
        }
        if (at === count) continue
        found[at] = machine
        distances[at] = machineDistance
      }
    }
    return found
  }

  /** Adds a peer, unless the table has it already or its bucket is full. */
  add(machine: Machine): 'added' | 'known' | 'full' {
    const bucket = this.bucket(bucketOf(machine))
    if (machine === this.owner || bucket.includes(machine)) return 'known'
    if (bucket.length >= BUCKET_SIZE) return 'full'
    this.added = this.added.toSpliced(this.firstAdded(bucketOf(machine) + 1), 0, machine)
    return 'added'
  }

  remove(machine: Machine): void {
    if (this.added.includes(machine)) this.added = this.added.filter((other) => other !== machine)
    else if (this.has(machine)) this.removed = this.removed.concat(machine)
  }

  /** The position in `added` of the first peer whose bucket is at least `index`. */
  private firstAdded(index: number): number {
    let low = 0
    for (let high = this.added.length; low < high; ) {
      const middle = (low + high) >> 1
      if (bucketOf(this.added[middle]) < index) low = middle + 1
      else high = middle
    }
    return low
  }
}
