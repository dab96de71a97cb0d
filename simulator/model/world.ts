/**
 * The simulated network, in which the real overlay and engine run in virtual time.
 *
 *   clock.ts                 The virtual clock and its event queue
 *   machine.ts, online.ts    What outlives a crash, and which machines are online
 *   node.ts                  The overlay's ports, for a machine that is online
 *   transport.ts             Requests, replies and timeouts
 *   kademlia.ts, lookup.ts   Routing tables and iterative lookups, modelled on js-libp2p's
 *   join.ts                  How a node that starts finds the network
 *   gossip.ts                Gossipsub, modelled as a flood
 *   links.ts                 Latency, loss, bandwidth, partitions and relays, and the traffic counters
 *   link-queue.ts            The messages that wait for one machine's bandwidth
 *   cause.ts                 Which question a custom placement's request serves
 *   overhead.ts              What real sockets carry beyond the messages
 *
 * A `World` owns these parts, and starts and stops nodes. When an overlay calls a port, its node passes the message to
 * the transport, a lookup or gossip. Those ask the links when the message arrives, and put its delivery on the clock.
 *
 * Every message passes through `Links.transmit`, so the counters and the fingerprint miss nothing. A stopped node gets
 * no timers and no replies. Nothing here reads the real time or unseeded randomness.
 * After the start, a node knows only the peers that it has stored, been invited by, or heard of in a message.
 */

import { sha256 } from '@noble/hashes/sha2.js'
import {
  type Draft,
  decodeStatement,
  encodeDraft,
  type Statement,
  withSignature,
} from '../../src/membership/statement.ts'
import type { OverlayOptions } from '../../src/overlay/overlay.ts'
import { ignore } from '../../src/overlay/placement.ts'
import type { Position } from '../../src/overlay/position.ts'
import { PLACEMENTS } from '../../src/placements/placements.ts'
import { type Random, seededRandom } from '../../src/sketch/random.ts'
import { Clock } from './clock.ts'
import { Gossip } from './gossip.ts'
import { joinByInvite, peersToRemember, rejoin } from './join.ts'
import { Founders } from './kademlia.ts'
import { Links, type NetworkModel } from './links.ts'
import { lookUp } from './lookup.ts'
import { type Fragment, Machine } from './machine.ts'
import { type NodeEnvironment, nameOfBytes, SimulatedNode } from './node.ts'
import { OnlineMachines } from './online.ts'
import { Transport } from './transport.ts'

export interface WorldOptions extends Partial<OverlayOptions> {
  readonly seed: number
  readonly network?: Partial<NetworkModel>
  /** Whether every message passes through the wire codec. */
  readonly useCodec?: boolean
}

/** How often js-libp2p refreshes its routing table. */
const TABLE_REFRESH_MS = 300_000

/** Gives the positions of a run's machines, in the order of their indexes. */
export function drawPositions(seed: number): () => Position {
  const random = seededRandom(seed, 'ids')
  return () => ({ high: (random() * 2 ** 32) | 0, low: (random() * 2 ** 32) | 0 })
}

/** A simulated network. Each model has its own random stream, so changing one model leaves the others' draws alone. */
export class World implements NodeEnvironment {
  readonly clock = new Clock()
  readonly wallClock = { now: (): number => this.clock.nowMs }
  readonly machines: Machine[] = []
  readonly online = new OnlineMachines()
  readonly links: Links
  readonly transport: Transport
  readonly gossip: Gossip
  readonly overlayOptions: OverlayOptions
  readonly protocolRandom: Random
  readonly tableRandom: Random
  readonly protocolErrors = new Set<string>()
  readonly statements = new Map<string, Statement>()
  private readonly founders = new Founders()
  private readonly nextPosition: () => Position
  private lastStarted: Machine | undefined = undefined

  constructor({ seed, network, useCodec = false, placements = PLACEMENTS, ...overlayOptions }: WorldOptions) {
    const model = { latencyMs: () => 50, loss: 0, bytesPerMs: Number.POSITIVE_INFINITY, ...network }
    // The labels seed the streams, so changing a label would change the runs' fingerprints.
    this.links = new Links(this.clock, model, seededRandom(seed, 'wires'))
    this.transport = new Transport(this.clock, this.links, this.machines, useCodec)
    this.gossip = new Gossip(this.clock, this.links, this.online, this.transport, seededRandom(seed, 'gossip'))
    this.overlayOptions = { ...overlayOptions, placements }
    this.protocolRandom = seededRandom(seed, 'protocol')
    this.tableRandom = seededRandom(seed, 'tables')
    this.nextPosition = drawPositions(seed)
    this.clock.after(TABLE_REFRESH_MS, () => this.refreshTables(0))
  }

