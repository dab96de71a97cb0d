import type { OnResult } from '../hosting/results.ts'
import type { Collect } from '../messages.ts'
import type { Peer } from '../position.ts'
import type { FunnelNode } from './funnel-node.ts'
import { LiveCollector } from './live-collector.ts'

/** Live queries that a node runs at once. A parent relays everyone's queries, so one peer may have half of them. */
export const MAX_LIVE_QUERIES = 128
export const MAX_LIVE_QUERIES_OF_PEER = 64
/** Finished queries are kept for a second parent that asks late. */
const MAX_FINISHED = 16

/**
 * Live queries at one node. The top sends the plan down the funnel's own edges and the partial answers come back up
 * as the replies, so only holders and their hosts hear of a query, and none depends on a gossip mesh having formed.
 */
export class LiveQueries {
  private readonly running = new Map<string, LiveCollector>()
  private readonly finished = new Map<string, LiveCollector>()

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
    const collector = new LiveCollector(node, from.id, () => {
      this.running.delete(key)
      this.finished.set(key, collector)
      for (const oldest of this.finished.keys()) if (this.finished.size > MAX_FINISHED) this.finished.delete(oldest)
    })
    this.running.set(key, collector)
    collector.start(collect)
    collector.wait(collect.budgetMs, done)
  }
}
