import type { SynopsisResult } from '../../synopsis/request.ts'
import { budgetForNextHop, mergeResults, type OnResult, resultOf } from '../hosting/results.ts'
import type { Read } from '../messages.ts'
import type { Timer } from '../ports.ts'
import { distance, type Peer } from '../position.ts'
import { MAX_PEERS_IN_MESSAGE } from '../wire/codec.ts'
import type { FunnelNode } from './funnel-node.ts'

/** After each wait of this length with no reply, the read is hedged: it tries another route as well. */
const HEDGE_MS = 1000
const MAX_ROUTES = 8
/**
 * How many peers are asked at once whether they are alive. A node that hosts nothing may have a table full of dead
 * ones.
 */
const LIVENESS_CHECKS = 16
/**
 * A new top passes a read back at most twice: the earlier top is one of the next two nodes, or is reached through them.
 */
const MAX_PASSES_BACK = 2

/**
 * One read on its way toward the anchor, at one node. It goes to a nearer peer if one answers. If there is none, this
 * node is the top, and `local` is the answer. A top that is new may not have been found by everyone yet, so it also
 * passes the read back to the next nearest peer.
 */
export class UpwardRead {
  private readonly node: FunnelNode
  private readonly read: Read
  private readonly local: (budgetMs: number, done: OnResult) => void
  private readonly done: OnResult
  private readonly deadlineMs: number
  private readonly deadline: Timer
  private hedge: Timer | undefined = undefined
  private readonly asked: Peer[] = []
  private readonly checked: Peer[] = []
  /** A peer that was asked and has shown that it is alive. */
  private alive: Peer | undefined = undefined
  /** Incomplete answers from nearer peers. */
  private readonly partial: SynopsisResult[] = []
  /** This node's own answer, and that of the peer to which it passed the read back. */
  private readonly near: SynopsisResult[] = []
  private inFlight = 0
  private atTop = false
  private failed = false
  private refused = false
  private finished = false

  constructor(node: FunnelNode, read: Read, local: (budgetMs: number, done: OnResult) => void, done: OnResult) {
    const { ports } = node.context
    this.node = node
    this.read = read
    this.local = local
    this.done = done
    this.deadlineMs = ports.now() + read.budgetMs
    this.deadline = ports.after(read.budgetMs, () => this.conclude(false))
  }

  advance(peer = this.nextRoute()): void {
    if (this.finished || this.atTop) return
    if (peer === undefined || this.asked.length >= MAX_ROUTES) {
      this.answerHere()
      return
    }
    this.scheduleHedge()
    this.ask(peer, this.read.peers, this.read.hops, this.read.budgetMs, (result) => {
      if (result?.complete) this.finish({ ...result, hops: result.hops + this.asked.length - 1 })
      else if (result) this.partial.push(result)
      else this.advance()
    })
  }

  private scheduleHedge(): void {
    this.hedge?.cancel()
    this.hedge = this.node.context.ports.after(Math.min(HEDGE_MS, this.read.budgetMs / 3), () => this.hedgeRead())
  }

  /**
   * Hedges the read. The first hedge takes a second route. After that, silence may only mean that the funnel above is
   * slow, and more copies of the read would multiply at every hop. So the read goes on only to a live peer, when those
   * that were asked are not.
   */
  private hedgeRead(): void {
    const { context } = this.node
    if (this.atTop) return
    if (this.asked.length === 1) {
      this.checkAlive(this.asked[0])
      this.advance()
    } else if (this.alive === undefined) {
      for (const peer of this.asked) this.checkAlive(peer)
      const before = this.checked.length
      for (
        let peer = this.nextRoute();
        peer && this.checked.length < before + LIVENESS_CHECKS;
        peer = this.nextRoute()
      ) {
        const candidate = peer
        this.checked.push(candidate)
        context.doubt(candidate, () => {
          if (this.alive) return
          this.alive = candidate
          this.advance(candidate)
        })
      }
      if (this.checked.length > before) this.scheduleHedge()
      else this.answerHere()
    } else if (this.read.plan === undefined && this.asked.length < 4) {
      this.advance(this.alive)
    }
  }

