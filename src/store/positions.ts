/**
 * How far each file has been read. A file is known by its content, not by its name, so a position still applies after
 * the file has been renamed, copied or compressed. The `positions` table has a row for each, so that a load writes only
 * those that it moves, in the transaction that commits its rows.
 */
import type { DuckDBConnection } from '@duckdb/node-api'
import type { CsvLayout } from '../ingest/contract.ts'
import { literal } from '../ingest/sql.ts'
import type { Beginning, Ending } from './fingerprints.ts'

export interface Position extends Beginning {
  readonly id: string
  /** The name under which the file was loaded or followed, before any rotation. It is the `_file` of its rows. */
  readonly path: string
  /** The bytes that have been read, and a digest of the last of them. */
  readonly offset: number
  readonly tail: string
  readonly ending?: Ending
  /** The rows that those bytes had. */
  readonly rows: number
  /** Where a follower last saw the file, while it expects to see it again. Links are resolved. */
  readonly at?: string
  /** That file's `device:inode`. Release 0.2.0 left out the device. */
  readonly inode?: string
  /** True once the file has been rotated away and read to its end, so that nothing is lost if it disappears. */
  readonly done?: boolean
  /** The size of a compressed copy that has been read to its end. */
  readonly archiveBytes?: number
  /** The columns of a followed CSV file, which the next file of its name may not repeat. */
  readonly layout?: CsvLayout
  /** The size and the time of a document that has been loaded whole. Such a position has no marks. */
  readonly stamp?: string
}

/** A position is replaced only if it still is as `from` has it. */
export interface Move {
  readonly from: Position | undefined
  readonly to: Position
}

export interface PositionChanges {
  readonly changed: readonly Position[]
  readonly removed: readonly string[]
}

/** The positions that are kept of files that no follower sees, such as those that were loaded, or have been deleted. */
const MAX_UNSEEN_POSITIONS = 8192
/** Files with different names are taken for one only if they share this many lines. */
export const MIN_SHARED_LINES = 3

const NONE: ReadonlySet<Position> = new Set()

function keysOf({ path, inode, marks }: Position): string[] {
  return [`path ${path}`, ...(inode ? [`inode ${inode}`] : []), ...marks.slice(MIN_SHARED_LINES - 1, MIN_SHARED_LINES)]
}

/** The positions of one relation, with the least recently changed first. */
export class Positions {
  private readonly byId = new Map<string, Position>()
  private readonly byKey = new Map<string, Set<Position>>()
  private readonly unseen = new Set<string>()

  get(id: string | undefined): Position | undefined {
    return this.byId.get(id ?? '')
  }

  all(): Position[] {
    return [...this.byId.values()]
  }

  withPath(path: string): Position[] {
    return [...(this.byKey.get(`path ${path}`) ?? NONE)]
  }

  withInode(inode: string): Position[] {
    return [inode, inode.replace(/.*:/, '')].flatMap((key) => [...(this.byKey.get(`inode ${key}`) ?? NONE)])
  }

  /** The positions whose first MIN_SHARED_LINES lines are the same as these. */
  withFirstLines({ marks }: Beginning): Position[] {
    return [...(this.byKey.get(marks[MIN_SHARED_LINES - 1]) ?? NONE)]
  }

  isCurrent({ from }: Move): boolean {
    return from === undefined || this.get(from.id)?.offset === from.offset
  }

  /** All that storing these positions changes. An inode belongs to one position, and the oldest unseen ones make room. */
  changesFor(given: readonly Position[]): PositionChanges {
    const changed = new Map(given.map((one) => [one.id, one]))
    for (const { inode } of given) {
      for (const old of inode ? this.withInode(inode) : [])
        if (old.inode === inode && !changed.has(old.id)) changed.set(old.id, { ...old, inode: undefined })
    }
    const added = [...changed.values()].filter(({ id, at }) => at === undefined && !this.unseen.has(id)).length
    const excess = this.unseen.size + added - MAX_UNSEEN_POSITIONS
    const removed = excess > 0 ? [...this.unseen].filter((id) => !changed.has(id)).slice(0, excess) : []
    return { changed: [...changed.values()], removed }
  }

  apply({ changed, removed }: PositionChanges): void {
    for (const id of [...removed, ...changed.map((one) => one.id)]) this.remove(id)
    for (const position of changed) {
      this.byId.set(position.id, position)
      if (position.at === undefined) this.unseen.add(position.id)
      for (const key of keysOf(position)) this.byKey.set(key, (this.byKey.get(key) ?? new Set()).add(position))
    }
  }

  private remove(id: string): void {
    const old = this.byId.get(id)
    if (old === undefined) return
    this.byId.delete(id)
    this.unseen.delete(id)
    for (const key of keysOf(old))
      if (this.byKey.get(key)?.delete(old) && this.byKey.get(key)?.size === 0) this.byKey.delete(key)
  }
}

export async function readPositions(connection: DuckDBConnection): Promise<Map<string, Position[]>> {
  const rows = (await connection.runAndReadAll('SELECT name, position FROM positions ORDER BY rowid')).getRows()
  const byName = new Map<string, Position[]>(rows.map(([name]) => [String(name), []]))
  for (const [name, position] of rows) byName.get(String(name))?.push(JSON.parse(String(position)))
  return byName
}

export async function writePositions(
  connection: DuckDBConnection,
  name: string,
  { changed, removed }: PositionChanges,
): Promise<void> {
  const ids = [...changed.map(({ id }) => id), ...removed].map(literal)
  const rows = changed.map((one) => `(${[name, one.id, JSON.stringify(one)].map(literal).join(', ')})`)
  if (ids.length > 0)
    await connection.run(`DELETE FROM positions WHERE name = ${literal(name)} AND id IN (${ids.join(', ')})`)
  if (rows.length > 0) await connection.run(`INSERT INTO positions VALUES ${rows.join(', ')}`)
}

export async function deletePositions(connection: DuckDBConnection, name: string): Promise<void> {
  await connection.run('DELETE FROM positions WHERE name = $1', [name])
}
