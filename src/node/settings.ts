import { randomBytes } from 'node:crypto'
import { toString as toText } from 'uint8arrays'
import { z } from 'zod'
import { PeerstatError } from '../errors.ts'
import { isLoopback } from '../libp2p/driver.ts'
import type { Contact } from '../libp2p/peers.ts'
import type { Invite } from '../network/invite.ts'
import { NETWORK_KEY_BYTES } from '../network/protector.ts'
import { checkRefresh } from '../overlay/placement.ts'
import type { Folder } from './folder.ts'

/** A folder remembers all peers of a small network, and enough of a large one that some outlast a long absence. */
export const MAX_REMEMBERED_PEERS = 32

const schema = z.object({
  networkKey: z.string().regex(/^[0-9a-f]{64}$/),
  /** The addresses as the user gave them, so that port 0 still means that any will do. */
  listen: z.array(z.string()),
  /** The port that each listen address had last time. */
  lastPorts: z.array(z.number()),
  apiPort: z.number(),
  lastApiPort: z.number(),
  refreshMs: z.number(),
  liveQueries: z.boolean(),
  peers: z.array(z.object({ peerId: z.string(), addresses: z.array(z.string()).readonly() })),
})

/** What network.json holds, so that a restart needs no flags. */
export type Settings = z.infer<typeof schema>

export interface Flags {
  readonly invites: readonly Invite[]
  readonly listen?: readonly string[]
  readonly apiPort?: number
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
  // A node is reachable from other machines only if it is asked to be, or if the member that invites it is.
  const remote = flags.invites.some(({ contact }) => contact.addresses.some((address) => !isLoopback(address)))
  const usual = [remote ? '/ip4/0.0.0.0/tcp/0' : '/ip4/127.0.0.1/tcp/0']
  const listen = [...(flags.listen ?? (stored?.networkKey === networkKey ? stored.listen : usual))]
  return {
    networkKey,
    listen,
    lastPorts: listen.map((address) => stored?.lastPorts[stored.listen.indexOf(address)] ?? 0),
    apiPort: flags.apiPort ?? stored?.apiPort ?? 0,
    lastApiPort: stored?.lastApiPort ?? 0,
    refreshMs: checkRefresh(flags.refreshMs ?? stored?.refreshMs),
    liveQueries: flags.liveQueries ?? stored?.liveQueries ?? true,
    peers: remember(
      flags.invites.map(({ contact }) => contact),
      stored?.peers ?? [],
    ),
  }
}

/** Joins two lists of contacts, the recent ones first, with each peer once. */
export function remember(recent: readonly Contact[], older: readonly Contact[]): Contact[] {
  const all = [...recent, ...older].filter(({ addresses }) => addresses.length > 0)
  return all
    .filter(({ peerId }, i) => all.findIndex((other) => other.peerId === peerId) === i)
    .slice(0, MAX_REMEMBERED_PEERS)
}
