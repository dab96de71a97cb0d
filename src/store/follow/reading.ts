import { PeerstatError } from '../../errors.ts'
import type { ReadOptions } from '../../ingest/contract.ts'
import { NO_DELIMITER } from '../../ingest/csv/records.ts'
import { looksLikeJson } from '../../ingest/json/index.ts'
import { type CsvLayout, csvLayoutOf } from '../../ingest/logs/csv-lines.ts'
import { logFormatOf, SAMPLE_LINES } from '../../ingest/logs/index.ts'
import { kindOf } from '../../ingest/values/profile.ts'
import { BATCH_BYTES, type Cursor } from '../cursor.ts'
import { HEAD_BYTES } from '../positions.ts'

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
  cursor: Cursor,
  options: ReadOptions,
): Promise<Reading | 'document' | undefined> {
  if (cursor.isBinary) return 'document'
  const { head } = cursor
  const lines = wholeLines(
    head.length < HEAD_BYTES || head.includes(10) ? head : await cursor.read(0, BATCH_BYTES),
    options,
  )
  const latest = async (): Promise<string[]> =>
    wholeLines(await cursor.read(Math.max(cursor.length - HEAD_BYTES, 0), HEAD_BYTES), options)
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

/** What lines from the middle of a file need in front of them. */
export function headerOf({ head }: Cursor, { csv }: Reading): Buffer {
  const lines = head.toString('latin1').split('\n', csv?.headerLines ?? 0)
  return Buffer.from(lines.map((line) => `${line}\n`).join(''), 'latin1')
}
