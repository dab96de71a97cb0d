import { setImmediate } from 'node:timers/promises'
import { CHUNK_BYTES } from '../encoding.ts'
import { MAX_ROW_CHARS } from '../rows.ts'

/** The text that stands for a line that is too long to keep. No format reads it. */
export const TOO_LONG = '\0'

export interface Lines {
  readonly lines: string[]
  /** True if the last of these lines ends the file, and has no line end. */
  readonly unfinished: boolean
}

/** Yields bytes that are in memory as a file's would come, so that other work gets its turn in between. */
export async function* chunksOf(bytes: Uint8Array): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += CHUNK_BYTES) {
    await setImmediate()
    yield bytes.subarray(at, at + CHUNK_BYTES)
  }
}

/**
 * Yields a file's lines in batches. NUL bytes are dropped, since a file that was truncated under its writer begins with
 * them. A byte that the encoding lacks becomes U+FFFD, since anyone can put one into a log.
 */
export async function* linesOf(chunks: AsyncIterable<Uint8Array>, encoding = 'utf-8'): AsyncGenerator<Lines> {
  const decoder = new TextDecoder(encoding)
  let rest = ''
  let skipping = false
  for await (const bytes of chunks) {
    const text = decoder.decode(bytes, { stream: true })
    const joined = rest + (text.includes('\0') ? text.replace(/\0+/g, '') : text)
    const lines = joined.split(joined.includes('\r') ? /\r?\n/ : '\n')
    rest = lines.pop() ?? ''
    if (skipping && lines.length > 0) [lines[0], skipping] = [TOO_LONG, false]
    if (rest.length > MAX_ROW_CHARS) [rest, skipping] = ['', true]
    yield { lines, unfinished: false }
  }
  rest = skipping ? TOO_LONG : rest + decoder.decode()
  if (rest.trim() !== '') yield { lines: [rest], unfinished: true }
}
