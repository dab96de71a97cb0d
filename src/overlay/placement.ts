import { PeerstatError } from '../errors.ts'
import { pick } from '../sketch/random.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { SynopsisRequest, SynopsisResult } from '../synopsis/request.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import type { Request, Respond } from './messages.ts'
import type { Ports } from './ports.ts'
import type { Peer } from './position.ts'

/** A refresh of 10 s keeps upkeep small, and drops a dead node's rows in about half a minute. */
export const DEFAULT_REFRESH_MS = 10_000
/** A lease lasts this many refreshes, so that two renewals in a row may be lost. */
export const LEASE_REFRESHES = 3
/** No peer may ask for a longer lease, or for a longer wait. */
export const MAX_LEASE_MS = 3_600_000
export const MAX_BUDGET_MS = 600_000
/**
 * The timeout of a small request. It is a guess that allows for several round trips across the world and a busy peer.
 */
export const REQUEST_TIMEOUT_MS = 3000

export function checkRefresh(refreshMs = DEFAULT_REFRESH_MS): number {
  if (refreshMs >= 100 && refreshMs <= MAX_LEASE_MS / LEASE_REFRESHES) return Math.round(refreshMs)
  throw new PeerstatError('usage', '--refresh lies between 100 ms and 20 minutes. Give one such as 10s.')
}

/** What a placement works with. */
export interface PlacementContext {
  readonly ports: Ports
  readonly refreshMs: number
  /** Says that a peer failed to answer several times in a row. The node forgets it, and tries it again now and then. */
  lose(peer: Peer): void
  /** Says that a peer failed to answer once. The node asks it again, and loses it if it stays silent. */
  doubt(peer: Peer, onAnswer?: () => void): void
}

export type OnSynopsis = (result: SynopsisResult | PeerstatError) => void

/** A node's part in hosting one relation. */
export interface Role {
  readonly relation: string
  readonly placement: string
  readonly holder: boolean
  readonly parents: readonly string[]
  readonly children: readonly string[]
  /** Leading bits that the node's place shares with the anchor. */
  readonly sharedBits: number
}

/** Where synopses live in the network, and how a reader finds them. Each node has one instance of each in use. */
export interface Placement {
  /**
   * Contributes this node's fragment, in place of its last one. `done` is called once, when hosts have it or soon
   * after.
   */
  publish(definition: RelationDefinition, synopsis: Synopsis, done: () => void): void
  withdraw(relation: string, done: () => void): void
  /** Fetches a synopsis from the network. Calls `done` once, within the timeout, and may do so early if `signal` aborts. */
  fetch(
    request: SynopsisRequest,
    definition: RelationDefinition | undefined,
    timeoutMs: number,
    done: OnSynopsis,
    signal?: AbortSignal,
  ): void
  /** Handles a peer's request. Calls `respond` once, or throws a `malformed` error instead. */
  receive(from: Peer, request: Request, respond: Respond): void
  /** Called once every refresh. */
  tick(): void
  /** A peer has entered the routing table. */
  peerFound?(peer: Peer): void
  /** A peer has stopped or cannot be reached. */
  peerLost?(peer: Peer): void
  /** The peers to tell when this node stops. */
  neighbours?(): Peer[]
  roles?(): Role[]
}

export type PlacementFactory = (context: PlacementContext) => Placement

/** Calls `done` once: when the returned function has been called `count` times. */
export function countdown(count: number, done: () => void): () => void {
  if (count === 0) done()
  return () => {
    if (--count === 0) done()
  }
}

/** A callback that does nothing, for requests whose reply changes nothing. */
export function ignore(): void {}

export const DEFAULT_PLACEMENT = 'funnel'

/** The name of the placement that a request is for. */
export function placementOf(request: Request): string {
  return ('placement' in request && request.placement) || DEFAULT_PLACEMENT
}

/** One of the peers near a random position, if the routing table has any. */
export function drawPeer(ports: Ports): Peer | undefined {
  const peers = ports.nearest({ high: (ports.random() * 2 ** 32) | 0, low: 0 }, 3)
  return peers.length > 0 ? pick(peers, () => ports.random()) : undefined
}
