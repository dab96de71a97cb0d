/**
 * The overlay moves synopses between nodes. It knows no SQL: to the overlay, a live query's plan is bytes.
 *
 *   ports.ts, messages.ts, wire/   What a node needs of the world, what nodes say to each other, and the bytes for that
 *   directory.ts                   Which relations exist, under which definitions
 *   placement.ts, placements.ts    The interface for keeping and finding synopses, and the built-in placements
 *   funnel/, rendezvous/, dhs/     Those placements. The funnel is the default.
 *   hosting/                       Leases and incremental merges, which the funnel and rendezvous share
 *   lost-peers.ts                  Calling back the peers that stopped answering
 *
 * A holder calls `publish` with its fragment's synopsis, and the relation's placement keeps it available until
 * `withdraw`. The engine reads by `Placement.fetch`. A driver (libp2p or the simulator) passes each incoming request to
 * `receive`, which hands it to the directory or to a placement.
 *
 * The overlay does no I/O, and takes time and randomness only from its ports. All state that other nodes give it is
 * soft: it is bounded, and expires unless it is renewed.
 */
import { PeerstatError } from '../errors.ts'
import { pick } from '../sketch/random.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { RelationDirectory } from './directory.ts'
import { LostPeers } from './lost-peers.ts'
import { type Announce, BUSY, OK, type Request, type Respond } from './messages.ts'
import {
  countdown,
  DEFAULT_REFRESH_MS,
  ignore,
  type Placement,
  type PlacementContext,
  type PlacementFactory,
  type Role,
} from './placement.ts'
import { PLACEMENTS, placementOf } from './placements.ts'
import type { Ports, Timer } from './ports.ts'
import { anchorOf, type Peer } from './position.ts'

/** Relations of which one node may hold a fragment. */
export const MAX_FRAGMENTS = 256
/** Gossip can be missed, so a node compares directories with some peer once in this many refreshes, on average. */
const SYNC_REFRESHES = 30
/** How long a node that stops waits for its neighbours to hear of it. */
const GOODBYE_MS = 1000

export interface OverlayOptions {
  readonly refreshMs?: number
  /** The placements by name. Default: the built-in ones. */
  readonly placements?: ReadonlyMap<string, PlacementFactory>
}

/** One node of the overlay: its directory and its placements. */
export class Overlay implements PlacementContext {
  readonly ports: Ports
  readonly refreshMs: number
  readonly directory: RelationDirectory
  readonly lostPeers: LostPeers
  private readonly factories: ReadonlyMap<string, PlacementFactory>
  /** The placements in use, and their names. Arrays beat a map here: there are few, and every message looks one up. */
  private readonly placements: Placement[] = []
  private readonly names: string[] = []
  /** The definition of each of this node's fragments. */
  private published: readonly RelationDefinition[] = []
  private timer: Timer | undefined = undefined
  private readonly onTick = (): void => this.tick()

  constructor(ports: Ports, { refreshMs = DEFAULT_REFRESH_MS, placements = PLACEMENTS }: OverlayOptions = {}) {
    this.ports = ports
    this.refreshMs = refreshMs
    this.factories = placements
    this.directory = new RelationDirectory(ports)
    this.lostPeers = new LostPeers(ports, (peer) => this.greet(peer, ignore))
  }

  /** Starts the refreshes, at a phase of this node's own. */
  start(): void {
    this.timer = this.ports.after(this.refreshMs * this.ports.random(), this.onTick)
  }

  /** Says goodbye to parents and children, so that nobody waits for a lease to end. */
  stop(done: () => void): void {
    this.timer?.cancel()
    this.timer = undefined
    const neighbours = new Map(
      this.placements.flatMap((placement) => placement.neighbours?.() ?? []).map((peer) => [peer.id, peer]),
    )
    const heard = countdown(neighbours.size, done)
    for (const peer of neighbours.values()) this.ports.request(peer, { kind: 'goodbye' }, GOODBYE_MS, heard)
  }

