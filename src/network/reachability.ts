import { RELAY_V2_HOP_CODEC } from '@libp2p/circuit-relay-v2'
import type { Connection, IdentifyResult } from '@libp2p/interface'
import { isPrivate } from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import { circuitThrough, isCircuit, isLoopback } from '../libp2p/addresses.ts'
import type { Driver } from '../libp2p/driver.ts'
import type { Member } from '../libp2p/peers.ts'
import { ignore } from '../overlay/placement.ts'
import { DIAL_BACK_PROTOCOL, type DialBack } from './dial-back.ts'

const RELAYS = 2
/** A verdict is checked again after this long, and each time after twice as long, up to the longest. */
const FIRST_RECHECK_MS = 30_000
const LONGEST_RECHECK_MS = 30 * 60_000
const MAX_VERDICTS = 256

/** `unknown` means that no peer has tried yet, and `blocked` that the peers who cannot dial the node do not relay. */
export type Reached = 'directly' | 'relayed' | 'blocked' | 'unknown'

/** What a connected peer offers, as it told identify. */
interface Offers {
  readonly relays: boolean
  readonly dialsBack: boolean
  /** Whether the peer itself announces relays, and so is out of some members' reach. */
  readonly relayed: boolean
}

interface Verdict {
  /** Undefined until the first check has ended. */
  dialable: boolean | undefined
  checkedMs: number
  recheckMs: number
  check: Promise<void> | undefined
}

/**
 * Finds out who can dial this node, and keeps relays if someone cannot.
 *
 * Being dialable depends on who dials: a neighbour behind the same NAT can, where the rest cannot. So the node asks one
 * peer in each subnet that it has dialled to dial it back. A peer that fails is on the far side of whatever blocks the
 * way, which is where a relay must be. The node stays connected to two such peers, and announces addresses through
 * them.
 */
export class Reachability {
  private readonly driver: Driver
  private readonly dialBack: DialBack
  private readonly directAddresses: () => Multiaddr[]
  private readonly onChange: () => void
  private readonly offers = new WeakMap<Connection, Offers>()
  /** The verdicts by subnet, oldest first. */
  private readonly verdicts = new Map<string, Verdict>()
  /** The connections to this node's relays. */
  private relays: Connection[] = []
  private blocked = false

  constructor(driver: Driver, dialBack: DialBack, directAddresses: () => Multiaddr[], onChange: () => void) {
    this.driver = driver
    this.dialBack = dialBack
    this.directAddresses = directAddresses
    this.onChange = onChange
  }

  get reached(): Reached {
    if (this.relays.length > 0) return 'relayed'
    if (this.blocked) return 'blocked'
    const dialled = this.driver.ports.connections
      .all()
      .some(({ direct, direction }) => direct && direction === 'inbound')
    return dialled || this.dialledPeers().some((connection) => this.canDialBack(connection)) ? 'directly' : 'unknown'
  }

  get relayIds(): string[] {
    return this.relays.map(({ remotePeer }) => String(remotePeer))
  }

  circuitAddresses(): Multiaddr[] {
    return this.relays.map(throughPeerOf)
  }

  /**
   * Ways to a peer besides those that it announced: through this node's relays, or through any two. They join members
   * that share no transport or IP version, and find a member whose announced addresses are out of date.
   */
  detoursTo(peer: Member): Multiaddr[] {
    const remote = this.dialledOrAccepted().filter((to) => this.canRelay(to) && !isLoopback(to.remoteAddr))
    const others = [...new Set([...this.relays, ...remote])].filter(({ remotePeer }) => !remotePeer.equals(peer.peerId))
    return others.slice(0, RELAYS).map(throughPeerOf)
  }

  identified({ connection, protocols, listenAddrs }: IdentifyResult): void {
    const offers = {
      relays: protocols.includes(RELAY_V2_HOP_CODEC),
      dialsBack: protocols.includes(DIAL_BACK_PROTOCOL),
      relayed: listenAddrs.some(isCircuit),
    }
    for (const open of this.driver.ports.connections.to(connection.remotePeer)) this.offers.set(open, offers)
    this.review()
  }

  /** A relay that is lost is called back, since a large network would not do that for an ordinary peer. */
  closed(connection: Connection): void {
    if (!this.relays.includes(connection)) return
    const member = this.driver.ports.members.get(String(connection.remotePeer))
    this.review()
    if (member) this.driver.overlay.doubt(member)
  }

