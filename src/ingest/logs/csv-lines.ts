/** CSV that is still being written. Unlike the reader in csv/, this one gets past a broken row. */
import type { CsvLayout, ReadOptions } from '../contract.ts'
import { chooseDelimiter } from '../csv/delimiter.ts'
import { QuoteError, RecordSplitter } from '../csv/records.ts'
import { normalizeText, textOf } from '../rows.ts'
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
export function csvJoiner({ delimiter }: CsvLayout): Joiner {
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

export function csvLayoutOf(head: readonly string[], options: ReadOptions): CsvLayout | undefined {
  const { headerLine: headerLines = 1 } = options
  const delimiter = chooseDelimiter(head.join('\n'), options)
  const first = head.at(Math.max(headerLines - 1, 0))
  const cells = first === undefined ? undefined : splitRecord(first, delimiter)
  if (!Array.isArray(cells)) return undefined
  if (headerLines === 0) return { delimiter, names: cells.map((_, i) => `column${i + 1}`) }
  return { delimiter, header: first, names: cells }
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
