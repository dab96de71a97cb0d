/** How a column is stored: BIGINT (HUGEINT past 64 bits), DOUBLE, BOOLEAN, DATE, TIMESTAMP in UTC, VARCHAR. */
export type StoredType = 'integer' | 'decimal' | 'boolean' | 'date' | 'timestamp' | 'text'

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
  types?: Record<string, StoredType>
}

export interface ReadContext {
  /** An existing private folder for temporary files. The caller empties the folder. */
  scratchDir: string
  /** The lower-case names of the relation's known text columns. Digits in these columns stay text. */
  textColumns?: ReadonlySet<string>
  signal?: AbortSignal
}

export interface ReadColumn {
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
