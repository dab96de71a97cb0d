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

/** The other file that a position was last seen in, unless that has been emptied, or its inode has gone to a new file. */
export async function ownerOf(
  position: Position,
  files: TrackedFiles,
  asker: TrackedFile,
): Promise<TrackedFile | undefined> {
  const found = files.get(position.inode)
  if (found === undefined || found === asker) return undefined
  const isOwner = found.isArchive
    ? found.positionId === position.id
    : await files.peek(found, async ({ beginning }) => beginAlike(beginning, position))
  return isOwner ? found : undefined
}

/** Whether the first file has all that the second has. */
async function holdsAllOf(owner: Cursor, cursor: Cursor): Promise<boolean> {
  if (owner.length < cursor.length) return false
  return digestOfTail(await owner.readBefore(cursor.length)) === digestOfTail(await cursor.readBefore(cursor.length))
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
    if (position.path === file.path && !tracked.isRotated) {
      const owner = await ownerOf(position, files, tracked)
      // A file that takes the place of a rotated one is new, even if its lines are the same as before.
      if (owner?.isRotated && owner.file.kinship !== 'possible' && !owner.departure) continue
      // A file whose lines repeat is also new, unless it has merely been replaced by a longer version.
      const mayBeNew = position.done || (owner && owner.departure !== 'deleted') || position.offset > cursor.length
      if (mayBeNew && distinct < all) continue
    } else if (position.path !== file.origin || file.kinship === 'possible') {
      const isNamesake = position.path === file.origin
      if (!isNamesake && (distinct < MIN_SHARED_LINES || !samePartitions(position.path, file.path))) continue
      const owner = await ownerOf(position, files, tracked)
      if (owner && !owner.isArchive && (await files.peek(owner, (theirs) => holdsAllOf(theirs, cursor))))
        return { position, isCopy: true }
      // Beside a log that is still written to, a file with other later lines is another log.
      if (owner && !owner.isRotated) continue
    }
    if (await cursor.findContinued([position])) return { position, isCopy: false }
    if (position.offset > cursor.length) longer ??= position
  }
  return longer && { position: longer, isCopy: true }
}
