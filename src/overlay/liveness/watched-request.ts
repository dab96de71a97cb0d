import type { Collect, Read, Reply } from '../messages.ts'
import type { OnReply, Ports } from '../ports.ts'
import type { Peer } from '../position.ts'

export type Responsiveness = 'answering' | 'slow' | 'silent'

const MAX_SENDS = 4

/** What a request needs of the watch on its peer. */
export interface Watch {
  readonly ports: Ports
  readonly peer: Peer
  readonly state: Responsiveness
  readonly requests: Set<WatchedRequest>
  nextTicket(): number
  answered(): void
  requestFailed(request: WatchedRequest): void
  pollSoon(): void
  endIfIdle(): void
}

export interface Observer {
  /** Called once, with nothing if the time ran out or the peer was lost. */
  readonly onReply: OnReply
  /** Called when the request's `state` has changed. */
  onChange(): void
}

const NO_OBSERVER: Observer = { onReply: () => {}, onChange: () => {} }

/** A request whose peer is polled until the reply comes. */
export class WatchedRequest {
  /** Whether the peer has said that it is working on the request. */
  acknowledged = false
  /** The number by which the peer knows the copy that was sent last. */
  ticket = 0
  /** The tickets of all copies, once the request has been abandoned. Each poll names them until the reply comes. */
  abandoned: readonly number[] | undefined = undefined
  observer: Observer
  private readonly watch: Watch
  private readonly request: Read | Collect
  private readonly startedMs: number
  private readonly timeoutMs: number
  private readonly tickets: number[] = []
  private unknownPolls = 0

  constructor(watch: Watch, request: Read | Collect, timeoutMs: number, observer: Observer) {
    this.watch = watch
    this.request = request
    this.timeoutMs = timeoutMs
    this.observer = observer
    this.startedMs = watch.ports.now()
  }

  get state(): Responsiveness {
    return this.watch.state
  }

  /** Stops waiting. The observer is not called again. */
  cancel(): void {
    if (this.watch.requests.delete(this)) this.watch.endIfIdle()
  }

  /** Has the peer stop its work. The observer is not called again. */
  abandon(): void {
    if (!this.watch.requests.has(this)) return
    this.abandoned = this.tickets
    this.observer = NO_OBSERVER
    this.watch.pollSoon()
  }

  /** A poll has shown that the peer is not working on the request, which was lost or is still on its way. */
  missed(): void {
    if (!this.abandoned) this.send()
    else if (++this.unknownPolls === MAX_SENDS) this.cancel()
  }

  /** Sends a copy of the request, if there is still time and not too many were sent. */
  send(): void {
    const sends = this.tickets.length
    const { ports, peer } = this.watch
    const spentMs = Math.floor(ports.now() - this.startedMs)
    if (sends > 0 && (sends === MAX_SENDS || spentMs >= this.request.budgetMs)) return
    const ticket = this.watch.nextTicket()
    this.ticket = ticket
    this.tickets.push(ticket)
    const copy = { ...this.request, ticket, budgetMs: this.request.budgetMs - spentMs }
    ports.request(peer, copy, this.timeoutMs - spentMs, (reply, bytes) => {
      if (!this.watch.requests.has(this)) return
      // A request that fails early has lost its connection. The polls decide whether to send it again.
      if (reply === undefined && ports.now() - this.startedMs < this.timeoutMs - 1) this.watch.requestFailed(this)
      else this.end(reply, bytes)
    })
  }

  end(reply: Reply | undefined, bytes: number): void {
    if (!this.watch.requests.delete(this)) return
    if (reply) this.watch.answered()
    this.observer.onReply(reply, bytes)
  }

  /** Gives the request up at its deadline, for which no copy is under way any more. */
  endIfLate(): void {
    if (this.watch.ports.now() - this.startedMs >= this.timeoutMs) this.end(undefined, 0)
  }
}
