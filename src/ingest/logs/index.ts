/**
 * Reads the formats that have a record on each line, where a line that cannot be read need not stop the rest.
 *
 *   lines.ts, records.ts                  A file as lines, and the records that span several
 *   formats.ts, format.ts, unknown.ts     Which format a file has, what its reader does, and text that has none
 *   access.ts, nginx.ts                   Access logs, and `--log-format`
 *   container.ts, syslog.ts, journal.ts   Docker and CRI, syslog, and the journal. message.ts reads their messages.
 *   logfmt.ts, pattern.ts                 logfmt, and `--pattern`
 *   json-lines.ts, csv-lines.ts           JSON Lines and CSV that may be damaged or still growing
 */

import { createReadStream } from 'node:fs'
import type { FollowedLines, LineFormat, SkippedLines } from '../contract.ts'
import { CHUNK_BYTES } from '../encoding.ts'
import { fileError, type Ingestion } from '../ingestion.ts'
import { isLabelledTotal } from '../layout/totals.ts'
import { loadRows } from '../load-rows.ts'
import { peek } from '../peek.ts'
import type { LoadedTable } from '../report.ts'
import type { Row, RowSource } from '../rows.ts'
import { excerpt, Warnings } from '../warnings.ts'
import type { LineReader } from './format.ts'
import { describeFormat, joinerOf, logFormatOf } from './formats.ts'
import { isJsonRecord, jsonFaultOf } from './json-lines.ts'
import { chunksOf, linesOf, TOO_LONG } from './lines.ts'
import { eachLine, type Joiner, type LogRecord } from './records.ts'

export const SAMPLE_LINES = 200
/** The rows of a file up to this size are kept between the two passes. */
const MAX_KEPT_CHARS = 8_000_000
export const MAX_SHOWN_LINES = 5
const MAX_SHOWN_LINE_CHARS = 200

/** The bytes of one file, or of a piece of one, which can be read more than once. */
interface Text {
  readonly label: string
  chunks(): AsyncIterable<Uint8Array>
}

function textOfFile({ label, context }: Ingestion, path: string): Text {
  return { label, chunks: () => createReadStream(path, { highWaterMark: CHUNK_BYTES, signal: context.signal }) }
}

async function headLines(ingestion: Ingestion, path: string): Promise<string[]> {
  let head: string[] = []
  for await (const { lines } of linesOf(textOfFile(ingestion, path).chunks(), ingestion.options.encoding)) {
    head = head.concat(lines)
    if (head.length >= SAMPLE_LINES || head.join('').length > 16 * CHUNK_BYTES) break
  }
  return head.slice(0, SAMPLE_LINES)
}

async function endsInRecord(path: string): Promise<boolean> {
  const last =
    String(await peek(path, -CHUNK_BYTES))
      .split('\n')
      .at(-1) ?? ''
  return last.trim() === '' || isJsonRecord(last)
}

/**
 * The format in which a file is to be read line by line, if any. Whole JSON Lines go to the JSON reader instead, which
 * also takes records that span lines.
 */
export async function lineFormatOf(
  ingestion: Ingestion,
  path: string,
  startsWithNul: boolean,
): Promise<LineFormat | undefined> {
  const { options, context } = ingestion
  const head = await headLines(ingestion, path)
  const format = logFormatOf(head, options, context.known)
  if (format !== 'jsonl' || options.multiline !== undefined) return format
  if (context.whole) return options.format ? undefined : format
  if (!head.some(isJsonRecord)) return undefined
  const isDamaged =
    startsWithNul ||
    !isJsonRecord(head.find((line) => !/^\s*(?:$|\/\/)/.test(line)) ?? '') ||
    !(await endsInRecord(path))
  return isDamaged ? format : undefined
}

/** A batch of records, whose `at` counts from the line after `linesBefore`. */
interface Records {
  readonly records: readonly LogRecord[]
  readonly linesBefore: number
  /** True if the last record ends the text, and has no line end. */
  readonly unfinished: boolean
}

async function* recordsOf(text: Text, encoding: string | undefined, join: Joiner = eachLine): AsyncGenerator<Records> {
  let [linesBefore, unfinished] = [0, false]
  let open: string[] = []
  for await (const batch of linesOf(text.chunks(), encoding)) {
    const lines = open.length > 0 ? [...open, ...batch.lines] : batch.lines
    const { records, used } = join(lines, false)
    unfinished = batch.unfinished
    open = lines.slice(used)
    yield { records, linesBefore, unfinished: unfinished && open.length === 0 }
    linesBefore += used
  }
  if (open.length > 0) yield { records: join(open, true).records, linesBefore, unfinished }
}

/** One pass over the texts of a load. */
class Pass {
  readonly reader: LineReader
  readonly skipped: SkippedLines = { lines: 0, example: '', last: [] }
  /** The number of rows that each text has given. */
  readonly rows: number[] = []
  unfinished = false
  chars = 0
  private readonly ingestion: Ingestion
  private readonly format: LineFormat
  private readonly warnings: Warnings

  constructor(ingestion: Ingestion, format: LineFormat, warnings: Warnings) {
    this.ingestion = ingestion
    this.format = format
    this.warnings = warnings
    this.reader = describeFormat(format).reader(ingestion, warnings)
  }

