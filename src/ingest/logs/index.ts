/**
 * Reads the formats that have a record on each line, where a line that cannot be read need not stop the rest.
 *
 *   lines.ts, format.ts                 A file as lines, and what a format's reader does with one
 *   access.ts, logfmt.ts, pattern.ts    Access logs, logfmt, and `--pattern`
 *   json-lines.ts, csv-lines.ts         JSON Lines and CSV that may be damaged or still growing
 */

import type { ReadOptions } from '../contract.ts'
import { CHUNK_BYTES } from '../encoding.ts'
import { fileError, type Ingestion } from '../ingestion.ts'
import { loadRows } from '../load-rows.ts'
import { peek } from '../peek.ts'
import type { LoadedTable } from '../report.ts'
import type { Row, RowSource } from '../rows.ts'
import { excerpt, Warnings } from '../warnings.ts'
import { accessReader } from './access.ts'
import { type CsvLayout, csvLayoutOf, csvReader, recordsOf } from './csv-lines.ts'
import type { LineReader } from './format.ts'
import { isJsonRecord, jsonFaultOf, jsonLinesReader } from './json-lines.ts'
import { linesOf, TOO_LONG } from './lines.ts'
import { logfmtReader } from './logfmt.ts'
import { patternReader } from './pattern.ts'

export type LineFormat = 'combined' | 'logfmt' | 'pattern' | 'jsonl' | 'csv'

export const SAMPLE_LINES = 200
/** The rows of a file up to this size are kept between the two passes. */
const MAX_KEPT_CHARS = 8_000_000
const FORMAT_NAMES: Record<LineFormat, string> = {
  combined: 'an access log',
  logfmt: 'logfmt',
  pattern: 'the format of --pattern',
  jsonl: 'JSON Lines',
  csv: 'CSV with these columns',
}

/** The format that the flags give, or that a file's first lines show. CSV is left to the caller, as what remains. */
export function logFormatOf(
  head: readonly string[],
  { format, pattern, delimiter }: ReadOptions,
): LineFormat | undefined {
  if (pattern !== undefined) return 'pattern'
  if (format === 'combined' || format === 'logfmt' || format === 'jsonl') return format
  if ((format !== undefined && format !== 'json') || delimiter !== undefined) return undefined
  const lines = head.filter((line) => line.trim() !== '')
  if (lines.length === 0) return undefined
  const share = (test: (line: string) => unknown): number => lines.filter(test).length / lines.length
  // The last record of a list may stand on a line of its own too.
  if (share(isJsonRecord) >= 1 / 4 && !lines.some((line) => /^\s*\]|\[\s*$|^\[\{.*\},?$/.test(line))) return 'jsonl'
  if (format === 'json') return undefined
  const [access, logfmt] = [accessReader(), logfmtReader()]
  if (share((line) => access.read(line, 0)) >= 1 / 4) return 'combined'
  const isTable = !logfmt.read(lines[0], 0) && [...',;\t|'].some((mark) => share((line) => line.includes(mark)) === 1)
  if (isTable) return undefined
  const fieldsIn = (line: string): number => logfmt.read(line, 0)?.filter(() => true).length ?? 0
  return share((line) => fieldsIn(line) > 1) >= 1 / 2 || share((line) => !/[,;]/.test(line) && fieldsIn(line)) === 1
    ? 'logfmt'
    : undefined
}

async function headLines({ context, options }: Ingestion, path: string): Promise<string[]> {
  let head: string[] = []
  for await (const { lines } of linesOf(path, options.encoding, context.signal)) {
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
  const format = logFormatOf(head, options)
  if (context.lenient) return format ?? 'csv'
  if (format !== 'jsonl') return format
  if (context.whole) return options.format ? undefined : format
  if (!head.some(isJsonRecord)) return undefined
  const isDamaged =
    startsWithNul ||
    !isJsonRecord(head.find((line) => !/^\s*(?:$|\/\/)/.test(line)) ?? '') ||
    !(await endsInRecord(path))
  return isDamaged ? format : undefined
}

function readerOf(
  ingestion: Ingestion,
  format: LineFormat,
  layout: CsvLayout | undefined,
  warnings: Warnings,
): LineReader {
  if (layout) return csvReader(layout)
  if (format === 'jsonl') return jsonLinesReader(ingestion, warnings)
  return format === 'combined'
    ? accessReader()
    : format === 'logfmt'
      ? logfmtReader()
      : patternReader(ingestion.options.pattern ?? '')
}

export async function loadLines(ingestion: Ingestion, path: string, format: LineFormat): Promise<LoadedTable> {
  const { options, context } = ingestion
  const layout = format === 'csv' ? csvLayoutOf(await headLines(ingestion, path), options) : undefined
  const warnings = new Warnings()
  const skipped = { lines: 0, example: '' }
  let [records, unfinished] = [0, false]
  let kept: Row[][] | undefined

  async function* parse(): AsyncGenerator<Row[]> {
    const isFirstPass = source.names.length === 0
    const into = isFirstPass ? warnings : new Warnings()
    const reader = readerOf(ingestion, format, layout, into)
    const batches: Row[][] = []
    let [number, chars] = [0, 0]
    let open: string[] = []
    ;[records, skipped.lines] = [0, 0]
    const skip = (line: string): void => {
      const why = `${excerpt(line === TOO_LONG ? '…' : line)} is not ${FORMAT_NAMES[format]}`
      // A log may begin in the middle of a line, or with a banner. Later damage to JSON is for the user to look at.
      if (context.whole || (format === 'jsonl' && records > 0 && !context.lenient)) {
        const fault = format === 'jsonl' && line !== TOO_LONG ? jsonFaultOf(ingestion, line, number) : undefined
        throw fileError(ingestion, `${fault ?? `line ${number}: ${why}`}; mend it, or remove it`)
      }
      if (skipped.lines++ === 0) skipped.example = why
      if (!context.lenient) into.add(`skipped, as ${skipped.example}`, number)
    }
    for await (const batch of linesOf(path, options.encoding, context.signal)) {
      let { lines } = batch
      if (layout) ({ records: lines, open } = recordsOf([...open, ...lines], layout.delimiter))
      const rows: Row[] = []
      for (const line of lines) {
        chars += line.length
        if (++number <= (layout?.headerLines ?? 0) || line === layout?.header || line.trim() === '') continue
        if (format === 'jsonl' && line.startsWith('//')) continue
        const cells = line === TOO_LONG ? undefined : reader.read(line, number)
        if (cells) records += Math.sign(rows.push({ line: number, cells }))
        else if (!batch.unfinished || context.whole || (format === 'jsonl' && jsonFaultOf(ingestion, line, number)))
          skip(line)
        else unfinished = true
      }
      if (chars <= MAX_KEPT_CHARS) batches.push(rows)
      yield rows
    }
    for (const line of open) skip(line)
    if (unfinished) into.add('the last line is not finished, and is left for a later load')
    if (records === 0 && skipped.lines > 0 && !context.lenient)
      throw fileError(ingestion, `no line can be read: ${skipped.example}; correct --format or --pattern`)
    Object.assign(source, { names: [...reader.names], nested: reader.nested })
    if (chars <= MAX_KEPT_CHARS) kept = batches
  }

  const source: RowSource = {
    names: [],
    typed: format === 'jsonl',
    fixed: format === 'combined' ? accessReader().fixed : undefined,
    suspectDecimalComma: layout?.delimiter === ';',
    batches: async function* () {
      yield* kept ?? parse()
    },
  }
  const columns = await loadRows(ingestion, source, warnings)
  return { columns, warnings, unfinished, ...(skipped.lines > 0 && { skipped }) }
}
