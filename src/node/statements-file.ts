/** statements.json: the signed statements of a locked network. */

import { join } from 'node:path'
import { z } from 'zod'
import { PeerstatError } from '../errors.ts'
import { decodeStatement, type Statement } from '../membership/statement.ts'
import type { StatementSet } from '../membership/statement-set.ts'
import type { Folder } from './folder.ts'
import { hashOfKey } from './members-file.ts'

const VERSION = 1
const schema = z.object({
  version: z.literal(VERSION),
  network: z.string(),
  root: z.string(),
  statements: z.array(z.string()),
})

/** A node whose network was locked never starts as if it were open. With an invite's `root`, it can get the statements again. */
export async function readStatements(
  folder: Folder,
  networkKey: string,
  root: string | undefined,
): Promise<{ root?: string; stored?: Statement[] }> {
  const bytes = await folder.read('statements.json')
  if (bytes === undefined && !(await folder.marks()).includes('locked')) return {}
  try {
    const file = schema.parse(JSON.parse(String(bytes)))
    if (file.network !== hashOfKey(networkKey) || (root && root !== file.root)) return {}
    return { root: file.root, stored: file.statements.map((text) => decodeStatement(Buffer.from(text, 'base64'))) }
  } catch {
    if (root) return {}
    throw new PeerstatError(
      'unreadable',
      `${join(folder.path, 'statements.json')} is missing or damaged, and the network is locked. Start with --join and an invite from an admin, or restore it from a backup.`,
    )
  }
}

export async function writeStatements(
  folder: Folder,
  networkKey: string,
  set: StatementSet | undefined,
): Promise<void> {
  const statements = set?.all().map(({ bytes }) => Buffer.from(bytes).toString('base64'))
  if (set)
    await folder.writeJson('statements.json', {
      version: VERSION,
      network: hashOfKey(networkKey),
      root: set.root,
      statements,
    })
  await folder.setMark('locked', set !== undefined)
}
