/**
 * The libp2p node of a private network, as the daemon and `joinNetwork` run it. It also runs in a browser.
 *
 *   invite.ts, join.ts, join-failure.ts   Getting in: the key and a member's addresses, the first call, why it failed
 *   protector.ts, key-check.ts            The pre-shared key, and closing a connection that lacks it
 *   transports.ts, websocket-*.ts         TCP and WebSockets on Node. A page has transports.browser.ts instead.
 *   strangers.ts                          The bounds on those sockets until their handshake ends
 *   coalesce-writes.ts                    Fewer and larger writes to a TCP socket
 *   presence.ts                           Staying within reach. It drives the next two lines.
 *   own-addresses.ts, reachability.ts     This node's addresses; who can dial them (dial-back.ts), and its relays
 *   connection-upkeep.ts                  Closing dead and idle connections
 *   relay.ts                              Carrying circuits for others, and using theirs
 *
 * Every member can reach every other: directly if it can, and else through a member that both can dial. A relayed
 * connection is encrypted from end to end, and a direct one is preferred whenever there is one.
 */
import '../libp2p/with-resolvers.ts'
import { privateKeyFromProtobuf } from '@libp2p/crypto/keys'
import { identify, identifyPush } from '@libp2p/identify'
import type { AbortOptions, Libp2p, PeerId, Startable, Stream } from '@libp2p/interface'
import { type KadDHT, type KadDHTComponents, kadDHT, passthroughMapper } from '@libp2p/kad-dht'
import { noise } from '@libp2p/noise'
import { ping } from '@libp2p/ping'
import { yamux } from '@libp2p/yamux'
import { BlackHoleDatastore } from 'datastore-core/black-hole'
import { createLibp2p } from 'libp2p'
import { raceSignal } from 'race-signal'
import { withPeerId } from '../libp2p/addresses.ts'
import { Driver, type DriverInit } from '../libp2p/driver.ts'
import { MAX_STREAMS } from '../libp2p/exchanges.ts'
import { directoryGossip } from '../libp2p/gossip.ts'
import type { Libp2pPorts } from '../libp2p/ports.ts'
import { WIRE_VERSION } from '../overlay/wire/codec.ts'
import { KEEP_ALIVE_MS, MAX_CONNECTIONS } from './connection-upkeep.ts'
import { withOverrides } from './overrides.ts'
import { Presence, type PresenceComponents } from './presence.ts'
import { protectorFor } from './protector.ts'
import { relayServer, relayTransport } from './relay.ts'
import { directTransports } from './transports.ts'

export interface StackInit extends DriverInit {
  readonly identity: Uint8Array
  readonly networkKey: Uint8Array
  readonly listen: readonly string[]
  /** Addresses at which others reach this node, besides those of its interfaces. */
  readonly announce?: readonly string[]
  /** Whether this node carries traffic between others. Default: it does. */
  readonly relay?: boolean
}

export interface Libp2pStack {
  readonly libp2p: Libp2p
  readonly driver: Driver
  readonly presence: Presence
}

/**
 * libp2p's default limits on inbound connections, 5 a second from one address and 10 pending, refuse a cluster on one
 * machine or behind one NAT.
 */
const INBOUND_CONNECTIONS = 256
/** This is above the bound in strangers.ts, so that idle sockets make way for a member before libp2p refuses it. */
const PENDING_CONNECTIONS = 512
/**
 * The bytes that a stream may have in flight. yamux would let that grow to 16 MiB, but resets a paused stream that
 * holds over 4 MiB, as a relay's does when the far side is the slower one. It also bounds the memory of a circuit.
 */
const STREAM_WINDOW_BYTES = 2 * 2 ** 20

/** Starts the libp2p node of a private network, with the overlay on it. */
export async function startStack(init: StackInit): Promise<Libp2pStack> {
  // libp2p makes its transports before its services, so they reach these two through closures.
  let driver!: Driver
  let presence!: Presence
  const ports = (): Libp2pPorts => driver.ports
  const libp2p = await createLibp2p({
    privateKey: privateKeyFromProtobuf(init.identity),
    addresses: {
      listen: [...init.listen],
      announceFilter: () => presence.addresses().map((address) => withPeerId(address, ports().self.peerId)),
    },
    transports: [...directTransports(), relayTransport(ports)],
    connectionProtector: protectorFor(init.networkKey, (socket) => ports().connections.heard(socket)),
    connectionEncrypters: [noise()],
    streamMuxers: [
      yamux({
        maxEarlyStreams: MAX_STREAMS,
        keepAliveInterval: KEEP_ALIVE_MS,
        streamOptions: { maxStreamWindowSize: STREAM_WINDOW_BYTES },
      }),
    ],
    connectionManager: {
      maxConnections: MAX_CONNECTIONS,
      inboundConnectionThreshold: INBOUND_CONNECTIONS,
      maxIncomingPendingConnections: PENDING_CONNECTIONS,
      // The overlay calls lost peers back itself, with a backoff that has no end.
      reconnectRetries: 0,
    },
    // connection-upkeep.ts does this job.
    connectionMonitor: { enabled: false },
    // In a browser, libp2p would refuse private addresses and plain WebSockets.
    connectionGater: { denyDialMultiaddr: () => false },
    // The DHT names a peer to others only while the peer store has its addresses, which by default is for an hour.
    peerStore: { maxAddressAge: Number.POSITIVE_INFINITY },
    services: {
      identify: identify(),
      identifyPush: identifyPush(),
      ping: ping({ maxInboundStreams: 8, maxOutboundStreams: 8 }),
      dht: routingOnly(ports),
      pubsub: directoryGossip(),
      relay: init.relay === false ? () => ({}) : relayServer(ports),
      overlay(components: PresenceComponents): Startable {
        driver = new Driver(components, init)
        presence = new Presence(components, driver, init.announce ?? [])
        return {
          async start() {
            await driver.register()
            await presence.register()
          },
          afterStart() {
            driver.start()
            presence.start()
          },
          beforeStop: () => driver.stop(),
          stop() {},
        }
      },
    },
  })
  return { libp2p, driver, presence }
}

/**
 * The DHT, of which only the routing is used. It gets a datastore that keeps nothing, so members cannot fill memory
 * with records, and it connects through the overlay's dialer, so a dead address does not hold up a lookup.
 */
function routingOnly(ports: () => Libp2pPorts): (components: KadDHTComponents) => KadDHT {
  const init = {
    protocol: `/peerstat/kad/${WIRE_VERSION}`,
    clientMode: false,
    peerInfoMapper: passthroughMapper,
    allowQueryWithZeroPeers: true,
  }
  const openStream = async (peerId: PeerId, protocol: string, options: AbortOptions): Promise<Stream> => {
    const connection = await raceSignal(ports().connect(await ports().memberOfPeerId(peerId)), options.signal)
    return connection.newStream(protocol, options)
  }
  return (components) =>
    kadDHT(init)(
      withOverrides(components, {
        datastore: new BlackHoleDatastore(),
        // A peer that this node cannot dial may still be reached through a relay.
        connectionManager: withOverrides(components.connectionManager, { openStream, isDialable: async () => true }),
      }),
    )
}
