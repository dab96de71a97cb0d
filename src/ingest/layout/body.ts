import { type Job, refusal } from '../job.ts'
import type { Notes } from '../notes.ts'
import { type Row, type Summary, textOf } from '../rows.ts'
import { kindOf } from '../values/profile.ts'
import type { Header } from './header.ts'
import { isLabelledTotal, labelledSummary } from './totals.ts'

/** Totals and footnotes are looked for among this many last rows. */
export const TAIL_ROWS = 12
const MAX_BATCH_ROWS = 50_000
/** A Markdown fence, and the end-of-file mark of DOS. */
export const END_MARKS = ['```', '\x1a']
const BLANK = 'skipped as blank'
const FOOTNOTE =
  /^(?:(?:sources?|notes?|generated|exported|printed|copyright)\b.*[: ]|[*©]|\(?\d+ (?:rows?|records?)\b)/i

export interface Layout extends Header {
  width: number
  /** Whether rows spell out their empty cells, as CSV does and a sheet does not. */
  padded: boolean
}

/** In a table of one column, a line of spaces is blank but `""` is a NULL. */
export interface RawRow extends Row {
  blank: boolean
}

/** Sorts the rows under a header into data and everything else, in one pass. */
export class Body {
  summary: Summary | undefined
  private readonly job: Job
  private readonly layout: Layout
  private readonly notes: Notes
  private tail: Row[] = []
  private rows = 0
  private totalLabels = 0
  private firstCellGaps = 0
  private lastBlankLine = 0
  /** Empty lines of a one-column table. They are NULLs if a value follows them directly. */
  private gap = { line: 0, count: 0 }

  constructor(job: Job, layout: Layout, notes: Notes) {
    this.job = job
    this.layout = layout
    this.notes = notes
  }

  /** Yields the rows now known to be data. */
  *push(rows: RawRow[]): Generator<Row[]> {
    for (const row of rows) {
      const skipped = this.reasonToSkip(row)
      if (skipped === '') continue
      if (this.gap.count > 0) yield* this.closeGap(skipped === undefined)
      if (skipped === undefined) this.accept(row)
      else this.notes.add(skipped, row.line)
    }
    yield this.release(this.tail.length - TAIL_ROWS)
  }

  /** Yields the last data rows, and sets `summary`. */
  *finish(): Generator<Row[]> {
    yield* this.closeGap(this.rows === 0)
    const { tail } = this
    const dataEnd = tail.findLastIndex((row) => !this.isLoneText(row)) + 1
    const afterTotal = labelledSummary(tail.slice(0, dataEnd)).length > 0
    const firstNote = tail.findIndex(
      ({ line, cells }, i) =>
        i >= dataEnd &&
        (afterTotal ||
          (line === this.lastBlankLine + 1 && textOf(cells[0]).includes(' ')) ||
          FOOTNOTE.test(textOf(cells[0]))),
    )
    if (dataEnd > 0 && firstNote >= 0) {
      for (const { line } of tail.splice(firstNote)) this.notes.add('skipped as a note below the table', line)
    }
    this.summary = this.job.options.totals === 'keep' ? undefined : this.findSummary()
    yield this.release(tail.length - (this.summary?.rows.length ?? 0))
  }

  /** An empty reason skips the row without a warning. */
  private reasonToSkip(row: RawRow): string | undefined {
    const { line, cells, blank } = row
    const { row: header, unitsLine, width } = this.layout
    if (header !== undefined && line <= header.line) {
      return line === header.line || cells.every((cell) => cell === '')
        ? ''
        : 'skipped above the header (--header-line)'
    }
    if (line === unitsLine) return 'skipped as a row of units'
    if (width === 1 && cells.length === 0) {
      if (this.gap.count++ === 0) this.gap.line = line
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
    if (!isLabelledTotal(row)) return undefined
    if (this.job.options.totals === 'skip') return 'skipped as totals'
    this.totalLabels++
    return undefined
  }

  private accept(row: Row): void {
    const { width, padded } = this.layout
    // In a sheet a value cannot slip into the next column, so one to the right of the header only lacks a name.
    if (padded && row.cells.length > width) {
      const extent = row.cells.findLastIndex((cell) => cell !== '') + 1
      if (extent > width) {
        const fix = 'quote values that contain the delimiter, or correct --delimiter or --header-line'
        throw refusal(this.job, `line ${row.line} has ${extent} values, but the table has ${width} columns; ${fix}`)
      }
      row.cells.length = width
    }
    if (row.cells[0] === '') this.firstCellGaps++
    this.rows++
    this.tail.push(row)
  }

  private *closeGap(asNulls: boolean): Generator<Row[]> {
    for (; this.gap.count > 0; this.gap.count--) {
      const line = this.gap.line++
      this.notes.add(asNulls ? 'an empty line in a table of one column is read as NULL' : BLANK, line)
      if (asNulls) this.tail.push({ line, cells: [''] })
      if (this.tail.length > MAX_BATCH_ROWS) yield this.release(this.tail.length - TAIL_ROWS)
    }
  }

  private release(count: number): Row[] {
    const rows = this.tail.splice(0, Math.max(0, count))
    const { padded, row: header } = this.layout
    const named = (header?.cells.findLastIndex((name) => name !== '') ?? -1) + 1
    for (const { line, cells } of padded ? rows : []) {
      if (cells.length < named) this.notes.add('fewer values than columns; the last columns are read as NULL', line)
    }
    return rows
  }

  private isLoneText({ cells }: Row): boolean {
    return this.layout.width > 1 && kindOf(cells[0]) === 'word' && cells.every((cell, i) => i === 0 || cell === '')
  }

  private findSummary(): Summary | undefined {
    const rows = labelledSummary(this.tail)
    if (rows.length > 0) {
      // A label that also stands further up is a category, or one of many subtotals.
      const alone = this.totalLabels === rows.filter(isLabelledTotal).length && rows.length < this.tail.length
      return alone ? { rows, labelled: true } : undefined
    }
    const last = this.tail.at(-1)
    if (last === undefined || this.rows < 3 || this.firstCellGaps !== 1 || last.cells[0] !== '') return undefined
    return last.cells.every((cell) => cell === '' || kindOf(cell) === 'number')
      ? { rows: [last], labelled: false }
      : undefined
  }
}
