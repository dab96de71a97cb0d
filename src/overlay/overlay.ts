/**
 * The overlay moves synopses between nodes. It knows no SQL: to the overlay, a live query's plan is bytes.
 *
 *   ports.ts, messages.ts, wire/   What a node needs of the world, what nodes say to each other, and the bytes for that
 *   directory.ts                   Which relations exist, under which definitions
 *   placement.ts, funnel/          The interface for keeping and finding synopses, and the default placement
 *   hosting/                       Leases and incremental merges, which the funnel shares with src/placements/
 *   members/                       Who is in the network, in which role, and what each member holds
 *   liveness/                      Telling a busy peer from one that is gone
 *   small-map.ts                   A map that is small while it has one entry
 *   lost-peers.ts                  Calling back the peers that stopped answering
 *
 * A holder calls `publish` with its fragment's synopsis, and the relation's placement keeps it available until
 * `withdraw`. The engine reads by `Placement.fetch`. A driver (libp2p or the simulator) passes each incoming request to
 * `receive`, which hands it to the directory, the member list or a placement.
 *
 * The overlay does no I/O, and takes time and randomness only from its ports. All state that other nodes give it is
 * soft: it is bounded, and expires unless it is renewed.
 */

import { PeerstatError } from '../errors.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { Released, SynopsisRequest } from '../synopsis/request.ts'
import { rowsOf, type Size } from '../synopsis/size.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { RelationDirectory } from './directory.ts'
import { type BuiltInFactory, DEFAULT_SHAPE, type FunnelContext, type FunnelShape } from './funnel/context.ts'
import { Liveness, type LivenessOwner } from './liveness/liveness.ts'
import { LostPeers } from './lost-peers.ts'
import { Admissions, type AdmissionsOptions } from './members/admissions.ts'
import { answerDigest, answerRecords, digestField, levelLists } from './members/list-exchange.ts'
import { Membership, type MembershipContext, type MembershipOptions } from './members/membership.ts'
import { Peaks } from './members/peaks.ts'
import type { MemberRecord } from './members/record.ts'
import { type Announce, BUSY, type Hello, OK, onlyAsks, type Request, type Respond } from './messages.ts'
import {
  countdown,
  DEFAULT_PLACEMENT,
  DEFAULT_REFRESH_MS,
  drawPeer,
  ignore,
  type OnSynopsis,
  type Placement,
  placementOf,
  REQUEST_TIMEOUT_MS,
  type Role,
} from './placement.ts'
import type { Ports, Timer } from './ports.ts'
import { anchorOf, type Peer } from './position.ts'
import { MAX_FRAGMENTS } from './wire/codec.ts'

export { MAX_FRAGMENTS }

/** Gossip can be missed, so a node compares directories with some peer once in this many refreshes, on average. */
const SYNC_REFRESHES = 30
/** How long a node that stops waits for its neighbours to hear of it. */
const GOODBYE_MS = 1000

export interface OverlayOptions {
  readonly refreshMs?: number
  readonly placements: ReadonlyMap<string, BuiltInFactory>
  readonly shape?: FunnelShape
  readonly member?: MembershipOptions
  readonly admissions?: AdmissionsOptions
}

/** One node of the overlay: its directory, its member list and its placements. */
export class Overlay implements FunnelContext, MembershipContext, LivenessOwner {
  readonly ports: Ports
  readonly refreshMs: number
  readonly shape: FunnelShape
  readonly directory: RelationDirectory
  readonly lostPeers: LostPeers
  readonly liveness: Liveness
  readonly admissions: Admissions
  readonly members: Membership
  readonly peaks: Peaks
  private readonly factories: ReadonlyMap<string, BuiltInFactory>
  /** The placements in use, and their names. There are few, so arrays take less memory than a map. */
  private placements: readonly Placement[] = []
  private names: readonly string[] = []
  /** The default placement, once it is in use. Most requests are renewals of its leases. */
  private funnel: Placement | undefined = undefined
  /** This node's fragments. */
  private published: readonly { definition: RelationDefinition; synopsis: Synopsis }[] = []
  /** True while this node's fragments are kept from the network, because the node is a reader. */
  private withholds = false
  private timer: Timer | undefined = undefined
  private readonly onTick = (): void => this.tick()

