import type { SynopsisResult } from '../../synopsis/request.ts'
import { EMPTY_SYNOPSIS, mergeSynopses } from '../../synopsis/synopsis.ts'
import { encodeLazily } from '../encoded-synopsis.ts'
import { BUSY, type Reply } from '../messages.ts'
import type { Ports } from '../ports.ts'
import type { Peer } from '../position.ts'

/** Gets the result of a read or a live query. `busy` means that a node on the way was at a limit. */
export type OnResult = (result: SynopsisResult | 'busy') => void

export const EMPTY_RESULT: SynopsisResult = { synopsis: EMPTY_SYNOPSIS, complete: true, ageMs: 0, hops: 0, bytes: 0 }

/** The budget to pass on: what is kept back pays for the round trip and the merge. It leaves room for 20 hops or so. */
export function budgetForNextHop(budgetMs: number): number {
  return Math.max(0, Math.floor(budgetMs - Math.min(600, Math.max(20, budgetMs / 12))))
}

export function replyOf(result: SynopsisResult | 'busy'): Reply {
  if (result === 'busy') return BUSY
  const { synopsis, complete, ageMs, hops } = result
  return { kind: 'result', parcel: encodeLazily(synopsis), complete, ageMs: Math.ceil(ageMs), hops }
}

/** The result in a peer's reply, or nothing if the peer did not answer with a synopsis. */
export function resultOf(
  ports: Ports,
  from: Peer,
  reply: Reply | undefined,
  bytes: number,
): SynopsisResult | undefined {
  if (reply?.kind !== 'result' || reply.parcel === undefined) return undefined
  try {
    return { synopsis: reply.parcel.open(), complete: reply.complete, ageMs: reply.ageMs, hops: reply.hops + 1, bytes }
  } catch {
    ports.blame(from, 'it sent a malformed synopsis')
    return undefined
  }
}

export function mergeResults(results: readonly SynopsisResult[], complete: boolean): SynopsisResult {
  return {
    synopsis: mergeSynopses(results.map(({ synopsis }) => synopsis)),
    complete,
    ageMs: Math.max(0, ...results.map(({ ageMs }) => ageMs)),
    hops: results.reduce((sum, { hops }) => sum + hops, 0),
    bytes: results.reduce((sum, { bytes }) => sum + bytes, 0),
  }
}
