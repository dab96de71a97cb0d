import { compareNodes, MAX_NAMED_NODES, type NodeId } from '../../synopsis/by-node.ts'
import type { SynopsisResult } from '../../synopsis/request.ts'
import { addSubtotals, EMPTY_SUBTOTAL, isExact, type Subtotal } from '../../synopsis/subtotal/subtotal.ts'
import { budgetForNextHop, resultOf } from '../hosting/results.ts'
import { isProxy } from '../members/record.ts'
import type { Collect } from '../messages.ts'
import { countdown } from '../placement.ts'
import type { Peer } from '../position.ts'
import type { FunnelNode } from './funnel-node.ts'

const includes = (nodes: readonly NodeId[], node: NodeId): boolean => nodes.some((one) => compareNodes(one, node) === 0)

/**
 * Finishes a query whose answer is a subtotal, at the asker. A subtotal has only one way up, so it lacks the holders
 * below a host that failed, and below hosts of the first release, which pass no subtotal on. While the holders are few
 * enough to be named, the asker asks those directly. `collect` has the time that is left.
 */
export function collectMissing(
  { context, own, relation }: FunnelNode,
  collect: Collect & { readonly fullPlan: Uint8Array },
  found: SynopsisResult,
  done: (result: SynopsisResult) => void,
): void {
  const { ports, members, liveness } = context
  const [heardOf, given] = [found.synopsis.roster, found.subtotal ?? EMPTY_SUBTOTAL]
  if (heardOf === 'crowd' || given.holders.roster === 'crowd') {
    const complete = found.complete && found.subtotal !== undefined && given.whole
    done({ ...found, synopsis: given.holders, subtotal: { ...given, whole: complete }, complete })
    return
  }
  let subtotal: Subtotal = isExact(given) ? given : EMPTY_SUBTOTAL
  let { bytes } = found
  const gone = [...(found.gone ?? [])]
  const has = (node: NodeId): boolean => subtotal.holders.roster !== 'crowd' && includes(subtotal.holders.roster, node)
  const present = members.holdersOf(relation).filter((holder) => members.isOnline(holder))
  const others = present
    .filter((holder) => !isProxy(holder) && !holder.declinesLiveQueries)
    .map(({ peer }) => peer)
    .filter((peer) => peer.id !== ports.self.id && !has(peer) && !includes(gone, peer))
  const missing =
    collect.budgetMs > 0 ? [...(own && !has(ports.self) ? [ports.self] : []), ...others].slice(0, MAX_NAMED_NODES) : []

  const answered = countdown(missing.length, () => {
    const hasListed = members.knowsEveryone && present.every(({ peer }) => has(peer) || includes(gone, peer))
    const complete = heardOf.every(has) && (found.complete || hasListed)
    done({ ...found, synopsis: subtotal.holders, subtotal: { ...subtotal, whole: complete }, complete, gone, bytes })
  })
  const add = (peer: Peer, share: Subtotal | undefined): void => {
    if (share && !has(peer)) subtotal = addSubtotals(subtotal, share)
    answered()
  }
  const request = { ...collect, alone: true, budgetMs: budgetForNextHop(collect.budgetMs) }
  for (const peer of missing) {
    if (peer === ports.self) {
      ports.evaluate(relation, collect.fullPlan, collect.budgetMs, (partial) => add(peer, partial?.subtotal))
      continue
    }
    const asked = liveness.ask(peer, request, collect.budgetMs, {
      onChange: () => {
        if (asked.state !== 'silent') return
        if (!asked.acknowledged) gone.push(peer)
        asked.cancel()
        answered()
      },
      onReply: (reply, size) => {
        bytes += size
        add(peer, resultOf(ports, peer, reply, size)?.subtotal)
      },
    })
  }
}
