/** The DHT's own requests: pings and iterative lookups. */
import { ignore } from '../../src/overlay/placement.ts'
import { distance, type Position } from '../../src/overlay/position.ts'
import type { Clock } from './clock.ts'
import { BUCKET_SIZE } from './kademlia.ts'
import type { Links } from './links.ts'
import type { Machine, MachineNode } from './machine.ts'
import { OVERHEAD_BYTES } from './overhead.ts'

/** The most queries that a lookup has in flight, as in js-libp2p. */
const ALPHA = 10
/** How long a real lookup waits for a peer that does not answer. */
const QUERY_TIMEOUT_MS = 5000
/** The sizes of kad-dht's FIND_NODE request, and of each peer (with one address) in the reply. */
const QUERY_BYTES = 44
const PEER_BYTES = 52

interface Network {
  readonly clock: Clock
  readonly links: Links
}

/** Sends one request. `done` gets the peers that `answer` names at the other end, or nothing if no reply came in time. */
function query(
  { clock, links }: Network,
  node: MachineNode,
  peer: Machine,
  answer: (remote: MachineNode) => Machine[],
  done: (peers: Machine[] | undefined) => void,
): void {
  const deadlineMs = clock.nowMs + QUERY_TIMEOUT_MS
  const overhead = OVERHEAD_BYTES.streamExchange / 2
  const arrivesMs = links.transmit('dht', node.self, peer, QUERY_BYTES, overhead)
  clock.after(Math.min(arrivesMs, deadlineMs) - clock.nowMs, () => {
    const peers = arrivesMs <= deadlineMs && peer.node && !peer.node.frozen ? answer(peer.node) : undefined
    const repliedMs = peers
      ? links.transmit('dht', peer, node.self, QUERY_BYTES + PEER_BYTES * peers.length, overhead)
      : Number.POSITIVE_INFINITY
    node.after(Math.min(repliedMs, deadlineMs) - clock.nowMs, () => done(repliedMs <= deadlineMs ? peers : undefined))
  })
}

export function ping(network: Network, node: MachineNode, peer: Machine, done: (answered: boolean) => void): void {
  query(
    network,
    node,
    peer,
    () => [],
    (peers) => done(peers !== undefined),
  )
}

/**
 * An iterative Kademlia lookup. As in js-libp2p, the lookup follows a returned peer only if that peer is nearer to the
 * target than the peer that returned it. `done` gets the nearest peers that answered, and all peers that any reply
 * named.
 */
export function lookUp(
  network: Network,
  node: MachineNode,
  target: Position,
  done: (peers: Machine[], named: Machine[]) => void,
): void {
  const seen = new Set([node.self])
  const asked = new Set<Machine>()
  let shortlist: Machine[] = []
  const named: Machine[] = []
  let inFlight = 0

  const advance = (returnedPeers: readonly Machine[]): void => {
    for (const machine of returnedPeers) if (seen.size < seen.add(machine).size) shortlist.push(machine)
    shortlist.sort((a, b) => distance(a, target) - distance(b, target))
    const nearest = shortlist.slice(0, BUCKET_SIZE)
    for (const machine of nearest) if (inFlight < ALPHA && !asked.has(machine)) ask(machine)
    if (inFlight === 0) done(nearest, named)
  }

  const findNode = (remote: MachineNode): Machine[] => {
    const peers = remote.nearest(target, BUCKET_SIZE)
    remote.addPeer(node.self)
    return peers
  }

  // A real node that has few peers greets each new one that it has dialled.
  const meet = (machine: Machine): void => {
    if (!node.table.has(machine) && node.nearest(machine, BUCKET_SIZE).length < BUCKET_SIZE)
      node.overlay.greet(machine, ignore)
    node.addPeer(machine)
  }

  const ask = (machine: Machine): void => {
    asked.add(machine)
    inFlight++
    query(network, node, machine, findNode, (peers) => {
      inFlight--
      if (peers) meet(machine)
      else shortlist = shortlist.filter((other) => other !== machine)
      named.push(...(peers ?? []))
      advance(peers?.filter((other) => distance(other, target) < distance(machine, target)) ?? [])
    })
  }

  node.after(0, () => advance(node.nearest(target, BUCKET_SIZE)))
}
