import type { Hello } from '../messages.ts'
import type { Ports, Timer } from '../ports.ts'
import type { Peer } from '../position.ts'
import { MAX_TICKETS } from '../wire/codec.ts'
import type { Responsiveness, Watch, WatchedRequest } from './watched-request.ts'

const MIN_POLL_GAP_MS = 200
/** A peer is silent, and then lost, after this long without a sign of life, plus one round trip or two. */
const SILENT_MS = 1050
export const LOST_MS = 4000
/** A peer that has said it is working gets this much longer, since the work may hold up its event loop. */
const WORKING_GRACE_MS = 650
/** A peer that has to be dialled first gets this much longer to become silent, and twice this to be lost. */
const DIAL_GRACE_MS = 2500
/** A peer whose bytes keep arriving, but which answers no poll, is lost after this long. */
const UNANSWERED_MS = 60_000
/** A peer is lost when this many polls in a row fail before their time is up, as they do when nothing listens. */
const MAX_REFUSALS = 3
/** A reply that left the peer just before the poll's reply gets this long to be decoded. */
const REORDERING_MS = 20

/** What the watches of one node share. */
export interface WatchOwner {
  pollOf(tickets: readonly number[], abandoned: readonly number[]): Hello
  nextTicket(): number
  roundTripMs(peer: Peer): number
  sampleRoundTrip(peer: Peer, sampleMs: number): void
  lose(peer: Peer): void
  watchEnded(peer: Peer): void
}

/** The polling of one peer, which all who wait for that peer share. */
export class PeerWatch implements Watch {
  readonly ports: Ports
  readonly peer: Peer
  readonly requests = new Set<WatchedRequest>()
  state: Responsiveness = 'answering'
  private readonly owner: WatchOwner
  /** Those who want one verdict: true at the peer's next answer, or false when it is silent. */
  private checks: ((alive: boolean) => void)[] = []
  /** Those who want to hear of an answer, for as long as the peer is not lost. */
  private doubts: (() => void)[] = []
  private heardMs: number
  private answeredMs: number
  /** When the first poll since the last answer left. */
  private polledMs = Number.POSITIVE_INFINITY
  private dialling = false
  private refusals = 0
  private timer: Timer | undefined = undefined
  private ended = false

  constructor(owner: WatchOwner, ports: Ports, peer: Peer) {
    this.owner = owner
    this.ports = ports
    this.peer = peer
    this.heardMs = ports.now()
    this.answeredMs = ports.now()
    this.dialling = ports.linkTo?.(peer).connected === false
    this.schedule(this.pollGapMs)
  }

  private get pollGapMs(): number {
    return Math.max(MIN_POLL_GAP_MS, 1.5 * this.owner.roundTripMs(this.peer) + 50)
  }

  private get silentAfterMs(): number {
    const working = [...this.requests].some(({ acknowledged }) => acknowledged)
    const graceMs = (working ? WORKING_GRACE_MS : 0) + (this.dialling ? DIAL_GRACE_MS : 0)
    return this.patience * (SILENT_MS + graceMs) + this.owner.roundTripMs(this.peer)
  }

  private get patience(): number {
    return this.ports.patienceWith?.(this.peer) ?? 1
  }

  nextTicket(): number {
    return this.owner.nextTicket()
  }

  check(onVerdict: (alive: boolean) => void): void {
    if (this.state === 'silent') this.ports.after(0, () => onVerdict(false))
    else this.checks.push(onVerdict)
    this.pollUnlessPolling()
  }

  doubt(onAnswer: () => void): void {
    if (!this.doubts.includes(onAnswer)) this.doubts.push(onAnswer)
    this.pollUnlessPolling()
  }

  requestFailed(request: WatchedRequest): void {
    request.acknowledged = false
    this.pollUnlessPolling()
  }

  /** Requests that are abandoned together share one poll. */
  pollSoon(): void {
    this.schedule(0)
  }

  /** The peer has sent something, so it runs, though this node may still be unable to reach it. */
  heard(atMs: number): void {
    if (atMs <= this.heardMs) return
    this.heardMs = atMs
    if (this.ports.now() - atMs < this.pollGapMs) this.become('answering')
  }

