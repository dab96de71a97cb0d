import type { Announce } from '../../src/overlay/messages.ts'
import { type Random, shuffle } from '../../src/sketch/random.ts'
import type { Clock } from './clock.ts'
import type { Links } from './links.ts'
import type { Machine, MachineNode } from './machine.ts'
import type { OnlineMachines } from './online.ts'
import { OVERHEAD_BYTES } from './overhead.ts'
import type { Transport } from './transport.ts'

/** Gossipsub's mesh degree. */
const MESH_DEGREE = 6
/** The neighbours are chosen among this many peers of the routing table. */
const CANDIDATES = 2 * MESH_DEGREE
/** For this long, gossipsub ignores repeats of a message that it has seen. */
const SEEN_MS = 120_000
/** At these times after a message is published, the nodes that missed it hear of it from a neighbour. */
const REPAIRS_MS = [500, 1000, 2000, 3000]
/** The size of gossipsub's envelope: author, sequence number, topic and signature. */
const ENVELOPE_BYTES = 150

/**
 * Models gossipsub as a flood over open connections. A node forwards a new message to six neighbours. A node that the
 * flood misses gets the message from a neighbour of its own, which stands for gossipsub's IHAVE and IWANT. So gossip
 * never passes between two groups of nodes that do not know each other.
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

  publish(author: MachineNode, message: Announce): void {
    const { clock, links } = this
    const bytes = this.transport.encode(message)
    const content = bytes.join()
    const seen = this.seenBy.get(content) ?? new Set()
    if (seen.has(author.self)) return
    const isNew = seen.size === 0
    if (isNew) clock.after(SEEN_MS, () => this.seenBy.delete(content))
    this.seenBy.set(content, seen)

    const send = (from: Machine, to: Machine): void => {
      const size = bytes.length + ENVELOPE_BYTES
      const arrivesMs = links.transmit('gossip', from, to, size, OVERHEAD_BYTES.channelExchange / 2)
      if (seen.has(to) || !Number.isFinite(arrivesMs)) return
      clock.after(arrivesMs - clock.nowMs, () => {
        if (seen.has(to) || to.node === undefined || to.node.frozen) return
        to.node.overlay.receiveGossip(author.self, message)
        forward(to.node)
      })
    }
    const forward = (node: MachineNode): void => {
      seen.add(node.self)
      for (const neighbour of this.neighboursOf(node)) send(node.self, neighbour)
    }
    const repair = (): void => {
      for (const machine of seen.size > 1 ? this.online.all : []) {
        if (seen.has(machine) || machine.node === undefined || machine.node.frozen) continue
        const source = this.neighboursOf(machine.node).find((other) => seen.has(other) && !other.node?.frozen)
        if (source) send(source, machine)
      }
    }
    forward(author)
    if (isNew) for (const delayMs of REPAIRS_MS) clock.after(delayMs, repair)
  }

  /** Some peers to which a node has a connection. */
  private neighboursOf(node: MachineNode): Machine[] {
    const candidates = node.nearest({ high: (this.random() * 2 ** 32) | 0, low: 0 }, CANDIDATES)
    const neighbours: Machine[] = []
    for (const peer of shuffle(candidates, this.random))
      if (node.isConnectedTo(peer) && neighbours.push(peer) === MESH_DEGREE) break
    return neighbours
  }
}
