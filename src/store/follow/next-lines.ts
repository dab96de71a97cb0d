/** Cuts the next whole lines out of a followed file, and decides how they are to be read. */
import { randomUUID } from 'node:crypto'
import { PeerstatError } from '../../errors.ts'
import type { ReadOptions } from '../../ingest/contract.ts'
import { NO_DELIMITER } from '../../ingest/csv/records.ts'
import { looksLikeJson } from '../../ingest/json/index.ts'
import { type CsvLayout, csvLayoutOf, recordsOf } from '../../ingest/logs/csv-lines.ts'
import { logFormatOf, SAMPLE_LINES } from '../../ingest/logs/index.ts'
import { kindOf } from '../../ingest/values/profile.ts'
import { isBinary } from '../growth.ts'
import {
  beginAlike,
  type Content,
  digestOfTail,
  furthestFirst,
  HEAD_BYTES,
  marksOf,
  type Position,
  TAIL_BYTES,
} from '../positions.ts'
import type { FoundFile } from './find-files.ts'

/** A load takes at most this much of a file. A longer line cannot be read. */
const BATCH_BYTES = 4 * 2 ** 20
const MAX_HEADER_NAME_CHARS = 64

export interface Reading {
  readonly options: ReadOptions
  readonly csv?: CsvLayout
}

function wholeLines(bytes: Buffer, { encoding }: ReadOptions): string[] {
  return new TextDecoder(encoding).decode(bytes).replaceAll('\0', '').split(/\r?\n/).slice(0, -1).slice(0, SAMPLE_LINES)
}

/** How to read a file. A 'document' can only be loaded whole. Undefined means that the file does not show it yet. */
export async function readingOf(
  label: string,
  content: Content,
  head: Buffer,
  options: ReadOptions,
): Promise<Reading | 'document' | undefined> {
  if (isBinary(head)) return 'document'
  const lines = wholeLines(
    head.length < HEAD_BYTES || head.includes(10) ? head : await content.read(0, BATCH_BYTES),
    options,
  )
  const latest = async (): Promise<string[]> =>
    wholeLines(await content.read(Math.max(content.length - HEAD_BYTES, 0), HEAD_BYTES), options)
      .slice(1)
      .slice(-8)
  const text = head.toString()
  const isDocument =
    options.format === 'json' ||
    (options.format === undefined && looksLikeJson(text) && /^\s*(?:\[|\{\s*\n)/.test(text))
  const format = logFormatOf(lines, options) ?? (isDocument ? undefined : logFormatOf(await latest(), options))
  if (format !== undefined && format !== 'csv')
    return { options: format === 'pattern' ? options : { ...options, format } }
  if (isDocument) return 'document'
  if (lines.length <= (options.headerLine ?? 1)) return undefined
  const csv = csvLayoutOf(lines, options)
  const isHeader = csv?.names.every(
    (name) => name.length <= MAX_HEADER_NAME_CHARS && (name === '' || kindOf(name.trim()) === 'word'),
  )
  const isStated = options.format !== undefined || options.delimiter !== undefined
  if (csv && (isStated || csv.delimiter !== NO_DELIMITER) && (isHeader || options.headerLine !== undefined))
    return { csv, options: { ...options, format: 'csv', delimiter: csv.delimiter } }
  throw new PeerstatError(
    'unreadable',
    `${label} is not an access log, logfmt, JSON Lines or CSV with a header, so it is not read yet. Follow it again with --pattern, --format or --header-line.`,
  )
}

/**
 * The position that a file continues. It is 'behind' if it is a shorter copy of a file that has been read, and undefined
 * if it is new.
 */
export async function positionOf(
  file: FoundFile,
  content: Content,
  marks: readonly string[],
  positions: readonly Position[],
  others: readonly FoundFile[],
): Promise<Position | 'behind' | undefined> {
  const alike = furthestFirst(positions.filter((position) => beginAlike(position.marks, marks)))
  const own = alike.filter(({ inode }) => inode === file.inode)
  const continued = await content.continues(own, marks)
  // A file that has shrunk has been truncated, and one that has taken the place of a renamed file is new, even if their
  // lines are the same as before.
  const wasReplaced = ({ path, inode }: Position): boolean =>
    path === file.path && others.some((other) => other.inode === inode && other.path !== path)
  if (continued || own.some(({ path }) => path === file.path)) return continued
  const candidates = alike.filter((position) => !wasReplaced(position))
  return (
    (await content.continues(candidates, marks)) ??
    (candidates.some(({ offset }) => offset > content.length) ? 'behind' : undefined)
  )
}

/**
 * The next whole lines after a position, with the header that they need, and the position after them. In a file that is
 * `finished`, the last line needs no line end.
 */
export async function nextLines(
  file: FoundFile,
  content: Content,
  head: Buffer,
  from: Position | undefined,
  { csv, options }: Reading,
  finished: boolean,
): Promise<{ bytes: Buffer; to: Position } | undefined> {
  const offset = from?.offset ?? 0
  const overlap = Math.min(offset, TAIL_BYTES)
  // One read gets the new bytes and those before them, which show that the file has not been truncated in between.
  const read = await content.read(offset - overlap, overlap + BATCH_BYTES)
  if (from && digestOfTail(read.subarray(0, overlap)) !== from.tail) return undefined
  const fresh = read.subarray(overlap)
  const isLast = finished && offset + fresh.length === content.length
  const isFull = fresh.length === BATCH_BYTES
  let length = isLast ? fresh.length : fresh.lastIndexOf(10) + 1
  if (csv && !isLast && fresh.includes('"')) {
    const lines = fresh.toString('latin1', 0, length).split('\n').slice(0, -1)
    const { open } = recordsOf(lines, Buffer.from(csv.delimiter).toString('latin1'))
    length -= open.reduce((sum, line) => sum + line.length + 1, 0)
  }
  if (length === 0 && !isFull) return undefined
  length ||= fresh.length
  const preamble =
    offset > 0 && csv
      ? head
          .toString('latin1')
          .split('\n')
          .slice(0, options.headerLine ?? 1)
          .map((line) => `${line}\n`)
      : []
  const to = {
    id: randomUUID().slice(0, 13),
    path: file.path,
    rows: 0,
    ...from,
    ...((from?.path ?? file.path) === file.path && { inode: file.inode }),
    marks: marksOf((offset === 0 ? fresh : head).subarray(0, Math.min(offset + length, HEAD_BYTES))),
    offset: offset + length,
    tail: digestOfTail(read.subarray(0, overlap + length)),
  }
  return {
    bytes: Buffer.concat([Buffer.from(preamble.join(''), 'latin1'), fresh.subarray(0, length), Buffer.from('\n')]),
    to,
  }
}
