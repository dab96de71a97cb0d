import type { Connection, DialTransportOptions, Logger } from '@libp2p/interface'
import { getNetConfig } from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import { WebSocket } from 'ws'
import { boundHandshake } from './strangers.ts'
import { WEBSOCKET_OPTIONS, WebSocketConnection } from './websocket-connection.ts'

/** Dials a WebSocket address. Whatever answers there is a stranger until the handshake has ended. */
export function dialWebSocket(remoteAddr: Multiaddr, options: DialTransportOptions, log: Logger): Promise<Connection> {
  const { signal, upgrader } = options
  return new Promise((resolve, reject) => {
    signal.throwIfAborted()
    const framed = new WebSocket(urlOf(remoteAddr), WEBSOCKET_OPTIONS)
    const giveUp = (): void => framed.terminate()
    signal.addEventListener('abort', giveUp)
    framed.once('close', () => signal.removeEventListener('abort', giveUp))
    framed.on('error', reject)
    framed.once('upgrade', ({ socket }) =>
      // A message can arrive together with the server's reply, so the connection must listen before this event ends.
      framed.once('open', () => {
        signal.removeEventListener('abort', giveUp)
        const connection = new WebSocketConnection(framed, socket, { remoteAddr, direction: 'outbound', log })
        resolve(boundHandshake(socket, upgrader.upgradeOutbound(connection, options)))
      }),
    )
  })
}

function urlOf(address: Multiaddr): string {
  const { type, host, port } = getNetConfig(address)
  const parts = new Map(address.getComponents().map(({ name, value }) => [name, value]))
  const scheme = parts.has('tls') || parts.has('wss') ? 'wss' : 'ws'
  const name = parts.get('sni') ?? (type === 'ip6' ? `[${host}]` : host)
  return `${scheme}://${name}${port === undefined ? '' : `:${port}`}`
}
