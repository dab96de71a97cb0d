import type { StoredType } from './contract.ts'
import type { Warnings } from './warnings.ts'

/** This limit bounds the memory that an unclosed quote can make the reader use. */
export const MAX_ROW_CHARS = 4_000_000

/** A value that the file format marks as a number, so its decimal mark and leading zeros are not ambiguous. */
export interface NumberCell {
  numberText: string
}

/** A string of a typed format that is empty or has spaces around it. As text it stays as it is. */
export interface PaddedCell {
  padded: string
  trimmed: string
}

/** The empty string is NULL. */
export type Cell = string | NumberCell | PaddedCell

export interface Row {
  /** The line on which the row starts, counted from 1. */
  line: number
  cells: Cell[]
  /** The position of its file among the source's `files`. */
  file?: number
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
  /** The positions of the columns that are nested fields. The set is complete when `names` is. */
  nested?: ReadonlySet<number>
  /** The types of the first columns, if the format fixes them and spells their cells as DuckDB reads them. */
  fixed?: readonly StoredType[]
  /** The paths of the files that the rows come from, if each row is to have its own. */
  files?: readonly string[]
  /** True if the format has strings as a type of their own. */
  typed?: boolean
  /** True if the format has decimals as a type too, so that a string such as `3.10` was not meant as one. */
  hasNumbers?: boolean
  /** Possible totals, which `batches` withholds. The field is set once `batches` has run to its end. */
  summary?: SummaryRows
  /** True if the file's format suggests a country that writes 1.500 for fifteen hundred. */
  suspectDecimalComma?: boolean
  /** Yields rows of normalized cells, in batches small enough not to block the event loop. */
  batches(warnings: Warnings): AsyncIterable<Row[]>
}

export function textOf(cell: Cell | undefined): string {
  return typeof cell !== 'object' ? (cell ?? '') : 'numberText' in cell ? cell.numberText : cell.trimmed
}

/** A cell as the file has it. */
export function spellingOf(cell: Cell): string {
  return typeof cell === 'object' && 'padded' in cell ? cell.padded : textOf(cell)
}

export function isNumberCell(cell: Cell): cell is NumberCell {
  return typeof cell === 'object' && 'numberText' in cell
}

/** The cell of a string in JSON or Parquet. */
export function stringCell(text: string): Cell {
  const trimmed = normalizeText(text)
  const padded = trimmed === text ? text : text.normalize('NFC')
  return padded === trimmed && text !== '' ? trimmed : { padded, trimmed }
}

const MAY_NEED_NORMALIZING = /^[^!-~]|[^ -~]| $/

/** Trims text and composes its accents (NFC), so that spellings that look the same are equal. */
export function normalizeText(text: string): string {
  if (!MAY_NEED_NORMALIZING.test(text)) return text
  let end = text.length
  while (end > 0 && (text[end - 1] === '\0' || text[end - 1]?.trim() === '')) end--
  return text.slice(0, end).trimStart().normalize('NFC')
}
