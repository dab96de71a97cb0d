/** CSV that is still being written. Unlike the reader in csv/, this one gets past a broken row. */
import type { CsvLayout, ReadOptions } from '../contract.ts'
import { chooseDelimiter, SEP_LINE } from '../csv/delimiter.ts'
import { QuoteError, RecordSplitter } from '../csv/records.ts'
import { guessHeader } from '../layout/header.ts'
import { normalizeText, type Row, textOf } from '../rows.ts'
import type { LineReader } from './format.ts'
import type { Joiner, LogRecord } from './records.ts'

/** A quote that is still open after this many lines is a mistake. */
const MAX_QUOTED_LINES = 100

export function splitRecord(record: string, delimiter: string): string[] | 'open' | undefined {
  if (!record.includes('"')) return record.split(delimiter)
  try {
    return new RecordSplitter(delimiter).split(`${record}\n`)[0]?.cells.map(textOf) ?? 'open'
  } catch (error) {
    if (error instanceof QuoteError) return undefined
    throw error
  }
}

/** Joins the lines of each quoted value. */
export function csvJoiner({ delimiter }: Pick<CsvLayout, 'delimiter'>): Joiner {
  return (lines, hasEnded) => {
    const records: LogRecord[] = []
    for (let at = 0; at < lines.length; at++) {
      let end = at
      let text = lines[at]
      let cells = text.includes('"') ? splitRecord(text, delimiter) : []
      while (cells === 'open' && end - at < MAX_QUOTED_LINES && ++end < lines.length) {
        text += `\n${lines[end]}`
        if (lines[end].includes('"')) cells = splitRecord(text, delimiter)
      }
      if (end === lines.length && !hasEnded) return { records, used: at }
      records.push({ text: Array.isArray(cells) ? text : lines[at], at })
      if (Array.isArray(cells)) at = end
    }
    return { records, used: lines.length }
  }
}

/** Where the table of a followed file begins. */
export interface CsvStart {
  readonly layout: CsvLayout
  /** The line that names the columns, or 0 if none does. */
  readonly headerLine: number
  /** The lines before the first row: the header, a title above it, and a row of units below it. */
  readonly headerLines: number
}

/** Whether a line names its columns, apart from an index. Damaged lines below it must then not be taken for a better header. */
function isWholeHeader({ cells }: Row): boolean {
  const names = cells.filter((cell) => cell !== '').length
  return names >= 2 && names >= cells.length - 1
}

export function csvStartOf(head: readonly string[], options: ReadOptions): CsvStart | undefined {
  const text = head.join('\n')
  const delimiter = chooseDelimiter(text, options)
  const firstLine = SEP_LINE.test(text) ? 2 : 1
  const rows = csvJoiner({ delimiter })(head, true).records.flatMap(({ text, at }): Row[] => {
    const cells = splitRecord(text, delimiter)
    return at + 1 >= firstLine && Array.isArray(cells) ? [{ line: at + 1, cells: cells.map(normalizeText) }] : []
  })
  const isFirst = rows[0]?.line !== firstLine || isWholeHeader(rows[0])
  const stated = options.headerLine ?? (isFirst ? firstLine : undefined)
  const { row, extraLines } = guessHeader(rows, stated)
  const headerLine = stated ?? row?.line ?? firstLine
  const header = head.at(Math.max(headerLine - 1, 0))
  const cells = header === undefined ? undefined : splitRecord(header, delimiter)
  if (!Array.isArray(cells)) return undefined
  const layout =
    headerLine === 0 ? { delimiter, names: cells.map((_, i) => `column${i + 1}`) } : { delimiter, header, names: cells }
  // A survey's further header may span several lines, so it ends where the next row starts.
  const last = extraLines?.lines.at(-1)
  const next = rows.find(({ line }) => last !== undefined && line > last)
  return { layout, headerLine, headerLines: next ? next.line - 1 : headerLine }
}

export function csvReader({ delimiter, names }: CsvLayout): LineReader {
  return {
    names,
    read(record) {
      const cells = splitRecord(record, delimiter)
      return Array.isArray(cells) && cells.length === names.length ? cells.map(normalizeText) : undefined
    },
  }
}
