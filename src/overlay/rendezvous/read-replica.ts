import type { SynopsisResult } from '../../synopsis/request.ts'
import { EMPTY_RESULT, resultOf } from '../hosting/results.ts'
import type { Read, Reply } from '../messages.ts'
import { type PlacementContext, REQUEST_TIMEOUT_MS } from '../placement.ts'
import { HostSearch } from './host-search.ts'
import type { RendezvousHost } from './rendezvous-host.ts'
import { anchorOfReplica, type Replica } from './replica.ts'

/** Reads one replica by following referrals to its host. `done` is called once, within the read's budget. */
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

  const finish = (result: SynopsisResult = { ...EMPTY_RESULT, complete: false }): void => {
    finished = true
    deadline.cancel()
    done({ ...result, ...cost })
  }
  const deadline = ports.after(read.budgetMs, () => finish())

  const step = (): void => {
    const peer = search.next()
    if (peer === undefined) {
      finish()
      return
    }
    const answered = (reply: Reply | undefined, bytes = 0): void => {
      if (finished) return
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
    ports.request(peer, request, budgetMs, answered)
  }
  step()
}
