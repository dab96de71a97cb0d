import type { Notes } from './notes.ts'

/** Bounds what a quote that never closes can make the reader hold. */
export const MAX_ROW_CHARS = 4_000_000

/** A value that its format marks as a number, so that no decimal mark or leading zero is in doubt. */
export interface Figure {
  figure: string
}

/** The empty string is NULL. */
export type Cell = string | Figure

export interface Row {
  /** Where the row starts in the file, from 1. */
  line: number
  cells: Cell[]
}

/** Rows at the foot of a table that may sum up the rest. */
export interface Summary {
  rows: Row[]
  labelled: boolean
}

/** A table that can be read more than once: first to learn its types, then to convert it. */
export interface RowSource {
  /** As the file spells them. Complete once `batches` has run to its end. */
  names: string[]
  /** Withheld from `batches`, and set once it has run to its end. */
  summary?: Summary
  /** The format hints at a country that writes 1.500 for fifteen hundred. */
  doubtsPoint?: boolean
  /** Cells are tidy. A batch is small enough to handle without holding up the event loop. */
  batches(notes: Notes): AsyncIterable<Row[]>
}

export function textOf(cell: Cell | undefined): string {
  return typeof cell === 'object' ? cell.figure : (cell ?? '')
}

const UNTIDY = /^[^!-~]|[^ -~]| $/

/** Spellings that look the same become the same: no padding, and composed accents. */
export function tidy(text: string): string {
  if (!UNTIDY.test(text)) return text
  let end = text.length
  while (end > 0 && (text[end - 1] === '\0' || text[end - 1]?.trim() === '')) end--
  return text.slice(0, end).trimStart().normalize('NFC')
}
