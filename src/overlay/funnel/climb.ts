import type { Read } from '../messages.ts'
import type { Peer, Timer } from '../ports.ts'
import { distance } from '../position.ts'
import { MAX_PEERS_IN_MESSAGE } from '../wire/codec.ts'
import { budgetForNextHop, mergeOutcomes, type OnOutcome, type Outcome, outcomeOf } from './gathering.ts'
import type { Station } from './station.ts'

/** After this long with no reply, the read also goes a second way. */
const HEDGE_MS = 1000
const MAX_ROUTES = 4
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
  private readonly tried: Peer[] = []
  private readonly failed: Peer[] = []
  /** Incomplete answers from nearer peers. */
  private readonly partial: Outcome[] = []
  /** This node's own answer, and that of the peer to which it passed the read back. */
  private readonly near: Outcome[] = []
  private inFlight = 0
  private atTop = false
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

  advance(): void {
    if (this.finished || this.atTop) return
    this.hedge?.cancel()
    const peer = this.tried.length < MAX_ROUTES ? this.nextRoute() : undefined
    if (peer === undefined) {
      this.answerHere()
      return
    }
    this.hedge = this.station.context.ports.after(Math.min(HEDGE_MS, this.read.budgetMs / 3), () => this.advance())
    this.ask(peer, this.read.peers, this.read.hops, (outcome) => {
      if (outcome?.complete) this.finish({ ...outcome, hops: outcome.hops + this.tried.length - 1 })
      else if (outcome) this.partial.push(outcome)
      else this.advance()
    })
  }

  private nextRoute(): Peer | undefined {
    const { links, anchor, scout } = this.station
    const silent = links.filter(({ failures }) => failures > 0).map(({ peer }) => peer)
    const taken = [...this.tried, ...this.read.peers]
    const open = (peer: Peer): boolean => !taken.some(({ id }) => id === peer.id)
    const parents = links.map(({ peer }) => peer).filter((peer) => open(peer) && !silent.includes(peer))
    parents.sort((a, b) => distance(a, anchor) - distance(b, anchor))
    return parents[0] ?? scout.candidate([...taken, ...silent]) ?? silent.find(open)
  }

  private answerHere(): void {
    const { ports } = this.station.context
    this.atTop = true
    const avoided = [ports.self, ...this.tried, ...this.read.peers].slice(0, MAX_PEERS_IN_MESSAGE)
    const unsure = !this.station.established && this.tried.length === 0 && this.read.hops < MAX_PASSES_BACK
    const behind = unsure
      ? ports.nearest(this.station.anchor, avoided.length + 1).find((peer) => !avoided.some(({ id }) => id === peer.id))
      : undefined
    this.inFlight++
    if (behind) {
      const patience = this.read.plan ? undefined : HEDGE_MS
      this.ask(behind, avoided, this.read.hops + 1, (outcome) => outcome && this.near.push(outcome), patience)
    }
    this.local(budgetForNextHop(this.deadlineMs - ports.now()), (outcome) => {
      if (outcome === 'busy') this.refused = true
      else this.near.push(outcome)
      this.settle()
    })
  }

  private ask(
    peer: Peer,
    peers: readonly Peer[],
    hops: number,
    then: (outcome: Outcome | undefined) => void,
    patienceMs = this.read.budgetMs,
  ): void {
    const { ports } = this.station.context
    const leftMs = Math.min(patienceMs, this.deadlineMs - ports.now())
    this.tried.push(peer)
    this.inFlight++
    ports.request(peer, { ...this.read, peers, hops, budgetMs: budgetForNextHop(leftMs) }, leftMs, (reply, bytes) => {
      if (this.finished) return
      const outcome = outcomeOf(ports, peer, reply, bytes)
      if (outcome === undefined) this.failed.push(peer)
      this.refused ||= reply?.kind === 'busy'
      then(outcome)
      this.settle()
    })
  }

  private settle(): void {
    if (--this.inFlight > 0) return
    this.conclude(this.failed.length === 0 && this.partial.length === 0 && this.near.every(({ complete }) => complete))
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
