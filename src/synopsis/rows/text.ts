import type { TextVector } from './batch.ts'

/** A synopsis stores only this many bytes of a text value. Hashes still cover the whole value. */
export const MAX_TEXT_BYTES = 256
/** Clipped text may run six bytes over, for the rest of its last character and the ellipsis. */
export const MAX_CLIPPED_BYTES = MAX_TEXT_BYTES + 6

const decoder = new TextDecoder('utf-8', { ignoreBOM: true })
const encoder = new TextEncoder()

/** The text of a row that is not NULL, cut with an ellipsis if it is too long to keep. */
export function clippedTextAt({ bytes, starts, ends }: TextVector, row: number): string {
  if (ends[row] - starts[row] <= MAX_TEXT_BYTES) return decoder.decode(bytes.subarray(starts[row], ends[row]))
  let end = starts[row] + MAX_TEXT_BYTES
  while (end < ends[row] && (bytes[end] & 0xc0) === 0x80) end++
  return `${decoder.decode(bytes.subarray(starts[row], end))}…`
}

export function isClipped(text: string): boolean {
  return text.endsWith('…') && encoder.encode(text).length > MAX_TEXT_BYTES
}

/** Orders by code point, as UTF-8 bytes do and JavaScript's `<` does not. */
export function compareText(a: string, b: string): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return (a.codePointAt(i) ?? 0) - (b.codePointAt(i) ?? 0)
  }
  return a.length - b.length
}

/** Orders `bytes[at..end)` and `bytes[other..otherEnd)`, four bytes at a time while they agree. */
export function compareBytes(bytes: DataView, at: number, end: number, other: number, otherEnd: number): number {
  for (; at + 4 <= end && other + 4 <= otherEnd; at += 4, other += 4) {
    const a = bytes.getInt32(at)
    const b = bytes.getInt32(other)
    if (a !== b) return (a ^ -0x80000000) < (b ^ -0x80000000) ? -1 : 1
  }
  for (; at < end && other < otherEnd; at++, other++) {
    const order = bytes.getUint8(at) - bytes.getUint8(other)
    if (order !== 0) return order
  }
  return end - at - (otherEnd - other)
}
