import type { ColumnTraits, Trait } from '../synopsis/definition/traits.ts'

/** How a column is stored: BIGINT (HUGEINT past 64 bits), DOUBLE, BOOLEAN, DATE, TIMESTAMP in UTC, VARCHAR. */
export type StoredType = 'integer' | 'decimal' | 'boolean' | 'date' | 'timestamp' | 'text'
/** A `duration` is stored as a decimal number of seconds. */
export const DECLARED_TYPES = ['integer', 'decimal', 'boolean', 'date', 'timestamp', 'text', 'duration'] as const
export type DeclaredType = (typeof DECLARED_TYPES)[number]

export const FORMATS = [
  'csv',
  'tsv',
  'json',
  'jsonl',
  'parquet',
  'xlsx',
  'combined',
  'logfmt',
  'docker',
  'cri',
  'syslog',
  'journal',
] as const

/** The formats of logs. `nginx` is that of `--log-format`, and `text` has records of `--multiline` with no fields. */
export type LogFormat =
  Exclude<(typeof FORMATS)[number], 'csv' | 'tsv' | 'json' | 'parquet' | 'xlsx'> | 'nginx' | 'pattern' | 'text'

export interface CsvLayout {
  readonly delimiter: string
  readonly names: readonly string[]
  /** The header as it is written, if there is one. */
  readonly header?: string
}

/** How a file is read line by line. */
export type LineFormat = LogFormat | CsvLayout

/** The next whole records of some followed files, which are all read in one way. */
export interface FollowedLines {
  readonly format: LineFormat
  readonly pieces: readonly { readonly path: string; readonly bytes: Uint8Array }[]
}

/** The label of a file that has no path of its own. */
export const STANDARD_INPUT = 'standard input'

export interface InputFile {
  path: string
  /** A copy of the file, or of a part of it, to read in its place. */
  copy?: string
  /** The file's name in messages. Standard input is copied to a path that means nothing to the user. */
  label: string
}

/** The options that say how a file is read, and how its rows are shaped. Each is a flag of `peerstat load`. */
export interface ReadOptions {
  /** `--format`; by default the content decides. */
  format?: (typeof FORMATS)[number]
  /** `--pattern`, a regular expression whose named groups are the columns of a line. */
  pattern?: string
  /** `--log-format`, the string of nginx's `log_format`. */
  logFormat?: string
  /** `--multiline`, a regular expression that matches the first line of each record. */
  multiline?: string
  /** `--select`, the expressions that are stored in place of the file's columns. */
  select?: string
  /** `--label NAME=VALUE`, constant columns of text. */
  labels?: Record<string, string>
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
  /**
   * Set for the lines of a followed file, where nobody is there to mend one. A line that cannot be read is skipped, and a
   * value that does not fit its column's known type is set aside (hidden.ts). The report counts both.
   */
  lenient?: boolean
  /**
   * If set, these are read in place of the file. The table is then temporary: most pieces are merged into another table,
   * and their rows need not be written to the database's log twice.
   */
  followed?: FollowedLines
  /** The value of `_file` in the rows of the file. Without it they have none. */
  origin?: string
  /** The columns from which `--select` has computed in earlier pieces of a followed file, which keep their types. */
  operands?: Readonly<Record<string, KnownColumn>>
  /** How the stored numbers of a known column were spelled. */
  storedSpellings?(id: string): Promise<Map<number, string>>
  /** Set if no line may be skipped, not even an unfinished last one. */
  whole?: boolean
  /** The number of rows at the start of the file to leave out, because an earlier load has them. */
  rowsToSkip?: number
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

export interface SkippedLines {
  lines: number
  /** Why the first of these lines could not be read. */
  example: string
  /** The beginnings of the last few, if they are of followed files. */
  last: { file: string; text: string }[]
}

export interface ReadReport {
  rows: number
  /** Column i is `c<i>` in the table, so no name from a file is SQL there. Some may be hidden (hidden.ts). */
  columns: ReadColumn[]
  /** The rows of each piece of `followed`. */
  rowsOfPieces?: number[]
  /** The lines that could not be read. */
  skipped?: SkippedLines
  /** The columns from which `--select` has computed, and the names of those in which it met values that do not fit. */
  operands?: Record<string, KnownColumn>
  unfitOperands?: string[]
  /** The values that became NULL because they do not fit their column. */
  misfits?: number
  /** True if the last line was left out because it is not finished. */
  unfinished?: boolean
  /** The warnings say what was skipped, assumed or read as NULL, and where. Their number and length are bounded. */
  warnings: string[]
}