  private checkAlive(peer: Peer): void {
    if (this.checked.includes(peer)) return
    this.checked.push(peer)
    this.node.context.doubt(peer, () => {
      this.alive ??= peer
    })
  }

  /** The next peer to ask: the nearer parent first, and a parent that has missed a refresh last. */
  private nextRoute(): Peer | undefined {
    const { links, anchor, parentFinder } = this.node
    const silent = links.filter(({ failures }) => failures > 0).map(({ peer }) => peer)
    const taken = [...this.asked, ...this.checked, ...this.read.peers]
    const open = (peer: Peer): boolean => !taken.some(({ id }) => id === peer.id)
    const parents = links.map(({ peer }) => peer).filter((peer) => open(peer) && !silent.includes(peer))
    parents.sort((a, b) => distance(a, anchor) - distance(b, anchor))
    return parents[0] ?? parentFinder.candidate([...taken, ...silent]) ?? silent.find(open)
  }

  private answerHere(): void {
    const { context, established, active } = this.node
    const { ports } = context
    this.atTop = true
    this.inFlight++
    if (!established && (this.asked.length === 0 || !active) && this.read.hops < MAX_PASSES_BACK) this.passBack()
    this.local(budgetForNextHop(this.deadlineMs - ports.now()), (result) => {
      if (result === 'busy') this.refused = true
      else this.near.push(result)
      this.requestEnded()
    })
  }

  private passBack(): void {
    const { anchor, context, active } = this.node
    const { ports } = context
    const avoided = [ports.self, ...this.asked, ...this.read.peers].slice(0, MAX_PEERS_IN_MESSAGE)
    const tried = [...avoided, ...this.asked, ...this.checked]
    const behind = ports
      .nearest(anchor, tried.length + LIVENESS_CHECKS)
      .filter((peer) => !tried.some(({ id }) => id === peer.id))
    const patienceMs = this.read.plan || !active ? this.read.budgetMs : HEDGE_MS
    let answered = false
    const pass = (peer: Peer): void =>
      this.ask(peer, avoided, this.read.hops + 1, patienceMs, (result) => {
        if (result) this.near.push(result)
        // The nearer peers that are still being waited for were tried from there too.
        if (result?.complete && !active) this.conclude(true)
      })
    if (behind.length === 0) return
    pass(behind[0])
    if (active) return
    this.hedge?.cancel()
    this.hedge = ports.after(HEDGE_MS, () => {
      for (const peer of behind.slice(1)) {
        context.doubt(peer, () => {
          if (!answered && !this.finished) pass(peer)
          answered = true
        })
      }
    })
  }

  private ask(
    peer: Peer,
    peers: readonly Peer[],
    hops: number,
    patienceMs: number,
    then: (result: SynopsisResult | undefined) => void,
  ): void {
    const { context } = this.node
    const leftMs = Math.min(patienceMs, this.deadlineMs - context.ports.now())
    this.asked.push(peer)
    this.inFlight++
    context.ports.request(
      peer,
      { ...this.read, peers, hops, budgetMs: budgetForNextHop(leftMs) },
      leftMs,
      (reply, bytes) => {
        if (reply === undefined) this.checkAlive(peer)
        if (this.finished) return
        const result = resultOf(context.ports, peer, reply, bytes)
        this.failed ||= result === undefined
        this.refused ||= reply?.kind === 'busy'
        then(result)
        this.requestEnded()
      },
    )
  }

  private requestEnded(): void {
    if (--this.inFlight > 0) return
    this.conclude(!this.failed && this.partial.length === 0 && this.near.every(({ complete }) => complete))
  }

  private conclude(complete: boolean): void {
    if (this.finished) return
    const results = [...this.partial, ...this.near]
    this.finish(
      this.refused && this.partial.length === 0 ? 'busy' : mergeResults(results, complete && results.length > 0),
    )
  }

  private finish(result: SynopsisResult | 'busy'): void {
    this.finished = true
    this.deadline.cancel()
    this.hedge?.cancel()
    this.done(result)
  }
}
