/**
 * The overlay's ports on a real libp2p node. This folder knows nothing of questions, SQL or stored rows.
 *
 *   driver.ts                  Feeds the overlay with libp2p's events: streams, gossip, identified and closed connections
 *   ports.ts                   Implements what the overlay asks for: requests, timers, lookups, the routing table
 *   evaluations.ts             Live queries on this node's own rows: their deadlines and their failures
 *   exchanges.ts, frames.ts    One request and its reply on one stream
 *   channel.ts                 One stream to each peer that stays open, for the small requests
 *   peers.ts, peer-limits.ts   The known members and their addresses; the rate limits and bans on them
 *   dialer.ts, address-race.ts Making a connection, at whichever of a peer's addresses answers first
 *   connections.ts             Which of the open connections to use
 *   admission.ts, refusals.ts  Keeping out the nodes that a locked network has not admitted
 *   keys.ts, signed-queries.ts The signatures of statements and of live queries
 *   patience.ts                Waiting longer for a peer whose machine is overloaded
 *   clock.ts                   The time that the overlay sees
 *
 * A request goes from the overlay through `Libp2pPorts.request` and `Exchanges` to a stream. At the other node,
 * `Driver.serve` reads it and calls `Overlay.receive`.
 *
 * No port calls back before it has returned, or after the node has stopped. A peer's bytes are bounded before they are
 * parsed, and a fault in one step of the protocol is logged and does not end the process.
 */

import type { Connection, IdentifyResult, PeerId, Stream } from '@libp2p/interface'
import { messageOf } from '../errors.ts'
import { Gate } from '../holder/gate.ts'
import type { Guard } from '../holder/guard.ts'
import { AbsenceLog } from '../overlay/members/absence-log.ts'
import type { AdmissionsOptions } from '../overlay/members/admissions.ts'
import type { MembershipOptions } from '../overlay/members/membership.ts'
import { type Twin, twinMessage } from '../overlay/members/own-record.ts'
import type { MemberRecord } from '../overlay/members/record.ts'
import { BUSY } from '../overlay/messages.ts'
import { Overlay } from '../overlay/overlay.ts'
import { ignore } from '../overlay/placement.ts'
import { nearestOf } from '../overlay/position.ts'
import { decodeRequest } from '../overlay/wire/codec.ts'
import { PendingCalls } from '../pending-calls.ts'
import { PLACEMENTS } from '../placements/placements.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { PartialAnswer } from '../synopsis/subtotal/subtotal.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { distinctAddresses, isCircuit, isLoopback } from './addresses.ts'
import { Admission } from './admission.ts'
import { CHANNEL_PROTOCOL } from './channel.ts'
import type { PeerStatComponents } from './components.ts'
import { MAX_STREAMS } from './exchanges.ts'
import { PROTOCOL } from './frames.ts'
import { subscribe } from './gossip.ts'
import type { Ticket } from './keys.ts'
import { type Member, memberOf } from './peers.ts'
import { Libp2pPorts, type PortsInit } from './ports.ts'
import { routingTableOf } from './routing-table.ts'

/** In a network this small, every peer that disconnects is called back. In a larger one, only parents and children. */
const FEW_PEERS = 20
const SELF_LOOKUP_MS = 8000
const PRUNE_MS = 60_000
/** A node that yields to a twin stays this long, so that the twin hears of it. */
const YIELD_DELAY_MS = 300

export interface DriverInit
  extends Pick<PortsInit, 'warn' | 'loadPerCore' | 'onAsked'>,
    Partial<Pick<PortsInit, 'onPeer'>> {
  readonly refreshMs?: number
  readonly gate?: Gate
  readonly admissions?: AdmissionsOptions
  /** From the invite by which the node joins, if its network is locked. */
  readonly ticket?: Ticket
  /** What the node says of itself, and the member list of its last run. */
  readonly member?: Omit<MembershipOptions, 'clock' | 'onNewInstance' | 'onTwin'>
  /** Runs a plan on this node's fragment, with `nodeName` for `_node`, and a guard if `gate` has a policy for it. Nothing means that the node declines. */
  evaluate(
    relation: string,
    plan: Uint8Array,
    signal: AbortSignal,
    nodeName: string,
    guard?: Guard,
  ): Promise<PartialAnswer | undefined>
}

/** Runs the overlay on a libp2p node: it turns streams, gossip and connections into the overlay's inputs. */
export class Driver {
  readonly ports: Libp2pPorts
  readonly overlay: Overlay
  readonly gate: Gate
  readonly admission: Admission
  /** Promises that wait for the overlay. They are rejected when the node stops. */
  readonly calls = new PendingCalls()
  private readonly components: PeerStatComponents
  private undo: (() => unknown)[] = []
  private running = false
  private absenceLog: AbsenceLog | undefined = undefined
  private readonly warn: DriverInit['warn']

