/**
 * The funnel: a relation's synopsis is merged on its way to the relation's anchor.
 *
 * Each holder picks two parents that are nearer the anchor (parent-finder.ts) and keeps their copies of its synopsis
 * current (hosting/parent-link.ts). A parent is a host: it keeps each child's synopsis under a lease (hosting/host.ts),
 * merges them with its own, and is in turn the child of two nearer nodes (funnel-node.ts). The nearest node, the top,
 * ends up with exactly the synopsis that one machine would have built, and the second nearest with all but the top's
 * own rows.
 *
 * A read goes from parent to parent until it reaches the top (upward-read.ts), and is cached on the way back
 * (catalog-reads.ts). If a parent is slow, it takes another route too (route-search.ts). A live query goes up likewise,
 * and the top then collects partial answers down the same edges (live-queries.ts, live-collector.ts). The
 * asker fetches the subtotals that were lost on the way from their holders (direct-collect.ts).
 *
 * Two invariants hold it together. Every parent is strictly nearer the anchor than its child, so there is no cycle.
 * Merging is idempotent, so it does no harm that everything arrives by several paths.
 */

import { PeerstatError } from '../../errors.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { unnestTotals } from '../../synopsis/nesting.ts'
import { isNoPlan, type SynopsisRequest, type SynopsisResult } from '../../synopsis/request.ts'
import { type Synopsis, selectTopics } from '../../synopsis/synopsis.ts'
import type { MemoryBudget } from '../hosting/children.ts'
import { NO_ROOM } from '../hosting/host.ts'
import { type Abandon, lacksOwn, NO_RESULT, type OnResult, replyOf, withOwn } from '../hosting/results.ts'
import { BUSY, OK, type Read, type Request, type Respond } from '../messages.ts'
import { ignore, MAX_BUDGET_MS, type OnSynopsis, type Placement, type Role } from '../placement.ts'
import type { Peer } from '../position.ts'
import { SmallMap } from '../small-map.ts'
import { CatalogReads } from './catalog-reads.ts'
import type { FunnelContext } from './context.ts'
import { collectMissing, collectOwn } from './direct-collect.ts'
import { FunnelNode } from './funnel-node.ts'
import { LiveQueries, MAX_LIVE_QUERIES } from './live-queries.ts'
import { type LocalAnswer, UpwardRead } from './upward-read.ts'

/** Relations that a node hosts or is asked about at one time, and those that one peer may have brought to it. */
export const MAX_HOSTED_RELATIONS = 2048
export const MAX_HOSTED_RELATIONS_OF_PEER = 512
/** The memory that the synopses of all children may take together. */
export const MAX_HOSTED_BYTES = 512 * 2 ** 20

export class Funnel implements Placement, MemoryBudget {
  freeBytes = MAX_HOSTED_BYTES
  private readonly context: FunnelContext
  /** This node's part in the funnel of each relation, by the relation's name. */
  private readonly nodes = new SmallMap<FunnelNode>()
  /** For each relation that a peer brought to this node, that peer's id. It bounds how many one peer may bring. */
  private openers: Map<string, string> | undefined = undefined
  private reads: CatalogReads | undefined = undefined
  private live: LiveQueries | undefined = undefined
  private liveReadsInFlight = 0

  constructor(context: FunnelContext) {
    this.context = context
  }

  publish(definition: RelationDefinition, synopsis: Synopsis, done: () => void): void {
    this.nodeOf(definition.name).publish(synopsis, done, definition.key.length === 0)
  }

  withdraw(relation: string, done: () => void): void {
    this.nodeOf(relation).publish(undefined, done)
  }

