import type { Socket } from 'node:net'
import { AbstractMultiaddrConnection, type AbstractMultiaddrConnectionInit, type SendResult } from '@libp2p/utils'
import type { Uint8ArrayList } from 'uint8arraylist'
import type { WebSocket } from 'ws'

/**
 * A page or a node of release 0.2.0 puts no bound on the messages that it sends. Noise refuses more than this at once,
 * so no message that a node could have used is longer.
 */
export const MAX_MESSAGE_BYTES = 16 * 2 ** 20
/** A browser or a proxy may cut a message into fragments. This lets the longest message come in pieces of 4 KiB. */
const MAX_FRAGMENTS = 4096
/** This node cuts what it sends into messages of this size, so a long queue never passes the other end's bound. */
export const MAX_SENT_MESSAGE_BYTES = 256 * 1024
/** A socket is cut if the other end has not finished the closing handshake after this long. */
const CLOSE_MS = 2000

/** The options of `ws` for both ends. Encrypted bytes do not compress, and inflating would multiply a stranger's. */
export const WEBSOCKET_OPTIONS = {
  maxPayload: MAX_MESSAGE_BYTES,
  maxFragments: MAX_FRAGMENTS,
  closeTimeout: CLOSE_MS,
  perMessageDeflate: false,
}

/** An open WebSocket as a libp2p connection. Whatever goes wrong with it closes it, and nothing else. */
export class WebSocketConnection extends AbstractMultiaddrConnection {
  private readonly framed: WebSocket
  private readonly raw: Socket

  /** `raw` is the TCP or TLS socket under `framed`. */
  constructor(framed: WebSocket, raw: Socket, init: AbstractMultiaddrConnectionInit) {
    super({ ...init, maxMessageSize: MAX_SENT_MESSAGE_BYTES })
    this.framed = framed
    this.raw = raw
    framed.on('error', (error) => this.abort(error))
    framed.on('message', (bytes: Buffer, isBinary) => {
      if (isBinary) this.onData(bytes)
      else this.abort(new Error('The peer sent text, which no member does.'))
    })
    framed.addEventListener('close', ({ wasClean }) => (wasClean ? this.onTransportClosed() : this.onRemoteReset()))
    raw.on('drain', () => this.safeDispatchEvent('drain'))
  }

  sendData(data: Uint8ArrayList): SendResult {
    this.framed.send(data.subarray())
    return { sentBytes: data.byteLength, canSendMore: !this.raw.writableNeedDrain }
  }

  async sendClose(): Promise<void> {
    this.framed.close()
  }

  sendReset(): void {
    this.framed.terminate()
  }

  sendPause(): void {
    this.framed.pause()
  }

  sendResume(): void {
    this.framed.resume()
  }
}
