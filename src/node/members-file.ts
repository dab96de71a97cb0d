/** members.json: the member list and the relations' peaks, as they were when the node last ran. */
import { createHash } from 'node:crypto'
import { join } from 'node:path'
import { z } from 'zod'
import { PeerstatError } from '../errors.ts'
import { contactOf, memberOfContact } from '../libp2p/peers.ts'
import type { StoredMembers } from '../overlay/members/membership.ts'
import type { Peak } from '../overlay/members/peaks.ts'
import { MEMBER_STATES, recordOf } from '../overlay/members/record.ts'
import type { Overlay } from '../overlay/overlay.ts'
import type { Folder } from './folder.ts'

const number = z.int().min(0)
const schema = z.object({
  /** A hash of the network's key. A folder that is taken to another network starts a new list. */
  network: z.string(),
  seenMs: number,
  members: z.array(
    z.object({
      peerId: z.string(),
      addresses: z.array(z.string()),
      name: z.string(),
      version: z.string(),
      ephemeral: z.boolean(),
      relayed: z.boolean(),
      declinesLiveQueries: z.boolean(),
      holdings: z.array(z.object({ relation: z.string(), rows: number })),
      revision: number,
      state: z.enum(MEMBER_STATES),
      seenMs: number,
      joinedMs: number,
      instance: number,
      rival: number,
    }),
  ),
  peaks: z.array(
    z.tuple([z.string(), z.object({ nodes: number, rows: number, ttlMs: number, sinceMs: number.optional() })]),
  ),
})

export function hashOfKey(networkKey: string): string {
  return createHash('sha256').update(networkKey).digest('hex').slice(0, 16)
}

export async function readMembers(
  folder: Folder,
  networkKey: string,
): Promise<{ stored?: StoredMembers; peaks: [relation: string, peak: Peak][] }> {
  const bytes = await folder.read('members.json')
  if (bytes === undefined) return { peaks: [] }
  try {
    const { network, seenMs, members, peaks } = schema.parse(JSON.parse(String(bytes)))
    if (network !== hashOfKey(networkKey)) return { peaks: [] }
    const records = members.map(({ peerId, addresses, ...fields }) =>
      recordOf({ ...fields, peer: memberOfContact({ peerId, addresses }) }),
    )
    return { stored: { records, seenMs }, peaks }
  } catch {
    throw new PeerstatError(
      'unreadable',
      `${join(folder.path, 'members.json')} is damaged. Delete it, and the node gets the list again from any other member.`,
    )
  }
}

export function writeMembers(folder: Folder, networkKey: string, { members, peaks }: Overlay): Promise<void> {
  const { records = [], seenMs = 0 } = members.snapshot() ?? {}
  return folder.writeJson('members.json', {
    network: hashOfKey(networkKey),
    seenMs,
    members: records.map(({ peer, stamp: _, ...fields }) => ({ ...contactOf(peer), ...fields })),
    peaks: peaks.all(),
  })
}
