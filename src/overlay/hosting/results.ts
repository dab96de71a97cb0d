import { compareNodes, type NodeId } from '../../synopsis/by-node.ts'
import { type Failure, MAX_FAILURES, type SynopsisResult } from '../../synopsis/request.ts'
import { EMPTY_SYNOPSIS, mergeSynopses, type Synopsis } from '../../synopsis/synopsis.ts'
import { type EncodedSynopsis, encodeLazily, encodeSubtotalLazily } from '../encoded-synopsis.ts'
import type { Peak } from '../members/peaks.ts'
import { BUSY, type Reply } from '../messages.ts'
import type { Ports } from '../ports.ts'
import type { Peer } from '../position.ts'
import { MAX_PEERS_IN_MESSAGE } from '../wire/codec.ts'

/** Gets the result of a read or a live query. `busy` means that a node on the way was at a limit. */
export type OnResult = (result: SynopsisResult | 'busy') => void

export const EMPTY_RESULT: SynopsisResult = { synopsis: EMPTY_SYNOPSIS, complete: true, ageMs: 0, hops: 0, bytes: 0 }

/** The result of work that was abandoned. */
export const NO_RESULT: SynopsisResult = { ...EMPTY_RESULT, complete: false }

/** Ends the work on a read or a live query. Its `OnResult` is called at once, unless it has been. */
export type Abandon = () => void

/** The budget to pass on: what is kept back pays for the round trip and the merge. It leaves room for 20 hops or so. */
export function budgetForNextHop(budgetMs: number): number {
  return Math.max(0, Math.floor(budgetMs - Math.min(600, Math.max(20, budgetMs / 12))))
}

/** Many readers are given the same cached synopsis, which is encoded once for them all. */
const parcels = new WeakMap<Synopsis, EncodedSynopsis>()

export function replyOf(result: SynopsisResult | 'busy', peak?: Peak): Reply {
  if (result === 'busy') return BUSY
  const { synopsis, complete, ageMs, hops, failures } = result
  const peers = result.gone?.filter(isPeer).slice(0, MAX_PEERS_IN_MESSAGE)
  const subtotal = result.subtotal && encodeSubtotalLazily(result.subtotal, synopsis)
  const parcel = parcels.get(synopsis) ?? encodeLazily(synopsis)
  parcels.set(synopsis, parcel)
  return {
    kind: 'result',
    parcel,
    subtotal,
    complete,
    ageMs: Math.ceil(ageMs),
    hops,
    peers,
    peak,
    failures,
  }
}

function isPeer(node: NodeId): node is Peer {
  return 'id' in node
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
    const { complete, ageMs, hops, peers: gone, failures } = reply
    const synopsis = reply.parcel.open()
    return {
      synopsis,
      subtotal: reply.subtotal?.open(synopsis),
      complete,
      ageMs,
      hops: hops + 1,
      bytes,
      gone,
      failures,
    }
  } catch {
    ports.blame(from, 'it sent malformed statistics')
    return undefined
  }
}

/** The results may overlap, so their subtotals are never added. The largest is kept, and may lack what another has. */
export function mergeResults(results: readonly SynopsisResult[], complete: boolean): SynopsisResult {
  const gone = results.flatMap((result) => result.gone ?? [])
  const failures = results.flatMap((result) => result.failures ?? [])
  const [largest] = results.flatMap(({ subtotal }) => subtotal ?? []).sort((a, b) => b.count - a.count)
  return {
    subtotal: largest && { ...largest, whole: largest.whole && results.length === 1 },
    gone: gone.filter((node, i) => gone.findIndex((other) => compareNodes(node, other) === 0) === i),
    failures: failures
      .filter(({ holder }, i) => failures.findIndex((other) => other.holder.id === holder.id) === i)
      .slice(0, MAX_FAILURES),
    synopsis: mergeSynopses(results.map(({ synopsis }) => synopsis)),
    complete,
    ageMs: Math.max(0, ...results.map(({ ageMs }) => ageMs)),
    hops: results.reduce((sum, { hops }) => sum + hops, 0),
    bytes: results.reduce((sum, { bytes }) => sum + bytes, 0),
  }
}

/** The result of a holder that gave nothing, with its reason if it has one. */
export function failedResult(holder: Peer, failure: Failure | undefined): SynopsisResult {
  return { ...NO_RESULT, failures: failure && [{ ...failure, holder }] }
}

export const BUSY_FAILURE: Failure = {
  code: 'busy',
  message: 'It is running as many queries as it allows. Ask again in a moment.',
}

/** Whether a roster shows that a result lacks the current version of a node's own fragment. */
export function lacksOwn({ synopsis: { roster } }: SynopsisResult, own: Synopsis): boolean {
  if (roster === 'crowd' || own.roster === 'crowd') return false
  return own.roster.some((self) => !roster.some((node) => compareNodes(node, self) === 0 && node.newest >= self.newest))
}

/** Adds a node's own rows to a result that came without them, as it does while the node's hosts have lost it. */
export function withOwn(result: SynopsisResult, own: Synopsis): SynopsisResult {
  return { ...result, synopsis: mergeSynopses([result.synopsis, own]) }
}
