/**
 * Finds the position that a file continues. Its content must agree in every case: its first lines, and the bytes just
 * before the position. Where several files could agree, the inode and the name decide, and then what has become of the
 * file that the position was last seen in.
 */
import { partitionsOf } from '../../ingest/partitions.ts'
import type { Cursor } from '../cursor.ts'
import { type Beginning, beginAlike, digestOfTail } from '../fingerprints.ts'
import { MIN_SHARED_LINES, type Position, type Positions } from '../positions.ts'
import type { TrackedFile, TrackedFiles } from './files.ts'
import type { FoundFile } from './find-files.ts'

export interface Identity {
  readonly position: Position
  /** True if the file has nothing to read, since all its lines are in another file, or have been read from one. */
  readonly isCopy: boolean
}

/** The positions that a file may have something to do with. */
export function positionsNear(
  { inode, path, origin }: FoundFile,
  beginning: Beginning,
  positions: Positions,
): Position[] {
  const named = [...positions.withInode(inode), ...positions.withPath(path), ...positions.withPath(origin)]
  return [...new Set([...named, ...positions.withFirstLines(beginning).filter((one) => beginAlike(one, beginning))])]
}

/** How many lines the head of a file has before an offset, and how many of them differ. */
function countLines({ head }: Cursor, offset: number): { all: number; distinct: number } {
  const lines = head.toString('latin1', 0, offset).split('\n', 64).slice(0, -1)
  return { all: lines.length, distinct: new Set(lines).size }
}

const samePartitions = (a: string, b: string): boolean => String([...partitionsOf(a)]) === String([...partitionsOf(b)])

/** Whether the file that a position was last seen in holds all that this one does. Undefined if it is no longer that file. */
function isHeldBy(owner: Cursor, position: Position, cursor: Cursor): Promise<boolean | undefined> {
  if (!beginAlike(owner.beginning, position)) return Promise.resolve(undefined)
  return Promise.all([owner, cursor].map((one) => one.readBefore(cursor.length))).then(
    ([theirs, ours]) => owner.length >= cursor.length && digestOfTail(theirs) === digestOfTail(ours),
  )
}

/** Returns undefined if the file is new. */
export async function identify(
  tracked: TrackedFile,
  cursor: Cursor,
  positions: Positions,
  files: TrackedFiles,
): Promise<Identity | undefined> {
  const { file } = tracked
  const alike = positionsNear(file, cursor.beginning, positions).filter((one) => beginAlike(one, cursor.beginning))
  // The inode of a deleted log is often given to the next archive, or to the next log.
  const own = tracked.isArchive ? [] : positions.withInode(file.inode).filter((one) => alike.includes(one))
  const continued = await cursor.findContinued(own)
  if (continued) return { position: continued, isCopy: false }

  let longer: Position | undefined
  for (const position of alike.sort((a, b) => b.offset - a.offset)) {
    const { all, distinct } = countLines(cursor, position.offset)
    const found = files.get(position.inode)
    const owner = found === tracked ? undefined : found
    if (position.path === file.path && !tracked.isRotated) {
      // A file that takes the place of a rotated one is new, even if its lines are the same as before.
      const wasRotated = owner?.departure ? owner.departure === 'moved' && distinct < all : owner?.isRotated
      if (position.done || wasRotated || (position.offset > cursor.length && distinct < all)) continue
    } else if (position.path !== file.origin || file.kinship === 'possible') {
      const isNamesake = position.path === file.origin
      if (!isNamesake && (distinct < MIN_SHARED_LINES || !samePartitions(position.path, file.path))) continue
      const isHeld = owner && (await files.peek(owner, (theirs) => isHeldBy(theirs, position, cursor)))
      if (isHeld) return { position, isCopy: true }
      if (isHeld === false && owner?.departure !== 'deleted') continue
    }
    if (await cursor.findContinued([position])) return { position, isCopy: false }
    if (position.offset > cursor.length) longer ??= position
  }
  return longer && { position: longer, isCopy: true }
}
