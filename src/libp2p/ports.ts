import type { Connection, PeerId } from '@libp2p/interface'
import { messageOf, PeerstatError } from '../errors.ts'
import type { Statement } from '../membership/statement.ts'
import type { Admissions } from '../overlay/members/admissions.ts'
import type { Announce, Reply, Request, Respond } from '../overlay/messages.ts'
import { ignore, REQUEST_TIMEOUT_MS } from '../overlay/placement.ts'
import type { Link, OnEvaluated, OnReply, Ports, Timer } from '../overlay/ports.ts'
import { type Anchor, nearestOf, type Peer, type Position } from '../overlay/position.ts'
import { encodeMessage } from '../overlay/wire/codec.ts'
import type { LiveRequest } from '../synopsis/request.ts'
import { AwakeClock } from './clock.ts'
import type { PeerStatComponents } from './components.ts'
import { Connections } from './connections.ts'
import { Dialer } from './dialer.ts'
import { Evaluations, type EvaluationsInit, type Origin } from './evaluations.ts'
import { type ExchangeOwner, Exchanges } from './exchanges.ts'
import { publish } from './gossip.ts'
import { openStatements } from './keys.ts'
import { Patience } from './patience.ts'
import { PeerLimits } from './peer-limits.ts'
import { type Member, Members, memberOf } from './peers.ts'
import { routingTableOf } from './routing-table.ts'
import { SignedQueries } from './signed-queries.ts'

/** A lookup outlasts the delay of one frozen peer. The peers that have answered by then are its result. */
const LOOKUP_TIMEOUT_MS = 8000

export interface PortsInit extends EvaluationsInit {
  /** The runnable processes for each core of this machine, where that is known. */
  loadPerCore?(): number
  /** The overlay's admissions. This is a function because the overlay is made after its ports. */
  admissions(): Admissions
  /** The process runs again after a long pause. */
  onWake(): void
  receive(from: Member, request: Request, respond: Respond): void
  onPeer(change: 'found' | 'lost', peer: Member): void
}

/** The overlay's ports on a real libp2p node. */
export class Libp2pPorts implements Ports, ExchangeOwner {
  readonly self: Member
  readonly members = new Members()
  readonly limits = new PeerLimits()
  readonly exchanges = new Exchanges(this)
  readonly connections: Connections
  readonly dialer: Dialer
  readonly receive: PortsInit['receive']
  private readonly components: PeerStatComponents
  private readonly init: PortsInit
  private readonly evaluations: Evaluations
  private readonly signedQueries: SignedQueries
  private readonly patience: Patience
  private readonly clock = new AwakeClock()
  /** One for each operation that is under way. */
  private readonly pending = new Set<AbortController>()
  /** A node that has left the network makes and takes no requests, and still serves its own users. */
  isolated = false
  private stopped = false

  constructor(components: PeerStatComponents, init: PortsInit) {
    this.components = components
    this.init = init
    this.receive = init.receive
    this.patience = new Patience(init.loadPerCore ?? (() => 0), () => this.now())
    this.evaluations = new Evaluations(this, init)
    this.signedQueries = new SignedQueries(components.privateKey)
    this.self = memberOf(components.peerId)
    this.connections = new Connections(components.connectionManager, () => this.now())
    this.dialer = new Dialer(components, this.connections, this.clock)
    this.clock.onWake = () => this.call(init.onWake)
  }

  stop(): void {
    this.stopped = true
    this.dialer.stop()
    this.clock.stop()
    this.evaluations.stop()
    for (const controller of this.pending) controller.abort()
  }

  now(): number {
    return this.clock.now()
  }

  lagMs(): number {
    return this.clock.lagMs
  }

  slowdown(): number {
    return this.patience.slowdown
  }

  patienceWith(peer: Peer): number {
    return this.patience.factorFor(peer)
  }

  random(): number {
    return Math.random()
  }

  after(delayMs: number, action: () => void): Timer {
    return this.clock.after(delayMs, () => this.call(action))
  }

  request(peer: Peer, request: Request, timeoutMs: number, onReply: OnReply): void {
    const exchange = (signal: AbortSignal): ReturnType<Exchanges['request']> =>
      'relation' in request && !this.mayHold(peer)
        ? Promise.reject(new Error('A reader is asked nothing about a relation.'))
        : this.exchanges.request(peer as Member, request, signal)
    this.withTimeout(this.patience.timeoutFor(peer, request, timeoutMs), exchange, (answer) => {
      if (answer) this.patience.note(peer, answer.reply)
      if (answer && answer.reply.kind !== 'busy') this.addMember(peer as Member)
      onReply(answer?.reply, answer?.bytes ?? 0)
    })
  }

  /** Sends a request on each connection to a peer, since they may lead to different processes. */
  requestOnEveryConnection(peer: Member, request: Request, onReply: (reply: Reply | undefined) => void): void {
    for (const connection of this.isolated ? [] : this.connections.to(peer.peerId)) {
      const exchange = (signal: AbortSignal): ReturnType<Exchanges['exchange']> =>
        this.exchanges.exchange(connection, peer, request, signal)
      this.withTimeout(REQUEST_TIMEOUT_MS, exchange, (answer) => onReply(answer?.reply))
    }
  }

  linkTo(peer: Peer): Link {
    const open = this.connections.to((peer as Member).peerId)
    const heardMs = Math.max(...open.map((connection) => this.connections.activityOf(connection).heardMs))
    return {
      connected: open.length > 0,
      silentMs: this.now() - heardMs,
      receiving: this.exchanges.frames.isReceiving(peer.id),
    }
  }