  /** Offers this node's fragment to the network, in place of its last one. */
  publish(definition: RelationDefinition, synopsis: Synopsis, done: () => void = ignore): void {
    const placement = this.placement(definition.placement)
    const others = this.published.filter(({ name }) => name !== definition.name)
    if (others.length >= MAX_FRAGMENTS) throw tooManyFragments()
    const before = this.published.find(({ name }) => name === definition.name)
    if (before && before.placement !== definition.placement) this.withdraw(before.name)
    this.published = [...others, definition]
    const listing = this.directory.hold(definition)
    // A node that has just joined has no gossip mesh yet. Whoever misses a name asks the nodes at its anchor.
    const told = listing ? this.ports.nearest(anchorOf(definition.name), 3) : []
    const heard = countdown(told.length + 1, done)
    for (const peer of told)
      this.ports.request(peer, { kind: 'announce', listings: listing ? [listing] : [] }, GOODBYE_MS, heard)
    placement.publish(definition, synopsis, heard)
  }

  withdraw(relation: string, done: () => void = ignore): void {
    const definition = this.published.find(({ name }) => name === relation)
    this.published = this.published.filter((other) => other !== definition)
    this.directory.release(relation)
    if (definition) this.placement(definition.placement).withdraw(relation, done)
    else done()
  }

  /** Calls `respond` once, or throws a `malformed` error. */
  receive(from: Peer, request: Request, respond: Respond): void {
    if (request.kind === 'hello') {
      this.peerFound(from)
      respond(this.directory.answer(request))
    } else if (request.kind === 'announce') {
      // A node that was told directly passes the news on. If the sender's own gossip got out, this is a repeat.
      for (const listing of this.directory.learn(request.listings))
        this.ports.broadcast({ kind: 'announce', listings: [listing] })
      respond(OK)
    } else if (request.kind === 'goodbye') {
      this.lose(from)
      respond(OK)
    } else if (this.hasPlacement(placementOf(request))) {
      this.placement(placementOf(request)).receive(from, request, respond)
    } else {
      respond(BUSY)
    }
  }

  receiveGossip(author: Peer, announce: Announce): void {
    this.directory.learn(announce.listings, author)
  }

  /** Compares directories with a peer, which also shows whether it is alive. */
  greet(peer: Peer, done: () => void): void {
    this.directory.sync(peer, (answered) => {
      if (answered) this.peerFound(peer)
      done()
    })
  }

  peerFound(peer: Peer): void {
    this.lostPeers.remove(peer)
    for (const placement of this.placements) placement.peerFound?.(peer)
  }

  lose(peer: Peer): void {
    this.lostPeers.add(peer)
    for (const placement of this.placements) placement.peerLost?.(peer)
  }

  doubt(peer: Peer, onAnswer: () => void = ignore): void {
    const check = (attemptsLeft: number): void =>
      this.directory.sync(peer, (answered) => {
        if (answered) onAnswer()
        else if (attemptsLeft > 0) check(attemptsLeft - 1)
        else this.lose(peer)
      })
    check(2)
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
      this.placements.push(placement)
      this.names.push(name)
    }
    return placement
  }

  private tick(): void {
    const { ports } = this
    this.timer = ports.after(this.refreshMs, this.onTick)
    this.directory.tick(this.refreshMs)
    this.lostPeers.tick(this.refreshMs)
    for (const placement of this.placements) placement.tick()
    if (ports.random() * SYNC_REFRESHES >= 1) return
    const peers = ports.nearest({ high: (ports.random() * 2 ** 32) | 0, low: 0 }, 3)
    if (peers.length > 0) this.doubt(pick(peers, () => ports.random()))
  }
}

export function tooManyFragments(): PeerstatError {
  return new PeerstatError('limit', `A node holds fragments of at most ${MAX_FRAGMENTS} relations. Drop one first.`)
}

export function unknownPlacement(name: string, known: ReadonlyMap<string, unknown> = PLACEMENTS): PeerstatError {
  return new PeerstatError(
    'usage',
    `There is no placement ${JSON.stringify(name)}. Choose one of ${[...known.keys()].join(', ')}.`,
  )
}
