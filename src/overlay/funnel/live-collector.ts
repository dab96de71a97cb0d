import type { NodeId } from '../../synopsis/by-node.ts'
import type { SynopsisResult } from '../../synopsis/request.ts'
import { addSubtotals, EMPTY_SUBTOTAL, type Subtotal } from '../../synopsis/subtotal/subtotal.ts'
import { memoryBytes, type Synopsis } from '../../synopsis/synopsis.ts'
import type { Child } from '../hosting/children.ts'
import {
  type Abandon,
  BUSY_FAILURE,
  budgetForNextHop,
  EMPTY_RESULT,
  failedResult,
  mergeResults,
  NO_RESULT,
  type OnResult,
  resultOf,
} from '../hosting/results.ts'
import type { WatchedRequest } from '../liveness/watched-request.ts'
import type { Collect } from '../messages.ts'
import type { OnEvaluated, Timer } from '../ports.ts'
import type { FunnelNode } from './funnel-node.ts'

/** Requests that may wait for one query: those of two parents, or at the top one for each route by which it came. */
const MAX_WAITERS = 64

/**
 * One live query at one node: its own partial answer and those of its children. It ends when every holder below has
 * answered by some path, or when each child has answered or is silent.
 *
 * The result is complete if it has every holder that is taken to be present. A child that was silent from the start is
 * not, and the result names it as gone. The holders below that child still are, and must have come another way.
 *
 * The subtotals of the node and its children are added up, and go to the parent that asked first. The other parent gets
 * an empty one. A subtotal that is lost was awaited by some node, which then marks its own as not whole.
 *
 * When the last waiter abandons the query, so does this node: it stops its own scan, and tells its children.
 */
export class LiveCollector {
  readonly opener: string
  private readonly node: FunnelNode
  private readonly waiters = new Map<OnResult, Timer>()
  /** The sum so far, if the query asks for subtotals. */
  private subtotal: Subtotal | undefined = undefined
  private results: SynopsisResult[] = []
  /** The holders below this node that have not been heard of, while they are few enough to be named. */
  private missing: Set<string> | undefined = undefined
  private readonly asked = new Map<Child, WatchedRequest>()
  /** The work on this node's own rows, while it runs. */
  private scan: Timer | undefined = undefined
  /** False once a source has given less than all its holders. Another source may still have had them. */
  private whole = true
  private finished = false
  private readonly onEnded: (how: 'finished' | 'abandoned') => void

  constructor(node: FunnelNode, opener: string, onEnded: LiveCollector['onEnded']) {
    this.node = node
    this.opener = opener
    this.onEnded = onEnded
  }

  start(collect: Collect): void {
    const { ownRows: own, context } = this.node
    const { ports, liveness } = context
    const { relation, plan = new Uint8Array(0), fullPlan, asker, signature, alone, budgetMs } = collect
    const children = alone ? [] : (this.node.children?.all() ?? [])
    if (fullPlan) this.subtotal = { ...EMPTY_SUBTOTAL, whole: this.node.settled }
    const sources = [...children.map(({ synopsis }) => synopsis), ...(own ? [own] : [])]
    if (sources.every(({ roster }) => roster !== 'crowd')) this.missing = new Set(sources.flatMap(holdersOf))
    const request: Collect = { ...collect, budgetMs: budgetForNextHop(budgetMs) }
    for (const child of children) {
      const asked = liveness.ask(child.peer, request, budgetMs, {
        onChange: () => this.finishIfDone(),
        onReply: (reply, bytes) => {
          // A child that has been lost stays among those asked, and counts as silent.
          if (reply !== undefined || asked.state !== 'silent') {
            this.asked.delete(child)
            this.take(
              reply?.kind === 'busy'
                ? failedResult(child.peer, BUSY_FAILURE)
                : resultOf(ports, child.peer, reply, bytes),
            )
          }
          this.finishIfDone()
        },
      })
      this.asked.set(child, asked)
    }
    const onEvaluated: OnEvaluated = (partial, failure) => {
      this.scan = undefined
      if (partial) {
        const { subtotal, ...synopsis } = partial
        this.take({ ...EMPTY_RESULT, synopsis, subtotal })
      } else this.take(failedResult(ports.self, failure))
      this.finishIfDone()
    }
    this.scan = own && ports.evaluate(relation, fullPlan ?? plan, budgetMs, onEvaluated, asker, signature)
    this.finishIfDone()
  }

