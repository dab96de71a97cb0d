import type { TransportManager } from '@libp2p/interface-internal'
import { isPrivate } from '@libp2p/utils'
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import { PeerstatError } from '../errors.ts'
import { distinctAddresses, isCircuit, isLoopback, MAX_KNOWN_ADDRESSES } from '../libp2p/addresses.ts'

const MAX_ANNOUNCED = 8
const ANNOUNCEABLE =
  /^\/(ip4|ip6|dns|dns4|dns6)\/(?!0\.0\.0\.0\/|::\/)[\w.:-]{1,253}\/tcp\/[1-9]\d*(\/ws|\/wss|\/tls\/ws)?$/

/** Refuses an address to announce that no peer could dial. */
export function checkAnnounce(announce: readonly string[]): string[] {
  if (announce.length > MAX_ANNOUNCED)
    throw new PeerstatError('limit', `A node announces at most ${MAX_ANNOUNCED} addresses. Give --announce fewer.`)
  for (const address of announce) {
    if (ANNOUNCEABLE.test(address) && parses(address)) continue
    throw new PeerstatError(
      'usage',
      `${JSON.stringify(address)} is not an address that others can dial. Give --announce a host and a port, such as /ip4/203.0.113.7/tcp/4001, /dns4/stats.example.com/tcp/4001 or /dns4/stats.example.com/tcp/443/tls/ws.`,
    )
  }
  return [...announce]
}

function parses(address: string): boolean {
  try {
    return multiaddr(address).bytes.length > 0
  } catch {
    return false
  }
}

/**
 * The addresses at which a node listens or is said to be reached, the most widely reachable first. libp2p would
 * withhold an interface's public address until four peers had confirmed it, which a small network never does.
 */
export function directAddressesOf(transportManager: TransportManager, announce: readonly string[]): Multiaddr[] {
  const scope = (address: Multiaddr): number => (isLoopback(address) ? 2 : isPrivate(address) ? 1 : 0)
  const listening = transportManager.getAddrs().filter((address) => !isCircuit(address))
  const all = [...announce.map((address) => multiaddr(address)), ...listening.sort((a, b) => scope(a) - scope(b))]
  // Two places are left for relayed addresses.
  return distinctAddresses(all).slice(0, MAX_KNOWN_ADDRESSES - 2)
}
