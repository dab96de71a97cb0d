/**
 * Routing tables that behave like js-libp2p's: 64 buckets of 20 peers, chosen by the first six bits of the id. Old
 * peers are favoured, and dead peers stay until something removes them. A bucket is filled when it is first used, with
 * a sample of the peers that its node would have met by then. That sample is drawn from the whole network, but the
 * protocol sees only the table.
 */
import { distance, type Position } from '../../src/overlay/position.ts'
import type { Random } from '../../src/sketch/random.ts'
import type { Machine } from './machine.ts'

export const BUCKET_SIZE = 20
const BUCKETS = 64
/** A refresh meets about this many peers for each length of shared prefix, spread over the buckets of that length. */
const PEERS_PER_PREFIX_LENGTH = 60
/** How often js-libp2p refreshes its table. */
const REFRESH_MS = 300_000

function bucketOf(position: Position): number {
  return position.high >>> 26
}

/** The machines of each bucket's range that are or were online, in the order in which they last joined. */
export class MachinesByBucket {
  readonly members: Machine[][] = Array.from({ length: BUCKETS }, () => [])

  joined(machine: Machine): void {
    const members = this.members[bucketOf(machine)]
    if (Number.isFinite(machine.leftMs)) members.splice(members.indexOf(machine), 1)
    members.push(machine)
  }
}

export class RoutingTable {
  private readonly owner: Machine
  private readonly machinesByBucket: MachinesByBucket
  private readonly random: Random
  private readonly buckets: (Machine[] | undefined)[] = new Array(BUCKETS)
  private readonly joinedMs: number
  private refreshedMs: number
  /** A 64-bit set in two words: bit b is set if bucket b has been drawn since the last refresh. */
  private drawnLow = 0
  private drawnHigh = 0

  constructor(owner: Machine, machinesByBucket: MachinesByBucket, random: Random, nowMs: number) {
    this.owner = owner
    this.machinesByBucket = machinesByBucket
    this.random = random
    this.joinedMs = nowMs
    this.refreshedMs = nowMs
  }

  nearest(position: Position, count: number, nowMs: number): Machine[] {
    if (nowMs - this.refreshedMs > REFRESH_MS) {
      this.refreshedMs = nowMs
      this.drawnLow = 0
      this.drawnHigh = 0
    }
    const found: Machine[] = []
    for (let bucketDistance = 0; bucketDistance < BUCKETS && found.length < count; bucketDistance++) {
      for (const machine of this.bucket(bucketOf(position) ^ bucketDistance)) {
        const machineDistance = distance(machine, position)
        let at = found.length
        for (; at > 0 && distance(found[at - 1], position) > machineDistance; at--)
          if (at < count) found[at] = found[at - 1]
        if (at < count) found[at] = machine
      }
    }
    return found
  }

  /** Adds a peer that was heard from, if its bucket has room. Returns whether the peer was added. */
  addPeer(machine: Machine): boolean {
    const bucket = this.bucket(bucketOf(machine))
    if (machine === this.owner || bucket.includes(machine)) return false
    // A full bucket pings its oldest peers, and makes room only if one of them is dead.
    const dead = bucket.length < BUCKET_SIZE ? -1 : bucket.findIndex(({ node }) => node === undefined)
    if (dead >= 0) bucket.splice(dead, 1)
    return bucket.length < BUCKET_SIZE && bucket.push(machine) > 0
  }

  remove(machine: Machine): void {
    this.buckets[bucketOf(machine)] = this.bucket(bucketOf(machine)).filter((other) => other !== machine)
  }

  private bucket(index: number): Machine[] {
    const known = this.buckets[index]
    if (known && (index < 32 ? this.drawnLow : this.drawnHigh) & (1 << index)) return known
    if (index < 32) this.drawnLow |= 1 << index
    else this.drawnHigh |= 1 << index
    const bucket = known ?? []
    this.buckets[index] = bucket
    this.draw(bucket, index, known ? this.refreshedMs : this.joinedMs)
    return bucket
  }

  /**
   * Fills a bucket from the peers on the owner's side of any partition that were online at some time since `sinceMs`.
   */
  private draw(bucket: Machine[], index: number, sinceMs: number): void {
    const members = this.machinesByBucket.members[index]
    const bucketsOfLevel = 2 ** Math.max(0, 31 - Math.clz32(index ^ bucketOf(this.owner)))
    const wanted = Math.min(BUCKET_SIZE, Math.ceil(PEERS_PER_PREFIX_LENGTH / bucketsOfLevel))
    const add = (machine: Machine): void => {
      const eligible =
        machine !== this.owner && machine.side === this.owner.side && (machine.node || machine.leftMs > sinceMs)
      if (eligible && bucket.length < wanted && !bucket.includes(machine)) bucket.push(machine)
    }
    // Cubing the random number puts half of the draws among the oldest eighth of the members.
    for (let tries = 0; members.length > wanted && bucket.length < wanted && tries < 3 * wanted; tries++) {
      add(members[Math.floor(members.length * this.random() ** 3)])
    }
    for (let at = 0; at < members.length && bucket.length < wanted; at++) add(members[at])
  }
}
