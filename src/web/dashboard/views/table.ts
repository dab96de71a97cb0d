import { html, type TemplateResult } from 'lit-html'
import { repeat } from 'lit-html/directives/repeat.js'
import type { Content } from './common.ts'

export interface Column<Row> {
  readonly title: string
  /** `words` is prose, which wraps. `text` is users' text, which wraps only if it is long. */
  readonly variant?: 'number' | 'words' | 'text'
  cell(row: Row, index: number): Content
}

/** A table that does not fit scrolls on its own, and takes the focus so that the arrow keys can scroll it. */
export function table<Row>(
  label: string,
  columns: readonly Column<Row>[],
  rows: readonly Row[],
  keyOf: (row: Row, index: number) => unknown = (_, index) => index,
): TemplateResult {
  const cells = (row: Row, index: number): TemplateResult =>
    html`<tr>${columns.map(({ variant = '', cell }) => html`<td class=${variant}>${cell(row, index)}</td>`)}</tr>`
  return html`<div class="table" role="region" aria-label=${label} tabindex="0">
    <table>
      <thead><tr>${columns.map(({ title, variant = '' }) => html`<th scope="col" class=${variant}>${title}</th>`)}</tr></thead>
      <tbody>${repeat(rows, keyOf, cells)}</tbody>
    </table>
  </div>`
}
