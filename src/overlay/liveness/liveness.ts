/**
 * Tells a peer that is busy from a peer that is gone, in about a second.
 *
 * While a node waits for a peer, it polls the peer. A poll is answered at once, and says which of the node's requests
 * the peer is still working on, so a request or a reply that was lost is sent again. A peer that leaves one poll
 * unanswered is `slow`, and a read takes a second route. After about a second it is `silent`, and no query waits for
 * it. After four it is lost, which costs more to undo: its synopses are dropped, and its children find other parents.
 *
 * A poll also names the requests that have been abandoned, so the news needs no message of its own and survives a loss.
 */
import type { Collect, Hello, Read, Reply, Respond } from '../messages.ts'
import type { Ports } from '../ports.ts'
import type { Peer } from '../position.ts'
import { PeerWatch, type WatchOwner } from './peer-watch.ts'
import { type Observer, WatchedRequest } from './watched-request.ts'

/** The round trip that is assumed of a peer which has not been polled yet, and the longest that is believed. */
const FIRST_ROUND_TRIP_MS = 100
const MAX_ROUND_TRIP_MS = 2000
const MAX_ROUND_TRIPS_KEPT = 256
/** About how many turns of the event loop it takes to send a poll and read its reply. */
const TURNS_IN_ROUND_TRIP = 6

export interface LivenessOwner {
  readonly ports: Ports
  /** Makes the hello that a poll extends. */
  hello(): Hello
  lose(peer: Peer): void
}

/** The peers that a node is waiting for, and the requests for which other nodes wait. Most nodes have neither. */
export class Liveness implements WatchOwner {
  private readonly owner: LivenessOwner
  private watches: Map<string, PeerWatch> | undefined = undefined
  private roundTrips: Map<string, number> | undefined = undefined
  /** The requests that this node is working on, by the sender's id and the ticket, with how to stop each. */
  private serving: Map<string, (() => void) | undefined> | undefined = undefined
  private lastTicket = 0

  constructor(owner: LivenessOwner) {
    this.owner = owner
  }

  /** Sends a request whose reply may take long. */
  ask(peer: Peer, request: Read | Collect, timeoutMs: number, observer: Observer): WatchedRequest {
    const watch = this.watchOf(peer)
    const watched = new WatchedRequest(watch, request, timeoutMs, observer)
    watch.requests.add(watched)
    watched.send()
    return watched
  }

  /** Polls a peer now. Calls back once: with true when it answers, or with false when it is silent. */
  check(peer: Peer, onVerdict: (alive: boolean) => void): void {
    this.watchOf(peer).check(onVerdict)
  }

  /** Polls a peer until it answers or is lost. */
  doubt(peer: Peer, onAnswer: () => void): void {
    this.watchOf(peer).doubt(onAnswer)
  }

  isSilent(peer: Peer): boolean {
    return this.watches?.get(peer.id)?.state === 'silent'
  }

  heard(peer: Peer): void {
    this.watches?.get(peer.id)?.heard(this.owner.ports.now())
  }

  peerLost(peer: Peer): void {
    this.watches?.get(peer.id)?.giveUp()
    for (const [key, stop] of [...(this.serving ?? [])]) if (key.startsWith(`${peer.id} `)) stop?.()
  }

  /** Notes that this node works on a request, until the returned function has been called with the reply. */
  serve(from: Peer, ticket: number, respond: Respond): Respond {
    const key = `${from.id} ${ticket}`
    this.serving ??= new Map()
    this.serving.set(key, undefined)
    return (reply) => {
      this.serving?.delete(key)
      if (this.serving?.size === 0) this.serving = undefined
      respond(reply)
    }
  }

  /** Calls `stop` if the sender abandons a request that is being served, or is lost. */
  onAbandoned(from: Peer, ticket: number | undefined, stop: () => void): void {
    const key = `${from.id} ${ticket}`
    if (this.serving?.has(key)) this.serving.set(key, stop)
  }

  answerPoll(from: Peer, { tickets = [], abandoned = [] }: Hello): Reply {
    for (const ticket of abandoned) this.serving?.get(`${from.id} ${ticket}`)?.()
    const served = tickets.filter((ticket) => this.serving?.has(`${from.id} ${ticket}`))
    const slowdown = this.owner.ports.slowdown?.() ?? 1
    return { kind: 'working', tickets: served, ...(slowdown > 1 && { slowdown }) }
  }

  pollOf(tickets: readonly number[], abandoned: readonly number[]): Hello {
    return Object.assign(this.owner.hello(), { poll: true, tickets, abandoned })
  }

  nextTicket(): number {
    this.lastTicket = (this.lastTicket % 2 ** 28) + 1
    return this.lastTicket
  }

  /** An overloaded node allows for its own delay, as in Lifeguard (Dadgar, Phillips and Currey, 2018). */
  roundTripMs(peer: Peer): number {
    return this.measuredRoundTripMs(peer) + TURNS_IN_ROUND_TRIP * (this.owner.ports.lagMs?.() ?? 0)
  }

  /** The estimate falls at once and rises slowly, since a late answer more often means a busy peer than a far one. */
  sampleRoundTrip(peer: Peer, sampleMs: number): void {
    const old = this.measuredRoundTripMs(peer)
    this.roundTrips ??= new Map()
    if (this.roundTrips.size === MAX_ROUND_TRIPS_KEPT) this.roundTrips.clear()
    this.roundTrips.set(peer.id, Math.min(sampleMs, old + (sampleMs - old) / 8, MAX_ROUND_TRIP_MS))
  }

  lose(peer: Peer): void {
    this.owner.lose(peer)
  }

  watchEnded(peer: Peer): void {
    this.watches?.delete(peer.id)
    if (this.watches?.size === 0) this.watches = undefined
  }

  private measuredRoundTripMs(peer: Peer): number {
    return this.roundTrips?.get(peer.id) ?? FIRST_ROUND_TRIP_MS
  }

  private watchOf(peer: Peer): PeerWatch {
    this.watches ??= new Map()
    const watch = this.watches.get(peer.id) ?? new PeerWatch(this, this.owner.ports, peer)
    this.watches.set(peer.id, watch)
    return watch
  }
}
