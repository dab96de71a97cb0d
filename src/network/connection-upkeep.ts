/** Closes the connections that are dead, and the idle ones that stand in a newcomer's way. */
import { RELAY_V2_HOP_CODEC, RELAY_V2_STOP_CODEC } from '@libp2p/circuit-relay-v2'
import type { Connection } from '@libp2p/interface'
import type { Libp2pPorts } from '../libp2p/ports.ts'

/** libp2p turns newcomers away at this many connections, so the idlest are closed from a lower number on. */
export const MAX_CONNECTIONS = 512
const KEPT_CONNECTIONS = 400
/** How often yamux pings over each connection. That costs 30 bytes each way, and keeps a NAT's mapping alive. */
export const KEEP_ALIVE_MS = 10_000
/** A connection on which not one byte has arrived for this long is dead. */
const SILENCE_MS = 2.5 * KEEP_ALIVE_MS

/**
 * Any byte counts as a sign of life, so a connection that is busy with a slow transfer is not cut for a late ping, as
 * libp2p's own monitor would cut it. A request that is under way has its own deadline, and is left to that.
 */
export function closeSilentConnections(ports: Libp2pPorts): void {
  for (const connection of ports.connections.all()) {
    const { heardMs, exchanges } = ports.connections.activityOf(connection)
    const silentMs = ports.now() - heardMs
    if (
      silentMs > SILENCE_MS &&
      (exchanges === 0 || (silentMs > 2 * SILENCE_MS && ports.connections.isSuspect(connection)))
    )
      connection.abort(new Error('silent'))
  }
}

/** libp2p's pruner spares every connection that has a gossipsub stream, which is all of them. */
export function closeIdlestConnections({ connections }: Libp2pPorts): void {
  const open = connections.all().filter(({ status }) => status === 'open')
  if (open.length <= KEPT_CONNECTIONS) return
  const idle = open.filter((connection) => connections.activityOf(connection).exchanges === 0)
  const ranked = idle.map((connection) => ({
    connection,
    carries: Number(carriesCircuits(connection)),
    usedMs: connections.activityOf(connection).usedMs,
  }))
  ranked.sort((a, b) => a.carries - b.carries || a.usedMs - b.usedMs)
  for (const { connection } of ranked.slice(0, open.length - KEPT_CONNECTIONS)) connection.abort(new Error('idle'))
}

function carriesCircuits({ streams }: Connection): boolean {
  return streams.some(({ protocol }) => protocol === RELAY_V2_HOP_CODEC || protocol === RELAY_V2_STOP_CODEC)
}
