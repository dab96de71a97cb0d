/** A log that has lost its first lines, as by `tail -n 1000 a.log > x; mv x a.log`, is read on after the lines that were read. */
import { BATCH_BYTES, type Cursor } from '../cursor.ts'
import { digestOfLine, type Ending, TAIL_BYTES } from '../fingerprints.ts'
import { MIN_SHARED_LINES, type Position, type Positions } from '../positions.ts'
import type { TrackedFile, TrackedFiles } from './files.ts'
import { ownerOf } from './identify.ts'

/** The beginning of a trimmed file is looked for this far back in the file that it replaced. */
const MAX_SEARCHED_BYTES = 16 * BATCH_BYTES

/** Of the files of one name that have been read to their ends, so many of the last may have been trimmed. */
const MAX_FINISHED_FILES = 2

/** An offset, and the number of lines up to there. */
interface End {
  readonly offset: number
  readonly lines: number
}

/** Whether these lines end as `digests` do, as far as the file reaches back. Its first line may be a header, or cut short. */
function endsIn(lines: readonly Buffer[], { digests }: Ending, reachesStart: boolean): boolean {
  return lines.every((line, i) => {
    const isExcused = reachesStart && i === 0 && lines.length > 1
    return isExcused || digestOfLine(line) === digests[digests.length - lines.length + i]
  })
}

/** The offset after the last lines that a position has read, if the file has them. */
async function findEnding(cursor: Cursor, { ending, offset: readBytes }: Position): Promise<End | undefined> {
  // In a log whose lines repeat, the same lines prove nothing.
  if (ending === undefined || new Set(ending.digests).size < ending.digests.length) return undefined
  const recent: Buffer[] = []
  for (let [at, lines] = [0, 0]; at < Math.min(cursor.length, readBytes + TAIL_BYTES); ) {
    const block = await cursor.read(at, BATCH_BYTES)
    let start = 0
    for (let end = block.indexOf(10); end >= 0; start = end + 1, end = block.indexOf(10, start)) {
      if (end === start) continue
      if (recent.push(block.subarray(start, end)) > ending.digests.length) recent.shift()
      const reachesStart = ++lines === recent.length
      if (end - start === ending.lastBytes && endsIn(recent, ending, reachesStart))
        return { offset: at + end + 1, lines }
    }
    if (start === 0) break
    at += start
  }
  return undefined
}

/** The same, for a trimmed file whose writer has gone on in the `old` one, so that the last lines read are only there. */
async function findWithin(cursor: Cursor, old: Cursor, { offset: readBytes }: Position): Promise<End | undefined> {
  const head = cursor.head.subarray(0, cursor.head.lastIndexOf(10) + 1)
  const lines = head.toString('latin1').split('\n').slice(0, -1)
  if (lines.length === 0 || new Set(lines).size * 2 <= lines.length) return undefined
  const first = Math.max(readBytes - MAX_SEARCHED_BYTES, 0)
  const start = (await old.read(first, readBytes - first)).lastIndexOf(head)
  if (start < 0) return undefined
  const offset = Math.min(readBytes - first - start, cursor.length)
  const [ours, theirs] = [await cursor.readBefore(offset), await old.readBefore(first + start + offset)]
  if (!theirs.subarray(-ours.length).equals(ours)) return undefined
  return { offset, lines: (await cursor.read(0, offset)).reduce((count, byte) => count + Number(byte === 10), 0) }
}

/**
 * How much of a file that continues no position has been read from an earlier file of its name. It is 'later' while such a
 * file has yet to be read to its end.
 */
export async function findOverlap(
  tracked: TrackedFile,
  cursor: Cursor,
  positions: Positions,
  files: TrackedFiles,
): Promise<(End & { position: Position }) | 'later' | undefined> {
  const earlier = positions.withPath(tracked.file.origin).filter(({ at, stamp }) => at !== undefined && !stamp)
  let furthest: (End & { position: Position }) | undefined
  for (const position of earlier.filter(({ done }, i) => !done || i >= earlier.length - MAX_FINISHED_FILES)) {
    const owner = await ownerOf(position, files, tracked)
    if (owner?.isRotated && !tracked.isRotated && owner.dueMs === 0) return 'later'
    const end =
      (await findEnding(cursor, position)) ??
      (owner?.departure && (await files.peek(owner, (old) => findWithin(cursor, old, position))))
    if (end === undefined || end.offset <= (furthest?.offset ?? 0)) continue
    // After a rotation, a line or two may be the same by chance, and so may a banner that was all the old file had.
    const wasRotated = owner ? !owner.departure && owner.file.kinship !== 'possible' : position.done
    if (!wasRotated || (end.lines >= MIN_SHARED_LINES && end.offset !== position.offset))
      furthest = { ...end, position }
  }
  return furthest
}
