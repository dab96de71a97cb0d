/** The transports of a node that runs on Node. A bundler for the browser takes transports.browser.ts instead. */
import type { Socket } from 'node:net'
import type {
  CreateListenerOptions,
  DialTransportOptions,
  MultiaddrConnection,
  Transport,
  UpgraderOptions,
} from '@libp2p/interface'
import { type TCPComponents, tcp } from '@libp2p/tcp'
import { type WebSocketsComponents, webSockets } from '@libp2p/websockets'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Libp2pInit } from 'libp2p'
import { withOverrides } from './overrides.ts'
import { boundHandshake, Strangers } from './strangers.ts'
import { dialWebSocket } from './websocket-dial.ts'
import { WebSocketListener } from './websocket-listener.ts'

export function directTransports(): NonNullable<Libp2pInit['transports']> {
  const strangers = new Strangers()
  return [(components) => boundedTcp(components, strangers), (components) => boundedWebSockets(components, strangers)]
}

/** libp2p's TCP transport, with the sockets that it accepts under the bounds on strangers. */
function boundedTcp(components: TCPComponents, strangers: Strangers): Transport {
  const transport = tcp()(components)
  return withOverrides(transport, {
    createListener({ upgrader, ...rest }: CreateListenerOptions) {
      const upgradeInbound = async (
        connection: MultiaddrConnection & { socket: Socket },
        options: UpgraderOptions,
      ): Promise<void> => {
        const { socket } = connection
        strangers.add(socket)
        await boundHandshake(socket, upgrader.upgradeInbound(connection, options))
        strangers.release(socket)
      }
      return transport.createListener({ ...rest, upgrader: withOverrides(upgrader, { upgradeInbound }) })
    },
  })
}

/**
 * Of libp2p's WebSocket transport, only the choice of addresses is used. Its listener lets a bad frame end the process
 * and a silent socket hold up a stop, it leaves the socket of a failed dial open, and no option bounds either side.
 */
function boundedWebSockets(components: WebSocketsComponents, strangers: Strangers): Transport {
  const log = components.logger.forComponent('peerstat:websockets')
  return withOverrides(webSockets()(components), {
    createListener: ({ upgrader }: CreateListenerOptions) => new WebSocketListener(upgrader, strangers, log),
    dial: (address: Multiaddr, options: DialTransportOptions) => dialWebSocket(address, options, log),
  })
}
