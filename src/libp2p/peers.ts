import type { PeerId } from '@libp2p/interface'
import { peerIdFromMultihash, peerIdFromString } from '@libp2p/peer-id'
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import { decode as decodeMultihash } from 'multiformats/hashes/digest'
import { nearestOf, type Peer, type Position } from '../overlay/position.ts'
import { MAX_ADDRESSES, type PeerCodec, type WirePeer } from '../overlay/wire/codec.ts'
import { distinctAddresses, fewAddresses } from './addresses.ts'
import { peerOf } from './identity.ts'

/** Turning a peer id into text takes time in the square of its length, so a long address is skipped unread. */
export const MAX_ADDRESS_BYTES = 512

/**
 * A peer that runs peerstat. It carries its own addresses, since libp2p forgets those of a peer that has been away for
 * an hour.
 */
export interface Member extends Peer {
  readonly peerId: PeerId
  addresses: readonly Multiaddr[]
}

/** A peer as a data folder or an invite holds it. */
export interface Contact {
  readonly peerId: string
  readonly addresses: readonly string[]
}

export function memberOf(peerId: PeerId, addresses: readonly Multiaddr[] = []): Member {
  return { ...peerOf(peerId), peerId, addresses: distinctAddresses(addresses) }
}

export function memberOfContact({ peerId, addresses }: Contact): Member {
  return memberOf(
    peerIdFromString(peerId),
    addresses.map((address) => multiaddr(address)),
  )
}

/** The overlay's peers on a real node are all members. */
export function contactOf(peer: Peer): Contact {
  const { id, addresses } = peer as Member
  return { peerId: id, addresses: addresses.map(String) }
}

/** The peers that speak peerstat and are connected or in the DHT's routing table, both of which libp2p bounds. */
export class Members implements PeerCodec {
  private readonly byId = new Map<string, Member>()

  get size(): number {
    return this.byId.size
  }

  all(): Member[] {
    return [...this.byId.values()]
  }

  get(id: string): Member | undefined {
    return this.byId.get(id)
  }

  /** Adds a member, and says whether it is new. */
  add(member: Member): boolean {
    if (this.byId.has(member.id)) return false
    this.byId.set(member.id, member)
    return true
  }

  delete(id: string): boolean {
    return this.byId.delete(id)
  }

  nearest(position: Position, count: number): Member[] {
    return nearestOf(this.all(), position, count)
  }

  readonly toWire = (peer: Peer): WirePeer => {
    const { peerId, addresses } = this.get(peer.id) ?? (peer as Member)
    return {
      id: Uint8Array.from(peerId.toMultihash().bytes),
      addresses: fewAddresses(addresses, MAX_ADDRESSES).map(({ bytes }) => Uint8Array.from(bytes)),
    }
  }

  /** The bytes are copied, since a view of them would keep the whole frame in memory. */
  readonly fromWire = ({ id, addresses }: WirePeer): Member => {
    const peerId = peerIdFromMultihash(decodeMultihash(Uint8Array.from(id.subarray(0, MAX_ADDRESS_BYTES))))
    const short = addresses.filter(({ length }) => length <= MAX_ADDRESS_BYTES)
    return (
      this.get(peerId.toString()) ??
      memberOf(
        peerId,
        short.map((bytes) => multiaddr(Uint8Array.from(bytes))),
      )
    )
  }
}
