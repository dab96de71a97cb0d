/** Cuts the next piece out of a followed file: its whole records after its position. */
import { randomUUID } from 'node:crypto'
import { rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { PeerstatError } from '../../errors.ts'
import { compressionOfHead, decompressInto } from '../../ingest/compression.ts'
import type { LineFormat, ReadContext, ReadOptions } from '../../ingest/contract.ts'
import { joinerOf } from '../../ingest/logs/formats.ts'
import { beginningOfFile, Cursor, newPositionId } from '../cursor.ts'
import type { Follow } from '../feeds.ts'
import { type Beginning, beginAlike, HEAD_BYTES } from '../fingerprints.ts'
import type { Move, Position, Positions } from '../positions.ts'
import { SETTLE_MS, type TrackedFile, type TrackedFiles } from './files.ts'
import { familyOf, isInOldDir } from './find-files.ts'
import { identify, positionsNear } from './identify.ts'
import { isDocument, isUtf16, type Reading, readingOf } from './reading.ts'
import { findOverlap } from './trimmed.ts'

/** The last record of `--multiline`, and a line that a container runtime has split, wait this long for more. */
const MULTILINE_WAIT_MS = 5000
const SPLIT_LINE_WAIT_MS = 60_000

export interface Piece extends Move {
  readonly tracked: TrackedFile
  readonly format: LineFormat
  readonly bytes: Buffer
  /** The bytes that the file has after the piece, and whether there was no room for them. */
  readonly restBytes: number
  readonly isCutShort: boolean
}

export interface PieceContext {
  readonly follow: Follow
  readonly positions: Positions
  readonly files: TrackedFiles
  readonly known: ReadContext['known']
  readonly scratchDir: string
  readonly signal: AbortSignal
  /** Commits the pieces that wait, if one of them may bear on which position this file has. */
  commitBefore(tracked: TrackedFile, beginning: Beginning): Promise<void>
  move(moves: readonly Move[]): Promise<void>
  /** `copy` has the document's content. */
  loadDocument(tracked: TrackedFile, copy: string): Promise<void>
  warn(message: string, kind: 'copy' | 'header'): void
}

function afterLines(bytes: Buffer, count: number): Buffer {
  let start = 0
  for (let line = 0; line < count; line++) start = bytes.indexOf(10, start) + 1 || bytes.length
  return bytes.subarray(start)
}

export class PieceReader {
  private readonly context: PieceContext
  private readonly options: ReadOptions

  constructor(context: PieceContext) {
    this.context = context
    this.options = context.follow.read ?? {}
  }

  /** The file's next piece. If there is none, the file's lag and the time at which it is due again have been set. */
  async next(tracked: TrackedFile): Promise<Piece | undefined> {
    const { files } = this.context
    const cursor = await files.open(tracked)
    if (cursor === undefined) return undefined
    tracked.isArchive = compressionOfHead(cursor.head) !== undefined
    if (!tracked.isArchive) return this.nextOf(tracked, cursor)
    await files.release(tracked)
    if (tracked.departure) return this.rest(tracked, tracked.positionId)
    tracked.unpacked ??= await this.unpack(tracked)
    if (tracked.unpacked === undefined) return undefined
    const piece = await Cursor.use(tracked.unpacked, (content) => this.nextOf(tracked, content))
    if (!piece?.isCutShort) await tracked.dropUnpacked()
    return piece
  }

  /** Notes that a file has nothing to read now. */
  private rest(tracked: TrackedFile, positionId: string | undefined, lagBytes = 0): undefined {
    tracked.positionId = positionId
    tracked.setLag(lagBytes)
    return undefined
  }

  private defer(tracked: TrackedFile): undefined {
    tracked.isDeferred = true
    tracked.dueMs = tracked.changedMs + SETTLE_MS
    return this.rest(tracked, tracked.positionId, tracked.file.size)
  }

  /** Returns undefined if the archive's first lines show that it has nothing to read. */
  private async unpack(tracked: TrackedFile): Promise<string | undefined> {
    const { positions, scratchDir, signal } = this.context
    const { file } = tracked
    const input = { path: file.path, label: file.path }
    try {
      const beginning = await beginningOfFile(input)
      await this.context.commitBefore(tracked, beginning)
      const alike = positionsNear(file, beginning, positions).filter((one) => beginAlike(one, beginning))
      const read =
        this.stampOf(tracked) ??
        alike.find(({ archiveBytes, path }) => archiveBytes === file.size && path === file.origin)
      if (read || (alike.length === 0 && !(await this.isWanted(tracked, beginning))))
        return this.rest(tracked, read?.id)
      return await decompressInto(scratchDir, input, signal)
    } catch (error) {
      // An archive that is still being written seems cut short.
      if (error instanceof PeerstatError && tracked.quietMs < SETTLE_MS) return this.defer(tracked)
      throw error
    }
  }

  /** Whether a file that continues no position is to be read. */
  private async isWanted({ file }: TrackedFile, { marks }: Beginning): Promise<boolean> {
    const { follow, files } = this.context
    if (file.kinship === 'named') return true
    if (follow.earlier.includes(marks.at(-1) ?? '')) return false
    if (file.kinship === 'rotated') return true
    const isElder = ({ file: other, positionId, isCopy }: TrackedFile): boolean =>
      !!positionId &&
      !isCopy &&
      other.kinship === 'possible' &&
      other !== file &&
      other.modifiedMs <= file.modifiedMs &&
      familyOf(other) === familyOf(file)
    return files.all().some(isElder) || (file.modifiedMs > (follow.sinceMs ?? Date.now()) && isInOldDir(file))
  }

  private async nextOf(tracked: TrackedFile, cursor: Cursor): Promise<Piece | undefined> {
    const { positions, files, warn } = this.context
    const { file } = tracked
    if (cursor.length === 0) return this.rest(tracked, undefined)
    await this.context.commitBefore(tracked, cursor.beginning)
    if (isDocument(cursor, this.options)) return this.loadDocument(tracked, cursor)
    const identity = await identify(tracked, cursor, positions, files)
    tracked.isCopy = !!identity?.isCopy && files.get(identity.position.inode)?.positionId === identity.position.id
    tracked.isShort = cursor.length < (identity?.position.offset ?? 0)
    if (identity?.position.id !== tracked.positionId) tracked.reading = undefined
    if (identity?.isCopy && file.kinship === 'named' && identity.position.path !== file.origin)
      warn(
        `${file.path} has only lines of ${identity.position.path}, so it is taken for a copy, and is not read.`,
        'copy',
      )
    if (identity?.isCopy || identity?.position.offset === cursor.length) return this.rest(tracked, identity.position.id)
    if (identity === undefined && !(await this.isWanted(tracked, cursor.beginning))) {
      await files.release(tracked)
      return this.rest(tracked, undefined)
    }
    const from = identity?.position ?? (await this.findTrimmed(tracked, cursor))
    if (from === 'later') tracked.dueMs = 0
    return from === 'later' ? undefined : this.cut(tracked, cursor, from)
  }

  /** The position after the old lines of a file that has been trimmed, which is committed at once. */
  private async findTrimmed(tracked: TrackedFile, cursor: Cursor): Promise<Position | 'later' | undefined> {
    const { positions, files, move } = this.context
    const overlap = await findOverlap(tracked, cursor, positions, files)
    if (overlap === undefined || overlap === 'later') return overlap
    const { position, offset, lines } = overlap
    const { origin, at, inode } = tracked.file
    const { layout } = position
    const rows = lines - (layout?.header && cursor.head.includes(layout.header) ? 1 : 0)
    const to = { ...(await cursor.positionAt(offset, origin)), rows, layout, at, inode }
    await move([
      { from: position, to: { ...position, done: true, ...(position.inode === inode && { inode: undefined }) } },
      { from: undefined, to },
    ])
    return positions.get(to.id) ?? 'later'
  }

  private async readingOf(
    tracked: TrackedFile,
    cursor: Cursor,
    from: Position | undefined,
    isFinished: boolean,
  ): Promise<Reading | undefined> {
    const { positions, known } = this.context
    if (tracked.reading) return tracked.reading
    const layout = (from ?? positions.withPath(tracked.file.origin).findLast((one) => one.layout))?.layout
    const reading = await readingOf(tracked.file.path, cursor, { options: this.options, known, layout }, isFinished)
    // Until the head is whole, further lines may show another format.
    if (cursor.length >= HEAD_BYTES) tracked.reading = reading
    return reading
  }

  private async cut(tracked: TrackedFile, cursor: Cursor, from: Position | undefined): Promise<Piece | undefined> {
    const { file, quietMs, isArchive } = tracked
    const lagBytes = cursor.length - (from?.offset ?? 0)
    // A glob may name files that only look rotated, such as one for each day, of which the newest still grows.
    const hasLeft =
      file.kinship !== 'named' || tracked.departure !== undefined || (from && from.at !== file.at && tracked.isRotated)
    const isFinished = isArchive || (!!hasLeft && quietMs >= SETTLE_MS)
    tracked.positionId = from?.id
    const reading = await this.readingOf(tracked, cursor, from, isFinished)
    const waitMs = this.options.multiline === undefined ? SPLIT_LINE_WAIT_MS : MULTILINE_WAIT_MS
    const nextMs = [SETTLE_MS, waitMs].find((ms) => ms > quietMs)
    if (nextMs !== undefined && !isFinished) tracked.dueMs = tracked.changedMs + nextMs
    // A file with nothing but a header has no rows to wait for.
    if (reading === undefined)
      return this.rest(tracked, from?.id, isFinished || cursor.head.at(-1) === 10 ? 0 : lagBytes)

    const { format, headerLines } = reading
    const layout = typeof format === 'object' ? format : undefined
    const joiner = layout || quietMs < waitMs ? joinerOf(format, this.options) : undefined
    const next = await cursor.nextLines(file.origin, from, { joiner, encoding: this.options.encoding, isFinished })
    if (next === undefined) return this.rest(tracked, from?.id, lagBytes)
    const restBytes = cursor.length - next.to.offset
    const to = {
      ...next.to,
      ...(from?.at === undefined && { at: file.at, inode: file.inode }),
      layout,
      done: isFinished && restBytes === 0,
      ...(isArchive && restBytes === 0 && { archiveBytes: file.size }),
    }
    if (!from && headerLines > (this.options.headerLine ?? 1))
      this.context.warn(
        `${file.path}: its first ${headerLines} lines are taken for its header (--header-line).`,
        'header',
      )
    const bytes = from ? next.lines : afterLines(next.lines, headerLines)
    return { tracked, from, to, format, bytes, restBytes, isCutShort: next.isCutShort }
  }

  private stampOf({ file }: TrackedFile): Position | undefined {
    return positionsNear(file, { marks: [] }, this.context.positions).find(
      ({ stamp }) => stamp === `${file.size} ${file.modifiedMs}`,
    )
  }

  private async loadDocument(tracked: TrackedFile, cursor: Cursor): Promise<undefined> {
    const { positions, scratchDir, move } = this.context
    const { file } = tracked
    const loaded = this.stampOf(tracked)
    if (loaded || !(await this.isWanted(tracked, cursor.beginning))) return this.rest(tracked, loaded?.id)
    // UTF-16 that keeps growing is loaded up to its last line end.
    const isGrowing = tracked.quietMs < SETTLE_MS && !tracked.isArchive
    const length =
      isGrowing && isUtf16(cursor, this.options) ? await cursor.endOfUtf16Lines() : isGrowing ? 0 : cursor.length
    if (length === 0) return this.defer(tracked)
    const copy = join(scratchDir, randomUUID())
    try {
      await writeFile(copy, cursor.blocks(length), { mode: 0o600 })
      await this.context.loadDocument(tracked, copy)
    } catch (error) {
      if (isGrowing && error instanceof PeerstatError) return this.defer(tracked)
      throw error
    } finally {
      await rm(copy, { force: true })
    }
    const from = positions.withPath(file.origin).find(({ stamp }) => stamp !== undefined)
    const stamp = `${length === cursor.length ? file.size : length} ${file.modifiedMs}`
    const { origin: path, at, inode } = file
    const to = {
      id: from?.id ?? newPositionId(),
      path,
      marks: [],
      offset: 0,
      tail: '',
      rows: 0,
      at,
      inode,
      stamp,
      done: true,
    }
    await move([{ from, to }])
    if (length < cursor.length) tracked.dueMs = tracked.changedMs + SETTLE_MS
    return this.rest(tracked, to.id, cursor.length - length)
  }
}
