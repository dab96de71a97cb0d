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
  /** Passes every message through the wire codec. */
  readonly useCodec?: boolean
}

const REMEMBERED_PEERS = 20
/** A real node waits this long for the lookup of its own id before it publishes. */
const JOIN_WAIT_MS = 1500

/** A simulated network. Each source of chance has its own stream, so changing one model leaves the others' draws alone. */
export class World implements NodeEnvironment {
  readonly clock = new Clock()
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
    this.links = new Links(this.clock, model, seededRandom(seed, 'wires'))
    this.transport = new Transport(this.clock, this.links, this.machines, useCodec)
    this.gossip = new Gossip(this.clock, this.links, this.online, this.transport, seededRandom(seed, 'gossip'))
    this.overlayOptions = overlayOptions
    this.protocolRandom = seededRandom(seed, 'protocol')
    this.tableRandom = seededRandom(seed, 'tables')
    this.idRandom = seededRandom(seed, 'ids')
  }

  /** A new machine, offline. */
  addMachine(at: Position = { high: (this.idRandom() * 2 ** 32) | 0, low: (this.idRandom() * 2 ** 32) | 0 }): Machine {
    const machine = new Machine(this.machines.length, at.high, at.low)
    this.machines.push(machine)
    return machine
  }

  /** Starts a node that has long been part of the network, so its table is formed. It publishes nothing yet. */
  startNode(machine: Machine): SimulatedNode {
    const node = new SimulatedNode(this, machine)
    machine.node = node
    this.online.add(machine)
    this.machinesByBucket.joined(machine)
    node.overlay.start()
    return node
  }

  /** Starts a node as a real one starts: it calls the founder and the peers that it remembers, looks itself up,
   * fetches the catalog, and publishes its fragments. */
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
        node.overlay.directory.sync(peer, (answered) => answered || node.overlay.lostPeers.add(peer))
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

  /** The node falls silent: peers learn of it only by timeouts and leases. */
  crash(machine: Machine): void {
    if (machine.node === undefined) return
    machine.remembered = [
      ...new Set([...machine.node.nearest(machine, REMEMBERED_PEERS), ...machine.remembered]),
    ].slice(0, REMEMBERED_PEERS)
    machine.node.running = false
    machine.node = undefined
    machine.leftMs = this.clock.nowMs
    this.online.delete(machine)
  }

  /** The node says goodbye and stops. */
  leave(machine: Machine): void {
    machine.node?.overlay.stop(() => {})
    this.crash(machine)
  }

  /** Stores a fragment in place of the machine's last one of that relation, and publishes it if the node is running. */
  store(machine: Machine, fragment: Fragment): void {
    const { definition, synopsis } = fragment
    machine.fragments = [...machine.fragments.filter((other) => other.definition.name !== definition.name), fragment]
    machine.node?.overlay.publish(definition, synopsis)
  }

  drop(machine: Machine, relation: string): void {
    machine.fragments = machine.fragments.filter(({ definition }) => definition.name !== relation)
    machine.node?.overlay.withdraw(relation)
  }

  run(durationMs: number): void {
    this.clock.runUntil(this.clock.nowMs + durationMs)
  }
}
