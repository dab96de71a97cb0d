import { type Connection, setMaxListeners } from '@libp2p/interface'
import { Queue } from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import { PeerstatError } from '../errors.ts'
import { ignore } from '../overlay/placement.ts'
import { raceAddresses } from './address-race.ts'
import { distinctAddresses, isCircuit, relayIdOf, withPeerId } from './addresses.ts'
import type { AwakeClock } from './clock.ts'
import type { PeerStatComponents } from './components.ts'
import type { Connections } from './connections.ts'
import type { Member } from './peers.ts'

/** The time for a connection and its handshake, which is several round trips across the world, through a relay. */
const DIAL_TIMEOUT_MS = 6000
const DIALS_AT_ONCE = 128
const MAX_QUEUED_DIALS = 1024
/** No further connection is made to a peer that has this many. */
const MAX_CONNECTIONS_TO_PEER = 4
/** A request waits this long for a new connection before it tries a suspect one. */
const REDIAL_WAIT_MS = 1000
/** The streams that a connection to a relay may carry, one for each circuit. */
export const MAX_CIRCUITS_OF_PEER = 512

/** Whether a connection may go through a relay. */
type Path = 'any' | 'direct'

/**
 * Connects to members. It dials the addresses that the member itself carries, so it does not depend on libp2p's peer
 * store, which forgets addresses after an hour. One dial to a peer is shared by all the requests that wait for it.
 */
export class Dialer {
  /** Circuit addresses through this node's own relays, which are tried after the addresses that the peer announced. */
  detours: (peer: Member) => Multiaddr[] = () => []
  private readonly components: PeerStatComponents
  private readonly connections: Connections
  private readonly clock: AwakeClock
  private readonly dials = new Map<string, Promise<Connection>>()
  private readonly queue = new Queue<Connection>({ concurrency: DIALS_AT_ONCE, maxSize: MAX_QUEUED_DIALS })
  private readonly stopping = new AbortController()

  constructor(components: PeerStatComponents, connections: Connections, clock: AwakeClock) {
    this.components = components
    this.connections = connections
    this.clock = clock
    setMaxListeners(Number.POSITIVE_INFINITY, this.stopping.signal)
  }

  stop(): void {
    this.stopping.abort()
  }

  /** The best connection to a peer, which is made now if there is none. Rejects with a `DialFailure` if that fails. */
  async connect(peer: Member, path: Path = 'any'): Promise<Connection> {
    const { connections } = this
    const [best] = path === 'direct' ? connections.directTo(peer.peerId) : connections.to(peer.peerId)
    if (best && !connections.isSuspect(best)) return best
    const dial = this.sharedDial(peer, path)
    if (best === undefined) return dial
    return new Promise((resolve) => {
      const patience = this.clock.after(REDIAL_WAIT_MS, () => resolve(best))
      dial.then(resolve, () => resolve(best)).finally(() => patience.cancel())
    })
  }

  /** Makes a new connection at one of these addresses, whatever connections there are. */
  dial(peer: Member, addresses: readonly Multiaddr[], timeoutMs = DIAL_TIMEOUT_MS): Promise<Connection> {
    return raceAddresses(addresses, {
      timeoutMs,
      signal: this.stopping.signal,
      after: (delayMs, action) => this.clock.after(delayMs, action),
      dial: (address, signal, onAccepted) => this.dialAddress(withPeerId(address, peer.peerId), signal, onAccepted),
    })
  }

  private sharedDial(peer: Member, path: Path): Promise<Connection> {
    const key = `${path} ${peer.id}`
    let dial = this.dials.get(key)
    if (dial === undefined) {
      // A relayed dial waits for a direct one to its relay, so direct dials must not queue behind it.
      const begin = (): Promise<Connection> => this.dialKnownAddresses(peer, path)
      dial = path === 'direct' && this.dials.size < MAX_QUEUED_DIALS ? begin() : this.queue.add(begin)
      this.dials.set(key, dial)
      dial.catch(ignore).then(() => this.dials.delete(key))
    }
    return dial
  }

  private async dialKnownAddresses(peer: Member, path: Path): Promise<Connection> {
    const { connectionManager, connectionGater, peerStore, transportManager, peerId: self } = this.components
    if (connectionManager.getConnections(peer.peerId).length >= MAX_CONNECTIONS_TO_PEER)
      throw new PeerstatError('limit', `Peer ${peer.id} has ${MAX_CONNECTIONS_TO_PEER} connections already.`)
    if (await connectionGater?.denyDialPeer?.(peer.peerId)) throw deniedByGater()
    // The DHT puts what other peers say of this one in the peer store, which may be newer than what this node was told.
    const stored = await peerStore.get(peer.peerId).catch(ignore)
    const known = distinctAddresses([...peer.addresses, ...(stored?.addresses.map(({ multiaddr }) => multiaddr) ?? [])])
    if (transportManager === undefined || known.every((address) => String(address).startsWith('/dnsaddr/'))) {
      const target = known.length > 0 ? known.map((address) => withPeerId(address, peer.peerId)) : peer.peerId
      return connectionManager.openConnection(target, { signal: AbortSignal.timeout(DIAL_TIMEOUT_MS) })
    }
    const direct = known.filter((address) => !isCircuit(address))
    if (path === 'direct') return this.dial(peer, direct)
    // The addresses of one relay all lead to the same connection, so one of them is enough.
    const byRelay = new Map<string | undefined, Multiaddr>()
    for (const address of [...known.filter(isCircuit), ...this.detours(peer)])
      if (!byRelay.has(relayIdOf(address))) byRelay.set(relayIdOf(address), address)
    byRelay.delete(String(self))
    return this.dial(peer, [...direct, ...byRelay.values()])
  }

  private async dialAddress(address: Multiaddr, signal: AbortSignal, onAccepted: () => void): Promise<Connection> {
    const { connectionGater, connectionManager, transportManager } = this.components
    if (await connectionGater?.denyDialMultiaddr?.(address)) throw deniedByGater()
    setMaxListeners(Number.POSITIVE_INFINITY, signal)
    const options = {
      signal,
      maxOutboundStreams: MAX_CIRCUITS_OF_PEER,
      onProgress: ({ type }: { type: string }) => type === 'upgrader:encrypt-outbound-connection' && onAccepted(),
    }
    return transportManager
      ? transportManager.dial(address, options)
      : connectionManager.openConnection(address, options)
  }
}

function deniedByGater(): PeerstatError {
  return new PeerstatError('unavailable', "The libp2p node's connection gater denies this dial.")
}
