import { compareNodes, MAX_NAMED_NODES, type NodeId } from '../../synopsis/by-node.ts'
import type { SynopsisResult } from '../../synopsis/request.ts'
import { addSubtotals, EMPTY_SUBTOTAL, isExact, type Subtotal } from '../../synopsis/subtotal/subtotal.ts'
import {
  type Abandon,
  BUSY_FAILURE,
  budgetForNextHop,
  failedResult,
  NO_RESULT,
  resultOf,
  withOwn,
} from '../hosting/results.ts'
import { isProxy } from '../members/record.ts'
import type { Collect } from '../messages.ts'
import { countdown } from '../placement.ts'
import type { OnEvaluated } from '../ports.ts'
import type { Peer } from '../position.ts'
import type { FunnelNode } from './funnel-node.ts'

/** A node that must scan its own rows after the others have answered gets at least this long for it. */
const MIN_OWN_SCAN_MS = 1000

const includes = (nodes: readonly NodeId[], node: NodeId): boolean => nodes.some((one) => compareNodes(one, node) === 0)

/**
 * Finishes a query whose answer is a subtotal, at the asker. A subtotal has only one way up, so it lacks the holders
 * below a host that failed, and below hosts of the first release, which pass no subtotal on. While the holders are few
 * enough to be named, the asker asks those directly. `collect` has the time that is left.
 */
export function collectMissing(
  { context, ownRows: own, relation }: FunnelNode,
  collect: Collect & { readonly fullPlan: Uint8Array },
  found: SynopsisResult,
  done: (result: SynopsisResult) => void,
): Abandon | undefined {
  const { ports, members, liveness } = context
  const [heardOf, given] = [found.synopsis.roster, found.subtotal ?? EMPTY_SUBTOTAL]
  if (heardOf === 'crowd' || given.holders.roster === 'crowd') {
    const complete = found.complete && found.subtotal !== undefined && given.whole
    done({ ...found, synopsis: given.holders, subtotal: { ...given, whole: complete }, complete })
    return undefined
  }
  let subtotal: Subtotal = isExact(given) ? given : EMPTY_SUBTOTAL
  let { bytes } = found
  const gone = [...(found.gone ?? [])]
  const failures = [...(found.failures ?? [])]
  // A holder that was only busy may have room now. One that failed would fail again.
  const failed = failures.filter(({ code }) => code !== 'busy').map(({ holder }) => holder)
  const has = (node: NodeId): boolean => subtotal.holders.roster !== 'crowd' && includes(subtotal.holders.roster, node)
  const present = members.holdersOf(relation).filter((holder) => members.isOnline(holder))
  const others = present
    .filter((holder) => !isProxy(holder) && !holder.declinesLiveQueries)
    .map(({ peer }) => peer)
    .filter((peer) => peer.id !== ports.self.id && !has(peer) && !includes(gone, peer))
  const missing = [...(own && !has(ports.self) ? [ports.self] : []), ...others]
    .filter((peer) => collect.budgetMs > 0 && !includes(failed, peer))
    .slice(0, MAX_NAMED_NODES)

  const answered = countdown(missing.length, () => {
    const hasListed = members.knowsEveryone && present.every(({ peer }) => has(peer) || includes(gone, peer))
    const complete = heardOf.every(has) && (found.complete || hasListed)
    const sum = { ...subtotal, whole: complete }
    done({ ...found, synopsis: subtotal.holders, subtotal: sum, complete, gone, failures, bytes })
  })
  /** How to stop the work of each holder that has yet to answer. */
  const waiting = new Map<Peer, () => void>()
  const add = (peer: Peer, result: Pick<SynopsisResult, 'subtotal' | 'failures'> | undefined): void => {
    if (result?.subtotal && !has(peer)) subtotal = addSubtotals(subtotal, result.subtotal)
    failures.unshift(...(result?.failures ?? []))
    waiting.delete(peer)
    answered()
  }
  const request = { ...collect, alone: true, budgetMs: budgetForNextHop(collect.budgetMs) }
  for (const peer of missing) {
    if (peer === ports.self) {
      const onEvaluated: OnEvaluated = (partial, failure) => add(peer, partial ?? failedResult(peer, failure))
      const scan = ports.evaluate(relation, collect.fullPlan, collect.budgetMs, onEvaluated, peer.id, collect.signature)
      waiting.set(peer, () => scan.cancel())
      continue
    }
    const asked = liveness.ask(peer, request, collect.budgetMs, {
      onChange: () => {
        if (asked.state !== 'silent') return
        if (!asked.acknowledged) gone.push(peer)
        asked.cancel()
        add(peer, undefined)
      },
      onReply: (reply, size) => {
        bytes += size
        add(peer, reply?.kind === 'busy' ? failedResult(peer, BUSY_FAILURE) : resultOf(ports, peer, reply, size))
      },
    })
    waiting.set(peer, () => asked.abandon())
  }
  return () => {
    if (waiting.size === 0) return
    for (const stop of waiting.values()) stop()
    waiting.clear()
    done(NO_RESULT)
  }
}

/** Adds the asker's own rows to a merged answer that lacks them, unless it has already failed at them. */
export function collectOwn(
  { context: { ports }, relation }: FunnelNode,
  plan: Uint8Array,
  signature: Uint8Array | undefined,
  budgetMs: number,
  found: SynopsisResult,
  done: (result: SynopsisResult) => void,
): Abandon | undefined {
  const { failures = [] } = found
  if (failures.some(({ holder, code }) => holder.id === ports.self.id && code !== 'busy')) {
    done(found)
    return undefined
  }
  const onEvaluated: OnEvaluated = (partial, failure) => {
    const own = failure ? [{ ...failure, holder: ports.self }] : []
    done(partial ? withOwn(found, partial) : { ...found, failures: [...own, ...failures] })
  }
  const scan = ports.evaluate(
    relation,
    plan,
    Math.max(MIN_OWN_SCAN_MS, budgetMs),
    onEvaluated,
    ports.self.id,
    signature,
  )
  return () => {
    scan.cancel()
    done(NO_RESULT)
  }
}
