/**
 * How far each file has been read. A file is known by its first lines, not by its name, so a position still applies after
 * the file has been renamed, copied or compressed.
 */
import { createHash } from 'node:crypto'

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

/** Replaces positions by their ids, and keeps the most recently changed. An inode belongs to one position. */
export function withPositions(known: readonly Position[], changed: readonly Position[]): Position[] {
  const others = known
    .filter(({ id }) => !changed.some((one) => one.id === id))
    .map((old) => (old.inode && changed.some(({ inode }) => inode === old.inode) ? { ...old, inode: undefined } : old))
  return [...others, ...new Map(changed.map((one) => [one.id, one])).values()].slice(-MAX_POSITIONS)
}
