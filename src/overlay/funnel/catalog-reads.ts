import { BoundedMap } from '../../bounded-map.ts'
import type { SynopsisResult } from '../../synopsis/request.ts'
import { memoryBytes, selectTopics } from '../../synopsis/synopsis.ts'
import { EMPTY_RESULT, type OnResult } from '../hosting/results.ts'
import type { Read } from '../messages.ts'
import type { Ports } from '../ports.ts'
import type { FunnelNode } from './funnel-node.ts'
import { UpwardRead } from './upward-read.ts'

/**
 * The longest that a result may sit in caches, summed over the path. With one hold-down, this keeps a change visible
 * everywhere within 3 s in a small network.
 */
const MAX_AGE_MS = 1000
const MAX_CACHED = 64
const MAX_CACHED_BYTES = 4 * 2 ** 20
const MAX_IN_FLIGHT = 512
const MAX_WAITERS = 1024

interface Cached {
  readonly result: SynopsisResult
  /** When the top read the result, on this node's clock. */
  readonly bornMs: number
  readonly changes: number
}

interface SharedRead {
  readonly waiters: OnResult[]
  readonly changes: number
  readonly deadlineMs: number
}

/** The reads of standing synopses that pass through one node: cached for a moment, and shared while in flight. */
export class CatalogReads {
  private readonly ports: Ports
  private readonly cache = new BoundedMap<string, Cached>(MAX_CACHED)
  private readonly sharedReads = new Map<string, SharedRead>()
  private inFlight = 0

  constructor(ports: Ports) {
    this.ports = ports
  }

  get idle(): boolean {
    return this.inFlight === 0
  }

  read(node: FunnelNode, read: Read, done: OnResult): void {
    const nowMs = this.ports.now()
    // A read that was passed back must not wait on the one that caused it.
    const key = read.peers.length === 0 ? JSON.stringify([read.relation, read.topics]) : undefined
    const cached = key === undefined ? undefined : this.cache.get(key)
    if (
      cached?.changes === node.changes &&
      nowMs - cached.bornMs <= MAX_AGE_MS &&
      !lacksOnlineHolders(node, cached.result)
    ) {
      done({ ...cached.result, ageMs: nowMs - cached.bornMs, hops: 0, bytes: 0 })
      return
    }
    const shared = key === undefined ? undefined : this.sharedReads.get(key)
    if (
      shared?.changes === node.changes &&
      shared.deadlineMs <= nowMs + read.budgetMs &&
      shared.waiters.length < MAX_WAITERS
    ) {
      shared.waiters.push(done)
      return
    }
    if (this.inFlight === MAX_IN_FLIGHT) {
      done('busy')
      return
    }

    const started = { waiters: [done], changes: node.changes, deadlineMs: nowMs + read.budgetMs }
    if (key !== undefined) this.sharedReads.set(key, started)
    this.inFlight++
    const local = (_budgetMs: number, answer: OnResult): undefined => {
      answer({
        ...EMPTY_RESULT,
        synopsis: selectTopics(node.merged().synopsis, read.topics.length > 0 ? read.topics : undefined),
      })
    }
    new UpwardRead(node, read, local, (result) => {
      this.inFlight--
      if (key !== undefined && this.sharedReads.get(key) === started) this.sharedReads.delete(key)
      if (key !== undefined && result !== 'busy') this.remember(key, result, started.changes)
      for (const waiter of started.waiters) waiter(result)
    }).start()
  }

  private remember(key: string, result: SynopsisResult, changes: number): void {
    if (!result.complete || result.synopsis.parts.size === 0 || memoryBytes(result.synopsis) > MAX_CACHED_BYTES) return
    this.cache.set(key, { result, bornMs: this.ports.now() - result.ageMs, changes })
  }
}

/** Whether a result has fewer holders than are online, as it does for a moment after one has come back. */
function lacksOnlineHolders(
  { context: { members }, relation }: FunnelNode,
  { synopsis: { roster } }: SynopsisResult,
): boolean {
  if (roster === 'crowd') return false
  return roster.length < members.holdersOf(relation).filter((holder) => members.isOnline(holder)).length
}
