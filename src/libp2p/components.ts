import type { ConnectionGater, Libp2pEvents, PeerId, PeerStore, PrivateKey, TypedEventTarget } from '@libp2p/interface'
import type { ConnectionManager, Registrar, TransportManager } from '@libp2p/interface-internal'
import type { KadDHT } from '@libp2p/kad-dht'
import type { GossipSub } from './gossip.ts'

/** What peerstat takes from its libp2p node. The DHT and gossipsub must be the services named `dht` and `pubsub`. */
export interface PeerStatComponents {
  peerId: PeerId
  peerStore: PeerStore
  registrar: Registrar
  connectionManager: ConnectionManager
  events: TypedEventTarget<Libp2pEvents>
  dht: KadDHT
  pubsub: GossipSub
  /** libp2p supplies it. Without it, the node cannot sign its questions. */
  privateKey?: PrivateKey
  /** libp2p supplies these two. Without them, a peer's addresses are dialled one after another. */
  transportManager?: TransportManager
  connectionGater?: ConnectionGater
}
