import { bold, dim } from './terminal.ts'

export interface Column {
  readonly title: string
  readonly align?: 'left' | 'right'
  /** The style is applied after padding, because escape codes would count towards the width. */
  style?(text: string): string
}

export function rightAligned(...titles: string[]): Column[] {
  return titles.map((title) => ({ title, align: 'right' }))
}

const WIDE =
  /[\p{Script=Han}\p{Script=Hangul}\p{Script=Hiragana}\p{Script=Katakana}\p{Emoji_Presentation}\uff01-\uff60]/u

function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length
  return [...text].reduce(
    (width, character) => width + (/[\p{Mn}\p{Cf}]/u.test(character) ? 0 : WIDE.test(character) ? 2 : 1),
    0,
  )
}

/** Returns the lines of a table. A plain column is given by its title. The cells must already have been passed through `safe`. */
export function table(given: readonly (Column | string)[], rows: readonly (readonly string[])[]): string[] {
  const columns = given.map((column): Column => (typeof column === 'string' ? { title: column } : column))
  const widths = columns.map(({ title }, i) =>
    rows.reduce((width, row) => Math.max(width, widthOf(row[i])), widthOf(title)),
  )
  const pad = (text: string, i: number): string => {
    const space = ' '.repeat(widths[i] - widthOf(text))
    return columns[i].align === 'right' ? space + text : i === columns.length - 1 ? text : text + space
  }
  const line = (cells: readonly string[]): string => cells.join('  ').trimEnd()
  return [
    bold(line(columns.map(({ title }, i) => pad(title, i)))),
    dim(line(widths.map((width, i) => (columns[i].title === '' ? ' ' : '─').repeat(width)))),
    ...rows.map((row) => line(row.map((cell, i) => columns[i].style?.(pad(cell, i)) ?? pad(cell, i)))),
  ]
}