  fetch(
    request: SynopsisRequest,
    _definition: RelationDefinition | undefined,
    timeoutMs: number,
    done: OnSynopsis,
    signal?: AbortSignal,
  ): void {
    const { ports } = this.context
    if (request.source === 'catalog' || !ports.signQuery) this.ask(request, undefined, timeoutMs, done, signal)
    else
      ports.signQuery(request, timeoutMs, (signature) =>
        signal?.aborted ? done(NO_RESULT) : this.ask(request, signature, timeoutMs, done, signal),
      )
  }

  private ask(
    request: SynopsisRequest,
    signature: Uint8Array | undefined,
    timeoutMs: number,
    done: OnSynopsis,
    signal?: AbortSignal,
  ): void {
    const { ports } = this.context
    const asked =
      request.source === 'live'
        ? {
            plan: request.plan,
            fullPlan: request.fullPlan,
            asker: ports.self.id,
            signature,
            query: ports.random() + ports.random() / 2 ** 32,
            topics: [],
          }
        : { query: 0, topics: request.topics ?? [] }
    const read: Read = { kind: 'read', relation: request.relation, budgetMs: timeoutMs, peers: [], hops: 0, ...asked }
    const node = this.nodeOf(request.relation)
    const deadlineMs = ports.now() + timeoutMs
    const reading = new AbortableSteps(signal, done)
    reading.begin(() =>
      this.read(node, ports.self, read, (found) => {
        if (found === 'busy') {
          const message = 'The network is running as many queries as it allows. Ask again in a moment.'
          reading.end(new PeerstatError('limit', message))
          return
        }
        const { own } = node
        const reported = request.source === 'live' ? this.context.members.reportedAbsent() : []
        const result: SynopsisResult = { ...found, gone: [...(found.gone ?? []), ...reported] }
        const budgetMs = Math.floor(deadlineMs - ports.now())
        if (signal?.aborted) reading.end(result)
        else if (read.fullPlan && isNoPlan(read.plan)) {
          const { relation, plan, fullPlan, asker, query } = read
          const collect = { kind: 'collect', relation, plan, fullPlan, asker, signature, query, budgetMs } as const
          reading.begin(() => collectMissing(node, collect, result, reading.end))
        } else if (own === undefined || !lacksOwn(result, own)) reading.end(result)
        else if (request.source === 'catalog') reading.end(withOwn(result, selectTopics(own, request.topics)))
        else reading.begin(() => collectOwn(node, request.plan, signature, budgetMs, result, reading.end))
      }),
    )
  }

  receive(from: Peer, request: Request, respond: Respond): void {
    if (!('relation' in request)) return
    const opens = request.kind !== 'withdraw' && request.kind !== 'dismiss'
    const node = this.nodes.get(request.relation) ?? (opens ? this.openFor(from, request.relation) : undefined)
    if (node === undefined) {
      respond(!opens ? OK : request.kind === 'offer' ? NO_ROOM : BUSY)
      return
    }
    if (request.kind === 'offer') respond(node.takeOffer(from, request))
    else if (request.kind === 'checkIn') respond(node.takeCheckIn(from, request))
    else if (request.kind === 'read' || request.kind === 'collect') {
      const { peaks, liveness } = this.context
      const abandon =
        request.kind === 'read'
          ? this.read(node, from, bounded(request), (result) =>
              respond(replyOf(resultFor(request, result), peaks.toSend(node.relation))),
            )
          : this.liveQueries().collect(node, from, bounded(request), (result) => respond(replyOf(result)))
      if (abandon) liveness.onAbandoned(from, request.ticket, abandon)
    } else {
      if (request.kind === 'withdraw') node.takeWithdrawal(from, request)
      if (request.kind === 'dismiss') node.dismissedBy(from, request.peers)
      respond(OK)
    }
  }

  tick(): void {
    if (this.reads?.idle) this.reads = undefined
    if (!this.live?.tick(this.context.ports.now())) this.live = undefined
    for (const node of this.nodes.values()) {
      node.tick()
      if (node.active || node.links.length > 0 || !node.parentFinder.idle) continue
      this.nodes.delete(node.relation)
      this.openers?.delete(node.relation)
    }
  }