  broadcast(message: Announce): void {
    if (!this.isolated) publish(this.components.pubsub, encodeMessage(message, this.members)).catch(ignore)
  }

  nearest(position: Position, count: number): Peer[] {
    const all = this.members.all()
    return nearestOf(
      this.init.admissions().statements ? all.filter((peer) => this.mayHold(peer)) : all,
      position,
      count,
    )
  }

  /** Whether a node may hold rows, host, and relay. */
  mayHold(peer: Pick<Peer, 'id'>): boolean {
    return this.init.admissions().mayHold(peer)
  }

  lookup(target: Anchor, done: (peers: Peer[]) => void): void {
    const found = new Map<string, Member>()
    const query = async (signal: AbortSignal): Promise<void> => {
      for await (const event of this.components.dht.getClosestPeers(target.key, { signal })) {
        if (event.name === 'PEER_RESPONSE') found.set(event.from.toString(), await this.memberOfPeerId(event.from))
      }
    }
    this.withTimeout(LOOKUP_TIMEOUT_MS, query, () =>
      done(Array.from(found, ([id, member]) => this.members.get(id) ?? member).filter((peer) => this.mayHold(peer))),
    )
  }

  /** The member with this id, or else the peer with the addresses that libp2p has for it. */
  async memberOfPeerId(peerId: PeerId): Promise<Member> {
    const known = this.members.get(peerId.toString())
    if (known) return known
    const stored = await this.components.peerStore.get(peerId).catch(ignore)
    return memberOf(
      peerId,
      stored?.addresses.map(({ multiaddr }) => multiaddr),
    )
  }

  /** Takes a peer that has been heard from as a member. */
  addMember(peer: Member): Member {
    if (!this.stopped && !this.isolated && this.init.admissions().admits(peer) && this.members.add(peer)) {
      routingTableOf(this.components.dht).add(peer.peerId).catch(ignore)
      this.init.onPeer('found', peer)
    }
    return this.members.get(peer.id) ?? peer
  }

  /**
   * Removes a peer from the members and the routing table. kad-dht itself removes nobody, however often a peer fails.
   */
  forget(peer: Peer): void {
    if (!this.members.delete(peer.id)) return
    routingTableOf(this.components.dht)
      .remove((peer as Member).peerId)
      .catch(ignore)
    this.init.onPeer('lost', peer as Member)
  }

  blame(peer: Peer, reason: string): void {
    const banMs = this.limits.strike(peer.id, this.now())
    if (banMs === undefined) return
    this.init.warn(`Cut off peer ${peer.id} for ${banMs / 1000} s: ${reason}`)
    this.forget(peer)
    for (const connection of this.components.connectionManager.getConnections((peer as Member).peerId))
      connection.abort(new Error(reason))
  }

  evaluate(
    relation: string,
    plan: Uint8Array,
    timeoutMs: number,
    done: OnEvaluated,
    asker?: string,
    signature?: Uint8Array,
  ): Timer {
    const findOrigin = async (): Promise<Origin> => {
      const fault = await this.signedQueries.check({ relation, plan, asker }, signature)
      const admissions = this.init.admissions()
      const isKnown = asker !== undefined && (asker === this.self.id || admissions.admits({ id: asker }))
      return {
        asker: fault ? undefined : asker,
        refusal: admissions.statements && (fault ?? (isKnown ? undefined : 'stranger')),
      }
    }
    return this.evaluations.start(relation, plan, findOrigin, timeoutMs, (...outcome) =>
      this.call(() => done(...outcome)),
    )
  }

  signQuery(request: LiveRequest, budgetMs: number, done: (signature: Uint8Array | undefined) => void): void {
    const signing = this.signedQueries.sign(request, budgetMs).catch(() => undefined)
    signing.then((signature) => this.call(() => done(signature)))
  }

  openStatements(statements: readonly Uint8Array[], done: (opened: Statement[]) => void): void {
    openStatements(statements, (hash) => this.init.admissions().statements?.get(hash)).then((opened) =>
      this.call(() => done(opened)),
    )
  }

  admit(peer: Member, requests = 1): boolean {
    if (this.limits.admit(peer.id, this.now(), requests)) return true
    this.blame(peer, 'it flooded this node with requests')
    return false
  }

  async connect(peer: Member): Promise<Connection> {
    if (this.isolated) throw new PeerstatError('unavailable', 'This node has left the network.')
    if (this.limits.isBanned(peer.id, this.now()) || this.init.admissions().statements?.isRevoked(peer.id))
      throw new PeerstatError('unavailable', `Peer ${peer.id} is cut off.`)
    return this.dialer.connect(this.members.get(peer.id) ?? peer)
  }

  /** Calls `done` once, with nothing if the operation fails or takes too long. */
  private withTimeout<T>(
    timeoutMs: number,
    operation: (signal: AbortSignal) => Promise<T>,
    done: (result: T | undefined) => void,
  ): void {
    if (this.stopped) return
    const controller = new AbortController()
    const finish = (result: T | undefined): void => {
      timer.cancel()
      if (this.pending.delete(controller)) this.call(() => done(result))
    }
    const timer = this.clock.after(timeoutMs, () => {
      controller.abort()
      finish(undefined)
    })
    this.pending.add(controller)
    operation(controller.signal).then(finish, () => finish(undefined))
  }

  /** A fault in one step of the protocol must not take down a node that runs unattended. */
  private call(action: () => void): void {
    try {
      if (!this.stopped) action()
    } catch (error) {
      this.init.warn(`Internal error: ${error instanceof Error ? error.stack : messageOf(error)}`)
    }
  }
}
