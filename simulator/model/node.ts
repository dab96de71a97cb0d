import { Engine } from '../../src/engine/engine.ts'
import { messageOf } from '../../src/errors.ts'
import type { Announce, Request } from '../../src/overlay/messages.ts'
import { Overlay, type OverlayOptions } from '../../src/overlay/overlay.ts'
import type { OnReply, Ports, Timer } from '../../src/overlay/ports.ts'
import type { Anchor, Peer, Position } from '../../src/overlay/position.ts'
import { type PlanRun, startPlan } from '../../src/query/run.ts'
import type { Random } from '../../src/sketch/random.ts'
import type { Synopsis } from '../../src/synopsis/synopsis.ts'
import type { Clock, Event } from './clock.ts'
import type { Gossip } from './gossip.ts'
import { type MachinesByBucket, RoutingTable } from './kademlia.ts'
import type { Links } from './links.ts'
import { lookUp } from './lookup.ts'
import type { Machine, MachineNode } from './machine.ts'
import type { Transport } from './transport.ts'

/** Roughly how long a holder takes to scan one row for a live query. */
const SCAN_MS_PER_ROW = 0.0001

/** The parts of the simulated network that all nodes share. `World` provides them. */
export interface NodeEnvironment {
  readonly clock: Clock
  readonly links: Links
  readonly transport: Transport
  readonly gossip: Gossip
  readonly machinesByBucket: MachinesByBucket
  readonly overlayOptions: OverlayOptions
  readonly protocolRandom: Random
  readonly tableRandom: Random
  /** Nodes report here when they blame a peer or receive a bad plan. A correct protocol leaves the set empty. */
  readonly protocolErrors: Set<string>
}

class NodeTimer implements Event, Timer {
  private readonly node: SimulatedNode
  private action: (() => void) | undefined

  constructor(node: SimulatedNode, action: () => void) {
    this.node = node
    this.action = action
  }

  cancel(): void {
    this.action = undefined
  }

  run(): void {
    if (this.node.running) this.action?.()
  }
}

/**
 * A node that runs on a machine from a join until a crash or a leave. The node implements its overlay's ports in
 * virtual time.
 */
export class SimulatedNode implements Ports, MachineNode {
  readonly self: Machine
  readonly overlay: Overlay
  running = true
  private readonly environment: NodeEnvironment
  private readonly table: RoutingTable
  private lazyEngine: Engine | undefined = undefined

  constructor(environment: NodeEnvironment, self: Machine) {
    this.environment = environment
    this.self = self
    this.table = new RoutingTable(self, environment.machinesByBucket, environment.tableRandom, environment.clock.nowMs)
    this.overlay = new Overlay(this, environment.overlayOptions)
  }

  get engine(): Engine {
    this.lazyEngine ??= new Engine(this.overlay)
    return this.lazyEngine
  }

  now(): number {
    return this.environment.clock.nowMs
  }

  after(delayMs: number, action: () => void): Timer {
    const timer = new NodeTimer(this, action)
    this.environment.clock.at(this.environment.clock.nowMs + delayMs, timer)
    return timer
  }

  random(): number {
    return this.environment.protocolRandom()
  }

  request(peer: Peer, request: Request, timeoutMs: number, onReply: OnReply): void {
    this.environment.transport.send(this, peer as Machine, request, timeoutMs, onReply)
  }

  broadcast(message: Announce): void {
    this.environment.gossip.publish(this.self, message)
  }

  nearest(position: Position, count: number): Machine[] {
    return this.table.nearest(position, count, this.now())
  }

  lookup(target: Anchor, done: (peers: Peer[]) => void): void {
    lookUp(this.environment, this, target, done)
  }

  forget(peer: Peer): void {
    this.table.remove(peer as Machine)
  }

  /** All simulated nodes run the same code, so any blame means that the protocol has exceeded its own limits. */
  blame(peer: Peer, reason: string): void {
    this.environment.protocolErrors.add(`Node ${this.self.id} blamed node ${peer.id}: ${reason}.`)
  }

  evaluate(
    relation: string,
    plan: Uint8Array,
    _timeoutMs: number,
    done: (partial: Synopsis | undefined) => void,
  ): void {
    const fragment = this.self.fragments.find(({ definition }) => definition.name === relation)
    if (fragment === undefined || this.self.declinesLiveQueries) {
      this.after(0, () => done(undefined))
      return
    }
    let run: PlanRun
    try {
      run = startPlan(plan, fragment.definition, this.self, fragment.version)
    } catch (error) {
      this.environment.protocolErrors.add(`Node ${this.self.id} got a bad plan: ${messageOf(error)}`)
      this.after(0, () => done(undefined))
      return
    }
    let rows = 0
    for (const batch of fragment.batches()) {
      run.add(batch)
      rows += batch.length
    }
    const partial = run.finish()
    this.after(rows * SCAN_MS_PER_ROW, () => done(partial))
  }

  addPeer(machine: Machine): void {
    if (this.table.addPeer(machine)) this.overlay.peerFound(machine)
  }
}
