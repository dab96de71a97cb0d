/**
 * The `feeds` table has what a relation's rows came from: how far each file has been read, the paths that are followed,
 * and the keys of recent requests. A feed changes in the transaction that commits the rows, so each line counts once.
 */

import type { DuckDBConnection } from '@duckdb/node-api'
import type { LoadChoices } from '../holder/changes.ts'
import type { ReadOptions } from '../ingest/contract.ts'
import type { Position } from './positions.ts'

export interface Follow extends Omit<LoadChoices, 'replace'> {
  readonly read?: ReadOptions
  readonly paths: readonly string[]
  /** The last marks of the files that had already been rotated away from those paths. They are not loaded. */
  readonly earlier: readonly string[]
}

export interface Feed {
  readonly positions: readonly Position[]
  readonly follow?: Follow
  /** Digests of the most recent idempotency keys. */
  readonly requests?: readonly string[]
  /** The digests of the bodies of the last so many of those requests. Release 0.2.0 did not record them. */
  readonly bodies?: readonly string[]
  /** What following has had to leave out, in all. */
  readonly unreadLines?: number
  readonly unreadValues?: number
}

export const NO_FEED: Feed = { positions: [] }
export const MAX_REQUEST_KEYS = 4096

export async function readFeeds(connection: DuckDBConnection): Promise<Map<string, Feed>> {
  const rows = (await connection.runAndReadAll('SELECT name, feed FROM feeds')).getRows()
  return new Map(rows.map(([name, feed]) => [String(name), JSON.parse(String(feed))]))
}

export async function writeFeed(connection: DuckDBConnection, name: string, feed: Feed | undefined): Promise<void> {
  await connection.run('DELETE FROM feeds WHERE name = $1', [name])
  if (feed) await connection.run('INSERT INTO feeds VALUES ($1, $2)', [name, JSON.stringify(feed)])
}
