import { MAX_ROW_CHARS, type Row } from '../rows.ts'

/** A file with one column is split at the ASCII unit separator, which text does not contain. */
export const NO_DELIMITER = '\x1f'

export class QuoteError extends Error {}

/**
 * Splits CSV text into rows, chunk by chunk. The splitter follows RFC 4180, and also accepts mixed line ends, spaces
 * around a quoted value, and quotes inside an unquoted value. Unlike DuckDB's reader, it knows the line of every row.
 */
export class RecordSplitter {
  private readonly delimiter: string
  private rest = ''
  private line = 1

  constructor(delimiter: string) {
    this.delimiter = delimiter
  }

  /** Appends the rows that `chunk` completes. An undefined chunk marks the end of the file. */
  split(chunk: string | undefined, rows: Row[] = []): Row[] {
    if (chunk === undefined && this.rest === '') return rows
    const text = this.rest + (chunk ?? '\n')
    const lineEnds = /\r\n|\n|\r(?!$)/g
    let start = 0
    let quote = text.indexOf('"')
    while (lineEnds.test(text)) {
      const next = lineEnds.lastIndex
      const end = next - (text[next - 1] === '\n' && text[next - 2] === '\r' && next - 2 >= start ? 2 : 1)
      if (quote < 0 || quote > end) {
        rows.push({ line: this.line++, cells: end === start ? [] : text.slice(start, end).split(this.delimiter) })
        start = next
        continue
      }
      const after = this.quotedRow(text, start, rows)
      if (after === undefined) break
      start = after
      lineEnds.lastIndex = after
      quote = text.indexOf('"', after)
    }
    this.rest = text.slice(start)
    if (this.rest.length > MAX_ROW_CHARS) {
      throw new QuoteError(`the row on line ${this.line} has over ${MAX_ROW_CHARS} characters or an unclosed quote`)
    }
    if (chunk === undefined && this.rest !== '') throw new QuoteError(`a quote on line ${this.line} is never closed`)
    return rows
  }

  /** Parses a row that contains a quote. Returns where the next row starts, or undefined if the text ends first. */
  private quotedRow(text: string, start: number, rows: Row[]): number | undefined {
    const cells: string[] = []
    let breaks = 0
    for (let at = start; ; at++) {
      const opening = this.skipSpaces(text, at)
      if (text[opening] === '"') {
        let closing = text.indexOf('"', opening + 1)
        while (closing >= 0 && text[closing + 1] === '"') closing = text.indexOf('"', closing + 2)
        if (closing < 0) return undefined
        const value = text.slice(opening + 1, closing)
        const inner = value.match(/\r\n?|\n/g)?.length ?? 0
        const end = this.fieldEnd(text, closing + 1)
        if (end === text.length) return undefined
        if (this.skipSpaces(text, closing + 1) === end) cells.push(value.replaceAll('""', '"'))
        // "Big" Joe is kept as written. Quotes that span a delimiter or a line may enclose other values, so they fail.
        else if (inner === 0 && !value.includes(this.delimiter)) cells.push(text.slice(at, end))
        else throw new QuoteError(`a quoted value on line ${this.line + breaks} has text after its closing quote`)
        breaks += inner
        at = end
      } else {
        const end = this.fieldEnd(text, at)
        cells.push(text.slice(at, end))
        at = end
      }
      if (text[at] === this.delimiter) continue
      if (at === text.length || (text[at] === '\r' && at + 1 === text.length)) return undefined
      rows.push({ line: this.line, cells })
      this.line += breaks + 1
      return at + (text.startsWith('\r\n', at) ? 2 : 1)
    }
  }

  private skipSpaces(text: string, from: number): number {
    let at = from
    while (text[at] === ' ' && this.delimiter !== ' ') at++
    return at
  }

  private fieldEnd(text: string, from: number): number {
    let at = from
    while (at < text.length && text[at] !== this.delimiter && text[at] !== '\n' && text[at] !== '\r') at++
    return at
  }
}