  /** Adds a machine, which is offline until its node starts. */
  addMachine(at: Position = this.nextPosition()): Machine {
    const machine = new Machine(this.machines.length, at.high, at.low)
    this.machines.push(machine)
    return machine
  }

  /**
   * Starts a founder: a node that has long been in the network, and knows some of the other founders. All founders must
   * start before the clock runs. `phase` is the share of a refresh before the node's first one.
   */
  startFounder(machine: Machine, phase?: number): void {
    this.founders.add(machine)
    this.start(new SimulatedNode(this, machine, this.founders), phase)
  }

  /** Starts a node as a real node starts. A machine that knows no peer gets an invite from one that is online. */
  join(machine: Machine): void {
    if (machine.node) return
    const earlier = this.lastStarted
    const node = new SimulatedNode(this, machine)
    this.start(node)
    if (machine.remembered.length > 0) rejoin(this, node)
    else this.invite(node, earlier)
  }

  /** Stops a node without notice. Its peers find out only through timeouts and expired leases. */
  crash(machine: Machine): void {
    if (machine.node === undefined) return
    machine.remembered = peersToRemember(machine.node)
    machine.storedMembers = machine.node.overlay.members.snapshot()
    machine.storedStatements = machine.node.overlay.admissions.statements?.all()
    machine.storedPeaks = machine.node.overlay.peaks.all()
    machine.node.running = false
    machine.node = undefined
    machine.leftMs = this.clock.nowMs
    this.online.delete(machine)
  }

  /** Stops a node cleanly: it tells its neighbours first. */
  leave(machine: Machine): void {
    if (!machine.node?.frozen) machine.node?.overlay.stop(ignore)
    this.crash(machine)
  }

  /**
   * Stores a fragment, replacing the machine's fragment of that relation, and publishes it if the machine is online.
   */
  store(machine: Machine, fragment: Fragment): void {
    const { definition } = fragment
    machine.fragments = machine.fragments.filter((other) => other.definition.name !== definition.name).concat(fragment)
    machine.node?.whenAwake(() => machine.node?.publish(fragment))
  }

  drop(machine: Machine, relation: string): void {
    machine.fragments = machine.fragments.filter(({ definition }) => definition.name !== relation)
    machine.node?.whenAwake(() => machine.node?.overlay.withdraw(relation))
  }

  /** Makes a statement, with a hash of the right size for a signature. */
  sign(draft: Draft): Statement {
    const signed = encodeDraft(draft)
    const statement = decodeStatement(withSignature(signed, Uint8Array.of(...sha256(signed), ...sha256(signed))))
    this.statements.set(nameOfBytes(statement.bytes), statement)
    return statement
  }

  run(durationMs: number): void {
    this.clock.runUntil(this.clock.nowMs + durationMs)
  }

  private start(node: SimulatedNode, phase?: number): void {
    node.self.node = node
    this.online.add(node.self)
    this.lastStarted = node.self
    node.overlay.start(phase)
  }

  /** An operator takes an invite from a node that the newcomer can dial. If none runs, it calls an `earlier` one. */
  private invite(node: SimulatedNode, earlier: Machine | undefined): void {
    const dialable = (other: Machine): boolean =>
      other.node?.ready === true && !other.behindNat && other.side === node.self.side
    const inviter = this.online.find(this.tableRandom, dialable)
    if (inviter) {
      joinByInvite(this, node, inviter, () => this.invite(node, earlier))
    } else {
      node.self.remembered = earlier ? [earlier] : []
      rejoin(this, node)
    }
  }

  /** The online nodes take turns to look up a random id, so that each does once in a period. */
  private refreshTables(turn: number): void {
    const { all } = this.online
    const node = all[turn % all.length]?.node
    if (node) lookUp(this, node, { high: (this.tableRandom() * 2 ** 32) | 0, low: 0 }, ignore)
    this.clock.after(TABLE_REFRESH_MS / Math.max(1, all.length), () => this.refreshTables(turn + 1))
  }
}
