import type { Warnings } from './warnings.ts'

/** This limit bounds the memory that an unclosed quote can make the reader use. */
export const MAX_ROW_CHARS = 4_000_000

/** A value that the file format marks as a number, so its decimal mark and leading zeros are not ambiguous. */
export interface NumberCell {
  numberText: string
}

/** The empty string is NULL. */
export type Cell = string | NumberCell

export interface Row {
  /** The line on which the row starts, counted from 1. */
  line: number
  cells: Cell[]
}

/** The rows at the end of a table that may be totals of the other rows. */
export interface SummaryRows {
  rows: Row[]
  labelled: boolean
}

/** A table that can be read more than once: first to infer its types, then to convert its values. */
export interface RowSource {
  /** The column names as the file spells them. The list is complete once `batches` has run to its end. */
  names: string[]
  /** Possible totals, which `batches` withholds. The field is set once `batches` has run to its end. */
  summary?: SummaryRows
  /** True if the file's format suggests a country that writes 1.500 for fifteen hundred. */
  suspectDecimalComma?: boolean
  /** Yields rows of normalized cells, in batches small enough not to block the event loop. */
  batches(warnings: Warnings): AsyncIterable<Row[]>
}

export function textOf(cell: Cell | undefined): string {
  return typeof cell === 'object' ? cell.numberText : (cell ?? '')
}

const MAY_NEED_NORMALIZING = /^[^!-~]|[^ -~]| $/

/** Trims text and composes its accents (NFC), so that spellings that look the same are equal. */
export function normalizeText(text: string): string {
  if (!MAY_NEED_NORMALIZING.test(text)) return text
  let end = text.length
  while (end > 0 && (text[end - 1] === '\0' || text[end - 1]?.trim() === '')) end--
  return text.slice(0, end).trimStart().normalize('NFC')
}