  /** The peer has replied to something. */
  answered(): void {
    const { checks, doubts } = this
    this.checks = []
    this.doubts = []
    this.heardMs = this.ports.now()
    this.answeredMs = this.heardMs
    this.polledMs = Number.POSITIVE_INFINITY
    this.dialling = false
    this.refusals = 0
    this.become('answering')
    this.endIfIdle()
    for (const onVerdict of checks) onVerdict(true)
    for (const onAnswer of doubts) onAnswer()
  }

  /** A peer that owes an answer to a poll stays watched, so that it is lost even if nobody waits for it any more. */
  endIfIdle(): void {
    if (this.requests.size === 0 && this.polledMs === Number.POSITIVE_INFINITY) this.end()
  }

  /** The peer is lost, so all who wait for it are told. */
  giveUp(): void {
    this.end()
    this.become('silent')
    for (const request of [...this.requests]) request.end(undefined, 0)
  }

  private end(): void {
    if (this.ended) return
    this.ended = true
    this.timer?.cancel()
    this.owner.watchEnded(this.peer)
  }

  private schedule(delayMs: number): void {
    this.timer?.cancel()
    if (!this.ended) this.timer = this.ports.after(delayMs, () => this.step())
  }

  private step(): void {
    const nowMs = this.ports.now()
    const link = this.ports.linkTo?.(this.peer)
    if (link?.connected) this.heard(nowMs - link.silentMs)
    for (const request of [...this.requests]) request.endIfLate()
    const quietMs = nowMs - this.heardMs
    const lostAfterMs =
      this.patience * (LOST_MS + (this.dialling ? 2 * DIAL_GRACE_MS : 0)) + 2 * this.owner.roundTripMs(this.peer)
    if (quietMs >= lostAfterMs || nowMs - this.answeredMs >= UNANSWERED_MS) {
      this.owner.lose(this.peer)
      return
    }
    if (quietMs >= this.silentAfterMs - 1) this.become('silent')
    else if (this.state === 'answering' && nowMs - Math.max(this.polledMs, this.heardMs) >= this.pollGapMs - 1)
      this.become('slow')
    if (!this.ended) this.poll()
  }

  private become(state: Responsiveness): void {
    if (state === this.state) return
    this.state = state
    if (state === 'silent') for (const onVerdict of this.checks.splice(0)) onVerdict(false)
    for (const request of [...this.requests]) if (this.requests.has(request)) request.observer.onChange()
  }

  private pollUnlessPolling(): void {
    if (this.polledMs === Number.POSITIVE_INFINITY) this.poll()
  }

  private poll(): void {
    const { ports, pollGapMs, silentAfterMs } = this
    const sentMs = ports.now()
    const untilSilentMs = this.heardMs + silentAfterMs - sentMs
    this.polledMs = Math.min(this.polledMs, sentMs)
    this.schedule(this.state === 'silent' ? 3 * pollGapMs : Math.max(1, Math.min(pollGapMs, untilSilentMs)))
    const asked = [...this.requests].slice(0, MAX_TICKETS)
    const tickets = asked.map(({ ticket }) => ticket)
    const abandoned = asked.flatMap((request) => request.abandoned ?? []).slice(0, MAX_TICKETS)
    const dialling = this.dialling
    ports.request(this.peer, this.owner.pollOf(tickets, abandoned), silentAfterMs, (reply) => {
      if (this.ended) return
      if (reply === undefined || reply.kind === 'busy') {
        if (ports.now() - sentMs < silentAfterMs - 1) this.refused()
        return
      }
      if (!dialling) this.owner.sampleRoundTrip(this.peer, ports.now() - sentMs)
      this.schedule(1.5 * this.pollGapMs)
      asked.forEach((request, i) => {
        // A node of the first release answers a poll as any hello, and does not say what it is working on.
        if (reply.kind !== 'working' || reply.tickets.includes(tickets[i])) request.acknowledged = true
        else ports.after(REORDERING_MS, () => this.resend(request, tickets[i]))
      })
      this.answered()
    })
  }

  private refused(): void {
    if (++this.refusals >= MAX_REFUSALS) this.owner.lose(this.peer)
    else this.poll()
  }

  private resend(request: WatchedRequest, ticket: number): void {
    const arriving = this.ports.linkTo?.(this.peer).receiving
    if (this.requests.has(request) && request.ticket === ticket && !arriving) request.missed()
  }
}
