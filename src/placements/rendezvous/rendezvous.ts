/**
 * The paper's baseline (its section 3.1): every holder sends its synopsis to the node nearest a rendezvous id, and a
 * reader asks that node. Leases, deltas and synopses are the same as the funnel's, so the two differ only in shape.
 *
 *   replica.ts           A relation's rendezvous ids
 *   publication.ts       The holder's side: keeps its synopsis current at the host of one id
 *   rendezvous-host.ts   The host's side: merges the holders' synopses, and answers reads
 *   read-replica.ts      The reader's side
 *   host-search.ts       The iterative route to a host, which offers and reads share
 *   nearer-peers.ts      How a node finds out whether it is the host
 *
 * An offer or a read goes to the nearest peer that its sender knows. That peer either is the host or refers the sender
 * to nearer peers. A node is the host only while it knows of no nearer live peer; when it learns of such a peer, it
 * sends its holders there. A host keeps another node's synopsis only while the holder renews the lease.
 *
 * With several rendezvous ids, replication is `simple` (a holder picks one id, and a reader reads all) or `proactive`
 * (a holder sends to all, and a reader picks one). These are the meanings in the paper's evaluation, section 6.2.1.
 */

import { PeerstatError } from '../../errors.ts'
import { MAX_HOSTED_BYTES } from '../../overlay/funnel/funnel.ts'
import type { MemoryBudget } from '../../overlay/hosting/children.ts'
import { NO_ROOM } from '../../overlay/hosting/host.ts'
import { mergeResults } from '../../overlay/hosting/results.ts'
import { BUSY, OK, type Request, type Respond } from '../../overlay/messages.ts'
import {
  countdown,
  type OnSynopsis,
  type Placement,
  type PlacementContext,
  type Role,
} from '../../overlay/placement.ts'
import { anchorOf, type Peer, sharedBitsOf } from '../../overlay/position.ts'
import { malformed } from '../../sketch/bytes.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { SynopsisRequest, SynopsisResult } from '../../synopsis/request.ts'
import type { Synopsis } from '../../synopsis/synopsis.ts'
import { Publication } from './publication.ts'
import { readReplica } from './read-replica.ts'
import { RendezvousHost } from './rendezvous-host.ts'
import { nameOf, type Replica } from './replica.ts'

/** The number of rendezvous ids of a replicated relation, as in the paper's figure 16. */
export const REPLICAS = 50
/** A node refuses peers' requests for new rendezvous ids while it keeps state for this many. */
const MAX_HOSTED_REPLICAS = 16_384
/** How long `publish` waits for the hosts. */
const PUBLISH_WAIT_MS = 2000

export type Replication = 'none' | 'simple' | 'proactive'

export class Rendezvous implements Placement, MemoryBudget {
  freeBytes = MAX_HOSTED_BYTES
  private readonly context: PlacementContext
  private readonly name: string
  private readonly replication: Replication
  private readonly replicas: number
  private readonly hosts = new Map<string, RendezvousHost>()
  /** This node's publications by relation, one for each replica that it sends to. */
  private readonly publications = new Map<string, readonly Publication[]>()
  /** Revisions start at a random number, so that a restarted node does not repeat a revision that a host remembers. */
  private revision: number
  private readonly openHost = (replica: Replica): RendezvousHost => {
    const host = this.hosts.get(nameOf(replica)) ?? new RendezvousHost(this.context, replica, this)
    this.hosts.set(nameOf(replica), host)
    return host
  }

  constructor(context: PlacementContext, name: string, replication: Replication) {
    this.context = context
    this.name = name
    this.replication = replication
    this.replicas = replication === 'none' ? 1 : REPLICAS
    this.revision = Math.floor(context.ports.random() * 2 ** 27)
  }

  publish({ name }: RelationDefinition, synopsis: Synopsis, done: () => void): void {
    const publications =
      this.publications.get(name) ??
      this.chooseReplicas(name, this.replication === 'proactive').map(
        (to) => new Publication(this.context, to, this.openHost),
      )
    this.publications.set(name, publications)
    const finish = countdown(1, () => {
      deadline.cancel()
      done()
    })
    const deadline = this.context.ports.after(PUBLISH_WAIT_MS, finish)
    const published = countdown(publications.length, finish)
    this.revision++
    for (const publication of publications) publication.publish(synopsis, this.revision, published)
  }

