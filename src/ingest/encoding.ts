import { isUtf8 } from 'node:buffer'
import { createReadStream, createWriteStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { SUPPORTED_FORMATS_HINT, scratchPath } from './container.ts'
import { fileError, type Ingestion } from './ingestion.ts'
import { peek } from './peek.ts'

/** Chunks are small because each is handled in one turn of the event loop. */
export const CHUNK_BYTES = 64 * 1024

/** Most files are UTF-8, so the encoding is not checked in advance. `readText` starts over on this error. */
export class DecodingError extends Error {}

/** Yields a file's text in chunks, without a byte-order mark. */
export async function* textChunks(ingestion: Ingestion, path: string, encoding = 'utf-8'): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal: true })
  const decode = (bytes?: Buffer): string => {
    try {
      return decoder.decode(bytes, { stream: bytes !== undefined })
    } catch (cause) {
      throw new DecodingError(encoding, { cause })
    }
  }
  for await (const bytes of createReadStream(path, { highWaterMark: CHUNK_BYTES })) {
    ingestion.context.signal?.throwIfAborted()
    yield decode(bytes)
  }
  yield decode()
}

/** Returns the encoding that the file's first bytes or the user state, if any. A byte-order mark overrides the flag. */
export async function statedEncoding(ingestion: Ingestion, path: string): Promise<string | undefined> {
  const head = (await peek(path)).toString('latin1')
  if (head.startsWith('\xff\xfe\0\0') || head.startsWith('\0\0\xfe\xff')) {
    throw fileError(ingestion, 'it is UTF-32; save it as UTF-8', 'unsupported')
  }
  if (head.startsWith('\xff\xfe')) return 'utf-16le'
  if (head.startsWith('\xfe\xff')) return 'utf-16be'
  if (head.startsWith('\xef\xbb\xbf')) return 'utf-8'
  if (ingestion.options.encoding !== undefined) return new TextDecoder(ingestion.options.encoding).encoding
  if (/^([^\0]\0){2}/.test(head)) return 'utf-16le'
  if (/^(\0[^\0]){2}/.test(head)) return 'utf-16be'
  const controls = [...head].filter((char) => char < '\t' && char !== '\0').length
  if (controls > head.length / 100 + 1)
    throw fileError(ingestion, `it is not text; ${SUPPORTED_FORMATS_HINT}`, 'unsupported')
  return undefined
}

/** Writes a UTF-8 copy of the file and returns the copy's path. */
export async function toUtf8(ingestion: Ingestion, path: string, encoding: string): Promise<string> {
  const copy = scratchPath(ingestion)
  try {
    await pipeline(textChunks(ingestion, path, encoding), createWriteStream(copy))
  } catch (error) {
    if (!(error instanceof DecodingError)) throw error
    throw fileError(ingestion, `it is not valid ${encoding}; name its encoding with --encoding, or save it as UTF-8`)
  }
  return copy
}

/**
 * Checks that windows-1252 is a fair guess for a file that is not UTF-8, and returns the first line that is not UTF-8.
 * In Western text, non-ASCII bytes stand alone or in pairs. In other scripts they form whole words.
 */
export async function confirmWindows1252(ingestion: Ingestion, path: string, statedUtf8: boolean): Promise<number> {
  const seen = { utf8: 0, western: 0, other: 0 }
  let line = 1
  let firstBad = 0
  let carry = ''
  const countRuns = (text: string): void => {
    for (const [run] of text.matchAll(/\r\n?|\n|[\x80-\xff]+/g)) {
      if (run < '\x80') line++
      else if (isUtf8(Buffer.from(run, 'latin1'))) seen.utf8++
      else {
        firstBad ||= line
        seen[run.length > 2 || /[\x81\x8d\x8f\x90\x9d]/.test(run) ? 'other' : 'western']++
      }
    }
  }
  for await (const chunk of createReadStream(path, { encoding: 'latin1', signal: ingestion.context.signal })) {
    const text: string = carry + chunk
    // A run of non-ASCII bytes or a CRLF may continue in the next chunk, so the chunk's end is carried over.
    carry = /[\r\x80-\xff]*$/.exec(text.slice(-256))?.[0] ?? ''
    countRuns(text.slice(0, text.length - carry.length))
  }
  countRuns(carry)

  if (seen.other * 10 > seen.western && !statedUtf8) {
    const fix = 'name it with --encoding, such as windows-1251, shift_jis or gbk'
    throw fileError(
      ingestion,
      `line ${firstBad} is not UTF-8, and the file does not say which code page it is in; ${fix}`,
    )
  }
  // A few pairs of Western letters are valid UTF-8 by chance.
  if (statedUtf8 || seen.utf8 * 100 > seen.western) {
    const fix = 'mend that line, or give --encoding if the whole file is in one code page'
    throw fileError(ingestion, `line ${firstBad} has a byte that is not UTF-8, in a file that otherwise is; ${fix}`)
  }
  return firstBad
}
