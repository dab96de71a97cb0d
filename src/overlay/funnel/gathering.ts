import { EMPTY_SYNOPSIS, mergeSynopses, type Synopsis } from '../../synopsis/synopsis.ts'
import { BUSY, type Reply } from '../messages.ts'
import { parcelOf } from '../parcel.ts'
import type { Peer, Ports } from '../ports.ts'

/** What a read or a live query came to, at one node. */
export interface Outcome {
  readonly synopsis: Synopsis
  readonly complete: boolean
  readonly ageMs: number
  readonly hops: number
  /** Received by this node. */
  readonly bytes: number
}

/** `busy` means that a node on the way was at a limit, and nothing was gathered. */
export type OnOutcome = (outcome: Outcome | 'busy') => void

export const NOTHING: Outcome = { synopsis: EMPTY_SYNOPSIS, complete: true, ageMs: 0, hops: 0, bytes: 0 }

/** The budget to pass on: what is kept back pays for the round trip and the merge. It leaves room for 20 hops or so. */
export function budgetForNextHop(budgetMs: number): number {
  return Math.max(0, Math.floor(budgetMs - Math.min(600, Math.max(20, budgetMs / 12))))
}

export function replyOf(outcome: Outcome | 'busy'): Reply {
  if (outcome === 'busy') return BUSY
  const { synopsis, complete, ageMs, hops } = outcome
  return { kind: 'result', parcel: parcelOf(synopsis), complete, ageMs: Math.ceil(ageMs), hops }
}

/** Nothing if the peer did not answer, or not with a synopsis. */
export function outcomeOf(ports: Ports, from: Peer, reply: Reply | undefined, bytes: number): Outcome | undefined {
  if (reply?.kind !== 'result' || reply.parcel === undefined) return undefined
  try {
    return { synopsis: reply.parcel.open(), complete: reply.complete, ageMs: reply.ageMs, hops: reply.hops + 1, bytes }
  } catch {
    ports.blame(from, 'it sent a malformed synopsis')
    return undefined
  }
}

export function mergeOutcomes(outcomes: readonly Outcome[], complete: boolean): Outcome {
  return {
    synopsis: mergeSynopses(outcomes.map(({ synopsis }) => synopsis)),
    complete,
    ageMs: Math.max(0, ...outcomes.map(({ ageMs }) => ageMs)),
    hops: outcomes.reduce((sum, { hops }) => sum + hops, 0),
    bytes: outcomes.reduce((sum, { bytes }) => sum + bytes, 0),
  }
}
