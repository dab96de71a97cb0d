import { Engine } from '../../src/engine/engine.ts'
import { messageOf } from '../../src/errors.ts'
import { Gate } from '../../src/holder/gate.ts'
import type { Statement } from '../../src/membership/statement.ts'
import type { Announce, Request } from '../../src/overlay/messages.ts'
import { Overlay, type OverlayOptions } from '../../src/overlay/overlay.ts'
import type { Link, OnEvaluated, OnReply, Ports, Timer } from '../../src/overlay/ports.ts'
import type { Anchor, Peer, Position } from '../../src/overlay/position.ts'
import { runPlan } from '../../src/query/holder/run.ts'
import { pick, type Random } from '../../src/sketch/random.ts'
import type { Batch } from '../../src/synopsis/rows/batch.ts'
import { rowsOf } from '../../src/synopsis/size.ts'
import type { PartialAnswer } from '../../src/synopsis/subtotal/subtotal.ts'
import type { Clock, Event } from './clock.ts'
import type { Gossip } from './gossip.ts'
import { BUCKET_SIZE, bucketOf, type Founders, RoutingTable } from './kademlia.ts'
import type { Links } from './links.ts'
import { lookUp, ping } from './lookup.ts'
import type { Fragment, Machine, MachineNode } from './machine.ts'
import { OVERHEAD_BYTES } from './overhead.ts'
import type { Transport } from './transport.ts'

/** Roughly how long a holder takes to scan one row for a live query. */
const SCAN_MS_PER_ROW = 0.0001
const GATE = new Gate()

/** The end of a statement, where its signature is, tells it from all others. */
export const nameOfBytes = (bytes: Uint8Array): string => bytes.subarray(-16).join()

/** The parts of the simulated network that all nodes share. `World` provides them. */
export interface NodeEnvironment {
  readonly clock: Clock
  /** The virtual time, as the time of day. */
  readonly wallClock: { now(): number }
  readonly links: Links
  readonly transport: Transport
  readonly gossip: Gossip
  readonly overlayOptions: OverlayOptions
  readonly protocolRandom: Random
  readonly tableRandom: Random
  /** The statements that have been made, by their bytes. The model takes their signatures on trust. */
  readonly statements: Map<string, Statement>
  /** Nodes report here when they blame a peer or receive a bad plan. A correct protocol leaves the set empty. */
  readonly protocolErrors: Set<string>
}

class NodeTimer implements Event, Timer {
  private readonly node: SimulatedNode
  private action: (() => void) | undefined
  /** The time for which the node had been frozen when the timer was set. */
  private readonly frozenMs: number

  constructor(node: SimulatedNode, action: () => void) {
    this.node = node
    this.frozenMs = node.frozenMs
    this.action = action
  }

  cancel(): void {
    this.action = undefined
  }

  run(): void {
    const { node, action } = this
    if (!node.running || action === undefined) return
    if (node.frozen || node.frozenMs !== this.frozenMs) node.delay(this.frozenMs, () => this.action?.())
    else action()
  }
}

/**
 * A node that runs on a machine from a join until a crash or a leave. The node implements its overlay's ports in
 * virtual time.
 */
export class SimulatedNode implements Ports, MachineNode {
  readonly self: Machine
  readonly overlay: Overlay
  readonly table: RoutingTable
  readonly joinedMs: number
  running = true
  ready: boolean
  frozen = false
  /** How long the node has been frozen in all. Its own clock stands still meanwhile, as a real node's does. */
  frozenMs = 0
  private frozenSinceMs = 0
  /** What came due while the node was frozen. */
  private backlog: (() => void)[] | undefined = undefined
  private readonly environment: NodeEnvironment
  private pinging = false
  private chosenRelay: Machine | undefined = undefined
  private lazyEngine: Engine | undefined = undefined

  /** Without `founders`, the node begins with an empty routing table. */
  constructor(environment: NodeEnvironment, self: Machine, founders?: Founders) {
    this.environment = environment
    this.self = self
    this.table = new RoutingTable(self, founders)
    this.ready = founders !== undefined
    this.joinedMs = founders ? Number.NEGATIVE_INFINITY : environment.clock.nowMs
    this.overlay = new Overlay(this, {
      ...environment.overlayOptions,
      member: {
        holdings: self.fragments.map(({ definition, synopsis }) => ({
          relation: definition.name,
          rows: rowsOf(synopsis),
        })),
        stored: self.storedMembers,
        clock: environment.wallClock,
      },
      admissions: self.storedStatements && { root: self.storedStatements[0].hash, stored: self.storedStatements },
    })
    for (const [relation, peak] of self.storedPeaks) this.overlay.peaks.learn(relation, peak)
  }

  get engine(): Engine {
    this.lazyEngine ??= new Engine(this.overlay)
    return this.lazyEngine
  }

  now(): number {
    return (this.frozen ? this.frozenSinceMs : this.environment.clock.nowMs) - this.frozenMs
  }

  freeze(): void {
    if (!this.frozen) this.frozenSinceMs = this.environment.clock.nowMs
    this.frozen = true
  }

  wake(): void {
    if (!this.frozen) return
    const { backlog = [] } = this
    this.frozen = false
    this.frozenMs += this.environment.clock.nowMs - this.frozenSinceMs
    this.backlog = undefined
    this.overlay.woke()
    for (const action of backlog) action()
  }

