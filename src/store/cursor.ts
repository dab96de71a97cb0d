/** Finds where the reading of a file was left off, and moves that position on. Loads and followers both use it. */
import { randomUUID } from 'node:crypto'
import { type FileHandle, open } from 'node:fs/promises'
import { compressionOf, decompressed } from '../ingest/compression.ts'
import type { InputFile } from '../ingest/contract.ts'
import type { Joiner } from '../ingest/logs/records.ts'
import {
  type Beginning,
  beginAlike,
  beginningOf,
  digestOfTail,
  endingOf,
  HEAD_BYTES,
  TAIL_BYTES,
} from './fingerprints.ts'
import type { Position } from './positions.ts'

/** A load takes at most this much of a followed file. A longer line cannot be read. */
export const BATCH_BYTES = 4 * 2 ** 20

async function readAt(file: FileHandle, position: number, bytes: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read({ buffer: Buffer.allocUnsafe(Math.max(bytes, 0)), position })
  return buffer.subarray(0, bytesRead)
}

export const newPositionId = (): string => randomUUID().slice(0, 13)

/** Of a compressed file, only the beginning is unpacked. */
export async function beginningOfFile(file: InputFile): Promise<Beginning> {
  if (!(await compressionOf(file))) return Cursor.use(file.copy ?? file.path, async ({ beginning }) => beginning)
  let head = Buffer.alloc(0)
  for await (const block of decompressed(file)) {
    head = Buffer.concat([head, block])
    const start = head.findIndex((byte) => byte !== 0)
    head = head.subarray(start < 0 ? head.length : start)
    if (head.length >= HEAD_BYTES) break
  }
  return beginningOf(head.subarray(0, HEAD_BYTES))
}

/** Offsets leave out the NULs that a file begins with if it was truncated under its writer. */
export class Cursor {
  readonly length: number
  readonly head: Buffer
  readonly beginning: Beginning
  private readonly file: FileHandle
  private readonly start: number

  private constructor(file: FileHandle, start: number, length: number, head: Buffer) {
    this.file = file
    this.start = start
    this.length = length
    this.head = head
    this.beginning = beginningOf(head)
  }

  static async of(file: FileHandle, size: number): Promise<Cursor> {
    const isHole = async (at: number): Promise<boolean> => (await readAt(file, at, 1))[0] === 0
    const head = await readAt(file, 0, Math.min(size, HEAD_BYTES))
    if (head[0] !== 0) return new Cursor(file, 0, size, head)
    let start = 0
    for (let end = size; start < end; ) {
      const middle = Math.floor((start + end) / 2)
      if (await isHole(middle)) start = middle + 1
      else end = middle
    }
    return new Cursor(file, start, size - start, await readAt(file, start, Math.min(size - start, HEAD_BYTES)))
  }

  static async use<T>(path: string, work: (cursor: Cursor) => Promise<T>): Promise<T> {
    const file = await open(path)
    try {
      return await work(await Cursor.of(file, (await file.stat()).size))
    } finally {
      await file.close()
    }
  }

  /** Whether the file is Parquet or a workbook, which cannot grow without being written anew. */
  get isBinary(): boolean {
    const start = this.head.toString('latin1', 0, 4)
    return ['PAR1', 'PK\x03\x04'].some((signature) => start.startsWith(signature))
  }

  read(at: number, bytes: number): Promise<Buffer> {
    const end = Math.min(at + bytes, this.length)
    return end <= this.head.length
      ? Promise.resolve(this.head.subarray(at, end))
      : readAt(this.file, this.start + at, end - at)
  }

  readBefore(offset: number, bytes = TAIL_BYTES): Promise<Buffer> {
    return this.read(Math.max(offset - bytes, 0), Math.min(offset, bytes))
  }

  /** The file's first `length` bytes. */
  async *blocks(length: number): AsyncGenerator<Buffer> {
    for (let at = 0; at < length; at += BATCH_BYTES) yield this.read(at, Math.min(BATCH_BYTES, length - at))
  }

