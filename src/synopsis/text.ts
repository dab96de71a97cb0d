import type { TextVector } from './batch.ts'

/** A synopsis keeps this much of a text value. It hashes all of it. */
export const MAX_TEXT_BYTES = 256
/** The rest of the last character, and the ellipsis. */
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

/** Orders two rows that are not NULL. */
export function compareRows({ bytes, starts, ends }: TextVector, a: number, b: number): number {
  let at = starts[a]
  let other = starts[b]
  for (; at < ends[a] && other < ends[b]; at++, other++) if (bytes[at] !== bytes[other]) return bytes[at] - bytes[other]
  return ends[a] - at - (ends[b] - other)
}