  withdraw(relation: string, done: () => void): void {
    const publications = this.publications.get(relation) ?? []
    const withdrawn = countdown(publications.length, done)
    this.publications.delete(relation)
    for (const publication of publications) publication.withdraw(withdrawn)
  }

  fetch(
    request: SynopsisRequest,
    _definition: RelationDefinition | undefined,
    timeoutMs: number,
    done: OnSynopsis,
  ): void {
    if (request.source === 'live') {
      done(noLiveQueries(request.relation, this.name))
      return
    }
    const replicas = this.chooseReplicas(request.relation, this.replication === 'simple')
    const results: SynopsisResult[] = []
    const read = {
      kind: 'read',
      topics: request.topics ?? [],
      query: 0,
      budgetMs: timeoutMs,
      peers: [],
      hops: 0,
    } as const
    for (const replica of replicas) {
      readReplica(this.context, { ...read, ...replica }, this.openHost, (result) => {
        if (results.push(result) < replicas.length) return
        const complete = results.every((one) => one.complete)
        done(mergeResults(results, complete))
      })
    }
  }

  receive(from: Peer, request: Request, respond: Respond): void {
    if (!('relation' in request)) return
    const index = ('replica' in request && request.replica) || 0
    if (index >= this.replicas) throw malformed('there is no such replica')
    const replica = { placement: this.name, relation: request.relation, replica: index }
    if (request.kind === 'withdraw' || request.kind === 'dismiss') {
      const publication = this.publications.get(request.relation)?.find((one) => one.replica.replica === index)
      if (request.kind === 'dismiss') publication?.dismissedBy(from, request.peers)
      else this.hosts.get(nameOf(replica))?.takeWithdrawal(from, request)
      respond(OK)
    } else if (this.hosts.size >= MAX_HOSTED_REPLICAS && !this.hosts.has(nameOf(replica))) {
      respond(request.kind === 'offer' ? NO_ROOM : BUSY)
    } else if (request.kind === 'offer') {
      const host = this.openHost(replica)
      const referral = host.referral(request.peers)
      if (referral) host.dropChild(from)
      respond(referral ?? host.takeOffer(from, request))
    } else if (request.kind === 'read') this.openHost(replica).read(request, respond)
    else if (request.kind === 'checkIn') respond(this.openHost(replica).nearerPeers.answerCheckIn(from, request))
    else throw malformed(`${this.name} has no such request`)
  }

  tick(): void {
    for (const [name, host] of this.hosts) {
      host.tick()
      if (host.idle) this.hosts.delete(name)
    }
    for (const publication of this.allPublications()) publication.tick()
  }

  peerFound(peer: Peer): void {
    if (this.hosts.size === 0) return
    for (const host of this.hosts.values()) host.peerFound(peer)
    for (const publication of this.allPublications()) publication.recheckHost()
  }

  peerLost(peer: Peer): void {
    for (const host of this.hosts.values()) host.peerLost(peer)
    for (const publication of this.allPublications()) publication.dismissedBy(peer, undefined)
  }

  neighbours(): Peer[] {
    const children = [...this.hosts.values()].flatMap((host) => host.children?.all() ?? [])
    return [...children, ...this.allPublications().flatMap(({ link }) => link ?? [])].map(({ peer }) => peer)
  }

  /** Returns one role for each relation, however many of the relation's replicas this node hosts. */
  roles(): Role[] {
    const hosted = [...this.hosts.values()].filter(({ active }) => active)
    const relations = new Set([...this.publications.keys(), ...hosted.map(({ replica }) => replica.relation)])
    return Array.from(relations, (relation) => {
      const hosts = hosted.filter(({ replica }) => replica.relation === relation)
      const publications = this.publications.get(relation) ?? []
      return {
        relation,
        placement: this.name,
        holder: publications.length > 0,
        parents: [...new Set(publications.flatMap(({ link }) => link?.peer.id ?? []))],
        children: [...new Set(hosts.flatMap((host) => host.role(this.name, []).children))],
        sharedBits: sharedBitsOf(this.context.ports.self, anchorOf(relation)),
      }
    })
  }

  private allPublications(): Publication[] {
    return [...this.publications.values()].flat()
  }

  /** Returns all of a relation's replicas, or one replica at random. */
  private chooseReplicas(relation: string, all: boolean): Replica[] {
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
