/**
 * Circuit relay v2, for members. The network's key is checked before any protocol is spoken, and so is admission to a
 * locked network. Every peer that gets this far is a member, and a member needs no reservation: a relay carries traffic to any member that it is connected
 * to or can dial. That leaves no reservation to expire, to outlive its holder or to be renewed.
 */
import {
  type CircuitRelayServerComponents,
  type CircuitRelayService,
  type CircuitRelayTransportComponents,
  circuitRelayServer,
  circuitRelayTransport,
  RELAY_V2_HOP_CODEC,
  type RelayReservation,
} from '@libp2p/circuit-relay-v2'
import type { Connection, PeerId, Transport } from '@libp2p/interface'
import { MAX_CIRCUITS_OF_PEER } from '../libp2p/dialer.ts'
import type { Libp2pPorts } from '../libp2p/ports.ts'
import { withOverrides } from './overrides.ts'

/** The circuits that a relay carries at once, for all members. */
const MAX_CIRCUITS = 4096
/** Opening a circuit counts as this many requests against the member's rate limit. */
const CIRCUIT_COST = 4

/** The circuits that this node carries between others. */
export function circuitsCarried(connections: readonly Connection[]): number {
  const streams = connections.flatMap((connection) => connection.streams)
  return streams.filter(({ protocol, direction }) => protocol === RELAY_V2_HOP_CODEC && direction === 'inbound').length
}

/** Both ends of the package take a peer's oldest connection, which may be dead or itself relayed. They get the best. */
function directConnections<Manager extends object>(manager: Manager, ports: () => Libp2pPorts): Manager {
  return withOverrides(manager, {
    getConnections: (peerId: PeerId) => ports().connections.directTo(peerId),
    openConnection: async (peerId: PeerId) => ports().dialer.connect(await ports().memberOfPeerId(peerId), 'direct'),
  })
}

export function relayTransport(ports: () => Libp2pPorts): (components: CircuitRelayTransportComponents) => Transport {
  return (components) =>
    circuitRelayTransport({ maxInboundStopStreams: MAX_CIRCUITS_OF_PEER })(
      withOverrides(components, {
        connectionManager: directConnections(components.connectionManager, ports),
        // The transport would make a reservation at each relay that brings it a circuit.
        transportManager: { listen: async () => {} },
      }),
    )
}

export function relayServer(
  ports: () => Libp2pPorts,
): (components: CircuitRelayServerComponents) => CircuitRelayService {
  /** Says whether a circuit is refused. If it is not, the relay is connected to its destination on return. */
  const refuses = async (source: PeerId, destination: PeerId): Promise<boolean> => {
    const { connections, dialer, limits } = ports()
    const [from, to] = await Promise.all([source, destination].map((peerId) => ports().memberOfPeerId(peerId)))
    if (!ports().mayHold(ports().self)) return true
    if ([from, to].some(({ id }) => limits.isBanned(id, ports().now()))) return true
    if (!ports().admit(from, CIRCUIT_COST) || circuitsCarried(connections.all()) > MAX_CIRCUITS) return true
    if (to.addresses.length > 0) await dialer.connect(to, 'direct').catch(() => undefined)
    return false
  }
  return (components) => {
    const init = { maxInboundHopStreams: MAX_CIRCUITS_OF_PEER, maxOutboundStopStreams: MAX_CIRCUITS_OF_PEER }
    const server = circuitRelayServer(init)(
      withOverrides(components, {
        connectionManager: directConnections(components.connectionManager, ports),
        connectionGater: { denyInboundRelayReservation: () => true, denyOutboundRelayedConnection: refuses },
      }),
    )
    server.reservations.get = () => ({ signal: new AbortController().signal }) as RelayReservation
    return server
  }
}
