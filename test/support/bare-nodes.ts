/** libp2p nodes with peerstat's transports and key, and no overlay. They start in milliseconds. */
import '../../src/libp2p/with-resolvers.ts'
import { noise } from '@libp2p/noise'
import { ping } from '@libp2p/ping'
import { yamux } from '@libp2p/yamux'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import { expect, onTestFinished } from 'vitest'
import { protectorFor } from '../../src/network/protector.ts'
import { directTransports } from '../../src/network/transports.ts'

/** libp2p's own limits are out of reach, so that a test meets only peerstat's. */
const FAR = 2 ** 30

export async function bareNode({ listen = [], networkKey = new Uint8Array(32), transports = directTransports() } = {}) {
  const node = await createLibp2p({
    addresses: { listen },
    transports,
    connectionProtector: protectorFor(networkKey),
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    connectionManager: {
      inboundConnectionThreshold: FAR,
      maxIncomingPendingConnections: FAR,
      inboundUpgradeTimeout: FAR,
      addressDialTimeout: FAR,
    },
    connectionMonitor: { enabled: false },
    services: { ping: ping({ timeout: FAR }) },
  })
  onTestFinished(() => node.stop())
  return node
}

export function portsOf(addresses) {
  const portOf = (ws) =>
    Number(
      addresses
        .map(String)
        .find((address) => address.includes('/ws') === ws)
        .split('/')[4],
    )
  return { tcp: portOf(false), ws: portOf(true) }
}

/** Makes a new connection to each address, has bytes echoed on it, and returns the connections. */
export async function expectPing(node, addresses) {
  const connections = []
  for (const address of addresses) {
    const connection = await node.dial(multiaddr(address), { force: true, signal: new AbortController().signal })
    const stream = await connection.newStream('/ipfs/ping/1.0.0')
    stream.send(new Uint8Array(32).fill(7))
    const { value } = await stream[Symbol.asyncIterator]().next()
    expect([...value.subarray()]).toEqual(Array(32).fill(7))
    await stream.close()
    connections.push(connection)
  }
  return connections
}
