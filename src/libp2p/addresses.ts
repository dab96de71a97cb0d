/** What a multiaddr says of the way to a peer. Addresses are kept without the peer's own id at their end. */
import type { PeerId } from '@libp2p/interface'
import { CODE_P2P, type Multiaddr, multiaddr } from '@multiformats/multiaddr'

/** The addresses that are kept of one peer. A message names fewer. */
export const MAX_KNOWN_ADDRESSES = 32

export function isLoopback(address: string | Multiaddr): boolean {
  return /^\/(ip4\/127\.|ip6\/::1\/|dns[46]?\/localhost\/)/.test(String(address))
}

/** Whether the address leads through a relay. */
export function isCircuit(address: string | Multiaddr): boolean {
  return String(address).includes('/p2p-circuit')
}

/** The id of the relay that a circuit address leads through. */
export function relayIdOf(address: Multiaddr): string | undefined {
  return /\/p2p\/([^/]+)\/p2p-circuit/.exec(String(address))?.[1]
}

/** Removes a peer id from the end only. `decapsulateCode` would cut a circuit address down to the relay's own. */
function withoutPeerId(address: Multiaddr): Multiaddr {
  const components = address.getComponents()
  return components.at(-1)?.code === CODE_P2P ? multiaddr(components.slice(0, -1)) : address
}

export function withPeerId(address: Multiaddr, peerId: PeerId): Multiaddr {
  return withoutPeerId(address).encapsulate(`/p2p/${peerId}`)
}

/** The address that reaches a peer through a relay, which itself is reached at `relayAddress`. */
export function circuitThrough(relayAddress: Multiaddr, relay: PeerId): Multiaddr {
  return withPeerId(relayAddress, relay).encapsulate('/p2p-circuit')
}

/** Each address once and without a peer id, in the order given, up to the bound. */
export function distinctAddresses(addresses: readonly Multiaddr[]): Multiaddr[] {
  const byText = new Map(addresses.map(withoutPeerId).map((address) => [String(address), address]))
  byText.delete('/')
  return [...byText.values()].slice(0, MAX_KNOWN_ADDRESSES)
}

/**
 * At most `count` of the addresses, in their order. The first address of each kind is kept before the second of any, so
 * that a machine with many interfaces does not crowd out its WebSocket, IPv6 or relayed addresses.
 */
export function fewAddresses<Address extends string | Multiaddr>(
  addresses: readonly Address[],
  count: number,
): Address[] {
  if (addresses.length <= count) return [...addresses]
  const seen = new Map<string, number>()
  const ranked = addresses.map((address) => {
    const text = String(address)
    const kind = `${text.split('/')[1]} ${/\/wss?(\/|$)/.test(text)} ${isCircuit(text)}`
    seen.set(kind, (seen.get(kind) ?? 0) + 1)
    return { address, rank: isLoopback(text) ? addresses.length + 1 : (seen.get(kind) as number) }
  })
  const kept = new Set(ranked.toSorted((a, b) => a.rank - b.rank).slice(0, count))
  return ranked.filter((entry) => kept.has(entry)).map(({ address }) => address)
}
