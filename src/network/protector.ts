/**
 * libp2p's pre-shared key, with its cipher in plain JavaScript. The WebAssembly cipher outgrows its memory and takes
 * the process down after a write of 1 MiB or a few thousand connections. The cipher is chosen when pnet first loads, so
 * WebAssembly is hidden between the first import below and the call after the last. Modules are evaluated in order and
 * with no pause, so no other code sees that. The bytes on the wire are the same.
 */
// biome-ignore-all assist/source/organizeImports: the first import must be evaluated before pnet.
import { restoreWebAssembly } from './hide-webassembly.ts'
import { preSharedKey } from '@libp2p/pnet'
import type { ConnectionProtector, MultiaddrConnection } from '@libp2p/interface'
import { fromString, toString as toText } from 'uint8arrays'
import { coalesceWrites } from './coalesce-writes.ts'
import { abortOnWrongKey } from './key-check.ts'

restoreWebAssembly()

/** `onBytes` is called whenever bytes arrive on a socket or a circuit. */
export function protectorFor(
  networkKey: Uint8Array,
  onBytes: (socket: MultiaddrConnection) => void = () => {},
): () => ConnectionProtector {
  const pnet = preSharedKey({ psk: fromString(`/key/swarm/psk/1.0.0/\n/base16/\n${toText(networkKey, 'base16')}`) })()
  return () => ({
    async protect(stream, options) {
      const socket = stream as MultiaddrConnection
      socket.addEventListener('close', () => closeWebSocketOf(socket), { once: true })
      coalesceWrites(socket)
      const guarded = await pnet.protect(socket, options).catch((error) => {
        // In a page, libp2p would leave the socket of a failed dial open.
        socket.abort(error)
        throw error
      })
      abortOnWrongKey(guarded)
      // A listener that was added any earlier would take the bytes that arrive before pnet listens.
      socket.addEventListener('message', () => onBytes(socket))
      return guarded
    },
  })
}

/**
 * In a page, libp2p aborts a WebSocket with the code 1006, which no WebSocket may send, so it would stay open for good.
 */
function closeWebSocketOf(socket: object): void {
  if ('websocket' in socket) (socket.websocket as WebSocket).close()
}
