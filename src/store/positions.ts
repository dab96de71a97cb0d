/**
 * How far each file has been read. A file is known by its first lines, not by its name, so a position still applies after
 * the file has been renamed, copied or compressed.
 */
import { createHash } from 'node:crypto'
import { type FileHandle, open } from 'node:fs/promises'

export interface Position {
  readonly id: string
  /** Where the file was first seen. */
  readonly path: string
  /** Digests of the file up to the ends of some of its first lines. */
  readonly marks: readonly string[]
  /** The bytes that have been read, and a digest of the last of them. */
  readonly offset: number
  readonly tail: string
  /** The rows that those bytes had. */
  readonly rows: number
  /** The inode of the file at `path`. It only tells apart files whose lines are the same. */
  readonly inode?: string
  /** The size of a compressed copy that has been read to its end. */
  readonly archiveBytes?: number
}

export const MAX_POSITIONS = 8192
export const HEAD_BYTES = 64 * 1024
const MARKED_LINES = [1, 2, 3, 4, 5, 6, 7, 8, 16, 32, 64]
export const TAIL_BYTES = 1024

function digestOf(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('base64url').slice(0, 10)
}

export function digestOfTail(bytes: Buffer): string {
  return digestOf(bytes.subarray(-TAIL_BYTES))
}

/** A first line that has no end within the head is marked by the head. */
export function marksOf(head: Buffer): string[] {
  const marks: string[] = []
  for (
    let line = 1, end = head.indexOf(10);
    end >= 0 && marks.length < MARKED_LINES.length;
    line++, end = head.indexOf(10, end + 1)
  )
    if (MARKED_LINES.includes(line)) marks.push(digestOf(head.subarray(0, end)))
  return marks.length === 0 && head.length > 0 ? [digestOf(head.subarray(0, HEAD_BYTES))] : marks
}

/** Whether one file begins like the other, as far as both have been marked. */
export function beginAlike(a: readonly string[], b: readonly string[]): boolean {
  const shared = Math.min(a.length, b.length)
  return shared > 0 && a[shared - 1] === b[shared - 1]
}

/** The bytes of an open file, without the NULs that it begins with if it was truncated under its writer. */
export class Content {
  readonly length: number
  private readonly file: FileHandle
  private readonly start: number

  private constructor(file: FileHandle, start: number, length: number) {
    this.file = file
    this.start = start
    this.length = length
  }

  static async of(file: FileHandle, size: number): Promise<Content> {
    const whole = new Content(file, 0, size)
    const isHole = async (at: number): Promise<boolean> => (await whole.read(at, 1))[0] === 0
    let start = 0
    if (await isHole(0)) {
      for (let end = size; start < end; ) {
        const middle = Math.floor((start + end) / 2)
        if (await isHole(middle)) start = middle + 1
        else end = middle
      }
    }
    return new Content(file, start, size - start)
  }

  static async use<T>(path: string, work: (content: Content) => Promise<T>): Promise<T> {
    const file = await open(path)
    try {
      return await work(await Content.of(file, (await file.stat()).size))
    } finally {
      await file.close()
    }
  }

  async read(at: number, bytes: number): Promise<Buffer> {
    const buffer = Buffer.allocUnsafe(Math.max(Math.min(bytes, this.length - at), 0))
    return buffer.subarray(0, (await this.file.read(buffer, 0, buffer.length, this.start + at)).bytesRead)
  }

  async tailAt(offset: number): Promise<string> {
    return digestOf(await this.read(Math.max(offset - TAIL_BYTES, 0), Math.min(offset, TAIL_BYTES)))
  }

  /** The fields of a position after `offset` bytes. */
  async upTo(offset: number): Promise<Pick<Position, 'marks' | 'offset' | 'tail'>> {
    return { marks: marksOf(await this.read(0, Math.min(offset, HEAD_BYTES))), offset, tail: await this.tailAt(offset) }
  }

  /** The first of these positions, in their order, whose bytes this file begins with. */
  async continues(positions: readonly Position[], marks: readonly string[]): Promise<Position | undefined> {
    for (const position of positions) {
      if (position.offset > this.length || !beginAlike(position.marks, marks)) continue
      if ((await this.tailAt(position.offset)) === position.tail) return position
    }
    return undefined
  }
}

export function furthestFirst(positions: readonly Position[]): Position[] {
  return positions.toSorted((a, b) => b.offset - a.offset)
}

/** Replaces positions by their ids, and keeps the most recently changed. An inode belongs to one position. */
export function withPositions(known: readonly Position[], changed: readonly Position[]): Position[] {
  const others = known
    .filter(({ id }) => !changed.some((one) => one.id === id))
    .map((old) => (old.inode && changed.some(({ inode }) => inode === old.inode) ? { ...old, inode: undefined } : old))
  return [...others, ...new Map(changed.map((one) => [one.id, one])).values()].slice(-MAX_POSITIONS)
}