  peerFound(peer: Peer): void {
    for (const node of this.nodes.values()) node.peerFound(peer)
  }

  peerLost(peer: Peer): void {
    for (const node of this.nodes.values()) node.peerLost(peer)
  }

  neighbours(): Peer[] {
    return this.nodes
      .values()
      .flatMap((node) => [...node.parents, ...(node.children?.all().map(({ peer }) => peer) ?? [])])
  }

  roles(): Role[] {
    const active = this.nodes.values().filter((node) => node.active)
    return active.map((node) => node.role('funnel', node.parents))
  }

  /** A read of the catalog is cheap and may be shared, so only a live one can be abandoned. */
  private read(node: FunnelNode, from: Peer, read: Read, done: OnResult): Abandon | undefined {
    if (read.plan === undefined) {
      this.reads ??= new CatalogReads(this.context.ports)
      this.reads.read(node, read, done)
      return undefined
    }
    if (this.liveReadsInFlight >= MAX_LIVE_QUERIES) {
      done('busy')
      return undefined
    }
    const { relation, plan, fullPlan, asker, signature, query } = read
    const { self } = this.context.ports
    const tree = fullPlan && self.low >>> 0
    const collect = { kind: 'collect', relation, plan, fullPlan, asker, signature, query, tree } as const
    const local: LocalAnswer = (budgetMs, answer) =>
      this.liveQueries().collect(node, from, { ...collect, budgetMs }, answer, self.id)
    this.liveReadsInFlight++
    const upward = new UpwardRead(node, read, local, (result) => {
      this.liveReadsInFlight--
      done(result)
    })
    upward.start()
    return () => upward.abandon()
  }

  private liveQueries(): LiveQueries {
    this.live ??= new LiveQueries()
    return this.live
  }

  private nodeOf(relation: string): FunnelNode {
    const node = this.nodes.get(relation) ?? new FunnelNode(this.context, relation, this)
    this.nodes.set(relation, node)
    return node
  }

  private openFor(peer: Peer, relation: string): FunnelNode | undefined {
    this.openers ??= new Map()
    let opened = 0
    for (const opener of this.openers.values()) if (opener === peer.id) opened++
    if (opened >= MAX_HOSTED_RELATIONS_OF_PEER)
      this.context.ports.blame(peer, `it named more than ${MAX_HOSTED_RELATIONS_OF_PEER} relations`)
    if (opened >= MAX_HOSTED_RELATIONS_OF_PEER || this.nodes.size >= MAX_HOSTED_RELATIONS) return undefined
    this.openers.set(relation, peer.id)
    return this.nodeOf(relation)
  }
}

/** The steps of one fetch, which follow each other. When the signal aborts, all that have begun are abandoned. */
class AbortableSteps {
  private readonly signal: AbortSignal | undefined
  private readonly done: OnSynopsis
  private readonly begun: Abandon[] = []

  constructor(signal: AbortSignal | undefined, done: OnSynopsis) {
    this.signal = signal
    this.done = done
    signal?.addEventListener('abort', this.abandon)
  }

  begin(step: () => Abandon | undefined): void {
    this.begun.push(step() ?? ignore)
  }

  readonly end: OnSynopsis = (result) => {
    this.signal?.removeEventListener('abort', this.abandon)
    this.done(result)
  }

  private readonly abandon = (): void => {
    for (const abandon of this.begun) abandon()
  }
}

function resultFor({ takesNested }: Read, result: SynopsisResult | 'busy'): SynopsisResult | 'busy' {
  return takesNested || result === 'busy' ? result : { ...result, synopsis: unnestTotals(result.synopsis) }
}

function bounded<R extends { readonly budgetMs: number }>(request: R): R {
  return request.budgetMs > MAX_BUDGET_MS ? { ...request, budgetMs: MAX_BUDGET_MS } : request
}
