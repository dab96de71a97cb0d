import type { SynopsisResult } from '../../synopsis/request.ts'
import { type Abandon, budgetForNextHop, mergeResults, NO_RESULT, type OnResult, resultOf } from '../hosting/results.ts'
import type { Observer, WatchedRequest } from '../liveness/watched-request.ts'
import type { Read, Reply } from '../messages.ts'
import type { Timer } from '../ports.ts'
import { distance, type Peer } from '../position.ts'
import { MAX_PEERS_IN_MESSAGE } from '../wire/codec.ts'
import type { FunnelNode } from './funnel-node.ts'
import { RouteSearch } from './route-search.ts'

/**
 * A new top passes a read back at most twice: the earlier top is one of the next two nodes, or is reached through them.
 */
const MAX_PASSES_BACK = 2

/** Answers a read at the top. It returns nothing if it has answered at once. */
export type LocalAnswer = (budgetMs: number, done: OnResult) => Abandon | undefined

/**
 * One read on its way toward the anchor, at one node. It goes to a nearer peer if one answers. If there is none, this
 * node is the top, and `local` is the answer. A top that is new may not have been found by everyone yet, so it also
 * passes the read back to the next nearest peer.
 */
export class UpwardRead {
  private readonly node: FunnelNode
  private readonly read: Read
  private readonly local: LocalAnswer
  private abandonLocal: Abandon | undefined = undefined
  private readonly done: OnResult
  private readonly deadlineMs: number
  private readonly deadline: Timer
  private readonly upward: RouteSearch
  private back: RouteSearch | undefined = undefined
  /** Incomplete answers from nearer peers, or this node's own answer and that of the peer behind it. */
  private readonly results: SynopsisResult[] = []
  /** Of this node's own answer and the one from behind, those that are still to come. */
  private pending = 0
  private whole = true
  private refused = false
  private finished = false

  constructor(node: FunnelNode, read: Read, local: LocalAnswer, done: OnResult) {
    const { ports, liveness } = node.context
    this.node = node
    this.read = read
    this.local = local
    this.done = done
    this.deadlineMs = ports.now() + read.budgetMs
    this.deadline = ports.after(read.budgetMs, () => this.conclude(false))
    this.upward = new RouteSearch(liveness, {
      nextPeer: (tried) => this.nextNearer(tried),
      send: (peer, observer) => this.send(peer, read.peers, read.hops, observer),
      take: (peer, reply, bytes) => {
        const result = this.take(peer, reply, bytes)
        if (result?.complete) this.finish({ ...result, hops: result.hops + this.upward.asked.length - 1 })
        return result !== undefined
      },
      onEnd: () => (this.results.length > 0 ? this.finish(mergeResults(this.results, false)) : this.answerHere()),
    })
  }

  start(): void {
    this.upward.advance()
  }

  abandon(): void {
    this.upward.abandon()
    this.back?.abandon()
    this.finish(NO_RESULT)
    this.abandonLocal?.()
  }

  /** The next peer to ask: the nearer parent first, and a parent that has missed a refresh last. */
  private nextNearer(tried: readonly Peer[]): Peer | undefined {
    const { links, anchor, parentFinder } = this.node
    const failing = links.filter(({ failures }) => failures > 0).map(({ peer }) => peer)
    const taken = [...tried, ...this.read.peers]
    const open = (peer: Peer): boolean => !taken.some(({ id }) => id === peer.id)
    const parents = links.map(({ peer }) => peer).filter((peer) => open(peer) && !failing.includes(peer))
    parents.sort((a, b) => distance(a, anchor) - distance(b, anchor))
    return parents[0] ?? parentFinder.candidate([...taken, ...failing]) ?? failing.find(open)
  }

  private answerHere(): void {
    const { context, established, active } = this.node
    const nearerFailed = this.upward.tried.length > 0
    const passesBack = !established && (!nearerFailed || !active) && this.read.hops < MAX_PASSES_BACK
    this.whole = !nearerFailed
    this.pending = passesBack ? 2 : 1
    this.abandonLocal = this.local(budgetForNextHop(this.deadlineMs - context.ports.now()), (result) => {
      if (result === 'busy') this.refused = true
      else this.results.push(result)
      this.partEnded()
    })
    if (passesBack) this.passBack()
  }

  private passBack(): void {
    const { anchor, context, active } = this.node
    const { ports, liveness, members } = context
    const avoided = [ports.self, ...this.upward.tried, ...this.read.peers]
    let answered = false
    const back = new RouteSearch(liveness, {
      nextPeer: (tried) => {
        const taken = [...avoided, ...tried]
        const open = (peer: Peer): boolean => !taken.some(({ id }) => id === peer.id) && !members.isReportedAbsent(peer)
        return ports.nearest(anchor, taken.length + MAX_PEERS_IN_MESSAGE).find(open)
      },
      send: (peer, observer) => this.send(peer, avoided.slice(0, MAX_PEERS_IN_MESSAGE), this.read.hops + 1, observer),
      take: (peer, reply, bytes) => {
        const result = this.take(peer, reply, bytes)
        // The nearer peers that failed here were tried from there too.
        if (result?.complete && !active) this.conclude(true)
        answered ||= result !== undefined
        return result !== undefined
      },
      onEnd: () => {
        this.whole &&= answered || back.tried.length === 0
        this.partEnded()
      },
    })
    this.back = back
    back.advance()
  }

  private send(peer: Peer, peers: readonly Peer[], hops: number, observer: Observer): WatchedRequest {
    const { ports, liveness } = this.node.context
    const leftMs = this.deadlineMs - ports.now()
    const read = { ...this.read, peers, hops, budgetMs: budgetForNextHop(leftMs), takesNested: !this.read.plan }
    return liveness.ask(peer, read, leftMs, observer)
  }

  private take(peer: Peer, reply: Reply | undefined, bytes: number): SynopsisResult | undefined {
    const { ports, peaks } = this.node.context
    const result = resultOf(ports, peer, reply, bytes)
    if (result) this.results.push(result)
    if (reply?.kind === 'result' && reply.peak) peaks.learn(this.read.relation, reply.peak)
    this.refused ||= reply?.kind === 'busy'
    return result
  }

  private partEnded(): void {
    if (--this.pending === 0) this.conclude(this.whole && this.results.every(({ complete }) => complete))
  }

  private conclude(complete: boolean): void {
    this.finish(this.refused ? 'busy' : mergeResults(this.results, complete && this.results.length > 0))
  }

  private finish(result: SynopsisResult | 'busy'): void {
    if (this.finished) return
    this.finished = true
    this.deadline.cancel()
    this.upward.cancel()
    this.back?.cancel()
    this.done(result)
  }
}
