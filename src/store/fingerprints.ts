/** Digests of a file's first and last lines, by which it is known again after it has been renamed, copied or trimmed. */
import { createHash } from 'node:crypto'

export const HEAD_BYTES = 64 * 1024
export const TAIL_BYTES = 1024
const MARKED_LINES = [1, 2, 3, 4, 5, 6, 7, 8, 16, 32, 64]
/** Each line up to this one has a mark of its own. */
const DENSE_MARKS = 8
const LINE_DIGEST_CHARS = 6
const ENDING_LINES = 8

export interface Beginning {
  /** Digests of the file up to the ends of some of its first lines. */
  readonly marks: readonly string[]
  /** A digest of each of the lines that lie between those marks. Release 0.2.0 did not record them. */
  readonly lines?: string
}

/** The digests of the last lines that have been read, and the length of the very last. */
export interface Ending {
  readonly digests: readonly string[]
  readonly lastBytes: number
}

function digestOf(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('base64url').slice(0, 10)
}

export const digestOfLine = (line: Uint8Array): string => digestOf(line).slice(0, LINE_DIGEST_CHARS)

export function digestOfTail(bytes: Buffer): string {
  return digestOf(bytes.subarray(-TAIL_BYTES))
}

/** A first line that has no end within the head is marked by the head. */
export function beginningOf(head: Buffer): Beginning {
  const marks: string[] = []
  let lines = ''
  for (let line = 1, start = 0; marks.length < MARKED_LINES.length; line++) {
    const end = head.indexOf(10, start)
    if (end < 0) break
    if (MARKED_LINES.includes(line)) marks.push(digestOf(head.subarray(0, end)))
    if (line > DENSE_MARKS) lines += digestOfLine(head.subarray(start, end))
    start = end + 1
  }
  return { marks: marks.length === 0 && head.length > 0 ? [digestOf(head.subarray(0, HEAD_BYTES))] : marks, lines }
}

/** Whether one file begins like the other, as far as both have been marked. */
export function beginAlike(a: Beginning, b: Beginning): boolean {
  const shared = Math.min(a.marks.length, b.marks.length)
  const [first, second] = [a.lines ?? '', b.lines ?? '']
  return (
    shared > 0 && a.marks[shared - 1] === b.marks[shared - 1] && (first.startsWith(second) || second.startsWith(first))
  )
}

/** The ending after `bytes`, which begin with a line and follow `before`. */
export function endingOf(bytes: Buffer, before?: Ending): Ending | undefined {
  const lines: Buffer[] = []
  for (let end = bytes.at(-1) === 10 ? bytes.length - 1 : bytes.length; end > 0 && lines.length < ENDING_LINES; ) {
    const start = bytes.lastIndexOf(10, end - 1) + 1
    if (end > start) lines.unshift(bytes.subarray(start, end))
    end = start - 1
  }
  const digests = [...(before?.digests ?? []), ...lines.map(digestOfLine)].slice(-ENDING_LINES)
  return lines.length > 0 ? { digests, lastBytes: lines[lines.length - 1].length } : before
}
