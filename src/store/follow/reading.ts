/** Finds out how a followed file is to be read. */
import { PeerstatError } from '../../errors.ts'
import type { CsvLayout, LineFormat, ReadContext, ReadOptions } from '../../ingest/contract.ts'
import { NO_DELIMITER } from '../../ingest/csv/records.ts'
import { looksLikeJson } from '../../ingest/json/index.ts'
import { csvStartOf, splitRecord } from '../../ingest/logs/csv-lines.ts'
import { logFormatOf } from '../../ingest/logs/formats.ts'
import { SAMPLE_LINES } from '../../ingest/logs/index.ts'
import { isNoTable } from '../../ingest/logs/unknown.ts'
import { kindOf } from '../../ingest/values/profile.ts'
import { BATCH_BYTES, type Cursor } from '../cursor.ts'
import { HEAD_BYTES } from '../fingerprints.ts'

const MAX_HEADER_NAME_CHARS = 64

export interface Reading {
  readonly format: LineFormat
  /** The lines at the start of the file that are no rows. */
  readonly headerLines: number
}

export interface ReadingContext {
  readonly options: ReadOptions
  readonly known: ReadContext['known']
  /** The columns that this file has had so far, or else those of the last file of its name. */
  readonly layout: CsvLayout | undefined
}

function wholeLines(bytes: Buffer, { encoding }: ReadOptions): string[] {
  return new TextDecoder(encoding)
    .decode(bytes)
    .replaceAll('\0', '')
    .split(/\r?\n/, SAMPLE_LINES + 1)
    .slice(0, -1)
}

export function isUtf16({ head }: Cursor, { encoding }: ReadOptions): boolean {
  return (
    /^(?:\xff\xfe|\xfe\xff)/.test(head.toString('latin1', 0, 2)) ||
    new TextDecoder(encoding).encoding.startsWith('utf-16')
  )
}

/** Whether a file can only be loaded whole, since it cannot be cut at the byte that ends a line. */
export function isDocument(cursor: Cursor, options: ReadOptions): boolean {
  if (cursor.isBinary || isUtf16(cursor, options)) return true
  const { format, pattern, logFormat, multiline } = options
  if ((pattern ?? logFormat ?? multiline) !== undefined || (format !== undefined && format !== 'json')) return false
  const start = cursor.head.toString('utf8', 0, 1024)
  if (format === undefined && !(/^\s*(?:\[|\{\s*\n)/.test(start) && looksLikeJson(start))) return false
  return logFormatOf(wholeLines(cursor.head, options), options, undefined) === undefined
}

const areNames = (cells: readonly string[]): boolean =>
  cells.every((name) => name.length <= MAX_HEADER_NAME_CHARS && (name === '' || kindOf(name.trim()) === 'word'))

/** A file that begins with values goes on in its old columns, even if its writer repeats the header further down. */
function titledHeaderLine([first]: readonly string[], { delimiter }: CsvLayout, guessed: number): number {
  const cells = splitRecord(first, delimiter)
  return Array.isArray(cells) && areNames(cells) ? guessed : 1
}

/** Whether a file has no header, and goes on in these columns, as after `copytruncate`. */
function continuesColumns(
  lines: readonly string[],
  { delimiter, names, header }: CsvLayout,
  headerLine: number,
): boolean {
  if (header === undefined || lines.slice(0, headerLine).includes(header)) return false
  const [first, second] = lines.slice(0, 2).map((line) => splitRecord(line, delimiter))
  if (first === 'open') return true
  if (first?.length !== names.length || 2 * first.filter((cell) => names.includes(cell)).length >= names.length)
    return false
  return !areNames(first) || !Array.isArray(second) || areNames(second)
}

/** Returns undefined while the file has too few lines to show its format. */
export async function readingOf(
  label: string,
  cursor: Cursor,
  { options, known, layout }: ReadingContext,
  isFinished: boolean,
): Promise<Reading | undefined> {
  const { head } = cursor
  const start = head.length < HEAD_BYTES || head.includes(10) ? head : await cursor.read(0, BATCH_BYTES)
  const lines = wholeLines(
    isFinished && start.length === cursor.length ? Buffer.concat([start, Buffer.from('\n')]) : start,
    options,
  )
  if (!start.includes(10) && /\r[^\r]+\r/.test(start.toString('latin1')))
    throw new PeerstatError(
      'unreadable',
      `The lines of ${label} end in CR alone, so it is not read. Have its writer end them in LF, or convert it with tr '\\r' '\\n'.`,
    )
  if (lines.every((line) => line.trim() === '')) return undefined
  const latest = async (): Promise<string[]> => {
    const end = await cursor.readBefore(cursor.length, HEAD_BYTES)
    return new TextDecoder(options.encoding).decode(end).split(/\r?\n/).slice(1, -1).slice(-8)
  }
  const format = logFormatOf(lines, options, known) ?? logFormatOf(await latest(), options, known)
  if (format !== undefined) return { format, headerLines: 0 }
  const table = csvStartOf(lines, options)
  const headerLine = table?.headerLine ?? options.headerLine ?? 1
  if (layout && continuesColumns(lines, layout, options.headerLine ?? titledHeaderLine(lines, layout, headerLine)))
    return { format: layout, headerLines: 0 }
  if (lines.length <= headerLine) return undefined
  const isStated = options.format !== undefined || options.delimiter !== undefined
  if (table && !isNoTable(lines, options)) {
    const { layout: csv, headerLines } = table
    if ((isStated || csv.delimiter !== NO_DELIMITER) && (areNames(csv.names) || options.headerLine !== undefined))
      return { format: csv, headerLines }
  }
  throw new PeerstatError(
    'unreadable',
    `${label} is not an access log, another log in a known format, or CSV with a header, so it is not read yet. Follow it again with --pattern, --log-format, --format or --header-line.`,
  )
}
