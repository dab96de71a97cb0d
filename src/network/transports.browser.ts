import { webSockets } from '@libp2p/websockets'
import type { Libp2pInit } from 'libp2p'

/** The transports of a page, which can only dial WebSockets. package.json puts this file in place of transports.ts. */
export function directTransports(): NonNullable<Libp2pInit['transports']> {
  return [webSockets()]
}
