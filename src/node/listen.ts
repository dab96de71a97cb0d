import { once } from 'node:events'
import { type AddressInfo, createServer, type Server } from 'node:net'
import { PeerstatError } from '../errors.ts'

/**
 * Listens on the port that the user chose. If that is 0 it takes last time's port when that is free, so that peers and
 * bookmarks find the node again, and else any.
 */
export async function listenOn(
  server: Server,
  host: string,
  port: number,
  lastPort: number,
  flag: string,
): Promise<number> {
  try {
    await once(server.listen({ port: port || lastPort, host, ipv6Only: true }), 'listening')
    return (server.address() as AddressInfo).port
  } catch (error) {
    if (port === 0 && lastPort !== 0) return listenOn(server, host, 0, 0, flag)
    const { code } = error as NodeJS.ErrnoException
    const causes: Record<string, string> = {
      EADDRINUSE: `Port ${port} on ${host} is already in use. Stop what has it, or choose another`,
      EACCES: `Port ${port} needs privileges that this user lacks. Choose one above 1023`,
      EADDRNOTAVAIL: `${host} is not an address of this machine. If it leads here through a NAT, give it to --announce. Choose an address of this machine, or 0.0.0.0 for all,`,
    }
    throw new PeerstatError(
      'unavailable',
      `${causes[code ?? ''] ?? `Cannot listen on ${host}:${port} (${code}). Choose another address`} with ${flag}.`,
    )
  }
}

export function parseListenAddress(address: string): { family: string; host: string; port: number; ws: string } {
  const [, family, host, given, ws = ''] = /^\/(ip4|ip6)\/([0-9a-fA-F.:]+)\/tcp\/(\d{1,5})(\/ws)?$/.exec(address) ?? []
  if (given === undefined || Number(given) > 65_535) {
    throw new PeerstatError(
      'usage',
      `${JSON.stringify(address)} is not a TCP multiaddr. Give --listen one such as /ip4/0.0.0.0/tcp/4001, or /ip4/0.0.0.0/tcp/4002/ws for WebSockets. A name or a TLS address goes in --announce.`,
    )
  }
  return { family, host, port: Number(given), ws }
}

/** Tries a multiaddr before libp2p does, whose own error names neither cause nor fix. Returns it with its real port. */
export async function reserve(address: string, lastPort: number): Promise<{ address: string; port: number }> {
  const { family, host, port: given, ws } = parseListenAddress(address)
  const server = createServer((socket) => socket.destroy())
  const port = await listenOn(server, host, given, lastPort, '--listen')
  await new Promise((resolve) => server.close(resolve))
  return { address: `/${family}/${host}/tcp/${port}${ws}`, port }
}
