/** Finds where the reading of a file was left off, and moves that position on. Loads and followers both use it. */
import { randomUUID } from 'node:crypto'
import { type FileHandle, open } from 'node:fs/promises'
import { compressionOf, decompressed } from '../ingest/compression.ts'
import type { InputFile } from '../ingest/contract.ts'
import { recordsOf } from '../ingest/logs/csv-lines.ts'
import { beginAlike, digestOfTail, HEAD_BYTES, marksOf, type Position, TAIL_BYTES } from './positions.ts'

/** A load takes at most this much of a followed file. A longer line cannot be read. */
export const BATCH_BYTES = 4 * 2 ** 20

async function readAt(file: FileHandle, position: number, bytes: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read({ buffer: Buffer.allocUnsafe(Math.max(bytes, 0)), position })
  return buffer.subarray(0, bytesRead)
}

/** The marks of a file's content. Of a compressed file, only the beginning is unpacked. */
export async function marksOfFile(file: InputFile): Promise<readonly string[]> {
  if (!(await compressionOf(file))) return Cursor.use(file.copy ?? file.path, async ({ marks }) => marks)
  let head = Buffer.alloc(0)
  for await (const block of decompressed(file)) {
    head = Buffer.concat([head, block])
    const start = head.findIndex((byte) => byte !== 0)
    head = head.subarray(start < 0 ? head.length : start)
    if (head.length >= HEAD_BYTES) break
  }
  return marksOf(head.subarray(0, HEAD_BYTES))
}

/** Offsets leave out the NULs that a file begins with if it was truncated under its writer. */
export class Cursor {
  readonly length: number
  readonly head: Buffer
  readonly marks: readonly string[]
  private readonly file: FileHandle
  private readonly start: number

  private constructor(file: FileHandle, start: number, length: number, head: Buffer) {
    this.file = file
    this.start = start
    this.length = length
    this.head = head
    this.marks = marksOf(head)
  }

  static async of(file: FileHandle, size: number): Promise<Cursor> {
    const isHole = async (at: number): Promise<boolean> => (await readAt(file, at, 1))[0] === 0
    let start = 0
    for (let end = (await isHole(0)) ? size : 0; start < end; ) {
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

  /** Whether the file is Parquet, a workbook or UTF-16, none of which can be cut at the byte that ends a line. */
  get isBinary(): boolean {
    const start = this.head.toString('latin1', 0, 4)
    return ['PAR1', 'PK\x03\x04', '\xff\xfe', '\xfe\xff'].some((signature) => start.startsWith(signature))
  }

  read(at: number, bytes: number): Promise<Buffer> {
    return readAt(this.file, this.start + at, Math.min(bytes, this.length - at))
  }

  /** The furthest of these positions whose bytes the file begins with. */
  async findContinued(positions: readonly Position[]): Promise<Position | undefined> {
    for (const position of positions.toSorted((a, b) => b.offset - a.offset)) {
      if (position.offset > this.length || !beginAlike(position.marks, this.marks)) continue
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
    return moveTo(offset, path, from, this.head, await this.readBefore(offset))
  }

  /**
   * The next whole lines after a position, and the position after them. With a `delimiter` they are CSV, whose quoted
   * values are not cut. In a file that is `finished`, the last line needs no line end.
   */
  async nextLines(
    path: string,
    from: Position | undefined,
    delimiter: string | undefined,
    finished: boolean,
  ): Promise<{ lines: Buffer; to: Position } | undefined> {
    const offset = from?.offset ?? 0
    const overlap = Math.min(offset, TAIL_BYTES)
    // One read gets the new bytes and those before them, which show that the file has not been truncated in between.
    const read = await this.read(offset - overlap, overlap + BATCH_BYTES)
    if (from && digestOfTail(read.subarray(0, overlap)) !== from.tail) return undefined
    const fresh = read.subarray(overlap)
    const isLast = finished && offset + fresh.length === this.length
    let length = isLast ? fresh.length : fresh.lastIndexOf(10) + 1
    if (delimiter !== undefined && !isLast && fresh.includes('"')) {
      const lines = fresh.toString('latin1', 0, length).split('\n').slice(0, -1)
      const unclosed = recordsOf(lines, Buffer.from(delimiter).toString('latin1')).open
      length -= unclosed.reduce((sum, line) => sum + line.length + 1, 0)
    }
    if (length === 0 && fresh.length < BATCH_BYTES) return undefined
    length ||= fresh.length
    const to = moveTo(offset + length, path, from, offset === 0 ? fresh : this.head, read.subarray(0, overlap + length))
    return { lines: fresh.subarray(0, length), to }
  }

  private readBefore(offset: number, bytes = TAIL_BYTES): Promise<Buffer> {
    return this.read(Math.max(offset - bytes, 0), Math.min(offset, bytes))
  }
}

/** Moves a position, or makes a file's first one. `before` ends at the offset. The caller adds the rows that it read. */
function moveTo(offset: number, path: string, from: Position | undefined, head: Buffer, before: Buffer): Position {
  const marks = marksOf(head.subarray(0, Math.min(offset, HEAD_BYTES)))
  return { id: randomUUID().slice(0, 13), path, rows: 0, ...from, marks, offset, tail: digestOfTail(before) }
}
