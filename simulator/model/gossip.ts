import type { Announce } from '../../src/overlay/messages.ts'
import { pick, type Random } from '../../src/sketch/random.ts'
import type { Clock } from './clock.ts'
import type { Links } from './links.ts'
import type { Machine } from './machine.ts'
import type { OnlineMachines } from './online.ts'
import type { Transport } from './transport.ts'

/** Gossipsub's mesh degree. */
const MESH_DEGREE = 6
/** For this long, gossipsub ignores repeats of a message that it has seen. */
const SEEN_MS = 120_000
/** The size of gossipsub's envelope: author, sequence number, topic and signature. */
const ENVELOPE_BYTES = 150

/**
 * Models gossipsub as a flood. A node forwards a new message to six others: five at random, and its successor in a
 * ring. The ring stands for gossipsub's repair, which reaches the few nodes that a random flood misses.
 */
export class Gossip {
  private readonly clock: Clock
  private readonly links: Links
  private readonly online: OnlineMachines
  private readonly transport: Transport
  private readonly random: Random
  /** The machines that have seen each recent message, by the message's content. */
  private readonly seenBy = new Map<string, Set<Machine>>()

  constructor(clock: Clock, links: Links, online: OnlineMachines, transport: Transport, random: Random) {
    this.clock = clock
    this.links = links
    this.online = online
    this.transport = transport
    this.random = random
  }

  publish(author: Machine, message: Announce): void {
    const { clock, links, online, transport } = this
    const bytes = transport.encode(message)
    const content = bytes.join()
    const seen = this.seenBy.get(content) ?? new Set()
    if (seen.size === 0) clock.after(SEEN_MS, () => this.seenBy.delete(content))
    this.seenBy.set(content, seen)

    const forward = (from: Machine): void => {
      seen.add(from)
      for (let i = 0; i < Math.min(MESH_DEGREE, online.size - 1); i++) {
        const to = i === 0 ? online.successorOf(from) : pick(online.all, this.random)
        const arrivesMs =
          to === from ? Number.POSITIVE_INFINITY : links.transmit('gossip', from, to, bytes.length + ENVELOPE_BYTES)
        if (seen.has(to) || !Number.isFinite(arrivesMs)) continue
        clock.after(arrivesMs - clock.nowMs, () => {
          if (seen.has(to) || to.node === undefined || to.node.frozen) return
          to.node.overlay.receiveGossip(author, message)
          forward(to)
        })
      }
    }
    if (!seen.has(author)) forward(author)
  }
}
