import type { Connection, IdentifyResult, PeerId } from '@libp2p/interface'
import type { TransportManager } from '@libp2p/interface-internal'
import type { Multiaddr } from '@multiformats/multiaddr'
import { isLoopback, withPeerId } from '../libp2p/addresses.ts'
import type { PeerStatComponents } from '../libp2p/components.ts'
import type { Driver } from '../libp2p/driver.ts'
import { ignore } from '../overlay/placement.ts'
import { closeIdlestConnections, closeSilentConnections } from './connection-upkeep.ts'
import { DIAL_BACK_PROTOCOL, DialBack } from './dial-back.ts'
import { directAddressesOf } from './own-addresses.ts'
import { Reachability } from './reachability.ts'

/** How often the machine's interfaces are read and its connections looked over. */
const CHECK_MS = 2000
/** How often a relayed peer is tried directly again, and the peer store is cleared of strangers. */
const TIDY_MS = 5 * 60_000
/** A node whose addresses have changed greets this many of its nearest peers, which makes it redial them. */
const GREETED_AFTER_MOVE = 20

export type PresenceComponents = PeerStatComponents & { transportManager: TransportManager }

/**
 * Keeps a node within reach for as long as it runs: its addresses announced, its relays chosen, its connections alive.
 */
export class Presence {
  readonly reachability: Reachability
  private readonly components: PresenceComponents
  private readonly driver: Driver
  private readonly announce: readonly string[]
  private readonly dialBack: DialBack
  private direct: Multiaddr[] = []

  constructor(components: PresenceComponents, driver: Driver, announce: readonly string[]) {
    this.components = components
    this.driver = driver
    this.announce = announce
    this.dialBack = new DialBack(driver.ports)
    this.reachability = new Reachability(
      driver,
      this.dialBack,
      () => this.direct,
      () => this.publishAddresses(),
    )
    driver.ports.dialer.detours = (peer) => this.reachability.detoursTo(peer)
  }

  /** Every address of this node, in the order in which others should try them. */
  addresses(): Multiaddr[] {
    const remote = this.direct.filter((address) => !isLoopback(address))
    return [...remote, ...this.reachability.circuitAddresses(), ...this.direct.filter(isLoopback)]
  }

  directAddresses(): Multiaddr[] {
    return this.direct
  }

  async register(): Promise<void> {
    const { events, registrar } = this.components
    await registrar.handle(DIAL_BACK_PROTOCOL, (stream, connection) => this.dialBack.serve(stream, connection), {
      maxInboundStreams: 2,
    })
    events.addEventListener('peer:identify', ({ detail }) => this.identified(detail))
    events.addEventListener('connection:open', () => closeIdlestConnections(this.driver.ports))
    events.addEventListener('connection:close', ({ detail }) => this.closed(detail))
    events.addEventListener('transport:listening', () => this.readAddresses())
  }

  start(): void {
    this.readAddresses()
    this.every(CHECK_MS, () => {
      closeSilentConnections(this.driver.ports)
      if (this.readAddresses()) this.moved()
    })
    this.every(this.driver.overlay.refreshMs, () => this.reachability.tick())
    this.every(TIDY_MS, () => {
      for (const { remotePeer, direct } of this.driver.ports.connections.all())
        if (!direct) this.tryDirectly(remotePeer)
      this.forgetStrangers().catch(ignore)
    })
  }

  private every(periodMs: number, action: () => void): void {
    this.driver.ports.after(periodMs, () => {
      this.every(periodMs, action)
      action()
    })
  }

  private identified(result: IdentifyResult): void {
    this.reachability.identified(result)
    if (!result.connection.direct) this.tryDirectly(result.peerId)
  }

  private closed(connection: Connection): void {
    // The timer lets libp2p take the connection off its list first, and does not fire once the node has stopped.
    this.driver.ports.after(0, () => this.reachability.closed(connection))
  }

  /** Both ends of a relayed connection try, since one of them may be able to dial the other. */
  private tryDirectly(peerId: PeerId): void {
    const { members, dialer } = this.driver.ports
    const member = members.get(String(peerId))
    if (member?.addresses.length) dialer.connect(member, 'direct').catch(ignore)
  }

  /** Reads the node's direct addresses again, and says whether they have changed. */
  private readAddresses(): boolean {
    const direct = directAddressesOf(this.components.transportManager, this.announce)
    if (direct.join() === this.direct.join()) return false
    this.direct = direct
    this.publishAddresses()
    return true
  }

  private moved(): void {
    const { ports, overlay } = this.driver
    this.reachability.addressesChanged()
    for (const peer of ports.nearest(ports.self, GREETED_AFTER_MOVE)) overlay.doubt(peer)
  }

  /** A change to the node's own record in the peer store makes identify push the addresses to every connected peer. */
  private publishAddresses(): void {
    const { peerId, peerStore } = this.components
    this.driver.ports.self.addresses = this.addresses()
    this.driver.overlay.members.describe({ relayed: this.reachability.relayIds.length > 0 })
    peerStore
      .patch(peerId, { multiaddrs: this.addresses().map((address) => withPeerId(address, peerId)) })
      .catch(ignore)
  }

  /** Addresses never expire from this node's peer store, so the peers that it no longer needs are removed here. */
  private async forgetStrangers(): Promise<void> {
    const { peerStore, connectionManager } = this.components
    for (const { id } of await peerStore.all())
      if (!this.driver.ports.members.get(String(id)) && connectionManager.getConnections(id).length === 0)
        await peerStore.delete(id)
  }
}
