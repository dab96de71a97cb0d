/**
 * The bounds on a socket whose other end has not finished the handshake, and so may be anyone. libp2p's own limits
 * begin only after a WebSocket has opened, and they turn the newest socket away, so idle ones would keep members out.
 */
import type { Socket } from 'node:net'

/** The accepted sockets, on all ports together, whose handshake may be under way at once. */
export const MAX_STRANGERS = 256
/** The time from accepting a socket to the end of its handshake. It is longer than a member waits for its dial. */
export const HANDSHAKE_MS = 10_000
/** A handshake takes under 1 KiB. The rest is room for the streams that a member opens as soon as its side is done. */
const MAX_HANDSHAKE_BYTES = 64 * 1024
/** Each read is kept as an object, so bytes that arrive one by one take far more memory than their number says. */
const MAX_HANDSHAKE_READS = 1024

/** The accepted sockets whose handshake has not ended. */
export class Strangers {
  /** The oldest socket comes first. */
  private readonly deadlines = new Map<Socket, NodeJS.Timeout>()

  /** Makes room by closing the oldest stranger, since a member needs only a few round trips and idlers stay. */
  add(socket: Socket): void {
    const [oldest] = this.deadlines.keys()
    if (this.deadlines.size >= MAX_STRANGERS) this.dismiss(oldest)
    this.deadlines.set(socket, setTimeout(() => this.dismiss(socket), HANDSHAKE_MS).unref())
    socket.once('close', () => this.release(socket))
  }

  /** Lifts the bounds from a socket whose handshake has succeeded. */
  release(socket: Socket): void {
    clearTimeout(this.deadlines.get(socket))
    this.deadlines.delete(socket)
  }

  private dismiss(socket: Socket): void {
    this.release(socket)
    socket.destroy()
  }
}

/**
 * Waits for a handshake, and closes its socket if it fails or if too much arrives before it ends. The bytes are counted
 * below the WebSocket's framing, so one bound covers huge frames, endless fragments and floods of pings.
 */
export async function boundHandshake<Result>(socket: Socket, handshake: Promise<Result>): Promise<Result> {
  let [bytes, reads] = [0, 0]
  const count = (chunk: Uint8Array): void => {
    bytes += chunk.length
    if (bytes > MAX_HANDSHAKE_BYTES || ++reads > MAX_HANDSHAKE_READS) socket.destroy()
  }
  socket.on('data', count)
  try {
    return await handshake
  } catch (error) {
    socket.destroy()
    throw error
  } finally {
    socket.off('data', count)
  }
}