  constructor(components: PeerStatComponents, init: DriverInit) {
    this.components = components
    this.gate = init.gate ?? new Gate()
    this.ports = new Libp2pPorts(components, {
      gate: this.gate,
      warn: init.warn,
      loadPerCore: init.loadPerCore,
      onAsked: init.onAsked,
      admissions: () => this.overlay.admissions,
      evaluate: (relation, plan, signal, guard) =>
        init.evaluate(relation, plan, signal, this.overlay.members.name, guard),
      onWake: () => this.running && !this.ports.isolated && this.overlay.woke(),
      receive: (from, request, respond) =>
        this.running ? this.overlay.receive(from, request, respond) : respond(BUSY),
      onPeer: (change, peer) => {
        if (change === 'found' && this.running) this.overlay.peerFound(peer)
        init.onPeer?.(change, peer)
      },
    })
    this.warn = init.warn
    const member: MembershipOptions = {
      ...init.member,
      clock: Date,
      onChange: () => {
        this.absenceLog?.listChanged()
        init.member?.onChange?.()
      },
      onNewInstance: (record) => this.lookForTwins(record),
      onTwin: (twin) => this.foundTwin(twin),
    }
    const admissions: AdmissionsOptions = {
      ...init.admissions,
      root: init.ticket?.root ?? init.admissions?.root,
      onStatements: (news) => {
        this.admission.enforce()
        init.admissions?.onStatements?.(news)
      },
    }
    this.overlay = new Overlay(this.ports, { placements: PLACEMENTS, refreshMs: init.refreshMs, member, admissions })
    this.admission = new Admission(components, this.ports, this.overlay, init.ticket, init.warn)
  }

  /** Registers the protocol. Call it before libp2p listens, so that identify tells the first peers of the protocol. */
  async register(): Promise<void> {
    const { registrar, events } = this.components
    const identified = ({ detail }: CustomEvent<IdentifyResult>): void => this.identified(detail)
    const disconnected = ({ detail }: CustomEvent<PeerId>): void => this.disconnected(detail)
    this.running = true
    this.undo.push(await this.admission.register())
    await registrar.handle(PROTOCOL, (stream, connection) => this.serve(stream, connection), {
      maxInboundStreams: MAX_STREAMS,
      maxOutboundStreams: MAX_STREAMS,
    })
    await registrar.handle(CHANNEL_PROTOCOL, (stream, connection) => this.serve(stream, connection), {
      maxInboundStreams: 4,
    })
    events.addEventListener('peer:identify', identified)
    events.addEventListener('peer:disconnect', disconnected)
    this.undo.push(
      () => registrar.unhandle(PROTOCOL),
      () => registrar.unhandle(CHANNEL_PROTOCOL),
      () => events.removeEventListener('peer:identify', identified),
      () => events.removeEventListener('peer:disconnect', disconnected),
    )
  }

  /** Starts the overlay. Call it once gossipsub and the DHT have started. */
  start(): void {
    this.undo.push(subscribe(this.components.pubsub, (author, data) => this.gossiped(author, data)))
    this.overlay.start()
    this.absenceLog = new AbsenceLog(this.ports, this.overlay.members, this.warn)
    this.prune()
  }

  async stop(): Promise<void> {
    if (!this.running) return
    this.running = false
    this.calls.refuseNew()
    await new Promise<void>((resolve) => this.overlay.stop(resolve))
    this.ports.stop()
    this.calls.close()
    await Promise.allSettled(this.undo.map(async (step) => step()))
    this.undo = []
  }

  /**
   * Looks up the node's own id, and greets the nearest peers that it hears of. kad-dht's lookup goes on only to peers
   * nearer than the one that named them, so on its own it meets a handful, where Kademlia's meets a bucketful.
   */
  async findNeighbours(through: Member): Promise<void> {
    const { dht } = this.components
    const { self, members } = this.ports
    const heard: Member[] = []
    try {
      await routingTableOf(dht).add(through.peerId)
      for await (const event of dht.getClosestPeers(self.peerId.toMultihash().bytes, {
        signal: AbortSignal.timeout(SELF_LOOKUP_MS),
      })) {
        if (event.name === 'PEER_RESPONSE')
          heard.push(...event.closer.slice(0, FEW_PEERS).map(({ id, multiaddrs }) => memberOf(id, multiaddrs)))
      }
    } catch {
      // The lookup timed out. The peers that it named until then are still worth greeting.
    }
    const strangers = nearestOf(heard, self, FEW_PEERS + 1).filter(({ id }) => id !== self.id && !members.get(id))
    await Promise.all(strangers.map((peer) => this.calls.wait<boolean>((done) => this.overlay.greet(peer, done))))
  }

