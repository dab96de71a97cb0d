import '../libp2p/with-resolvers.ts'
import { privateKeyFromProtobuf } from '@libp2p/crypto/keys'
import { identify, identifyPush } from '@libp2p/identify'
import type { Libp2p, Startable } from '@libp2p/interface'
import { type KadDHT, type KadDHTComponents, kadDHT, passthroughMapper } from '@libp2p/kad-dht'
import { noise } from '@libp2p/noise'
import { ping } from '@libp2p/ping'
import { tcp } from '@libp2p/tcp'
import { yamux } from '@libp2p/yamux'
import { BlackHoleDatastore } from 'datastore-core/black-hole'
import { createLibp2p } from 'libp2p'
import type { PeerStatComponents } from '../libp2p/components.ts'
import { Driver, type DriverInit } from '../libp2p/driver.ts'
import { MAX_STREAMS } from '../libp2p/exchanges.ts'
import { directoryGossip } from '../libp2p/gossip.ts'
import { WIRE_VERSION } from '../overlay/wire/codec.ts'
import { protectorFor } from './protector.ts'

export interface StackInit extends DriverInit {
  readonly identity: Uint8Array
  readonly networkKey: Uint8Array
  readonly listen: readonly string[]
}

export interface Libp2pStack {
  readonly libp2p: Libp2p
  readonly driver: Driver
}

/**
 * libp2p's default limits on inbound connections, 5 a second from one address and 10 pending, refuse a cluster on one
 * machine or behind one NAT.
 */
const INBOUND_CONNECTIONS = 256

/** Starts the libp2p node of a private network, with the overlay on it. */
export async function startStack(init: StackInit): Promise<Libp2pStack> {
  const libp2p = await createLibp2p({
    privateKey: privateKeyFromProtobuf(init.identity),
    addresses: { listen: [...init.listen] },
    transports: [tcp()],
    connectionProtector: await protectorFor(init.networkKey),
    connectionEncrypters: [noise()],
    streamMuxers: [yamux({ maxEarlyStreams: MAX_STREAMS })],
    connectionManager: {
      inboundConnectionThreshold: INBOUND_CONNECTIONS,
      maxIncomingPendingConnections: INBOUND_CONNECTIONS,
      // The overlay calls lost peers back itself, with a backoff that has no end.
      reconnectRetries: 0,
    },
    services: {
      identify: identify(),
      identifyPush: identifyPush(),
      ping: ping({ maxInboundStreams: 8, maxOutboundStreams: 8 }),
      dht: routingOnly,
      pubsub: directoryGossip(),
      overlay(components: PeerStatComponents): Startable & { driver: Driver } {
        const driver = new Driver(components, init)
        return {
          driver,
          start: () => driver.register(),
          afterStart: () => driver.start(),
          beforeStop: () => driver.stop(),
          stop() {},
        }
      },
    },
  })
  return { libp2p, driver: libp2p.services.overlay.driver }
}

/**
 * The DHT, of which only the routing is used. It gets a datastore that keeps nothing, so members cannot fill memory
 * with records.
 */
function routingOnly(components: KadDHTComponents): KadDHT {
  const datastore = new BlackHoleDatastore()
  const init = {
    protocol: `/peerstat/kad/${WIRE_VERSION}`,
    clientMode: false,
    peerInfoMapper: passthroughMapper,
    allowQueryWithZeroPeers: true,
  }
  return kadDHT(init)(
    new Proxy(components, { get: (all, name) => (name === 'datastore' ? datastore : Reflect.get(all, name)) }),
  )
}
