import type { Read } from '../messages.ts'
import type { Peer, Timer } from '../ports.ts'
import { distance } from '../position.ts'
import { MAX_PEERS_IN_MESSAGE } from '../wire/codec.ts'
import { budgetForNextHop, mergeOutcomes, type OnOutcome, type Outcome, outcomeOf } from './gathering.ts'
import type { Station } from './station.ts'

/** After each such wait with no reply, the read tries something more. */
const HEDGE_MS = 1000
const MAX_ROUTES = 8
/** Peers asked at once whether they are alive. A node that hosts nothing may have a table full of dead ones. */
const PROBES = 16
/** The node that was nearest before is one of the next two, or is reached through them. */
const MAX_PASSES_BACK = 2

/**
 * One read on its way toward the anchor, at one node. It goes to a nearer peer if one answers. If there is none, this
 * node is the top, and `local` is the answer. A top that is new may not have been found by everyone yet, so it also
 * passes the read back to the next nearest peer.
 */
export class Climb {
  private readonly station: Station
  private readonly read: Read
  private readonly local: (budgetMs: number, done: OnOutcome) => void
  private readonly done: OnOutcome
  private readonly deadlineMs: number
  private readonly deadline: Timer
  private hedge: Timer | undefined = undefined
  private readonly asked: Peer[] = []
  private readonly probed: Peer[] = []
  /** A peer that was asked and has shown that it is alive. */
  private alive: Peer | undefined = undefined
  /** Incomplete answers from nearer peers. */
  private readonly partial: Outcome[] = []
  /** This node's own answer, and that of the peer to which it passed the read back. */
  private readonly near: Outcome[] = []
  private inFlight = 0
  private atTop = false
  private failed = false
  private refused = false
  private finished = false

  constructor(station: Station, read: Read, local: (budgetMs: number, done: OnOutcome) => void, done: OnOutcome) {
    const { ports } = station.context
    this.station = station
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
    this.wait()
    this.ask(peer, this.read.peers, this.read.hops, this.read.budgetMs, (outcome) => {
      if (outcome?.complete) this.finish({ ...outcome, hops: outcome.hops + this.asked.length - 1 })
      else if (outcome) this.partial.push(outcome)
      else this.advance()
    })
  }

  private wait(): void {
    this.hedge?.cancel()
    this.hedge = this.station.context.ports.after(Math.min(HEDGE_MS, this.read.budgetMs / 3), () => this.widen())
  }

  /**
   * First a second way. After that, silence may only mean that the funnel above is slow, and more copies of the read
   * would multiply at every hop. So it goes on only to a peer that is alive, when those that were asked are not.
   */
  private widen(): void {
    const { context } = this.station
    if (this.atTop) return
    if (this.asked.length === 1) {
      this.probe(this.asked[0])
      this.advance()
    } else if (this.alive === undefined) {
      for (const peer of this.asked) this.probe(peer)
      const before = this.probed.length
      for (let peer = this.nextRoute(); peer && this.probed.length < before + PROBES; peer = this.nextRoute()) {
        const candidate = peer
        this.probed.push(candidate)
        context.doubt(candidate, () => {
          if (this.alive) return
          this.alive = candidate
          this.advance(candidate)
        })
      }
      if (this.probed.length > before) this.wait()
      else this.answerHere()
    } else if (this.read.plan === undefined && this.asked.length < 4) {
      this.advance(this.alive)
    }
  }

  private probe(peer: Peer): void {
    if (this.probed.includes(peer)) return
    this.probed.push(peer)
    this.station.context.doubt(peer, () => {
      this.alive ??= peer
    })
  }

  /** The nearer parent first, and a parent that has missed a refresh last. */
  private nextRoute(): Peer | undefined {
    const { links, anchor, scout } = this.station
    const silent = links.filter(({ failures }) => failures > 0).map(({ peer }) => peer)
    const taken = [...this.asked, ...this.probed, ...this.read.peers]
    const open = (peer: Peer): boolean => !taken.some(({ id }) => id === peer.id)
    const parents = links.map(({ peer }) => peer).filter((peer) => open(peer) && !silent.includes(peer))
    parents.sort((a, b) => distance(a, anchor) - distance(b, anchor))
    return parents[0] ?? scout.candidate([...taken, ...silent]) ?? silent.find(open)
  }

  private answerHere(): void {
    const { context, established, active } = this.station
    const { ports } = context
    this.atTop = true
    this.inFlight++
    if (!established && (this.asked.length === 0 || !active) && this.read.hops < MAX_PASSES_BACK) this.passBack()
    this.local(budgetForNextHop(this.deadlineMs - ports.now()), (outcome) => {
      if (outcome === 'busy') this.refused = true
      else this.near.push(outcome)
      this.settle()
    })
  }

  private passBack(): void {
    const { anchor, context, active } = this.station
    const { ports } = context
    const avoided = [ports.self, ...this.asked, ...this.read.peers].slice(0, MAX_PEERS_IN_MESSAGE)
    const tried = [...avoided, ...this.asked, ...this.probed]
    const behind = ports
      .nearest(anchor, tried.length + PROBES)
      .filter((peer) => !tried.some(({ id }) => id === peer.id))
    const patienceMs = this.read.plan || !active ? this.read.budgetMs : HEDGE_MS
    let answered = false
    const pass = (peer: Peer): void =>
      this.ask(peer, avoided, this.read.hops + 1, patienceMs, (outcome) => {
        if (outcome) this.near.push(outcome)
        // The nearer peers that are still being waited for were tried from there too.
        if (outcome?.complete && !active) this.conclude(true)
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
    then: (outcome: Outcome | undefined) => void,
  ): void {
    const { context } = this.station
    const leftMs = Math.min(patienceMs, this.deadlineMs - context.ports.now())
    this.asked.push(peer)
    this.inFlight++
    context.ports.request(
      peer,
      { ...this.read, peers, hops, budgetMs: budgetForNextHop(leftMs) },
      leftMs,
      (reply, bytes) => {
        if (reply === undefined) this.probe(peer)
        if (this.finished) return
        const outcome = outcomeOf(context.ports, peer, reply, bytes)
        this.failed ||= outcome === undefined
        this.refused ||= reply?.kind === 'busy'
        then(outcome)
        this.settle()
      },
    )
  }

  private settle(): void {
    if (--this.inFlight > 0) return
    this.conclude(!this.failed && this.partial.length === 0 && this.near.every(({ complete }) => complete))
  }

  private conclude(complete: boolean): void {
    if (this.finished) return
    const outcomes = [...this.partial, ...this.near]
    this.finish(
      this.refused && this.partial.length === 0 ? 'busy' : mergeOutcomes(outcomes, complete && outcomes.length > 0),
    )
  }

  private finish(outcome: Outcome | 'busy'): void {
    this.finished = true
    this.deadline.cancel()
    this.hedge?.cancel()
    this.done(outcome)
  }
}
