import { createRequire } from 'node:module'
import type { ConnectionProtector } from '@libp2p/interface'
import { fromString, toString as toText } from 'uint8arrays'

export const NETWORK_KEY_BYTES = 32

/**
 * libp2p's pre-shared key, with its cipher in plain JavaScript. The WebAssembly one outgrows its memory and takes the
 * process down after a write of 1 MiB or a few thousand connections. The cipher is chosen when `xsalsa20` first loads,
 * so WebAssembly is hidden for that moment. The bytes on the wire are the same.
 */
export async function protectorFor(networkKey: Uint8Array): Promise<() => ConnectionProtector> {
  const visible = Object.getOwnPropertyDescriptor(globalThis, 'WebAssembly')
  const requireOfPnet = createRequire(import.meta.resolve('@libp2p/pnet'))
  Reflect.deleteProperty(globalThis, 'WebAssembly')
  try {
    requireOfPnet('xsalsa20')
  } finally {
    if (visible) Object.defineProperty(globalThis, 'WebAssembly', visible)
  }
  const { preSharedKey } = await import('@libp2p/pnet')
  return preSharedKey({
    psk: fromString(`/key/swarm/psk/1.0.0/\n/base16/\n${toText(networkKey, 'base16')}`),
  })
}
