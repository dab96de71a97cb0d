/** All that the protocol knows of the world. libp2p implements these ports, and so does the simulator. */

import type { Statement } from '../membership/statement.ts'
import type { Failure, LiveRequest, Released } from '../synopsis/request.ts'
import type { PartialAnswer } from '../synopsis/subtotal/subtotal.ts'
import type { Announce, Reply, Request } from './messages.ts'
import type { Anchor, Peer, Position } from './position.ts'

export interface Timer {
  cancel(): void
}

/** Gets the reply and its size on the wire, or nothing if the peer could not be reached in time. */
export type OnReply = (reply: Reply | undefined, bytes: number) => void

/** Gets a holder's partial answer, or else why it has none, if that is known. */
export type OnEvaluated = (partial: Released<PartialAnswer> | undefined, failure?: Released<Failure>) => void

/** What the transport knows of the way to a peer. */
export interface Link {
  /** False if a request would have to dial the peer first. */
  readonly connected: boolean
  /** How long ago the last byte from the peer arrived. */
  readonly silentMs: number
  /** Whether a message from the peer has partly arrived. */
  readonly receiving: boolean
}

/** No port calls back before it has returned, and none calls back after its node has stopped. */
export interface Ports {
  readonly self: Peer
  /** Milliseconds on a clock that never goes back. Nodes' clocks need not agree. */
  now(): number
  /** How late this node's timers have run lately, because it is overloaded. */
  lagMs?(): number
  /** How many times longer than usual this node may take over one step, because its machine is short of cores. */
  slowdown?(): number
  /** The factor by which the time is stretched that a peer gets to answer, for its slowdown and this node's. */
  patienceWith?(peer: Peer): number
  after(delayMs: number, action: () => void): Timer
  random(): number

  request(peer: Peer, request: Request, timeoutMs: number, onReply: OnReply): void
  /** Lets the overlay tell a slow link from a dead peer. */
  linkTo?(peer: Peer): Link
  /** Gossips to every node, at best effort. Equal messages count as one, whoever sent them. */
  broadcast(message: Announce): void

  /** The peers of the routing table that are nearest to a position, nearest first. Some may be dead. */
  nearest(position: Position, count: number): Peer[]
  /** Asks the DHT for the live peers nearest to a key. It takes seconds at times, and may miss the very nearest. */
  lookup(target: Anchor, done: (peers: Peer[]) => void): void
  /** Takes a peer out of the routing table. It comes back when it is next heard from. */
  forget(peer: Peer): void
  /** Reports a peer that went past a limit. One that keeps doing so is cut off. */
  blame(peer: Peer, reason: string): void

  /** Runs a live query's plan on this node's fragment. Cancelling stops the work, and `done` is then not called. */
  evaluate(
    relation: string,
    plan: Uint8Array,
    timeoutMs: number,
    done: OnEvaluated,
    asker?: string,
    signature?: Uint8Array,
  ): Timer

  /** Signs a live query that this node asks, and that may take this long. */
  signQuery?(request: LiveRequest, budgetMs: number, done: (signature: Uint8Array | undefined) => void): void
  /** Gives those of some statements that are rightly signed. */
  openStatements?(statements: readonly Uint8Array[], done: (opened: Statement[]) => void): void
}