  async *read(text: Text): AsyncGenerator<Row[]> {
    const { format, ingestion } = this
    const { options, context } = ingestion
    const join = joinerOf(format, options)
    const header = typeof format === 'object' ? format.header : undefined
    const file = this.rows.push(0) - 1
    for await (const { records, linesBefore, unfinished } of recordsOf(text, options.encoding, join)) {
      const rows: Row[] = []
      for (const record of records) {
        const { text: line, envelope } = record
        const number = linesBefore + record.at + 1
        this.chars += line.length
        if (!envelope && (line === header || line.trim() === '')) continue
        if (format === 'jsonl' && line.startsWith('//')) continue
        const cells = line === TOO_LONG || record.broken ? undefined : this.reader.read(line, number, envelope)
        const isLast = unfinished && record === records.at(-1)
        if (cells && typeof format === 'object' && !this.isRowOfTable({ line: number, cells })) continue
        if (cells) rows.push({ line: number, cells, file })
        else if (
          !isLast ||
          context.whole ||
          context.lenient ||
          (format === 'jsonl' && jsonFaultOf(ingestion, line, number))
        )
          this.skip(text, line, number, this.rows[file] + rows.length > 0)
        else this.unfinished = true
      }
      this.rows[file] += rows.length
      yield rows
    }
  }

  /** The rows above a total may be in earlier pieces, so nothing shows whether it is their sum, and the user has to say. */
  private isRowOfTable(row: Row): boolean {
    const { totals } = this.ingestion.options
    if (row.cells.length > 1 && row.cells.every((cell) => cell === '')) return false
    if (totals === 'keep' || !isLabelledTotal(row)) return true
    if (totals === undefined)
      this.warnings.add(
        'a row that is labelled as totals is read as data (--totals skip leaves such rows out)',
        row.line,
      )
    return totals === undefined
  }

  private skip({ label }: Text, line: string, number: number, isAfterRows: boolean): void {
    const { format, ingestion, skipped } = this
    const { context, options } = ingestion
    // A line that cannot be read may have the very value that --select keeps from being stored.
    const isSecret = context.lenient && options.select !== undefined
    const shown = line === TOO_LONG || isSecret ? '…' : line
    const why = `${excerpt(shown)} is not ${describeFormat(format).name}`
    // A log may begin in the middle of a line, or with a banner. Later damage to JSON is for the user to look at.
    if (context.whole || (format === 'jsonl' && isAfterRows && !context.lenient)) {
      const fault = format === 'jsonl' && line !== TOO_LONG ? jsonFaultOf(ingestion, line, number) : undefined
      throw fileError(ingestion, `${fault ?? `line ${number}: ${why}`}; mend it, or remove it`)
    }
    if (skipped.lines++ === 0) skipped.example = why
    if (!context.lenient) this.warnings.add(`skipped, as ${skipped.example}`, number)
    else if (
      skipped.last.push({ file: label, text: shown.slice(0, MAX_SHOWN_LINE_CHARS).toWellFormed() }) > MAX_SHOWN_LINES
    )
      skipped.last.shift()
  }
}

async function loadTexts(ingestion: Ingestion, texts: readonly Text[], format: LineFormat): Promise<LoadedTable> {
  const warnings = new Warnings()
  const first = new Pass(ingestion, format, warnings)
  let kept: Row[][] | undefined
  let passes = 0
  const source: RowSource = {
    names: [],
    typed: describeFormat(format).typed,
    fixed: first.reader.fixed,
    files: ingestion.context.followed?.pieces.map(({ path }) => path),
    suspectDecimalComma: typeof format === 'object' && format.delimiter === ';',
    async *batches() {
      if (kept) return yield* kept
      const pass = passes++ === 0 ? first : new Pass(ingestion, format, new Warnings())
      const batches: Row[][] = []
      for (const text of texts) {
        for await (const rows of pass.read(text)) {
          if (pass.chars <= MAX_KEPT_CHARS) batches.push(rows)
          yield rows
        }
      }
      if (pass.skipped.lines > 0 && !pass.rows.some(Boolean) && !ingestion.context.lenient)
        throw fileError(ingestion, `no line can be read: ${pass.skipped.example}; correct --format or --pattern`)
      Object.assign(source, { names: [...pass.reader.names], nested: pass.reader.nested })
      if (pass.chars <= MAX_KEPT_CHARS) kept = batches
    },
  }
  const columns = await loadRows(ingestion, source, warnings)
  const { unfinished, skipped, rows } = first
  if (unfinished) warnings.add('the last line is not finished, and is left for a later load')
  return {
    columns,
    warnings,
    unfinished,
    ...(source.files && { rowsOfPieces: rows }),
    ...(skipped.lines > 0 && { skipped }),
  }
}

export function loadLines(ingestion: Ingestion, path: string, format: LineFormat): Promise<LoadedTable> {
  return loadTexts(ingestion, [textOfFile(ingestion, path)], format)
}

/** Reads the pieces of followed files into one table. No record spans two pieces. */
export function loadPieces(ingestion: Ingestion, { pieces, format }: FollowedLines): Promise<LoadedTable> {
  const texts = pieces.map(({ path, bytes }) => ({ label: path, chunks: () => chunksOf(bytes) }))
  return loadTexts(ingestion, texts, format)
}
