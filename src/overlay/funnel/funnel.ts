/**
 * The funnel: a relation's synopsis is merged on its way to the relation's anchor.
 *
 * Each holder picks two parents that are nearer the anchor (scout.ts) and keeps their copies of its synopsis current
 * (link.ts). A parent is a host: it keeps each child's synopsis under a lease (host.ts), merges them with its own, and
 * is in turn the child of two nearer nodes (station.ts). Merging is idempotent, so it does not matter that everything
 * arrives by several paths. The nearest node, the top, ends up with exactly the synopsis that one machine would have
 * built, and the second nearest with all but the top's own rows.
 *
 * A read climbs from parent to parent until it reaches the top (climb.ts), and is cached on the way back (reads.ts).
 * A live query climbs likewise, and the top then collects partial answers down the same edges (live.ts).
 */
import { PeerstatError } from '../../errors.ts'
import type { Need } from '../../query/inquiry.ts'
import type { RelationDefinition } from '../../synopsis/definition.ts'
import type { Synopsis } from '../../synopsis/synopsis.ts'
import { BUSY, OK, type Read, type Request, type Respond } from '../messages.ts'
import { MAX_BUDGET_MS, type OnFetched, type Placement, type PlacementContext, type Role } from '../placement.ts'
import type { Peer } from '../ports.ts'
import type { Allowance } from './children.ts'
import { Climb } from './climb.ts'
import { type OnOutcome, replyOf } from './gathering.ts'
import { NO_ROOM } from './host.ts'
import { LiveQueries, MAX_LIVE_QUERIES } from './live.ts'
import { Reads } from './reads.ts'
import { Station } from './station.ts'

/** Relations that a node hosts or is asked about at one time, and those that one peer may have brought to it. */
export const MAX_STATIONS = 2048
export const MAX_STATIONS_OF_PEER = 512
/** The synopses of all children together. */
export const MAX_HOSTED_BYTES = 512 * 2 ** 20

export class Funnel implements Placement, Allowance {
  freeBytes = MAX_HOSTED_BYTES
  private readonly context: PlacementContext
  private readonly stations = new Map<string, Station>()
  /** Who brought each relation here, unless this node did. */
  private openers: Map<string, string> | undefined = undefined
  private reads: Reads | undefined = undefined
  private live: LiveQueries | undefined = undefined
  private climbing = 0

  constructor(context: PlacementContext) {
    this.context = context
  }

  publish(definition: RelationDefinition, synopsis: Synopsis, done: () => void): void {
    this.station(definition.name).publish(synopsis, done)
  }

  withdraw(relation: string, done: () => void): void {
    this.station(relation).publish(undefined, done)
  }

  fetch(need: Need, _definition: RelationDefinition | undefined, timeoutMs: number, done: OnFetched): void {
    const { ports } = this.context
    const asked =
      need.source === 'live'
        ? { plan: need.plan, query: ports.random() + ports.random() / 2 ** 32, topics: [] }
        : { query: 0, topics: need.topics ?? [] }
    const read: Read = { kind: 'read', relation: need.relation, budgetMs: timeoutMs, peers: [], hops: 0, ...asked }
    this.read(this.station(need.relation), ports.self, read, (outcome) => {
      done(
        outcome === 'busy'
          ? new PeerstatError('limit', 'The network is running as many queries as it allows. Ask again in a moment.')
          : outcome,
      )
    })
  }

  receive(from: Peer, request: Request, respond: Respond): void {
    if (!('relation' in request)) return
    const opens = request.kind !== 'withdraw' && request.kind !== 'dismiss'
    const station = this.stations.get(request.relation) ?? (opens ? this.openFor(from, request.relation) : undefined)
    if (station === undefined) {
      respond(!opens ? OK : request.kind === 'offer' ? NO_ROOM : BUSY)
      return
    }
    if (request.kind === 'offer') respond(station.takeOffer(from, request))
    else if (request.kind === 'checkIn') respond(station.takeCheckIn(from, request))
    else if (request.kind === 'read') this.read(station, from, bounded(request), (outcome) => respond(replyOf(outcome)))
    else if (request.kind === 'collect')
      this.liveQueries().collect(station, from, bounded(request), (outcome) => respond(replyOf(outcome)))
    else {
      if (request.kind === 'withdraw') station.takeWithdrawal(from, request)
      if (request.kind === 'dismiss') station.dismissedBy(from, request.peers)
      respond(OK)
    }
  }

  tick(): void {
    if (this.reads?.idle) this.reads = undefined
    if (this.live?.idle) this.live = undefined
    for (const station of this.stations.values()) {
      station.tick()
      if (station.active || station.links.length > 0 || !station.scout.idle) continue
      this.stations.delete(station.relation)
      this.openers?.delete(station.relation)
    }
  }

  peerFound(peer: Peer): void {
    for (const station of this.stations.values()) station.peerFound(peer)
  }

  peerLost(peer: Peer): void {
    for (const station of this.stations.values()) station.peerLost(peer)
  }

  neighbours(): Peer[] {
    return [...this.stations.values()].flatMap((station) => [
      ...station.parents,
      ...(station.children?.all().map(({ peer }) => peer) ?? []),
    ])
  }

  roles(): Role[] {
    const active = [...this.stations.values()].filter((station) => station.active)
    return active.map((station) => station.role('funnel', station.parents))
  }

  private read(station: Station, from: Peer, read: Read, done: OnOutcome): void {
    if (read.plan === undefined) {
      this.reads ??= new Reads(this.context.ports)
      this.reads.read(station, read, done)
      return
    }
    if (this.climbing >= MAX_LIVE_QUERIES) {
      done('busy')
      return
    }
    const { relation, plan, query } = read
    const local = (budgetMs: number, answer: OnOutcome): void =>
      this.liveQueries().collect(station, from, { kind: 'collect', relation, plan, query, budgetMs }, answer)
    this.climbing++
    new Climb(station, read, local, (outcome) => {
      this.climbing--
      done(outcome)
    }).advance()
  }

  private liveQueries(): LiveQueries {
    this.live ??= new LiveQueries(this.context.ports)
    return this.live
  }

  private station(relation: string): Station {
    const station = this.stations.get(relation) ?? new Station(this.context, relation, this)
    this.stations.set(relation, station)
    return station
  }

  private openFor(peer: Peer, relation: string): Station | undefined {
    this.openers ??= new Map()
    let opened = 0
    for (const opener of this.openers.values()) if (opener === peer.id) opened++
    if (opened >= MAX_STATIONS_OF_PEER)
      this.context.ports.blame(peer, `it named more than ${MAX_STATIONS_OF_PEER} relations`)
    if (opened >= MAX_STATIONS_OF_PEER || this.stations.size >= MAX_STATIONS) return undefined
    this.openers.set(relation, peer.id)
    return this.station(relation)
  }
}

function bounded<R extends { readonly budgetMs: number }>(request: R): R {
  return request.budgetMs > MAX_BUDGET_MS ? { ...request, budgetMs: MAX_BUDGET_MS } : request
}