  /** Waits for the partial answer. At its own deadline, a waiter gets whatever has been collected. */
  wait(budgetMs: number, done: OnResult): Abandon | undefined {
    if (this.finished || this.waiters.size === MAX_WAITERS) {
      done(this.finished ? this.result() : 'busy')
      return undefined
    }
    const deadline = this.node.context.ports.after(budgetMs, () => this.waiters.delete(done) && done(this.result()))
    this.waiters.set(done, deadline)
    return () => {
      if (!this.waiters.delete(done)) return
      deadline.cancel()
      if (this.waiters.size === 0) this.abandon()
      done(NO_RESULT)
    }
  }

  /** About how much memory the result takes. */
  get memoryBytes(): number {
    const contentBytes = this.subtotal?.content?.memoryBytes ?? 0
    return this.results.reduce((sum, { synopsis }) => sum + memoryBytes(synopsis), contentBytes)
  }

  private abandon(): void {
    this.finished = true
    this.scan?.cancel()
    for (const request of this.asked.values()) request.abandon()
    this.onEnded('abandoned')
  }

  private take(result: SynopsisResult | undefined): void {
    this.whole &&= result?.complete ?? false
    this.add(result?.subtotal)
    if (result === undefined) return
    this.results.push({ ...result, subtotal: undefined, hops: 0 })
    for (const holder of holdersOf(result.synopsis)) this.missing?.delete(holder)
  }

  private add(share: Subtotal | undefined): void {
    this.subtotal &&= share ? addSubtotals(this.subtotal, share) : { ...this.subtotal, whole: false }
  }

  private finishIfDone(): void {
    if (this.finished) return
    const waiting = this.scan !== undefined || [...this.asked.values()].some(({ state }) => state !== 'silent')
    // A child that has yet to answer may have been given the subtotal of a holder that has been heard of.
    if (waiting && (this.subtotal || this.missing?.size !== 0)) return
    for (const [child, request] of this.asked) {
      if (request.state === 'silent') this.giveUp(child, request)
      request.cancel()
    }
    this.asked.clear()
    this.scan?.cancel()
    this.whole ||= this.missesOnlyTheGone()
    this.finished = true
    this.onEnded('finished')
    for (const [done, deadline] of this.waiters) {
      deadline.cancel()
      done(this.result())
    }
    this.waiters.clear()
  }

  /** A child that fell silent after it had begun the work was present, so the answer is incomplete without it. */
  private giveUp({ peer, synopsis }: Child, { acknowledged }: WatchedRequest): void {
    const alone = synopsis.roster !== 'crowd' && holdersOf(synopsis).every((holder) => holder === keyOf(peer))
    this.whole &&= alone && !acknowledged
    this.add(undefined)
    if (!acknowledged) this.results.push({ ...EMPTY_RESULT, gone: [peer] })
  }

  private missesOnlyTheGone(): boolean {
    if (this.missing === undefined) return false
    if (this.missing.size === 0) return true
    const reported = this.node.context.members.reportedAbsent()
    const gone = new Set([...this.results.flatMap((result) => result.gone ?? []), ...reported].map(keyOf))
    return [...this.missing].every((holder) => gone.has(holder))
  }

  private result(): SynopsisResult {
    const merged = mergeResults(this.results, this.finished && this.whole)
    this.results = [merged]
    return { ...merged, subtotal: this.subtotal && { ...this.subtotal, whole: this.subtotal.whole && this.finished } }
  }
}

function keyOf({ high, low }: NodeId): string {
  return `${high}:${low}`
}

function holdersOf({ roster }: Synopsis): string[] {
  return roster === 'crowd' ? [] : roster.map(keyOf)
}
