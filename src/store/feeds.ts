/**
 * The `feeds` table has what a relation's rows came from: the paths that are followed, what was lost of them, and the keys
 * of recent requests. A feed changes in the transaction that commits the rows, as the positions do.
 */

import type { DuckDBConnection } from '@duckdb/node-api'
import type { LoadChoices } from '../holder/changes.ts'
import type { ReadContext, ReadOptions } from '../ingest/contract.ts'
import { type Position, writePositions } from './positions.ts'

export interface Follow extends Omit<LoadChoices, 'replace'> {
  readonly read?: Omit<ReadOptions, 'labels'>
  readonly paths: readonly string[]
  /** The labels of each of those paths that has some. */
  readonly labels?: Readonly<Record<string, Record<string, string>>>
  /** The last marks of the files that had already been rotated away from those paths. They are not loaded. */
  readonly earlier: readonly string[]
  /** When the last of the paths was added. Release 0.2.0 did not record it. */
  readonly sinceMs?: number
}

/** Lines or values of a followed file that are not in the rows, and cannot be got again. */
export interface Loss {
  /** The id of the file's position, or else what kind of loss it is. */
  readonly id: string
  readonly atMs: number
  readonly message: string
}

export interface Feed {
  readonly follow?: Follow
  /** Digests of the most recent idempotency keys. */
  readonly requests?: readonly string[]
  /** The digests of the bodies of the last so many of those requests. Release 0.2.0 did not record them. */
  readonly bodies?: readonly string[]
  /** What following has had to leave out or set aside, in all. */
  readonly unreadLines?: number
  readonly unreadValues?: number
  /** The latest losses that have not been accepted, and how many there have ever been. */
  readonly losses?: readonly Loss[]
  readonly lossCount?: number
  readonly operands?: ReadContext['operands']
}

export const MAX_REQUEST_KEYS = 4096
const MAX_LOSSES = 20

export function withLosses(feed: Feed, added: readonly Loss[]): Feed {
  if (added.length === 0) return feed
  const { losses = [], lossCount = 0 } = feed
  const others = losses.filter((old) => !added.some(({ id }) => id === old.id))
  const all = [...others, ...added]
  return { ...feed, losses: all.slice(-MAX_LOSSES), lossCount: lossCount + all.length - losses.length }
}

/** The losses that answers still lack. Under `--keep`, lost lines would have left by now as the others do. */
export function currentLosses({ losses = [] }: Feed, keepMs = Number.POSITIVE_INFINITY): Loss[] {
  return losses.filter(({ atMs }) => Date.now() - atMs < keepMs)
}

/** Release 0.2.0 kept the positions inside the feed. They move to their own table here, in one transaction. */
export async function migrateFeeds(connection: DuckDBConnection): Promise<void> {
  for (const [name, stored] of await readFeeds(connection)) {
    const { positions, ...feed }: Feed & { positions?: Position[] } = stored
    if (positions === undefined) continue
    await connection.run('BEGIN')
    await writePositions(connection, name, { changed: positions, removed: [] })
    await writeFeed(connection, name, feed)
    await connection.run('COMMIT')
  }
}

export async function readFeeds(connection: DuckDBConnection): Promise<Map<string, Feed>> {
  const rows = (await connection.runAndReadAll('SELECT name, feed FROM feeds')).getRows()
  return new Map(rows.map(([name, feed]) => [String(name), JSON.parse(String(feed))]))
}

export async function writeFeed(connection: DuckDBConnection, name: string, feed: Feed | undefined): Promise<void> {
  await connection.run('DELETE FROM feeds WHERE name = $1', [name])
  if (feed) await connection.run('INSERT INTO feeds VALUES ($1, $2)', [name, JSON.stringify(feed)])
}
