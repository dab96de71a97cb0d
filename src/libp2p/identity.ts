import { generateKeyPair, privateKeyFromProtobuf, privateKeyToProtobuf } from '@libp2p/crypto/keys'
import type { PeerId } from '@libp2p/interface'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { type Peer, positionOfKey } from '../overlay/position.ts'

/** A new private key, in libp2p's encoding. */
export async function newIdentity(): Promise<Uint8Array> {
  return privateKeyToProtobuf(await generateKeyPair('Ed25519'))
}

/** A peer's position is the SHA-256 of its id, as in kad-dht. */
export function peerOf(peerId: PeerId): Peer {
  return { id: peerId.toString(), ...positionOfKey(peerId.toMultihash().bytes) }
}

export function peerOfIdentity(identity: Uint8Array): Peer {
  return peerOf(peerIdFromPrivateKey(privateKeyFromProtobuf(identity)))
}
