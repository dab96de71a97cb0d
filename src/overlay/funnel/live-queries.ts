import type { SynopsisResult } from '../../synopsis/request.ts'
import type { Synopsis } from '../../synopsis/synopsis.ts'
import { budgetForNextHop, EMPTY_RESULT, mergeResults, type OnResult, resultOf } from '../hosting/results.ts'
import type { Collect } from '../messages.ts'
import type { Ports, Timer } from '../ports.ts'
import type { Peer } from '../position.ts'
import type { FunnelNode } from './funnel-node.ts'

/** Live queries that a node runs at once. A parent relays everyone's queries, so one peer may have half of them. */
export const MAX_LIVE_QUERIES = 128
export const MAX_LIVE_QUERIES_OF_PEER = 64
/** Requests that may wait for one query: those of two parents, or at the top one for each route by which it came. */
const MAX_WAITERS = 64
/** Finished queries are kept for a second parent that asks late. */
const MAX_FINISHED = 16

/** One live query at one node: its own partial answer and those of its children. */
class LiveCollector {
  readonly opener: string
  private readonly ports: Ports
  private readonly waiters = new Map<OnResult, Timer>()
  private results: SynopsisResult[] = []
  /** The holders below this node that have not been heard of, while they are few enough to be named. */
  private missing: Set<string> | undefined = undefined
  private pending = 0
  private whole = true
  private readonly onFinished: () => void

  constructor(ports: Ports, opener: string, onFinished: () => void) {
    this.ports = ports
    this.opener = opener
    this.onFinished = onFinished
  }

  start(node: FunnelNode, collect: Collect): void {
    const { ports } = this
    const { relation, plan = new Uint8Array(0), budgetMs } = collect
    const children = node.children?.all() ?? []
    const sources = [...children.map(({ synopsis }) => synopsis), ...(node.own ? [node.own] : [])]
    if (sources.every(({ roster }) => roster !== 'crowd')) this.missing = new Set(sources.flatMap(holdersOf))
    this.pending = sources.length
    const request: Collect = { ...collect, budgetMs: budgetForNextHop(budgetMs) }
    for (const { peer } of children) {
      ports.request(
        peer,
        request,
        budgetMs,
        (reply, bytes) => this.pending > 0 && this.take(resultOf(ports, peer, reply, bytes)),
      )
    }
    if (node.own)
      ports.evaluate(
        relation,
        plan,
        budgetMs,
        (synopsis) => this.pending > 0 && this.take(synopsis && { ...EMPTY_RESULT, synopsis }),
      )
    if (sources.length === 0) this.onFinished()
  }

  /** Waits for the partial answer. At its own deadline, a waiter gets whatever has been collected. */
  wait(budgetMs: number, done: OnResult): void {
    if (this.pending === 0) done(this.result())
    else if (this.waiters.size === MAX_WAITERS) done('busy')
    else
      this.waiters.set(
        done,
        this.ports.after(budgetMs, () => this.waiters.delete(done) && done(this.result())),
      )
  }

  private take(result: SynopsisResult | undefined): void {
    this.whole &&= result?.complete ?? false
    if (result) this.results.push({ ...result, hops: 0 })
    if (result) for (const holder of holdersOf(result.synopsis)) this.missing?.delete(holder)
    // A child that fails does no harm if it only relayed, since its holders have a second parent.
    if (this.missing?.size === 0) this.whole = true
    this.pending = this.missing?.size === 0 ? 0 : this.pending - 1
    if (this.pending > 0) return
    this.onFinished()
    for (const [done, deadline] of this.waiters) {
      deadline.cancel()
      done(this.result())
    }
    this.waiters.clear()
  }

  private result(): SynopsisResult {
    const merged = mergeResults(this.results, this.pending === 0 && this.whole)
    this.results = [merged]
    return merged
  }
}

function holdersOf({ roster }: Synopsis): string[] {
  return roster === 'crowd' ? [] : roster.map(({ high, low }) => `${high}:${low}`)
}

/**
 * Live queries at one node. The top sends the plan down the funnel's own edges and the partial answers come back up
 * as the replies, so only holders and their hosts hear of a query, and none depends on a gossip mesh having formed.
 */
export class LiveQueries {
  private readonly ports: Ports
  private readonly running = new Map<string, LiveCollector>()
  private readonly finished = new Map<string, LiveCollector>()

  constructor(ports: Ports) {
    this.ports = ports
  }

  get idle(): boolean {
    return this.running.size === 0
  }

  collect(node: FunnelNode, from: Peer, collect: Collect, done: OnResult): void {
    const key = `${collect.query} ${collect.relation}`
    const known = this.running.get(key) ?? this.finished.get(key)
    if (known) {
      known.wait(collect.budgetMs, done)
      return
    }
    const ofPeer = [...this.running.values()].filter(({ opener }) => opener === from.id).length
    if (ofPeer >= MAX_LIVE_QUERIES_OF_PEER || this.running.size >= MAX_LIVE_QUERIES) {
      done('busy')
      return
    }
    const collector = new LiveCollector(this.ports, from.id, () => {
      this.running.delete(key)
      this.finished.set(key, collector)
      for (const oldest of this.finished.keys()) if (this.finished.size > MAX_FINISHED) this.finished.delete(oldest)
    })
    this.running.set(key, collector)
    collector.start(node, collect)
    collector.wait(collect.budgetMs, done)
  }
}
