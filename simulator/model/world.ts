/**
 * The simulated network, in which the real overlay and engine run in virtual time.
 *
 *   clock.ts                 The virtual clock and its event queue
 *   machine.ts, online.ts    What outlives a crash, and which machines are online
 *   node.ts                  The overlay's ports, for a machine that is online
 *   transport.ts             Requests, replies and timeouts
 *   kademlia.ts, lookup.ts   Routing tables and iterative lookups, modelled on js-libp2p's
 *   gossip.ts                Gossipsub, modelled as a flood
 *   links.ts                 Latency, loss, bandwidth and partitions, and the traffic counters
 *
 * A `World` owns these parts, and starts and stops nodes. When an overlay calls a port, its node passes the message to
 * the transport, a lookup or gossip. Those ask the links when the message arrives, and put its delivery on the clock.
 *
 * Every message passes through `Links.transmit`, so the counters and the fingerprint miss nothing. A stopped node gets
 * no timers and no replies. Nothing here reads the real time or unseeded randomness.
 */
import type { OverlayOptions } from '../../src/overlay/overlay.ts'
import { countdown } from '../../src/overlay/placement.ts'
import { nearestOf, type Position } from '../../src/overlay/position.ts'
import { type Random, seededRandom } from '../../src/sketch/random.ts'
import { Clock } from './clock.ts'
import { Gossip } from './gossip.ts'
import { MachinesByBucket } from './kademlia.ts'
import { Links, type NetworkModel } from './links.ts'
import { lookUp } from './lookup.ts'
import { type Fragment, Machine } from './machine.ts'
import { type NodeEnvironment, SimulatedNode } from './node.ts'
import { OnlineMachines } from './online.ts'
import { Transport } from './transport.ts'

export interface WorldOptions extends OverlayOptions {
  readonly seed: number
  readonly network?: Partial<NetworkModel>
  /** Whether every message passes through the wire codec. */
  readonly useCodec?: boolean
}

const REMEMBERED_PEERS = 20
/** A real node waits at most this long for the lookup of its own id before it publishes. */
const JOIN_WAIT_MS = 1500

/** A simulated network. Each model has its own random stream, so changing one model leaves the others' draws alone. */
export class World implements NodeEnvironment {
  readonly clock = new Clock()
  readonly wallClock = { now: (): number => this.clock.nowMs }
  readonly machines: Machine[] = []
  readonly online = new OnlineMachines()
  readonly machinesByBucket = new MachinesByBucket()
  readonly links: Links
  readonly transport: Transport
  readonly gossip: Gossip
  readonly overlayOptions: OverlayOptions
  readonly protocolRandom: Random
  readonly tableRandom: Random
  readonly protocolErrors = new Set<string>()
  private readonly idRandom: Random

  constructor({ seed, network, useCodec = false, ...overlayOptions }: WorldOptions) {
    const model = { latencyMs: () => 50, loss: 0, bytesPerMs: Number.POSITIVE_INFINITY, ...network }
    // The labels seed the streams, so changing a label would change the runs' fingerprints.
    this.links = new Links(this.clock, model, seededRandom(seed, 'wires'))
    this.transport = new Transport(this.clock, this.links, this.machines, useCodec)
    this.gossip = new Gossip(this.clock, this.links, this.online, this.transport, seededRandom(seed, 'gossip'))
    this.overlayOptions = overlayOptions
    this.protocolRandom = seededRandom(seed, 'protocol')
    this.tableRandom = seededRandom(seed, 'tables')
    this.idRandom = seededRandom(seed, 'ids')
  }

  /** Adds a machine, which is offline until its node starts. */
  addMachine(at: Position = { high: (this.idRandom() * 2 ** 32) | 0, low: (this.idRandom() * 2 ** 32) | 0 }): Machine {
    const machine = new Machine(this.machines.length, at.high, at.low)
    this.machines.push(machine)
    return machine
  }

  /** Starts a node without the join protocol, as if it had long been in the network. The node publishes nothing yet. */
  startNode(machine: Machine): SimulatedNode {
    const node = new SimulatedNode(this, machine)
    machine.node = node
    this.online.add(machine)
    this.machinesByBucket.joined(machine)
    node.overlay.start()
    return node
  }

  /**
   * Starts a node as a real node starts: it contacts the first machine and the peers that it remembers, looks up its
   * own id, fetches the relation directory, and publishes its fragments.
   */
  join(machine: Machine): void {
    if (machine.node) return
    const node = this.startNode(machine)
    const publish = countdown(1, () => {
      for (const { definition, synopsis } of machine.fragments) node.overlay.publish(definition, synopsis)
    })
    const ready = countdown(2, publish)
    const [contact] = node.nearest(machine, 1)
    if (contact) node.overlay.greet(contact, ready)
    else ready()
    for (const peer of new Set([...machine.remembered, this.machines[0]])) {
      if (peer !== machine && peer !== contact)
        node.overlay.greet(peer, (answered) => answered || node.overlay.lostPeers.add(peer))
    }
    lookUp(this, node, machine, (answered, named) => {
      const uncontacted = nearestOf(named, machine, REMEMBERED_PEERS + 1).filter(
        (peer) => peer !== machine && !answered.includes(peer),
      )
      const greeted = countdown(uncontacted.length, ready)
      for (const peer of uncontacted) node.overlay.greet(peer, greeted)
    })
    node.after(JOIN_WAIT_MS, publish)
  }

  /** Stops a node without notice. Its peers find out only through timeouts and expired leases. */
  crash(machine: Machine): void {
    if (machine.node === undefined) return
    machine.remembered = [
      ...new Set([...machine.node.nearest(machine, REMEMBERED_PEERS), ...machine.remembered]),
    ].slice(0, REMEMBERED_PEERS)
    machine.storedMembers = machine.node.overlay.members.snapshot()
    machine.storedPeaks = machine.node.overlay.peaks.all()
    machine.node.running = false
    machine.node = undefined
    machine.leftMs = this.clock.nowMs
    this.online.delete(machine)
  }

  /** Stops a node cleanly: it tells its neighbours first. */
  leave(machine: Machine): void {
    if (!machine.node?.frozen) machine.node?.overlay.stop(() => {})
    this.crash(machine)
  }

  /**
   * Stores a fragment, replacing the machine's fragment of that relation, and publishes it if the machine is online.
   */
  store(machine: Machine, fragment: Fragment): void {
    const { definition, synopsis } = fragment
    machine.fragments = [...machine.fragments.filter((other) => other.definition.name !== definition.name), fragment]
    machine.node?.whenAwake(() => machine.node?.overlay.publish(definition, synopsis))
  }

  drop(machine: Machine, relation: string): void {
    machine.fragments = machine.fragments.filter(({ definition }) => definition.name !== relation)
    machine.node?.whenAwake(() => machine.node?.overlay.withdraw(relation))
  }

  run(durationMs: number): void {
    this.clock.runUntil(this.clock.nowMs + durationMs)
  }
}