  /** Tells the network what this node now holds of a relation, which may be nothing. */
  publish(
    relation: string,
    fragment: { definition: RelationDefinition; synopsis: Synopsis } | undefined,
  ): Promise<void> {
    const released = fragment && this.gate.release('fragment', fragment, { relation, audience: 'members' })
    return this.calls.wait((done) =>
      released ? this.overlay.publish(released, done) : this.overlay.withdraw(relation, done),
    )
  }

  private async serve(stream: Stream, connection: Connection): Promise<void> {
    const { members, limits, exchanges } = this.ports
    const id = connection.remotePeer.toString()
    // A peer that was forgotten, or is not identified yet, has made a request, so it is alive.
    const sender = async (): Promise<Member> => members.get(id) ?? this.addStranger(connection.remotePeer)
    if (this.ports.isolated || limits.isBanned(id, this.ports.now())) connection.abort(new Error('cut off'))
    else if (stream.protocol === CHANNEL_PROTOCOL) await exchanges.serveChannel(stream, connection, sender)
    else await exchanges.serve(stream, connection, await sender())
  }

  /**
   * A new process has taken an identity that was online. Gossip does not reach a node under its own id, so the record
   * is shown on every connection to that id. If an older process is at the end of one, it replies with its own.
   */
  private lookForTwins(record: MemberRecord): void {
    const { peer } = record
    if (peer.id === this.ports.self.id) return
    this.ports.requestOnEveryConnection(peer as Member, { kind: 'members', members: [record] }, (reply) => {
      if (reply?.kind === 'members') this.overlay.members.learnFrom(peer, reply.members)
    })
  }

  private foundTwin(twin: Twin): void {
    const { ports, overlay } = this
    this.warn(twinMessage(twin, ports.self.id))
    if (!twin.yields) {
      // The twin may have replaced this node's synopses at their hosts, or taken them away as it left.
      for (const delayMs of [0, 3 * YIELD_DELAY_MS]) ports.after(delayMs, () => overlay.renewLeases())
      return
    }
    ports.after(YIELD_DELAY_MS, () =>
      overlay.yieldToTwin(() => {
        ports.isolated = true
        for (const member of ports.members.all()) {
          for (const connection of ports.connections.to(member.peerId)) connection.abort(new Error('identity in use'))
          overlay.lose(member)
        }
      }),
    )
  }

  private async addStranger(peerId: PeerId): Promise<Member> {
    return this.ports.addMember(await this.ports.memberOfPeerId(peerId))
  }

  private identified({ peerId, protocols, listenAddrs, connection }: IdentifyResult): void {
    const { members, limits } = this.ports
    if (!protocols.includes(PROTOCOL)) return
    if (this.ports.isolated || limits.isBanned(peerId.toString(), this.ports.now())) {
      connection.abort(new Error('cut off'))
      return
    }
    // Another machine's loopback addresses would lead back to this one.
    const local = connection.direct && isLoopback(connection.remoteAddr)
    const announced = listenAddrs.filter((address) => local || !isLoopback(address) || isCircuit(address))
    // The address that this node dialled is known to work, even if the peer does not know of it.
    const dialled = connection.direction === 'outbound' && connection.direct ? [connection.remoteAddr] : []
    const reachable = distinctAddresses([...dialled, ...announced])
    const member = this.ports.addMember(memberOf(peerId, reachable))
    if (reachable.length > 0) member.addresses = reachable
    if (members.size <= FEW_PEERS && connection.direction === 'outbound') this.overlay.greet(member, ignore)
  }

  /** A closed connection may only have been idle, so the peer is lost only if it cannot be called back. */
  private disconnected(peerId: PeerId): void {
    const { members } = this.ports
    const member = members.get(peerId.toString())
    if (member === undefined || !this.running || !this.overlay.admissions.admits(member)) return
    const neighbour = this.overlay
      .roles()
      .some(({ parents, children }) => parents.includes(member.id) || children.includes(member.id))
    if (!neighbour && members.size > FEW_PEERS) return
    this.ports.after(100, () => this.overlay.doubt(member))
  }

  private gossiped(author: PeerId, data: Uint8Array): void {
    const member = this.ports.members.get(author.toString()) ?? memberOf(author)
    if (this.ports.limits.isBanned(member.id, this.ports.now()) || !this.ports.admit(member)) return
    try {
      const message = decodeRequest(data, this.ports.members)
      if (message.kind === 'announce') this.overlay.receiveGossip(member, message)
    } catch (error) {
      this.ports.blame(member, messageOf(error))
    }
  }

  /** Forgets the members that are neither connected nor in the routing table, which keeps their number bounded. */
  private prune(): void {
    const { connectionManager, dht } = this.components
    const inTable = new Set(Array.from(routingTableOf(dht).kb.toIterable(), ({ peerId }) => peerId.toString()))
    for (const { id, peerId } of this.ports.members.all()) {
      if (!inTable.has(id) && connectionManager.getConnections(peerId).length === 0) this.ports.members.delete(id)
    }
    this.ports.after(PRUNE_MS, () => this.prune())
  }
}