  constructor(
    ports: Ports,
    { refreshMs = DEFAULT_REFRESH_MS, placements, shape = DEFAULT_SHAPE, member, admissions }: OverlayOptions,
  ) {
    this.ports = ports
    this.refreshMs = refreshMs
    this.shape = shape
    this.factories = placements
    this.directory = new RelationDirectory(ports)
    this.lostPeers = new LostPeers(ports, (peer) => this.greet(peer, ignore))
    this.liveness = new Liveness(this)
    this.admissions = new Admissions(this, admissions)
    this.members = new Membership(this, member)
    this.peaks = new Peaks()
  }

  /** Starts the refreshes, the first after a share of a refresh that is this node's own. */
  start(phase = this.ports.random()): void {
    this.timer = this.ports.after(this.refreshMs * phase, this.onTick)
  }

  /** Says goodbye to its neighbours, so that nobody waits for a lease to end. */
  stop(done: () => void): void {
    this.timer?.cancel()
    this.timer = undefined
    const neighbours = this.neighbours()
    const heard = countdown(neighbours.length, done)
    for (const peer of neighbours) this.ports.request(peer, { kind: 'goodbye' }, GOODBYE_MS, heard)
  }

  /** Offers this node's fragment to the network, in place of its last one. */
  publish(fragment: Released<{ definition: RelationDefinition; synopsis: Synopsis }>, done: () => void = ignore): void {
    const { definition, synopsis } = fragment
    const placement = this.placement(definition.placement)
    const others = this.published.filter((other) => other.definition.name !== definition.name)
    if (others.length >= MAX_FRAGMENTS) throw tooManyFragments()
    const before = this.published.find((other) => other.definition.name === definition.name)?.definition
    if (before && before.placement !== definition.placement)
      this.placement(before.placement).withdraw(before.name, ignore)
    this.published = others.concat({ definition, synopsis })
    this.withholds = !this.admissions.mayHold(this.ports.self)
    if (this.withholds) this.takeBack(definition.name, definition, done)
    else this.offer(placement, definition, synopsis, done)
  }

  private offer(placement: Placement, definition: RelationDefinition, synopsis: Synopsis, done: () => void): void {
    const listing = this.directory.hold(definition)
    // A node that has just joined has no gossip mesh yet. Whoever misses a name asks the nodes at its anchor.
    const told = listing ? this.ports.nearest(anchorOf(definition.name), 3) : []
    const heard = countdown(told.length + 2, done)
    this.members.hold(definition.name, rowsOf(synopsis), heard)
    for (const peer of told)
      this.ports.request(peer, { kind: 'announce', listings: listing ? [listing] : [] }, GOODBYE_MS, heard)
    placement.publish(definition, synopsis, heard)
  }

  withdraw(relation: string, done: () => void = ignore): void {
    const definition = this.published.find((fragment) => fragment.definition.name === relation)?.definition
    this.published = this.published.filter((other) => other.definition !== definition)
    this.takeBack(relation, definition, done)
  }

  private takeBack(relation: string, definition: RelationDefinition | undefined, done: () => void): void {
    this.directory.release(relation)
    const heard = countdown(2, done)
    this.members.hold(relation, undefined, heard)
    if (definition) this.placement(definition.placement).withdraw(relation, heard)
    else heard()
  }

  /** Offers a synopsis of no rows, by which a node that holds nothing of a relation tells its readers something. */
  publishNotice(definition: RelationDefinition, notice: Synopsis | undefined): void {
    if (!this.hasPlacement(definition.placement) || !this.admissions.mayHold(this.ports.self)) return
    const placement = this.placement(definition.placement)
    if (notice) placement.publish(definition, notice, ignore)
    else placement.withdraw(definition.name, ignore)
  }

