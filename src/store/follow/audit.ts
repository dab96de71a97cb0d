/** Checks that the file of every position is still to be seen. One that is gone before its end was read is a loss. */
import type { Loss } from '../feeds.ts'
import type { Move, Position, Positions } from '../positions.ts'
import { SETTLE_MS, type TrackedFile, type TrackedFiles } from './files.ts'

/** A file that disappears after this long without a change is taken to have got no line in its last moment. */
const IDLE_MS = 60_000

export interface Findings {
  /** The positions whose files have been moved, finished or given up. */
  readonly moves: Move[]
  readonly losses: Loss[]
  /** The positions whose files are to be looked for in other folders before the next audit. */
  readonly sought: Position[]
}

/** Of the files that have a position's lines, the one that is likeliest to gain more. */
function rankOf({ departure, isArchive, isRotated, isShort }: TrackedFile): number {
  return isShort ? -1 : departure ? 0 : isArchive ? 1 : isRotated ? 2 : 3
}

export class Audit {
  /** The ids of the positions whose files have been looked for since they were last seen. */
  private searched = new Set<string>()
  /** The ids of the positions whose files were seen to have been read to their ends before they disappeared. */
  private finished = new Set<string>()

  /** Hears of files that the follower no longer sees. */
  noteForgotten(forgotten: readonly TrackedFile[]): void {
    for (const { positionId, lagBytes, departure, hasChanged, quietMs } of forgotten)
      if (positionId && lagBytes === 0 && (departure || !hasChanged || quietMs > IDLE_MS)) this.finished.add(positionId)
  }

  /** No file may be waiting to be read. `isUnsure` says that some cannot be read now, and may be what is missing. */
  run(positions: Positions, files: TrackedFiles, isUnsure: boolean): Findings {
    const holders = new Map<string | undefined, TrackedFile>()
    for (const tracked of files.all()) {
      // `copytruncate` can leave a copy that lacks the last lines read. Any other short copy says nothing of the file's end.
      if (tracked.isShort && (tracked.file.kinship === 'possible' || tracked.departure)) continue
      const rival = holders.get(tracked.positionId)
      const isOwner = positions.get(tracked.positionId)?.inode === tracked.file.inode
      if (!rival || rankOf(tracked) + Number(isOwner) / 2 > rankOf(rival)) holders.set(tracked.positionId, tracked)
    }
    const findings: Findings = { moves: [], losses: [], sought: [] }
    const [searched, finished] = [new Set<string>(), new Set<string>()]
    for (const position of positions.all()) {
      const { id } = position
      const holder = holders.get(id)
      const isAway = holder ? holder.departure === 'moved' : position.at !== undefined
      if (isAway) searched.add(id)
      if (isAway && this.finished.has(id)) finished.add(id)
      if (isAway && !this.searched.has(id)) findings.sought.push(position)
      else if (holder) findings.moves.push(...this.follow(position, holder))
      else if (isAway && !isUnsure) {
        findings.moves.push({ from: position, to: { ...position, at: undefined, inode: undefined } })
        if (!position.done && !this.finished.has(id)) findings.losses.push(lossOf(position))
      }
    }
    ;[this.searched, this.finished] = [searched, finished]
    return findings
  }

  /** Notes where a position's file is now, and whether it has been read to its end. */
  private follow(position: Position, holder: TrackedFile): Move[] {
    const { file, departure, isArchive, lagBytes, quietMs, error } = holder
    const isNewOwner = position.inode !== file.inode
    // A copy has not been read, since its original was. It may now be all that is left.
    if (isNewOwner && !isArchive) holder.dueMs = 0
    const hasEnded = isArchive || (!isNewOwner && quietMs >= SETTLE_MS)
    const hasLeft = file.kinship !== 'named' || departure !== undefined || file.path !== position.path
    const done = position.stamp !== undefined || (hasLeft && lagBytes === 0 && !error && (hasEnded || !!position.done))
    const archiveBytes = isArchive && lagBytes === 0 ? file.size : position.archiveBytes
    const isSame =
      !isNewOwner && position.at === file.at && done === !!position.done && archiveBytes === position.archiveBytes
    return isSame ? [] : [{ from: position, to: { ...position, at: file.at, inode: file.inode, done, archiveBytes } }]
  }
}

function lossOf({ id, path, rows }: Position): Loss {
  const message = `${path} was deleted, emptied or moved out of reach after ${rows === 1 ? '1 row' : `${rows} rows`} had been read, so any later lines of it are lost.`
  return { id, atMs: Date.now(), message }
}
