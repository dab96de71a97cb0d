import type { ColumnTraits, Trait } from '../synopsis/definition/traits.ts'

/** How a column is stored: BIGINT (HUGEINT past 64 bits), DOUBLE, BOOLEAN, DATE, TIMESTAMP in UTC, VARCHAR. */
export type StoredType = 'integer' | 'decimal' | 'boolean' | 'date' | 'timestamp' | 'text'
/** A `duration` is stored as a decimal number of seconds. */
export const DECLARED_TYPES = ['integer', 'decimal', 'boolean', 'date', 'timestamp', 'text', 'duration'] as const
export type DeclaredType = (typeof DECLARED_TYPES)[number]

export interface InputFile {
  path: string
  /** The file's name in messages. Standard input is copied to a path that means nothing to the user. */
  label: string
}

/** The options that resolve an ambiguous file. Each is a flag of `peerstat load`. */
export interface ReadOptions {
  /** `--format`; by default the content decides. */
  format?: 'csv' | 'tsv' | 'json' | 'jsonl' | 'parquet' | 'xlsx'
  /** `--encoding`, a WHATWG label such as `windows-1252`. */
  encoding?: string
  /** `--delimiter` */
  delimiter?: string
  /** `--decimal`, the decimal mark. */
  decimal?: '.' | ','
  /** `--date-order` */
  dateOrder?: 'dmy' | 'mdy' | 'ymd'
  /** `--time-zone`, the IANA zone of times that name none. UTC by default. */
  timeZone?: string
  /** `--header-line`, counted from 1; 0 means that there is no header. */
  headerLine?: number
  /** `--sheet`: a workbook's sheet, or the member of a JSON object that lists the records. */
  sheet?: string
  /** `--totals`, for rows labelled as totals. By default a last row is skipped if it adds up. */
  totals?: 'keep' | 'skip'
  /** `--null`, further spellings of NULL. */
  nulls?: string[]
  /** `--type COL=TYPE`, by column name in any letter case. */
  types?: Record<string, DeclaredType>
}

export interface KnownColumn {
  type: StoredType | 'unknown'
  traits: readonly Trait[]
}

export interface ReadContext {
  /** An existing private folder for temporary files. The caller empties the folder. */
  scratchDir: string
  /** The relation's columns so far, by lower-case name. The file follows their conventions, and their text stays text. */
  known?: ReadonlyMap<string, KnownColumn>
  signal?: AbortSignal
}

export interface ReadColumn extends ColumnTraits {
  /** True if the column is text because its values are codes, which would lose their form as numbers. */
  codes?: boolean
  name: string
  type: StoredType
  /** The number of rows in which the column is not NULL. If there are none, `type` means nothing. */
  values: number
}

export interface ReadReport {
  rows: number
  /** Column i is `c<i>` in the table, so no name from a file is ever SQL. */
  columns: ReadColumn[]
  /** The warnings say what was skipped, assumed or read as NULL, and where. Their number and length are bounded. */
  warnings: string[]
}
