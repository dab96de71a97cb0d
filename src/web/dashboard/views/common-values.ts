/** The most common values of a column of texts or booleans. */
import { html, svg, type TemplateResult } from 'lit-html'
import {
  type ColumnDescription,
  MAX_ROWS_UNASKED,
  MODES,
  MOST_COMMON,
  type Plain,
  type QueryAnswer,
} from '../../../query/answers.ts'
import { allowsLive } from '../../../synopsis/definition/capabilities.ts'
import { formatPlain } from '../../format.ts'
import { shortenLabels } from '../../labels.ts'
import { quoteName } from '../examples.ts'
import { type ShownColumn, watchColumn } from './column-question.ts'
import { estimateView } from './common.ts'

const MAX_LABEL_CHARS = 100

type Counted = ColumnDescription['mostCommon'][number]

function valueTable(values: readonly Counted[]): TemplateResult {
  const top = Math.max(1, ...values.map(({ count }) => count.high ?? 0))
  const at = (count: number | null): string => `${(100 * Math.max(0, count ?? 0)) / top}%`
  const texts = values.map(({ value }) => formatPlain(value))
  const labels = shortenLabels(texts, MAX_LABEL_CHARS)
  return html`<table class="common">
    <caption>Most common values</caption>
    <tbody>${values.map(
      ({ count }, i) => html`<tr>
        <th scope="row" title=${texts[i]}>${texts[i] === '' ? html`<i class="muted">empty</i>` : html`<bdi>${labels[i]}</bdi>`}</th>
        <td>
          <svg height="14" width="100%" aria-hidden="true">
            ${svg`<rect height="14" width=${at(count.value)} /><line x1=${at(count.low)} x2=${at(count.high)} y1="7" y2="7" />`}
          </svg>
        </td>
        <td class="number">${estimateView(count)}</td>
      </tr>`,
    )}</tbody>
  </table>`
}

/** The catalog names no value of a column that has very many, so the holders count them, as they do for `describe`. */
function countAtHolders(shown: ShownColumn): TemplateResult {
  const { relation, column } = shown
  const name = quoteName(column.name)
  const sql = `SELECT ${name}, COUNT(*) FROM ${quoteName(relation.name)} WHERE ${name} IS NOT NULL GROUP BY 1 ORDER BY 2 DESC LIMIT ${MOST_COMMON}`
  const { answer, pending, placeholder, caption, notices } = watchColumn<QueryAnswer>(
    shown,
    'Count the most common values',
    { path: '/v1/query', body: { sql }, onClickOnly: (relation.rows.value ?? 0) > MAX_ROWS_UNASKED },
  )
  if (answer === undefined) return placeholder
  const values = answer.rows.map(([value, count]) => ({ value: value as Plain, count: count as Counted['count'] }))
  return html`<div aria-busy=${pending}>
    ${values.length > 0 ? valueTable(values) : html`<p class="blank">The holders name no value.</p>`}
    <div class="caption">${caption}</div>
    ${notices}
  </div>`
}

export function commonValues(shown: ShownColumn): TemplateResult {
  const { page, relation, column, isProtected } = shown
  const mayAsk = page.address.choice('source', MODES) !== 'catalog' && allowsLive(relation)
  if (isProtected && mayAsk) return countAtHolders(shown)
  if (column.mostCommon.length > 0) return valueTable(column.mostCommon)
  if (column.distinct.value === 0) return html`<p class="blank">No row has a value here.</p>`
  if (mayAsk) return countAtHolders(shown)
  return html`<p class="blank">The catalog does not name this column’s values. Only a live query can count them.</p>`
}
