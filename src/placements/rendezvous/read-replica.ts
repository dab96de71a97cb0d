import { EMPTY_RESULT, resultOf } from '../../overlay/hosting/results.ts'
import type { Read, Reply } from '../../overlay/messages.ts'
import { type PlacementContext, REQUEST_TIMEOUT_MS } from '../../overlay/placement.ts'
import type { Peer } from '../../overlay/position.ts'
import type { SynopsisResult } from '../../synopsis/request.ts'
import { HostSearch } from './host-search.ts'
import type { RendezvousHost } from './rendezvous-host.ts'
import { anchorOfReplica, type Replica } from './replica.ts'

/** When a peer has not answered for this long, the reader polls the peers that it would ask next. */
const SLOW_MS = 1000

/**
 * Reads one replica by following referrals to its host. `done` is called once, within the read's budget.
 *
 * The read goes to one peer at a time, nearest first. A routing table keeps dead peers until they are tried, and a
 * budget has room for only a few timeouts in a row, so the peers behind a slow one are polled side by side.
 */
export function readReplica(
  context: PlacementContext,
  read: Read & Replica,
  openHost: (replica: Replica) => RendezvousHost,
  done: (result: SynopsisResult) => void,
): void {
  const { ports } = context
  const search = new HostSearch(ports, anchorOfReplica(read))
  const deadlineMs = ports.now() + read.budgetMs
  const cost = { hops: 0, bytes: 0 }
  let finished = false
  /** The peer whose reply the read waits for. */
  let asked: Peer | undefined
  let polling = false

  const finish = (result: SynopsisResult = { ...EMPTY_RESULT, complete: false }): void => {
    finished = true
    deadline.cancel()
    done({ ...result, ...cost })
  }
  const deadline = ports.after(read.budgetMs, () => finish())

  /** Passes over the upcoming peers that answer no poll within `waitMs`. */
  const pollUpcoming = (waitMs: number): void => {
    if (finished || polling) return
    polling = true
    const silent = new Set(search.upcoming())
    for (const peer of silent) context.doubt(peer, () => silent.delete(peer))
    ports.after(waitMs, () => {
      polling = false
      for (const peer of silent) search.fail(peer)
      if (!finished && asked && search.hasFailed(asked)) step()
    })
  }

  const step = (): void => {
    const peer = search.next()
    asked = peer
    if (peer === undefined) {
      finish()
      return
    }
    const answered = (reply: Reply | undefined, bytes = 0): void => {
      if (finished || asked !== peer) return
      cost.bytes += bytes
      const result = resultOf(ports, peer, reply, bytes)
      if (reply?.kind === 'refer') search.addCandidates([peer, ...reply.peers])
      else if (result === undefined) search.fail(peer)
      if (reply === undefined) context.doubt(peer)
      if (result) finish(result)
      else step()
    }
    // Each request gets only part of the remaining time, so that a dead peer leaves time to ask others.
    const leftMs = deadlineMs - ports.now()
    const budgetMs = Math.max(1, Math.floor(Math.max(leftMs / 4, Math.min(leftMs / 2, REQUEST_TIMEOUT_MS))))
    const request = { ...read, budgetMs, peers: search.silent }
    if (peer.id === ports.self.id) {
      openHost({ placement: read.placement, relation: read.relation, replica: read.replica }).read(request, answered)
      return
    }
    cost.hops++
    const slow = ports.after(SLOW_MS, () => pollUpcoming(Math.max(budgetMs, REQUEST_TIMEOUT_MS)))
    ports.request(peer, request, budgetMs, (reply, bytes) => {
      slow.cancel()
      answered(reply, bytes)
    })
  }
  step()
}
