/**
 * The paper's baseline (its section 3.1): every holder sends its synopsis to the node nearest a rendezvous id, and a
 * reader asks that node. A holder keeps its copy there current (delivery.ts), the host merges the copies (seat.ts), and
 * a read walks to it (visit.ts). Leases, deltas and synopses are the funnel's own, so the two differ only in shape.
 *
 * With several rendezvous ids, replication is `simple` (a holder picks one, and a reader visits all) or `proactive`
 * (a holder sends to all, and a reader picks one). These are the meanings in the paper's evaluation, section 6.2.1.
 */
import { PeerstatError } from '../../errors.ts'
import type { Need } from '../../query/inquiry.ts'
import { malformed } from '../../sketch/bytes.ts'
import type { RelationDefinition } from '../../synopsis/definition.ts'
import type { Synopsis } from '../../synopsis/synopsis.ts'
import type { Allowance } from '../funnel/children.ts'
import { MAX_HOSTED_BYTES } from '../funnel/funnel.ts'
import { mergeOutcomes, type Outcome } from '../funnel/gathering.ts'
import { NO_ROOM } from '../funnel/host.ts'
import { BUSY, OK, type Request, type Respond } from '../messages.ts'
import { countdown, type OnFetched, type Placement, type PlacementContext, type Role } from '../placement.ts'
import type { Peer } from '../ports.ts'
import { anchorOf } from '../position.ts'
import { Delivery } from './delivery.ts'
import { nameOf, type Replica } from './replica.ts'
import { Seat } from './seat.ts'
import { visit } from './visit.ts'

/** As in the paper's figure 16. */
export const REPLICAS = 50
/** Rendezvous ids that peers may have brought to a node at one time. */
export const MAX_SEATS = 16_384
/** How long `publish` waits for the hosts. */
const PUBLISH_WAIT_MS = 2000

export type Replication = 'none' | 'simple' | 'proactive'

export class Rendezvous implements Placement, Allowance {
  freeBytes = MAX_HOSTED_BYTES
  private readonly context: PlacementContext
  private readonly name: string
  private readonly replication: Replication
  private readonly replicas: number
  private readonly seats = new Map<string, Seat>()
  /** By relation. */
  private readonly deliveries = new Map<string, readonly Delivery[]>()
  /** A restarted node must not repeat revisions that a host remembers, so they start at random. */
  private revision: number
  private readonly openSeat = (replica: Replica): Seat => {
    const seat = this.seats.get(nameOf(replica)) ?? new Seat(this.context, replica, this)
    this.seats.set(nameOf(replica), seat)
    return seat
  }

  constructor(context: PlacementContext, name: string, replication: Replication) {
    this.context = context
    this.name = name
    this.replication = replication
    this.replicas = replication === 'none' ? 1 : REPLICAS
    this.revision = Math.floor(context.ports.random() * 2 ** 27)
  }

  publish({ name }: RelationDefinition, synopsis: Synopsis, done: () => void): void {
    const deliveries =
      this.deliveries.get(name) ??
      this.choose(name, this.replication === 'proactive').map((to) => new Delivery(this.context, to, this.openSeat))
    this.deliveries.set(name, deliveries)
    const finish = countdown(1, () => {
      deadline.cancel()
      done()
    })
    const deadline = this.context.ports.after(PUBLISH_WAIT_MS, finish)
    const delivered = countdown(deliveries.length, finish)
    this.revision++
    for (const delivery of deliveries) delivery.publish(synopsis, this.revision, delivered)
  }

  withdraw(relation: string, done: () => void): void {
    const deliveries = this.deliveries.get(relation) ?? []
    const withdrawn = countdown(deliveries.length, done)
    this.deliveries.delete(relation)
    for (const delivery of deliveries) delivery.withdraw(withdrawn)
  }