  whenAwake(action: () => void): void {
    if (!this.frozen) action()
    else if (!this.backlog?.push(action)) this.backlog = [action]
  }

  /** Moves a timer that is due now back by the time that the node has been frozen since `frozenMs` was read. */
  delay(frozenMs: number, action: () => void): void {
    const dueMs = this.environment.clock.nowMs - frozenMs
    this.whenAwake(() => this.after(Math.max(0, dueMs - this.now()), action))
  }

  after(delayMs: number, action: () => void): Timer {
    const timer = new NodeTimer(this, this.environment.transport.causes.bind(action))
    this.environment.clock.at(this.environment.clock.nowMs + delayMs, timer)
    return timer
  }

  random(): number {
    return this.environment.protocolRandom()
  }

  request(peer: Peer, request: Request, timeoutMs: number, onReply: OnReply): void {
    this.environment.transport.send(this, peer as Machine, request, timeoutMs, onReply)
  }

  /** Dialling takes no time here. A large message that is arriving from any peer may be from this one. */
  linkTo(): Link {
    const receiving = (this.self.receiving?.largeUntilMs ?? 0) > this.environment.clock.nowMs
    return { connected: true, silentMs: Number.POSITIVE_INFINITY, receiving }
  }

  broadcast(message: Announce): void {
    this.environment.gossip.publish(this, message)
  }

  nearest(position: Position, count: number): Machine[] {
    const { admissions } = this.overlay ?? {}
    if (admissions?.statements === undefined) return this.table.nearest(position, count)
    return this.table
      .nearest(position, count + BUCKET_SIZE)
      .filter((peer) => admissions.mayHold(peer))
      .slice(0, count)
  }

  openStatements(all: readonly Uint8Array[], done: (opened: Statement[]) => void): void {
    const { statements } = this.environment
    this.after(0, () => done(all.flatMap((bytes) => statements.get(nameOfBytes(bytes)) ?? [])))
  }

  lookup(target: Anchor, done: (peers: Peer[]) => void): void {
    lookUp(this.environment, this, target, this.environment.transport.causes.bind(done))
  }

  forget(peer: Peer): void {
    this.table.remove(peer as Machine)
  }

  publish({ definition, synopsis }: Fragment): void {
    const to = { relation: definition.name, audience: 'members' } as const
    this.overlay.publish(GATE.release('fragment', { definition, synopsis }, to))
  }

  /** All simulated nodes run the same code, so any blame means that the protocol has exceeded its own limits. */
  blame(peer: Peer, reason: string): void {
    this.environment.protocolErrors.add(`Node ${this.self.id} blamed node ${peer.id}: ${reason}.`)
  }

  evaluate(relation: string, plan: Uint8Array, _timeoutMs: number, done: OnEvaluated, asker?: string): Timer {
    const fragment = this.self.fragments.find(({ definition }) => definition.name === relation)
    if (fragment === undefined || this.self.declinesLiveQueries) return this.after(0, () => done(undefined))
    const holder = { ...fragment, node: this.self, name: this.overlay.members.name }
    let rows = 0
    function* batches(all: Iterable<Batch>): Iterable<Batch> {
      for (const batch of all) {
        rows += batch.length
        yield batch
      }
    }
    let partial: PartialAnswer | undefined
    try {
      partial = runPlan(plan, holder, batches(fragment.batches))
    } catch (error) {
      this.environment.protocolErrors.add(`Node ${this.self.id} got a bad plan: ${messageOf(error)}`)
    }
    return this.after(rows * SCAN_MS_PER_ROW, () =>
      done(partial && GATE.release('answer', partial, { relation, plan, asker })),
    )
  }

  addPeer(machine: Machine): void {
    const outcome = this.table.add(machine)
    if (outcome === 'full') this.tryToReplace(machine)
    if (outcome !== 'added') return
    this.environment.links.socketBytes += OVERHEAD_BYTES.connection / 2
    this.overlay.peerFound(machine)
  }

  isConnectedTo(peer: Machine): boolean {
    if (peer.node === undefined || peer.side !== this.self.side) return false
    return peer.node.joinedMs <= this.joinedMs || peer.node.table.has(this.self)
  }

  /** The message that finds the relay gone is lost, and the next one takes another relay. */
  relay(): Machine | undefined {
    const { chosenRelay } = this
    if (chosenRelay && this.isConnectedTo(chosenRelay)) return chosenRelay
    const known = this.nearest(this.self, 3 * BUCKET_SIZE)
    const open = known.filter((peer) => !peer.behindNat && this.isConnectedTo(peer))
    this.chosenRelay = pick(open, this.environment.tableRandom)
    return chosenRelay ? undefined : this.chosenRelay
  }

  /** A full bucket pings one of its peers, and takes the newcomer only if that peer does not answer. */
  private tryToReplace(newcomer: Machine): void {
    if (this.pinging) return
    const old = pick(this.table.bucket(bucketOf(newcomer)), this.environment.tableRandom)
    this.pinging = true
    ping(this.environment, this, old, (answered) => {
      this.pinging = false
      if (answered) return
      this.table.remove(old)
      this.addPeer(newcomer)
    })
  }
}
