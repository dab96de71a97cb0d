import { fileError, type Ingestion } from '../ingestion.ts'
import { type Row, type SummaryRows, textOf } from '../rows.ts'
import { kindOf } from '../values/profile.ts'
import type { Warnings } from '../warnings.ts'
import type { Header } from './header.ts'
import { mayBeLastTotal, Subtotals } from './subtotals.ts'
import { isLabelledTotal, labelledSummary } from './totals.ts'

/** Totals and footnotes are looked for in this many rows at the end of a table. */
export const TAIL_ROWS = 12
const MAX_BATCH_ROWS = 50_000
/** A Markdown fence and the end-of-file character of DOS mark the end of the text, and are not data. */
export const END_MARKS = ['```', '\x1a']
const TOTALS = 'skipped as totals (--totals keep reads them)'
const BLANK = 'skipped as blank'
const FOOTNOTE =
  /^(?:(?:sources?|notes?|generated|exported|printed|copyright)\b.*[: ]|[*©]|\(?\d+ (?:rows?|records?)\b)/i

export interface Layout extends Header {
  width: number
  /** True if rows include their trailing empty cells, as CSV rows do and a sheet's rows do not. */
  padded: boolean
}

/** `blank` is decided before normalizing: in a table of one column, a line of spaces is blank but `""` is a NULL. */
export interface RawRow extends Row {
  blank: boolean
}

/** Separates the data rows from titles, blank lines, comments, totals and footnotes, in one pass. */
export class DataRowFilter {
  summary: SummaryRows | undefined
  private readonly ingestion: Ingestion
  private readonly layout: Layout
  private readonly warnings: Warnings
  private readonly subtotals = new Subtotals()
  private tail: Row[] = []
  private rows = 0
  private totalLabels = 0
  private firstCellGaps = 0
  private lastBlankLine = 0
  /** The current run of empty lines in a one-column table. The lines are NULLs if a value follows them directly. */
  private emptyRun = { line: 0, count: 0 }

  constructor(ingestion: Ingestion, layout: Layout, warnings: Warnings) {
    this.ingestion = ingestion
    this.layout = layout
    this.warnings = warnings
  }

  /** Yields the rows that are now known to be data. The last TAIL_ROWS rows are held back for `finish`. */
  *push(rows: RawRow[]): Generator<Row[]> {
    for (const row of rows) {
      const skipped = this.reasonToSkip(row)
      if (skipped === '') continue
      if (this.emptyRun.count > 0) yield* this.flushEmptyRun(skipped === undefined)
      if (skipped === undefined) this.accept(row)
      else this.warnings.add(skipped, row.line)
    }
    yield this.release(this.tail.length - TAIL_ROWS)
  }

  /** Yields the last data rows, and sets `summary`. */
  *finish(): Generator<Row[]> {
    yield* this.flushEmptyRun(this.rows === 0)
    const { tail } = this
    const dataEnd = tail.findLastIndex((row) => !this.hasOnlyLeadingText(row)) + 1
    const afterTotal = labelledSummary(tail.slice(0, dataEnd)).length > 0
    const firstFootnote = tail.findIndex(
      ({ line, cells }, i) =>
        i >= dataEnd &&
        (afterTotal ||
          (line === this.lastBlankLine + 1 && textOf(cells[0]).includes(' ')) ||
          FOOTNOTE.test(textOf(cells[0]))),
    )
    if (dataEnd > 0 && firstFootnote >= 0) {
      for (const { line } of tail.splice(firstFootnote)) this.warnings.add('skipped as a note below the table', line)
    }
    this.summary = this.ingestion.options.totals === 'keep' ? undefined : this.findSummary()
    yield this.release(tail.length - (this.summary?.rows.length ?? 0))
  }

  /** Returns the warning for a skipped row, '' for a row that is skipped silently, or undefined for a data row. */
  private reasonToSkip(row: RawRow): string | undefined {
    const { line, cells, blank } = row
    const { row: header, extraLines, width } = this.layout
    if (header !== undefined && line <= header.line) {
      return line === header.line || cells.every((cell) => cell === '')
        ? ''
        : 'skipped above the header (--header-line)'
    }
    if (extraLines?.lines.includes(line)) return `skipped as ${extraLines.what}`
    if (width === 1 && cells.length === 0) {
      if (this.emptyRun.count++ === 0) this.emptyRun.line = line
      return ''
    }
    const first = cells[0]
    if (blank || (width > 1 && first === '' && cells.every((cell) => cell === ''))) {
      this.lastBlankLine = line
      return BLANK
    }
    if (cells.length === 1 && typeof first === 'string') {
      if (END_MARKS.includes(first)) return 'skipped as the end of the text'
      if (width > 1 && /^#(?: |$)/.test(first)) return 'skipped as a comment'
    }
    if (width > 1 && first === header?.cells[0] && header?.cells.every((name, i) => name === (cells[i] ?? ''))) {
      return 'skipped as a repeat of the header'
    }
    if (!isLabelledTotal(row))
      return this.ingestion.options.totals !== 'keep' && this.subtotals.isTotal(row) ? TOTALS : undefined
    if (this.ingestion.options.totals === 'skip') return 'skipped as totals'
    this.totalLabels++
    return undefined
  }

  private accept(row: Row): void {
    const { width, padded } = this.layout
    // An extra CSV value may mean shifted columns. In a sheet, a value right of the header only lacks a column name.
    if (padded && row.cells.length > width) {
      const extent = row.cells.findLastIndex((cell) => cell !== '') + 1
      if (extent > width) {
        const fix = 'quote values that contain the delimiter, or correct --delimiter or --header-line'
        throw fileError(
          this.ingestion,
          `line ${row.line} has ${extent} values, but the table has ${width} columns; ${fix}`,
        )
      }
      row.cells.length = width
    }
    if (row.cells[0] === '') this.firstCellGaps++
    this.rows++
    this.tail.push(row)
  }

  private *flushEmptyRun(asNulls: boolean): Generator<Row[]> {
    for (; this.emptyRun.count > 0; this.emptyRun.count--) {
      const line = this.emptyRun.line++
      this.warnings.add(asNulls ? 'an empty line in a table of one column is read as NULL' : BLANK, line)
      if (asNulls) this.tail.push({ line, cells: [''] })
      if (this.tail.length > MAX_BATCH_ROWS) yield this.release(this.tail.length - TAIL_ROWS)
    }
  }

  private release(count: number): Row[] {
    const rows = this.tail.splice(0, Math.max(0, count))
    const { padded, row: header } = this.layout
    const named = (header?.cells.findLastIndex((name) => name !== '') ?? -1) + 1
    for (const { line, cells } of padded ? rows : []) {
      if (cells.length < named) this.warnings.add('fewer values than columns; the last columns are read as NULL', line)
    }
    return rows
  }

  private hasOnlyLeadingText({ cells }: Row): boolean {
    return this.layout.width > 1 && kindOf(cells[0]) === 'word' && cells.every((cell, i) => i === 0 || cell === '')
  }

  private findSummary(): SummaryRows | undefined {
    const rows = labelledSummary(this.tail)
    if (rows.length > 0) {
      // A total's label that also occurs further up is a category or one of many subtotals, so the rows are data.
      const alone = this.totalLabels === rows.filter(isLabelledTotal).length && rows.length < this.tail.length
      return alone ? { rows, labelled: true } : undefined
    }
    const last = this.tail.at(-1)
    if (last === undefined || this.rows < 3) return undefined
    if (mayBeLastTotal(last)) return { rows: [last], labelled: false }
    if (this.firstCellGaps !== 1 || last.cells[0] !== '') return undefined
    return last.cells.every((cell) => cell === '' || kindOf(cell) === 'number')
      ? { rows: [last], labelled: false }
      : undefined
  }
}