  fetch(need: Need, _definition: RelationDefinition | undefined, timeoutMs: number, done: OnFetched): void {
    if (need.source === 'live') {
      done(noLiveQueries(need.relation, this.name))
      return
    }
    const replicas = this.choose(need.relation, this.replication === 'simple')
    const outcomes: Outcome[] = []
    const read = { kind: 'read', topics: need.topics ?? [], query: 0, budgetMs: timeoutMs, peers: [], hops: 0 } as const
    for (const replica of replicas) {
      visit(this.context, { ...read, ...replica }, this.openSeat, (outcome) => {
        if (outcomes.push(outcome) < replicas.length) return
        const complete = outcomes.every((one) => one.complete)
        done(mergeOutcomes(outcomes, complete))
      })
    }
  }

  receive(from: Peer, request: Request, respond: Respond): void {
    if (!('relation' in request)) return
    const index = ('replica' in request && request.replica) || 0
    if (index >= this.replicas) throw malformed('there is no such replica')
    const replica = { placement: this.name, relation: request.relation, replica: index }
    if (request.kind === 'withdraw' || request.kind === 'dismiss') {
      const delivery = this.deliveries.get(request.relation)?.find((one) => one.replica.replica === index)
      if (request.kind === 'dismiss') delivery?.dismissedBy(from, request.peers)
      else this.seats.get(nameOf(replica))?.takeWithdrawal(from, request)
      respond(OK)
    } else if (this.seats.size >= MAX_SEATS && !this.seats.has(nameOf(replica))) {
      respond(request.kind === 'offer' ? NO_ROOM : BUSY)
    } else if (request.kind === 'offer') {
      const seat = this.openSeat(replica)
      const referral = seat.referral(request.peers)
      if (referral) seat.dropChild(from)
      respond(referral ?? seat.takeOffer(from, request))
    } else if (request.kind === 'read') this.openSeat(replica).read(request, respond)
    else if (request.kind === 'checkIn') respond(this.openSeat(replica).rivals.answer(from, request))
    else throw malformed(`${this.name} has no such request`)
  }

  tick(): void {
    for (const [name, seat] of this.seats) {
      seat.tick()
      if (seat.idle) this.seats.delete(name)
    }
    for (const delivery of this.allDeliveries()) delivery.tick()
  }

  peerFound(peer: Peer): void {
    if (this.seats.size === 0) return
    for (const seat of this.seats.values()) seat.peerFound(peer)
    for (const delivery of this.allDeliveries()) delivery.review()
  }

  peerLost(peer: Peer): void {
    for (const seat of this.seats.values()) seat.peerLost(peer)
    for (const delivery of this.allDeliveries()) delivery.dismissedBy(peer, undefined)
  }

  neighbours(): Peer[] {
    const children = [...this.seats.values()].flatMap((seat) => seat.children?.all() ?? [])
    return [...children, ...this.allDeliveries().flatMap(({ link }) => link ?? [])].map(({ peer }) => peer)
  }

  /** One for each relation, whatever the number of its replicas here. */
  roles(): Role[] {
    const hosted = [...this.seats.values()].filter(({ active }) => active)
    const relations = new Set([...this.deliveries.keys(), ...hosted.map(({ replica }) => replica.relation)])
    return Array.from(relations, (relation) => {
      const seats = hosted.filter(({ replica }) => replica.relation === relation)
      const deliveries = this.deliveries.get(relation) ?? []
      return {
        relation,
        placement: this.name,
        holder: deliveries.length > 0,
        parents: [...new Set(deliveries.flatMap(({ link }) => link?.peer.id ?? []))],
        children: [...new Set(seats.flatMap((seat) => seat.role(this.name, []).children))],
        sharedBits: Math.clz32(this.context.ports.self.high ^ anchorOf(relation).high),
      }
    })
  }

  private allDeliveries(): Delivery[] {
    return [...this.deliveries.values()].flat()
  }

  /** All of a relation's replicas, or one at random. */
  private choose(relation: string, all: boolean): Replica[] {
    const indexes = all ? [...Array(this.replicas).keys()] : [Math.floor(this.context.ports.random() * this.replicas)]
    return indexes.map((replica) => ({ placement: this.name, relation, replica }))
  }
}

export function noLiveQueries(relation: string, placement: string): PeerstatError {
  return new PeerstatError(
    'unsupported',
    `This needs a live query, and "${relation}" uses the placement ${placement}, which has none. ` +
      'Ask what the catalog can answer, or load the relation with --placement funnel.',
  )
}
