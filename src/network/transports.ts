/** The transports of a node that runs on Node. A bundler for the browser takes transports.browser.ts instead. */
import { tcp } from '@libp2p/tcp'
import { webSockets } from '@libp2p/websockets'
import type { Libp2pInit } from 'libp2p'
import { WebSocket } from 'ws'
import { DIAL_TIMEOUT_MS } from '../libp2p/dialer.ts'

/** libp2p stops listening to a WebSocket whose dial it has given up, and an unheard error would end the process. */
class DialledWebSocket extends WebSocket {
  constructor(url: string) {
    // A message that arrives together with the handshake's reply must wait until libp2p listens for it.
    super(url, { handshakeTimeout: DIAL_TIMEOUT_MS, allowSynchronousEvents: false })
    this.on('error', () => {})
  }
}

export function directTransports(): NonNullable<Libp2pInit['transports']> {
  // libp2p dials with the global WebSocket, which Node has only from version 22 on.
  globalThis.WebSocket ??= DialledWebSocket as unknown as typeof globalThis.WebSocket
  return [tcp(), webSockets()]
}
