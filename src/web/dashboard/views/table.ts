import { html, type TemplateResult } from 'lit-html'
import { repeat } from 'lit-html/directives/repeat.js'
import type { Content } from './figures.ts'

export interface Column<Row> {
  readonly title: string
  readonly look?: 'number' | 'words'
  cell(row: Row, index: number): Content
}

/** It scrolls by itself where it does not fit, and takes focus so that the arrow keys can do that. */
export function table<Row>(
  label: string,
  columns: readonly Column<Row>[],
  rows: readonly Row[],
  keyOf: (row: Row, index: number) => unknown = (_, index) => index,
): TemplateResult {
  const cells = (row: Row, index: number): TemplateResult =>
    html`<tr>${columns.map(({ look = '', cell }) => html`<td class=${look}>${cell(row, index)}</td>`)}</tr>`
  return html`<div class="table" role="region" aria-label=${label} tabindex="0">
    <table>
      <thead><tr>${columns.map(({ title, look = '' }) => html`<th scope="col" class=${look}>${title}</th>`)}</tr></thead>
      <tbody>${repeat(rows, keyOf, cells)}</tbody>
    </table>
  </div>`
}