  /** Calls `respond` once, or throws a `malformed` error. */
  receive(from: Peer, request: Request, respond: Respond): void {
    const { admissions } = this
    if (admissions.statements && !this.mayServe(from, request)) {
      respond(BUSY)
      return
    }
    this.liveness.heard(from)
    if (request.kind === 'offer' && !request.placement && this.funnel) {
      this.funnel.receive(from, request, respond)
    } else if (request.kind === 'hello' && request.poll) {
      respond(this.liveness.answerPoll(from, request))
    } else if (request.kind === 'hello') {
      this.peerFound(from)
      const reply = this.directory.answer(request)
      const summary = answerDigest(this, from, request)
      const differs = admissions.digestField(request.statementDigest)
      respond(summary || differs.statementDigest ? { ...reply, ...summary, ...differs } : reply)
    } else if (request.kind === 'members') {
      respond(answerRecords(this.members, from, request))
    } else if (request.kind === 'statements') {
      admissions.answer(request, respond)
    } else if (request.kind === 'announce') {
      // A node that was told directly passes the news on. If the sender's own gossip got out, this is a repeat.
      for (const listing of this.directory.learn(request.listings))
        this.ports.broadcast({ kind: 'announce', listings: [listing] })
      respond(OK)
    } else if (request.kind === 'goodbye') {
      this.members.heard(from)
      this.lose(from)
      respond(OK)
    } else if (this.hasPlacement(placementOf(request))) {
      const ticket = 'ticket' in request && request.ticket
      const isPolled = request.kind === 'probe' || placementOf(request) === DEFAULT_PLACEMENT
      const reply = ticket && isPolled ? this.liveness.serve(from, ticket, respond) : respond
      this.placement(placementOf(request)).receive(from, request, reply)
    } else {
      respond(BUSY)
    }
  }

  receiveGossip(author: Peer, announce: Announce): void {
    const { admissions } = this
    if (announce.statements?.length)
      admissions.learn(
        announce.statements,
        (_, lacksMore) => lacksMore && admissions.admits(author) && this.greet(author, ignore),
      )
    this.members.learn(announce.members ?? [], author)
    if (!admissions.mayHold(author)) return
    this.directory.learn(announce.listings, author)
    this.acceptSize(announce.peaksSinceMs ?? 0)
  }

  /** Ends all that rests on a right which a node has lost, and offers this node's rows if it has gained the right to. */
  rightsChanged(): void {
    const { admissions, ports } = this
    for (const peer of this.neighbours().filter((one) => !admissions.mayHold(one))) {
      for (const placement of this.placements) placement.peerLost?.(peer)
      if (!admissions.admits(peer)) this.liveness.peerLost(peer)
    }
    this.members.dropStrangers()
    if (this.withholds !== admissions.mayHold(ports.self)) return
    this.withholds = !this.withholds
    for (const { definition, synopsis } of this.published) {
      if (this.withholds) this.takeBack(definition.name, definition, ignore)
      else this.offer(this.placement(definition.placement), definition, synopsis, ignore)
    }
  }

  /** Has every node take the holders that each relation has now for all that it should have. */
  restartPeaks(): void {
    this.acceptSize(Math.max(this.members.wallMs(), this.peaks.sinceMs + 1))
    this.ports.broadcast({ kind: 'announce', listings: [], peaksSinceMs: this.peaks.sinceMs })
  }

  /** Two reads of a distributed hash sketch differ, so it has no peak. */
  notePeak(relation: string, size: Size): void {
    const [definition] = this.directory.variants().get(relation) ?? []
    if (definition?.placement !== 'dhs') this.peaks.note(relation, size)
  }

  hello(): Hello {
    return this.directory.hello()
  }

  /** Compares directories and member lists with a peer, which also shows whether it is alive. */
  greet(peer: Peer, done: (answered: boolean) => void): void {
    const { admissions } = this
    const hello = Object.assign(this.hello(), digestField(this.members), admissions.digestField())
    this.ports.request(peer, hello, REQUEST_TIMEOUT_MS, (reply) => {
      if (reply?.kind !== 'ok' && reply?.kind !== 'listings') {
        done(false)
        return
      }
      if (reply.kind === 'listings' && admissions.mayHold(peer) && admissions.mayHold(this.ports.self))
        this.directory.compare(peer, reply.listings)
      else if (reply.kind === 'listings' && admissions.mayHold(peer)) this.directory.learn(reply.listings)
      this.liveness.heard(peer)
      this.peerFound(peer)
      const compareLists = (): void =>
        hello.memberDigest === undefined || !admissions.admits(peer)
          ? done(true)
          : levelLists(this, peer, reply, () => done(true))
      if (reply.statementDigest) admissions.compare(peer, compareLists)
      else compareLists()
    })
  }

  greetOrDoubt(peer: Peer): void {
    this.greet(peer, (answered) => answered || this.doubt(peer))
  }

  /** The process was paused, so its neighbours may have dropped it. It makes itself known and renews its leases now. */
  woke(): void {
    for (const peer of this.neighbours()) this.greetOrDoubt(peer)
    this.renewLeases()
  }

  renewLeases(): void {
    for (const placement of this.placements) placement.tick()
  }

