import { isNoPlan } from '../../synopsis/request.ts'
import { EMPTY_SUBTOTAL } from '../../synopsis/subtotal/subtotal.ts'
import { type Abandon, EMPTY_RESULT, type OnResult } from '../hosting/results.ts'
import type { Collect } from '../messages.ts'
import type { Peer } from '../position.ts'
import type { FunnelNode } from './funnel-node.ts'
import { LiveCollector } from './live-collector.ts'

/** Live queries that a node runs at once. A parent relays everyone's queries, so one peer may have half of them. */
export const MAX_LIVE_QUERIES = 128
export const MAX_LIVE_QUERIES_OF_PEER = 64
/** Finished queries are kept for a second parent that asks late. */
const MAX_FINISHED = 16
/** If the finished queries together take more memory than this, only the newest is kept. */
const MAX_FINISHED_BYTES = 64 * 2 ** 20
const MAX_CLAIMS = 16_384
/** A claim outlasts the node's own deadline by more than all hosts above it have kept back of theirs. */
const CLAIM_MARGIN_MS = 15_000

/**
 * Live queries at one node. The top sends the plan down the funnel's own edges and the partial answers come back up
 * as the replies, so only holders and their hosts hear of a query, and none depends on a gossip mesh having formed.
 */
export class LiveQueries {
  private readonly running = new Map<string, LiveCollector>()
  private readonly finished = new Map<string, { readonly collector: LiveCollector; readonly bytes: number }>()
  /** For each query with subtotals, the node that gets this one's, and until when a parent may still ask. */
  private readonly claims = new Map<string, { readonly claimant: string; readonly untilMs: number }>()
  /** Until this time, a query may come again whose claim has been dropped for lack of room. */
  private unsureUntilMs = 0

  /** Drops what is no longer needed, and returns whether anything is left. */
  tick(nowMs: number): boolean {
    if (this.running.size === 0) this.finished.clear()
    for (const [key, { untilMs }] of this.claims) if (untilMs < nowMs && !this.running.has(key)) this.claims.delete(key)
    return this.running.size + this.claims.size > 0 || nowMs < this.unsureUntilMs
  }

  /** The subtotal goes to the first `claimant` that asks, and again to the same one if it asks again. */
  collect(node: FunnelNode, from: Peer, collect: Collect, done: OnResult, claimant = from.id): Abandon | undefined {
    const { query, relation, plan, fullPlan, tree, alone, budgetMs } = collect
    const key = `${query} ${relation}${fullPlan ? ` ${alone ? 'alone' : tree}` : ''}`
    const nowMs = node.context.ports.now()
    const known = this.running.get(key) ?? this.finished.get(key)?.collector
    const claim = this.claims.get(key)
    const reply: OnResult =
      claim && claim.claimant !== claimant
        ? (result) => done(result === 'busy' ? result : { ...result, subtotal: EMPTY_SUBTOTAL })
        : done
    if (fullPlan && !alone && (known ? !claim : claim || nowMs < this.unsureUntilMs)) {
      // The subtotal may have been given away, so a second one must not be made.
      if (!isNoPlan(plan)) return this.collect(node, from, { ...collect, fullPlan: undefined }, reply)
      reply({ ...EMPTY_RESULT, complete: reply !== done })
      return undefined
    }
    if (known) return known.wait(budgetMs, reply)
    const ofPeer = [...this.running.values()].filter(({ opener }) => opener === from.id).length
    if (ofPeer >= MAX_LIVE_QUERIES_OF_PEER || this.running.size >= MAX_LIVE_QUERIES) {
      done('busy')
      return undefined
    }
    if (fullPlan && !alone) this.claim(key, claimant, nowMs + budgetMs + CLAIM_MARGIN_MS, nowMs)
    const collector = new LiveCollector(node, from.id, (how) => {
      this.running.delete(key)
      if (how === 'finished') this.keep(key, collector)
    })
    this.running.set(key, collector)
    collector.start(collect)
    return collector.wait(budgetMs, done)
  }

  private keep(key: string, collector: LiveCollector): void {
    this.finished.set(key, { collector, bytes: collector.memoryBytes })
    let total = [...this.finished.values()].reduce((sum, { bytes }) => sum + bytes, 0)
    for (const [oldest, { bytes }] of this.finished) {
      if (oldest === key || (this.finished.size <= MAX_FINISHED && total <= MAX_FINISHED_BYTES)) return
      this.finished.delete(oldest)
      total -= bytes
    }
  }

  private claim(key: string, claimant: string, untilMs: number, nowMs: number): void {
    this.claims.set(key, { claimant, untilMs })
    for (const [oldest, claim] of this.claims) {
      if (this.claims.size <= MAX_CLAIMS) return
      this.claims.delete(oldest)
      if (claim.untilMs > nowMs) this.unsureUntilMs = Math.max(this.unsureUntilMs, claim.untilMs)
    }
  }
}
