import type { PeerId } from '@libp2p/interface'
import type { KadDHT } from '@libp2p/kad-dht'

/** The part of kad-dht's routing table that peerstat uses. It is not public API, so a test holds it to this. */
export interface RoutingTable {
  readonly kb: { toIterable(): Iterable<{ peerId: PeerId; kadId: Uint8Array }> }
  add(peer: PeerId): Promise<void>
  remove(peer: PeerId): Promise<void>
}

export function routingTableOf(dht: KadDHT): RoutingTable {
  return (dht as unknown as { routingTable: RoutingTable }).routingTable
}
