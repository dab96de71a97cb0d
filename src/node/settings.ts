import { randomBytes } from 'node:crypto'
import { networkInterfaces } from 'node:os'
import { toString as toText } from 'uint8arrays'
import { z } from 'zod'
import { PeerstatError } from '../errors.ts'
import { isLoopback } from '../libp2p/addresses.ts'
import type { Contact } from '../libp2p/peers.ts'
import { contactsOf, type Invite, NETWORK_KEY_BYTES } from '../network/invite.ts'
import { checkAnnounce } from '../network/own-addresses.ts'
import { checkNodeName } from '../overlay/members/record.ts'
import { checkRefresh } from '../overlay/placement.ts'
import type { Folder } from './folder.ts'

/** A folder remembers all peers of a small network, and enough of a large one that some outlast a long absence. */
export const MAX_REMEMBERED_PEERS = 32

const LOOPBACK = '/ip4/127.0.0.1/tcp/0'

export const OWN_HOST = '127.0.0.1'

const endpoint = z.object({ host: z.string(), port: z.number() })
export type Endpoint = z.infer<typeof endpoint>

export const isLocalHost = (host: string): boolean => /^(?:127\.[\d.]+|::1|localhost)$/.test(host)

const schema = z.object({
  networkKey: z.string().regex(/^[0-9a-f]{64}$/),
  /** The addresses as the user gave them, so that port 0 still means that any will do. */
  listen: z.array(z.string()),
  /** The port that each listen address had last time. */
  lastPorts: z.array(z.number()),
  announce: z.array(z.string()).default([]),
  relay: z.boolean().default(true),
  /** Absent if the node goes by the machine's host name. */
  name: z.string().optional(),
  ephemeral: z.boolean().default(false),
  apiPort: z.number(),
  lastApiPort: z.number(),
  /** If set, `apiPort` is on this address and only asks. The whole API is then on any port of 127.0.0.1. */
  apiHost: z.string().optional(),
  lastRemotePort: z.number().optional(),
  pg: endpoint.optional(),
  lastPgPort: z.number().optional(),
  tls: z.object({ cert: z.string(), key: z.string() }).optional(),
  plaintext: z.boolean().default(false),
  /** The names of the policies that a configuration file has set. */
  configuredPolicies: z.array(z.string()).default([]),
  refreshMs: z.number(),
  liveQueries: z.boolean(),
  peers: z.array(z.object({ peerId: z.string(), addresses: z.array(z.string()).readonly() })),
})

/** What network.json holds, so that a restart needs no flags. */
export type Settings = z.infer<typeof schema>

export interface Flags {
  readonly invites: readonly Invite[]
  /** Founds a locked network, or insists that the node's network is one. */
  readonly locked?: boolean
  readonly listen?: readonly string[]
  readonly announce?: readonly string[]
  readonly relay?: boolean
  /** False goes back to the machine's host name. */
  readonly name?: string | false
  readonly ephemeral?: boolean
  readonly api?: Endpoint
  readonly pg?: Endpoint | false
  readonly tls?: Settings['tls'] | false
  readonly plaintext?: boolean
  readonly refreshMs?: number
  readonly liveQueries?: boolean
}

export async function readSettings(folder: Folder): Promise<Settings | undefined> {
  const stored = await folder.readJson('network.json')
  const parsed = stored === undefined ? undefined : schema.safeParse(stored)
  if (parsed?.success === false) throw folder.damaged('network.json')
  return parsed?.data
}

