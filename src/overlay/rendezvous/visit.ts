import { NOTHING, type Outcome, outcomeOf } from '../funnel/gathering.ts'
import type { Read, Reply } from '../messages.ts'
import { type PlacementContext, REQUEST_TIMEOUT_MS } from '../placement.ts'
import { Approach } from './approach.ts'
import { anchorOfReplica, type Replica } from './replica.ts'
import type { Seat } from './seat.ts'

/** Reads one replica: walks to its host, one request a hop. `done` is called once, within the read's budget. */
export function visit(
  context: PlacementContext,
  read: Read & Replica,
  openSeat: (replica: Replica) => Seat,
  done: (outcome: Outcome) => void,
): void {
  const { ports } = context
  const approach = new Approach(ports, anchorOfReplica(read))
  const deadlineMs = ports.now() + read.budgetMs
  const cost = { hops: 0, bytes: 0 }
  let finished = false

  const finish = (outcome: Outcome = { ...NOTHING, complete: false }): void => {
    finished = true
    deadline.cancel()
    done({ ...outcome, ...cost })
  }
  const deadline = ports.after(read.budgetMs, () => finish())

  const step = (): void => {
    const peer = approach.next()
    if (peer === undefined) {
      finish()
      return
    }
    const answered = (reply: Reply | undefined, bytes = 0): void => {
      if (finished) return
      cost.bytes += bytes
      const outcome = outcomeOf(ports, peer, reply, bytes)
      if (reply?.kind === 'refer') approach.hear([peer, ...reply.peers])
      else if (outcome === undefined) approach.fail(peer)
      if (reply === undefined) context.doubt(peer)
      if (outcome) finish(outcome)
      else step()
    }
    // A dead peer must leave time for the next ones.
    const leftMs = deadlineMs - ports.now()
    const budgetMs = Math.max(1, Math.floor(Math.max(leftMs / 4, Math.min(leftMs / 2, REQUEST_TIMEOUT_MS))))
    const request = { ...read, budgetMs, peers: approach.silent }
    if (peer.id === ports.self.id) {
      openSeat({ placement: read.placement, relation: read.relation, replica: read.replica }).read(request, answered)
      return
    }
    cost.hops++
    ports.request(peer, request, budgetMs, answered)
  }
  step()
}