  /** The offset after the last line end of a file in UTF-16, or 0 if there is none near its end. */
  async endOfUtf16Lines(): Promise<number> {
    const end = this.length - (this.length % 2)
    const tail = await this.readBefore(end, HEAD_BYTES)
    const newline = this.head[0] === 0xfe ? 0x0a00 : 0x000a
    for (let at = tail.length; at >= 2; at -= 2)
      if (tail.readUInt16LE(at - 2) === newline) return end - tail.length + at
    return 0
  }

  /** The furthest of these positions whose bytes the file begins with. */
  async findContinued(positions: readonly Position[]): Promise<Position | undefined> {
    for (const position of positions.toSorted((a, b) => b.offset - a.offset)) {
      if (position.offset > this.length || !beginAlike(position, this.beginning)) continue
      if (digestOfTail(await this.readBefore(position.offset)) === position.tail) return position
    }
    return undefined
  }

  /** The position at the file's end, or at the start of its last line if that is `unfinished`. */
  async positionAtEnd(path: string, from: Position | undefined, unfinished = false): Promise<Position> {
    let offset = this.length
    while (unfinished && offset > 0) {
      const before = await this.readBefore(offset, HEAD_BYTES)
      const end = before.lastIndexOf(10)
      offset = Math.max(offset - HEAD_BYTES, 0) + end + 1
      if (end >= 0) break
    }
    return this.positionAt(offset, path, from)
  }

  /** The position at the start of a line. The caller gives it its rows. */
  async positionAt(offset: number, path: string, from?: Position): Promise<Position> {
    const before = await this.readBefore(offset, HEAD_BYTES)
    const ending = endingOf(before.length < offset ? before.subarray(before.indexOf(10) + 1) : before)
    return { ...moveTo(offset, path, from, this.head, before), ending }
  }

  /**
   * The next whole lines after a position, and the position after them. A record that `joiner` makes of several lines is
   * not cut. In a file that `isFinished`, the last line needs no line end.
   */
  async nextLines(
    path: string,
    from: Position | undefined,
    { joiner, encoding, isFinished }: { joiner?: Joiner; encoding?: string; isFinished: boolean },
  ): Promise<{ lines: Buffer; to: Position; isCutShort: boolean } | undefined> {
    const offset = from?.offset ?? 0
    const overlap = Math.min(offset, TAIL_BYTES)
    // One read gets the new bytes and those before them, which show that the file has not been truncated in between.
    const read = await this.read(offset - overlap, overlap + BATCH_BYTES)
    if (from && digestOfTail(read.subarray(0, overlap)) !== from.tail) return undefined
    const fresh = read.subarray(overlap)
    const isCutShort = offset + fresh.length < this.length
    const isLast = isFinished && !isCutShort
    const whole = isLast ? fresh.length : fresh.lastIndexOf(10) + 1
    const closed = joiner && !isLast ? lengthOfRecords(fresh.subarray(0, whole), joiner, encoding) : whole
    if (closed === 0 && fresh.length < BATCH_BYTES) return undefined
    const lines = fresh.subarray(0, closed || whole || fresh.length)
    const to = moveTo(
      offset + lines.length,
      path,
      from,
      offset === 0 ? fresh : this.head,
      read.subarray(0, overlap + lines.length),
    )
    return { lines, to: { ...to, ending: endingOf(lines, from?.ending) }, isCutShort }
  }
}

/** The bytes of these whole lines, less those of the records that later lines may add to. */
function lengthOfRecords(bytes: Buffer, joiner: Joiner, encoding: string | undefined): number {
  const lines = new TextDecoder(encoding).decode(bytes).split(/\r?\n/).slice(0, -1)
  let length = bytes.length
  for (let open = lines.length - joiner(lines, false).used; open > 0; open--)
    length = length < 2 ? 0 : bytes.lastIndexOf(10, length - 2) + 1
  return length
}

/** Moves a position, or makes a file's first one. `before` ends at the offset. The caller adds the rows that it read. */
function moveTo(offset: number, path: string, from: Position | undefined, head: Buffer, before: Buffer): Position {
  const isMarked = from?.lines !== undefined && from.offset >= HEAD_BYTES
  const beginning = isMarked ? undefined : beginningOf(head.subarray(0, Math.min(offset, HEAD_BYTES)))
  return { id: newPositionId(), path, rows: 0, marks: [], ...from, ...beginning, offset, tail: digestOfTail(before) }
}
