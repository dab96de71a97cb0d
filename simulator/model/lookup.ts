import { distance, type Position } from '../../src/overlay/position.ts'
import type { Clock } from './clock.ts'
import { BUCKET_SIZE } from './kademlia.ts'
import type { Links } from './links.ts'
import type { Machine, MachineNode } from './machine.ts'

/** The most queries that a lookup has in flight, as in js-libp2p. */
const ALPHA = 10
/** How long a real lookup waits for a peer that does not answer. */
const QUERY_TIMEOUT_MS = 5000
/** The sizes of kad-dht's FIND_NODE request, and of each peer (with one address) in the reply. */
const QUERY_BYTES = 44
const PEER_BYTES = 52

/**
 * An iterative Kademlia lookup. As in js-libp2p, the lookup follows a returned peer only if that peer is nearer to the
 * target than the peer that returned it. `done` gets the nearest peers that answered, and all peers that any reply
 * named.
 */
export function lookUp(
  { clock, links }: { readonly clock: Clock; readonly links: Links },
  node: MachineNode,
  target: Position,
  done: (peers: Machine[], named: Machine[]) => void,
): void {
  const self = node.self
  const seen = new Set([self])
  const asked = new Set<Machine>()
  let shortlist: Machine[] = []
  const named: Machine[] = []
  let inFlight = 0

  const advance = (returnedPeers: readonly Machine[]): void => {
    for (const machine of returnedPeers) if (seen.size < seen.add(machine).size) shortlist.push(machine)
    shortlist.sort((a, b) => distance(a, target) - distance(b, target))
    const nearest = shortlist.slice(0, BUCKET_SIZE)
    for (const machine of nearest) if (inFlight < ALPHA && !asked.has(machine)) query(machine)
    if (inFlight === 0) done(nearest, named)
  }

  const query = (machine: Machine): void => {
    const deadlineMs = clock.nowMs + QUERY_TIMEOUT_MS
    const finish = (atMs: number, returnedPeers: Machine[] | undefined): void => {
      node.after(Math.min(atMs, deadlineMs) - clock.nowMs, () => {
        const answered = returnedPeers !== undefined && atMs <= deadlineMs
        inFlight--
        if (answered) node.addPeer(machine)
        else shortlist = shortlist.filter((other) => other !== machine)
        if (answered) named.push(...returnedPeers)
        advance(answered ? returnedPeers.filter((other) => distance(other, target) < distance(machine, target)) : [])
      })
    }
    asked.add(machine)
    inFlight++
    const arrivesMs = links.transmit('dht', self, machine, QUERY_BYTES)
    clock.after(Math.min(arrivesMs, deadlineMs) - clock.nowMs, () => {
      const remote = arrivesMs <= deadlineMs && !machine.node?.frozen ? machine.node : undefined
      const returnedPeers = remote?.nearest(target, BUCKET_SIZE)
      remote?.addPeer(self)
      finish(
        returnedPeers
          ? links.transmit('dht', machine, self, QUERY_BYTES + PEER_BYTES * returnedPeers.length)
          : deadlineMs,
        returnedPeers,
      )
    })
  }

  node.after(0, () => advance(node.nearest(target, BUCKET_SIZE)))
}
