/** The flags of `start`, which a configuration file may also give. */

import { readFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import { type Command, InvalidArgumentError } from 'commander'
import { messageOf, PeerstatError } from '../errors.ts'
import type { Endpoint, Flags } from '../node/settings.ts'
import { duration, repeated } from './arguments.ts'

export interface StartFlags {
  join?: string[]
  joinFile?: string
  locked?: boolean
  listen?: string[]
  announce?: string[] | false
  relay?: boolean
  name?: string | false
  ephemeral?: boolean
  api?: Endpoint
  pg?: Endpoint | false
  tlsCert?: string
  tlsKey?: string
  tls?: boolean
  plaintext?: boolean
  refresh?: number
  live?: boolean
}

/** The flags that name a file. In a configuration file they are relative to that file. */
export const FILE_FLAGS = ['joinFile', 'tlsCert', 'tlsKey'] as const

/** What a configuration file means by leaving a flag out. `listen` stays as it was, since its default depends on the first invite. */
export const DEFAULT_FLAGS: StartFlags = {
  announce: false,
  relay: true,
  name: false,
  ephemeral: false,
  api: { host: '127.0.0.1', port: 0 },
  pg: false,
  tls: false,
  plaintext: false,
  refresh: 10_000,
  live: true,
}

function endpoint(text: string): Endpoint {
  const [, bracketed, host = bracketed ?? '127.0.0.1', port] =
    /^(?:(?:\[([\da-f:.]+)\]|([\w.-]+)):)?(\d{1,5})$/i.exec(text) ?? []
  if (Number(port) <= 65_535) return { host, port: Number(port) }
  throw new InvalidArgumentError('Give a port from 0 to 65535, or an address and a port such as 0.0.0.0:5432.')
}

export function withStartFlags(command: Command): Command {
  return command
    .option('--join <invite>', 'join by an invite from "peerstat invite"; may repeat; or set PEERSTAT_INVITE', repeated)
    .option('--join-file <file>', 'join by the invite in this file')
    .option('--locked', 'found a network that admits only those whom an admin invites')
    .option('--name <name>', 'what the other members call this node (default: the host name)')
    .option('--ephemeral', 'never report this node absent')
    .option('--no-ephemeral', 'report it absent when its rows are missing (the default)')
    .option(
      '--listen <multiaddr>',
      'where this node listens, with /ws at the end for WebSockets; may repeat (default: this machine only, unless the invite is from another)',
      repeated,
    )
    .option(
      '--announce <multiaddr>',
      "an address or name at which others reach this node, such as a cloud machine's public one; may repeat",
      (address: string, earlier?: string[] | false) => repeated(address, earlier || []),
    )
    .option('--no-announce', 'forget the announced addresses')
    .option('--relay', 'carry traffic between members that cannot dial each other (the default)')
    .option('--no-relay', 'carry no traffic between others')
    .option(
      '--api <[host:]port>',
      'the API and the dashboard; off 127.0.0.1 they only ask (default: any port of 127.0.0.1)',
      endpoint,
    )
    .option('--pg <[host:]port>', "serve PostgreSQL's protocol, with read.token as the password", endpoint)
    .option('--no-pg', 'serve it no more')
    .option('--tls-cert <file>', 'the certificate of those two, which they need off loopback')
    .option('--tls-key <file>', 'its private key')
    .option('--no-tls', 'forget the certificate')
    .option('--plaintext', 'serve them off loopback without TLS')
    .option('--no-plaintext', 'insist on TLS there (the default)')
    .option(
      '--refresh <duration>',
      'how often the node renews what it has published; one that misses that is checked on (default: 10s)',
      duration,
    )
    .option('--live', 'answer live queries (the default)')
    .option('--no-live', "keep this node's rows out of live queries")
}

async function readInvite(path: string): Promise<string> {
  return readFile(path, 'utf8').then(
    (text) => text.trim(),
    (error) =>
      Promise.reject(
        new PeerstatError(
          'not-found',
          `The invite cannot be read (${messageOf(error)}). Save the output of "peerstat invite" there.`,
        ),
      ),
  )
}

export async function nodeFlagsOf({
  join,
  joinFile,
  tlsCert,
  tlsKey,
  tls,
  announce,
  refresh,
  live,
  ...rest
}: StartFlags): Promise<Flags> {
  const { decodeInvite } = await import('../network/invite.ts')
  const given = [...(join ?? []), ...(joinFile ? [await readInvite(joinFile)] : [])]
  if ((tlsCert === undefined) !== (tlsKey === undefined))
    throw new PeerstatError('usage', '--tls-cert and --tls-key go together. Give both.')
  return {
    ...rest,
    invites: (given.length > 0 || !process.env.PEERSTAT_INVITE ? given : [process.env.PEERSTAT_INVITE]).map(
      decodeInvite,
    ),
    announce: announce === false ? [] : announce,
    tls: tlsCert && tlsKey ? { cert: resolve(tlsCert), key: resolve(tlsKey) } : tls === false ? false : undefined,
    refreshMs: refresh,
    liveQueries: live,
  }
}