/** The stored settings under the flags. With neither a network nor an invite, it founds a network. */
export function applyFlags(folder: Folder, stored: Settings | undefined, flags: Flags): Settings {
  const keys = new Set(flags.invites.map(({ networkKey }) => toText(networkKey, 'base16')))
  if (keys.size > 1)
    throw new PeerstatError(
      'usage',
      'The invites are to different networks. A node is in one, so give only its invites.',
    )
  const [networkKey = stored?.networkKey ?? randomBytes(NETWORK_KEY_BYTES).toString('hex')] = keys
  if (stored && stored.peers.length > 0 && networkKey !== stored.networkKey) {
    const fix = 'Use another --dir, or delete network.json there to take its rows to the other network.'
    throw new PeerstatError(
      'conflict',
      `The invite is to another network than the one that ${folder.path} belongs to. ${fix}`,
    )
  }
  const announce = checkAnnounce(flags.announce ?? stored?.announce ?? [])
  // A folder that listens on this machine only has to open up when it is first told of an address outside.
  const opensUp =
    (flags.announce?.length ?? 0) > 0 && stored?.announce.length === 0 && stored.listen.join() === LOOPBACK
  const kept = stored?.networkKey === networkKey && !opensUp ? stored.listen : undefined
  const listen = [...(flags.listen ?? kept ?? defaultListen(flags.invites, announce))]
  const apiHost = flags.api
    ? ['localhost', OWN_HOST].includes(flags.api.host)
      ? undefined
      : flags.api.host
    : stored?.apiHost
  const [pg, tls] = [(flags.pg ?? stored?.pg) || undefined, (flags.tls ?? stored?.tls) || undefined]
  const plaintext = flags.plaintext ?? stored?.plaintext ?? false
  for (const [flag, host = OWN_HOST] of [
    ['--api', apiHost],
    ['--pg', pg?.host],
  ])
    if (!isLocalHost(host) && !tls && !plaintext)
      throw new PeerstatError(
        'usage',
        `${flag} on ${host} can be reached from other machines, so it needs --tls-cert and --tls-key. If the network between is trusted, give --plaintext instead.`,
      )
  return {
    networkKey,
    listen,
    lastPorts: listen.map((address) => stored?.lastPorts[stored.listen.indexOf(address)] ?? 0),
    announce,
    relay: flags.relay ?? stored?.relay ?? true,
    name: flags.name === undefined ? stored?.name : flags.name === false ? undefined : checkNodeName(flags.name),
    ephemeral: flags.ephemeral ?? stored?.ephemeral ?? false,
    apiPort: flags.api?.port ?? stored?.apiPort ?? 0,
    lastApiPort: stored?.lastApiPort ?? 0,
    apiHost,
    lastRemotePort: stored?.lastRemotePort,
    pg,
    lastPgPort: stored?.lastPgPort,
    tls,
    plaintext,
    configuredPolicies: stored?.configuredPolicies ?? [],
    refreshMs: checkRefresh(flags.refreshMs ?? stored?.refreshMs),
    liveQueries: flags.liveQueries ?? stored?.liveQueries ?? true,
    peers: remember(flags.invites.flatMap(contactsOf), stored?.peers ?? []),
  }
}

/** A node is reachable from other machines only if it announces an address, or if the member that invites it is. */
function defaultListen(invites: readonly Invite[], announce: readonly string[]): string[] {
  if (announce.length > 0) return [...new Set(announce.map(listenAddressBehind))]
  const remote = invites.flatMap(({ contact }) => contact.addresses).filter((address) => !isLoopback(address))
  if (remote.length === 0) return [LOOPBACK]
  const hasIpv6 = Object.values(networkInterfaces()).some((all) =>
    all?.some((one) => one.family === 'IPv6' && one.scopeid === 0 && !one.internal),
  )
  const usesIpv6 = remote.some((address) => /^\/(ip6|dns6?)\//.test(address))
  return ['/ip4/0.0.0.0/tcp/0', ...(hasIpv6 && usesIpv6 ? ['/ip6/::/tcp/0'] : [])]
}

/** All interfaces, at the port of an announced address. */
function listenAddressBehind(announced: string): string {
  const [, family, rest] = /^\/(\w+)\/[^/]+(\/tcp\/\d+(?:\/ws)?)$/.exec(announced) ?? []
  if (rest === undefined)
    throw new PeerstatError(
      'usage',
      `${announced} needs a proxy that ends TLS. Give --listen the address behind the proxy, such as /ip4/127.0.0.1/tcp/4002/ws.`,
    )
  if (isLoopback(announced)) return `${family.endsWith('6') ? '/ip6/::1' : '/ip4/127.0.0.1'}${rest}`
  return `${family.endsWith('6') ? '/ip6/::' : '/ip4/0.0.0.0'}${rest}`
}

/** Joins two lists of contacts, the recent ones first, with each peer once. */
export function remember(recent: readonly Contact[], older: readonly Contact[]): Contact[] {
  const all = [...recent, ...older].filter(({ addresses }) => addresses.length > 0)
  return all
    .filter(({ peerId }, i) => all.findIndex((other) => other.peerId === peerId) === i)
    .slice(0, MAX_REMEMBERED_PEERS)
}
