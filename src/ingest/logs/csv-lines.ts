/** CSV that is still being written. Unlike the reader in csv/, this one gets past a broken row. */
import type { ReadOptions } from '../contract.ts'
import { chooseDelimiter } from '../csv/delimiter.ts'
import { QuoteError, RecordSplitter } from '../csv/records.ts'
import { normalizeText, textOf } from '../rows.ts'
import type { LineReader } from './format.ts'

/** A quote that is still open after this many lines is a mistake. */
const MAX_RECORD_LINES = 100

export function splitRecord(record: string, delimiter: string): string[] | 'open' | undefined {
  if (!record.includes('"')) return record.split(delimiter)
  try {
    return new RecordSplitter(delimiter).split(`${record}\n`)[0]?.cells.map(textOf) ?? 'open'
  } catch (error) {
    if (error instanceof QuoteError) return undefined
    throw error
  }
}

/** Joins the lines of each quoted value. `open` has the lines of a last record whose quote has not been closed yet. */
export function recordsOf(lines: readonly string[], delimiter: string): { records: string[]; open: string[] } {
  const records: string[] = []
  for (let at = 0; at < lines.length; at++) {
    let end = at
    let record = lines[at]
    let cells = record.includes('"') ? splitRecord(record, delimiter) : []
    while (cells === 'open' && end - at < MAX_RECORD_LINES) {
      if (++end === lines.length) return { records, open: lines.slice(at) }
      record += `\n${lines[end]}`
      if (lines[end].includes('"')) cells = splitRecord(record, delimiter)
    }
    records.push(Array.isArray(cells) ? record : lines[at])
    if (Array.isArray(cells)) at = end
  }
  return { records, open: [] }
}

export interface CsvLayout {
  readonly delimiter: string
  readonly names: readonly string[]
  /** The header as it is written, if there is one. */
  readonly header?: string
  /** The number of lines up to and including the header. */
  readonly headerLines: number
}

export function csvLayoutOf(head: readonly string[], options: ReadOptions): CsvLayout | undefined {
  const { headerLine: headerLines = 1 } = options
  const delimiter = chooseDelimiter(head.join('\n'), options)
  const first = head.at(Math.max(headerLines - 1, 0))
  const cells = first === undefined ? undefined : splitRecord(first, delimiter)
  if (!Array.isArray(cells)) return undefined
  if (headerLines === 0) return { delimiter, headerLines, names: cells.map((_, i) => `column${i + 1}`) }
  return { delimiter, headerLines, header: first, names: cells }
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