  /** Forgets the verdicts, which held for the addresses that the node had before. */
  addressesChanged(): void {
    this.verdicts.clear()
    this.review()
  }

  /** Called once every refresh. The greeting finds a dead relay, and tells a live one that the connection is needed. */
  tick(): void {
    this.review()
    for (const id of this.relayIds) {
      const member = this.driver.ports.members.get(id)
      if (member) this.driver.overlay.doubt(member)
    }
  }

  /** Resolves when the checks that are under way have ended. */
  async checked(): Promise<void> {
    await Promise.all(Array.from(this.verdicts.values(), ({ check }) => check))
  }

  private review(): void {
    const dialled = this.dialledPeers()
    for (const connection of dialled) this.checkIfDue(connection)
    const blockedFrom = dialled.filter((connection) => this.canDialBack(connection) === false)
    // A relay that all can dial is best. Among equals the present ones stay, so that the addresses rarely change.
    const penalty = (connection: Connection): number =>
      (this.driver.ports.connections.isSuspect(connection) ? 8 : 0) +
      (this.offers.get(connection)?.relayed ? 4 : 0) +
      (isPrivate(connection.remoteAddr) ? 2 : 0) +
      (this.relays.includes(connection) ? 0 : 1)
    const before = this.circuitAddresses().join()
    this.blocked = blockedFrom.length > 0
    this.relays = blockedFrom
      .filter((connection) => this.canRelay(connection))
      .sort((a, b) => penalty(a) - penalty(b))
      .slice(0, RELAYS)
      .sort((a, b) => (String(a.remotePeer) < String(b.remotePeer) ? -1 : 1))
    if (this.circuitAddresses().join() !== before) this.onChange()
  }

  /** The best direct connection to each identified peer. */
  private dialledOrAccepted(): Connection[] {
    const { connections } = this.driver.ports
    return connections
      .all()
      .filter((open) => this.offers.has(open) && connections.directTo(open.remotePeer)[0] === open)
  }

  /** The best connection that this node made to each identified peer. */
  private dialledPeers(): Connection[] {
    const { connections } = this.driver.ports
    const isDialled = (open: Connection): boolean => open.direction === 'outbound' && this.offers.has(open)
    return connections.all().filter((open) => connections.directTo(open.remotePeer).find(isDialled) === open)
  }

  private canRelay(connection: Connection): boolean {
    return (
      this.offers.get(connection)?.relays === true && this.driver.ports.mayHold({ id: String(connection.remotePeer) })
    )
  }

  private canDialBack({ remoteAddr }: Connection): boolean | undefined {
    if (this.directAddresses().length === 0) return false
    return isLoopback(remoteAddr) ? true : this.verdicts.get(subnetOf(remoteAddr))?.dialable
  }

  private checkIfDue(connection: Connection): void {
    if (isLoopback(connection.remoteAddr) || !this.offers.get(connection)?.dialsBack) return
    const { ports } = this.driver
    const subnet = subnetOf(connection.remoteAddr)
    const verdict = this.verdicts.get(subnet) ?? { dialable: undefined, checkedMs: 0, recheckMs: 0, check: undefined }
    if (verdict.check || ports.now() < verdict.checkedMs + verdict.recheckMs) return
    if (!this.verdicts.has(subnet) && this.verdicts.size === MAX_VERDICTS) return
    this.verdicts.set(subnet, verdict)
    verdict.check = this.dialBack
      .ask(connection, this.directAddresses())
      .catch(ignore)
      .then((dialable) => {
        const confirmed = dialable !== undefined && dialable === verdict.dialable
        verdict.recheckMs = confirmed ? Math.min(2 * verdict.recheckMs, LONGEST_RECHECK_MS) : FIRST_RECHECK_MS
        // A peer that gave no verdict may be gone. Until another does, a relay is the safe side to err on.
        verdict.dialable = dialable ?? verdict.dialable ?? false
        verdict.checkedMs = ports.now()
        verdict.check = undefined
        this.review()
      })
  }
}

function throughPeerOf({ remoteAddr, remotePeer }: Connection): Multiaddr {
  return circuitThrough(remoteAddr, remotePeer)
}

/** The /24 of an IPv4 address. An IPv6 address or a name stands for itself. */
function subnetOf(address: Multiaddr): string {
  const [{ name, value = '' }] = address.getComponents()
  return name === 'ip4' ? value.replace(/\.\d+$/, '') : value
}
