import { once } from 'node:events'
import { createServer, type IncomingMessage } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'
import {
  type Listener,
  type ListenerEvents,
  type Logger,
  setMaxListeners,
  TypedEventEmitter,
  type Upgrader,
} from '@libp2p/interface'
import { getNetConfig, getThinWaistAddresses, ipPortToMultiaddr } from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import { type WebSocket, WebSocketServer } from 'ws'
import { PeerstatError } from '../errors.ts'
import { boundHandshake, type Strangers } from './strangers.ts'
import { WEBSOCKET_OPTIONS, WebSocketConnection } from './websocket-connection.ts'

/** The request that opens a WebSocket may carry a page's cookies and a proxy's headers. */
const MAX_HEADER_BYTES = 16 * 1024

/** Accepts plain WebSockets. TLS is left to a proxy. */
export class WebSocketListener extends TypedEventEmitter<ListenerEvents> implements Listener {
  private readonly upgrader: Upgrader
  private readonly strangers: Strangers
  private readonly log: Logger
  private readonly server = createServer({ maxHeaderSize: MAX_HEADER_BYTES })
  /** The HTTP server forgets a socket that has become a WebSocket, and yet waits for it when it closes. */
  private readonly sockets = new Set<Socket>()
  private readonly closing = new AbortController()
  private address: Multiaddr | undefined

  constructor(upgrader: Upgrader, strangers: Strangers, log: Logger) {
    super()
    this.upgrader = upgrader
    this.strangers = strangers
    this.log = log
    setMaxListeners(Number.POSITIVE_INFINITY, this.closing.signal)
    const opener = new WebSocketServer({ ...WEBSOCKET_OPTIONS, noServer: true, clientTracking: false })
    this.server.on('error', (error) => log.error('cannot accept a socket - %e', error))
    this.server.on('connection', (socket) => this.track(socket))
    this.server.on('request', (_request, response) =>
      response.writeHead(400, { connection: 'close' }).end('This port takes only WebSocket connections.\n'),
    )
    this.server.on('upgrade', (request, socket, head) =>
      opener.handleUpgrade(request, socket, head, (framed) => {
        this.accept(framed, request).catch((error) => {
          log.error('a handshake failed - %e', error)
          socket.destroy()
        })
      }),
    )
  }

  async listen(address: Multiaddr): Promise<void> {
    if (address.getComponents().some(({ name }) => name === 'tls' || name === 'wss'))
      throw new PeerstatError('usage', `Cannot listen on ${address}. Listen on a plain /ws address behind a TLS proxy.`)
    const { type, host, port } = getNetConfig(address)
    await once(this.server.listen({ host, port, ipv6Only: type === 'ip6' }), 'listening')
    this.address = address
    this.safeDispatchEvent('listening')
  }

  getAddrs(): Multiaddr[] {
    const bound = this.server.address() as AddressInfo | null
    return bound ? getThinWaistAddresses(this.address, bound.port).map((address) => address.encapsulate('/ws')) : []
  }

  updateAnnounceAddrs(): void {}

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve))
    this.closing.abort()
    for (const socket of this.sockets) socket.destroy()
    await closed
    this.safeDispatchEvent('close')
  }

  private track(socket: Socket): void {
    this.strangers.add(socket)
    this.sockets.add(socket)
    socket.once('close', () => this.sockets.delete(socket))
  }

  private async accept(framed: WebSocket, { socket }: IncomingMessage): Promise<void> {
    // A socket that has been reset no longer knows its other end.
    const remoteAddr = ipPortToMultiaddr(socket.remoteAddress ?? '0.0.0.0', socket.remotePort ?? 0).encapsulate('/ws')
    const connection = new WebSocketConnection(framed, socket, { remoteAddr, direction: 'inbound', log: this.log })
    await boundHandshake(socket, this.upgrader.upgradeInbound(connection, { signal: this.closing.signal }))
    this.strangers.release(socket)
  }
}