  /** Takes this node's fragments out of the network with no goodbye, since a twin goes on under the same identity. */
  yieldToTwin(done: () => void): void {
    this.timer?.cancel()
    this.timer = undefined
    this.members.leaveNetwork()
    const withdrawn = countdown(this.published.length, () => {
      done()
      // The node can no longer reach a host, so this keeps the fragments for its own answers only.
      for (const { definition, synopsis } of this.published)
        this.placement(definition.placement).publish(definition, synopsis, ignore)
    })
    for (const { definition } of this.published)
      this.placement(definition.placement).withdraw(definition.name, withdrawn)
  }

  stateChanged({ peer, state }: MemberRecord): void {
    if (state === 'online') for (const placement of this.placements) placement.peerFound?.(peer)
    else if (this.placements.some((placement) => placement.neighbours?.().some(({ id }) => id === peer.id)))
      this.doubt(peer)
  }

  relations(): string[] {
    return [...this.directory.variants().keys()]
  }

  readCatalog(request: SynopsisRequest, done: OnSynopsis): void {
    const [definition] = this.directory.variants().get(request.relation) ?? []
    const placement = definition?.placement ?? DEFAULT_PLACEMENT
    if (this.hasPlacement(placement)) this.placement(placement).fetch(request, definition, REQUEST_TIMEOUT_MS, done)
  }

  peerFound(peer: Peer): void {
    this.lostPeers.remove(peer)
    if (!this.admissions.mayHold(peer)) return
    for (const placement of this.placements) placement.peerFound?.(peer)
  }

  lose(peer: Peer): void {
    if (this.admissions.statements?.isRevoked(peer.id)) this.ports.forget(peer)
    else this.lostPeers.add(peer)
    this.members.peerLost(peer)
    for (const placement of this.placements) placement.peerLost?.(peer)
    this.liveness.peerLost(peer)
  }

  doubt(peer: Peer, onAnswer: () => void = ignore): void {
    this.liveness.doubt(peer, onAnswer)
  }

  roles(): Role[] {
    return this.placements.flatMap((placement) => placement.roles?.() ?? [])
  }

  hasPlacement(placement: string): boolean {
    return this.factories.has(placement)
  }

  placement(name: string): Placement {
    const at = this.names.indexOf(name)
    let placement = at < 0 ? undefined : this.placements[at]
    if (placement === undefined) {
      const factory = this.factories.get(name)
      if (factory === undefined) throw unknownPlacement(name, this.factories)
      placement = factory(this)
      this.placements = this.placements.concat(placement)
      this.names = this.names.concat(name)
      if (name === DEFAULT_PLACEMENT) this.funnel = placement
    }
    return placement
  }

  /** A reader only asks, and is asked nothing about a relation. */
  private mayServe(from: Peer, request: Request): boolean {
    const { admissions, ports } = this
    if ('relation' in request && request.relation && !admissions.mayHold(ports.self)) return false
    return admissions.mayHold(from) || (admissions.admits(from) && onlyAsks(request))
  }

  /** At this time of day, an operator accepted the network as it was. */
  private acceptSize(sinceMs: number): void {
    if (sinceMs <= this.peaks.sinceMs) return
    this.peaks.restart(sinceMs)
    this.members.dormancy.reconsider()
  }

  private tick(): void {
    const { ports } = this
    this.timer = ports.after(this.refreshMs, this.onTick)
    this.directory.tick(this.refreshMs)
    this.admissions.tick()
    this.members.tick()
    this.lostPeers.tick(this.refreshMs)
    for (const placement of this.placements) placement.tick()
    if (ports.random() * SYNC_REFRESHES >= 1) return
    const peer = drawPeer(ports)
    if (peer) this.greetOrDoubt(peer)
  }

  private neighbours(): Peer[] {
    const all = [
      ...this.placements.flatMap((placement) => placement.neighbours?.() ?? []),
      ...this.members.successors(),
    ]
    return [...new Map(all.map((peer) => [peer.id, peer])).values()]
  }
}

export function tooManyFragments(): PeerstatError {
  return new PeerstatError('limit', `A node holds rows of at most ${MAX_FRAGMENTS} relations. Drop one first.`)
}

export function unknownPlacement(name: string, known: ReadonlyMap<string, unknown>): PeerstatError {
  return new PeerstatError(
    'usage',
    `There is no placement ${JSON.stringify(name)}. Choose one of ${[...known.keys()].join(', ')}.`,
  )
}
