import type { Socket } from 'node:net'

/**
 * Makes the writes of one turn of the event loop leave a TCP connection together. yamux writes each frame by itself and
 * answers each with a window update, so a busy relay would spend nearly half its time in the system call. Connections
 * of other transports are left as they are.
 */
export function coalesceWrites(connection: object): void {
  if (!('socket' in connection)) return
  const socket = connection.socket as Socket
  const write = socket.write.bind(socket)
  socket.write = (bytes: Uint8Array): boolean => {
    if (socket.writableCorked === 0) {
      socket.cork()
      setImmediate(() => socket.uncork())
    }
    return write(bytes)
  }
}
