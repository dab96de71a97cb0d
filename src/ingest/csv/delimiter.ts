import type { ReadOptions } from '../contract.ts'
import { SAMPLE_ROWS } from '../layout/header.ts'
import { type Row, textOf } from '../rows.ts'
import { kindOf } from '../values/profile.ts'
import { NO_DELIMITER, QuoteError, RecordSplitter } from './records.ts'

/** A tie goes to the earlier delimiter, which is less likely to occur inside a value. */
const CANDIDATES = ['\t', ';', '|', ',']

/** Excel states the delimiter on a first line of its own, such as `sep=;`. */
export const SEP_LINE = /^"?sep=(.)"?(?=[\r\n])/i

function sampleRows(head: string, delimiter: string, fromLine: number): Row[] {
  const rows: Row[] = []
  try {
    new RecordSplitter(delimiter).split(`${head}\n`, rows)
  } catch (error) {
    // Under the wrong delimiter, quotes seem misplaced. The delimiter is scored on the rows before the error.
    if (!(error instanceof QuoteError)) throw error
  }
  return rows
    .filter(({ line, cells }) => line >= fromLine && cells.some((cell) => textOf(cell).trim() !== ''))
    .slice(0, SAMPLE_ROWS)
}

/** Counts the rows that the delimiter splits into the same number of values, or 0 if it occurs only inside values. */
function score(rows: Row[]): number {
  const widths = rows.map(({ cells }) => cells.length)
  const firstSplit = widths.findIndex((width) => width > 1)
  if (firstSplit < 0) return 0
  const agreeing = Math.max(...widths.map((width) => (width > 1 ? widths.filter((w) => w === width).length : 0)))
  if (firstSplit === 0) return agreeing
  // Lines above the first split row are a title only if a table follows. Otherwise the file has a single column.
  const below = rows.slice(firstSplit)
  const typed = below.some(
    ({ cells }) => cells.length > 1 && cells.some((cell) => kindOf(textOf(cell).trim()) !== 'word'),
  )
  const prose = !typed && below.every(({ cells }) => cells.slice(1).every((cell) => textOf(cell).startsWith(' ')))
  return agreeing >= 2 && agreeing * 2 > below.length && !prose ? agreeing : 0
}

/** Detects a single column whose values contain commas, such as 1,5 or "Jan 5, 2024", under a header that has none. */
function isOneColumn(rows: Row[]): boolean {
  const joined = rows.filter(({ cells }) => cells.length > 1).map(({ cells }) => cells.map(textOf).join(',').trim())
  return rows[0]?.cells.length === 1 && joined.every((text) => kindOf(text) === 'number' || kindOf(text) === 'date')
}

export function chooseDelimiter(head: string, options: ReadOptions): string {
  if (options.delimiter !== undefined) return options.delimiter.length > 1 ? '\t' : options.delimiter
  if (options.format === 'tsv') return '\t'
  const stated = SEP_LINE.exec(head)?.[1]
  if (stated !== undefined) return stated
  let best = { delimiter: NO_DELIMITER, score: 0 }
  for (const delimiter of CANDIDATES) {
    if (!head.includes(delimiter)) continue
    const rows = sampleRows(head, delimiter, options.headerLine ?? 0)
    const points = delimiter === ',' && isOneColumn(rows) ? 0 : score(rows)
    if (points > best.score) best = { delimiter, score: points }
  }
  return best.delimiter
}
