import { mix } from '../../src/sketch/hash.ts'
import type { Random } from '../../src/sketch/random.ts'
import type { Clock } from './clock.ts'
import { LinkQueue } from './link-queue.ts'
import type { Machine } from './machine.ts'
import { OVERHEAD_BYTES } from './overhead.ts'

export interface NetworkModel {
  /** Draws the one-way latency of a message between two machines, which are given by index. */
  latencyMs(from: number, to: number, random: Random): number
  /**
   * The probability that a message is lost. TCP would resend a lost packet, so this is harsher than packet loss at the
   * same rate.
   */
  loss: number
  /** The bandwidth, in each direction, of each machine that has none of its own. */
  bytesPerMs: number
}

/** `members` is the upkeep of the member list and the directory, which is the same under every placement. */
export type Protocol = 'overlay' | 'members' | 'dht' | 'gossip'

/** Streams are multiplexed, so a message of one packet waits only for others of its size. */
const PACKET_BYTES = 1400

/** The links between machines. They decide when each message arrives, and count the traffic. */
export class Links {
  readonly model: NetworkModel
  readonly messages: Record<Protocol, number> = { overlay: 0, members: 0, dht: 0, gossip: 0 }
  readonly bytes: Record<Protocol, number> = { overlay: 0, members: 0, dht: 0, gossip: 0 }
  /** The bytes of all protocols with the transport's overhead. A relayed message counts on both legs. */
  socketBytes = 0
  private readonly clock: Clock
  private readonly random: Random
  private readonly hash = new Int32Array(2)

  constructor(clock: Clock, model: NetworkModel, random: Random) {
    this.clock = clock
    this.model = model
    this.random = random
  }

  /** A hash of the time, sender, receiver and size of every message so far. */
  get fingerprint(): string {
    return Array.from(this.hash, (word) => (word >>> 0).toString(16).padStart(8, '0')).join('')
  }

  /**
   * Counts a message and returns its arrival time, which is infinite if it is lost or would cross a partition. Between
   * two machines behind NATs it takes two legs. With one, a real relay only introduces them, and they connect directly.
   */
  transmit(protocol: Protocol, from: Machine, to: Machine, bytes: number, overheadBytes: number): number {
    const { hash } = this
    const { nowMs } = this.clock
    this.messages[protocol]++
    this.bytes[protocol] += bytes
    hash[0] = mix(hash[0] ^ (nowMs * 1000) ^ Math.imul(from.index, 0x9e3779b1 | 0))
    hash[1] = mix((hash[1] + hash[0] + bytes) ^ Math.imul(to.index, 0x85ebca6b | 0))
    if (!(from.behindNat && to.behindNat)) return this.cross(from, to, bytes + overheadBytes, nowMs)

    const relay = to.node?.relay()
    if (relay === undefined || relay.node?.frozen) return Number.POSITIVE_INFINITY
    // A circuit has its own encryption and streams, inside those of each leg.
    const legBytes = bytes + overheadBytes + OVERHEAD_BYTES.channelExchange / 2
    const relayedMs = this.cross(from, relay, legBytes, nowMs)
    if (!Number.isFinite(relayedMs)) return relayedMs
    if (protocol === 'overlay') relay.bytes += 2 * bytes
    return this.cross(relay, to, legBytes, relayedMs)
  }

  private cross(from: Machine, to: Machine, bytes: number, nowMs: number): number {
    const { model } = this
    this.socketBytes += bytes
    if (from.side !== to.side || (model.loss > 0 && this.random() < model.loss)) return Number.POSITIVE_INFINITY

    const latencyMs = model.latencyMs(from.index, to.index, this.random)
    const sendMs = bytes / (from.bytesPerMs ?? model.bytesPerMs)
    const receiveMs = bytes / (to.bytesPerMs ?? model.bytesPerMs)
    if (sendMs + receiveMs === 0) return nowMs + latencyMs
    from.sending ??= new LinkQueue()
    to.receiving ??= new LinkQueue()
    const isSmall = bytes <= PACKET_BYTES
    const sentMs = from.sending.add(nowMs, sendMs, isSmall)
    return Math.max(sentMs + latencyMs, to.receiving.add(sentMs - sendMs + latencyMs, receiveMs, isSmall))
  }
}
