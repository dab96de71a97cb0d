import type { Liveness } from '../liveness/liveness.ts'
import type { Observer, WatchedRequest } from '../liveness/watched-request.ts'
import type { Reply } from '../messages.ts'
import type { Peer } from '../position.ts'

/** This many peers are asked outright. Further ones must first answer a poll, or copies of a read would multiply. */
const UNCHECKED_ROUTES = 2
const MAX_ROUTES = 8
/** How many peers are polled at once, and in all. A node that hosts nothing may have a table full of dead ones. */
const CHECKS_AT_ONCE = 16
const MAX_CHECKS = 64

export interface RouteOwner {
  /** The best peer that is not among these, if there is one. */
  nextPeer(tried: readonly Peer[]): Peer | undefined
  send(peer: Peer, observer: Observer): WatchedRequest
  /** Takes a peer's reply, and says whether it was an answer. */
  take(peer: Peer, reply: Reply | undefined, bytes: number): boolean
  /** Called once, when no peer is worth waiting for. */
  onEnd(): void
}

/** Sends one read to peer after peer until one answers. The next peer is asked as soon as all before it are slow. */
export class RouteSearch {
  readonly asked: Peer[] = []
  /** Every peer that was asked, polled or passed over as silent. */
  readonly tried: Peer[] = []
  private readonly liveness: Liveness
  private readonly owner: RouteOwner
  private readonly open = new Set<WatchedRequest>()
  /** Peers that have answered a poll and have not been asked yet. */
  private readonly alive: Peer[] = []
  private checking = 0
  private answered = false
  private ended = false

  constructor(liveness: Liveness, owner: RouteOwner) {
    this.liveness = liveness
    this.owner = owner
  }

  advance(): void {
    if (this.ended) return
    const states = Array.from(this.open, ({ state }) => state)
    if (states.includes('answering')) return
    if (!this.answered && this.asked.length < MAX_ROUTES) {
      const peer = this.asked.length < UNCHECKED_ROUTES ? this.nextPeer() : this.alive.shift()
      if (peer) {
        this.ask(peer)
        return
      }
      if (this.checking === 0) this.checkPeers()
      if (this.checking > 0) return
    }
    if (states.includes('slow')) return
    this.cancel()
    this.owner.onEnd()
  }

  cancel(): void {
    this.ended = true
    for (const request of this.open) request.cancel()
  }

  /** Also has the peers that were asked stop their work. */
  abandon(): void {
    this.ended = true
    for (const request of this.open) request.abandon()
    this.open.clear()
  }

  private nextPeer(): Peer | undefined {
    while (this.tried.length < MAX_CHECKS) {
      const peer = this.owner.nextPeer(this.tried)
      if (peer === undefined) break
      this.tried.push(peer)
      if (!this.liveness.isSilent(peer)) return peer
    }
    return undefined
  }

  private ask(peer: Peer): void {
    this.asked.push(peer)
    const request = this.owner.send(peer, {
      onChange: () => this.advance(),
      onReply: (reply, bytes) => {
        this.open.delete(request)
        if (this.owner.take(peer, reply, bytes)) this.answered = true
        this.advance()
      },
    })
    this.open.add(request)
    this.advance()
  }

  private checkPeers(): void {
    while (this.checking < CHECKS_AT_ONCE) {
      const peer = this.nextPeer()
      if (peer === undefined) return
      this.checking++
      this.liveness.check(peer, (alive) => {
        this.checking--
        if (alive) this.alive.push(peer)
        this.advance()
      })
    }
  }
}
