/** What the catalog knows of one column. */
import { html, svg, type TemplateResult } from 'lit-html'
import type { Aggregated, ColumnDescription, Plain } from '../../../query/answers.ts'
import { formatEdge, formatNumber, formatPlain, isTime } from '../../format.ts'
import { facts, figure } from './figures.ts'

export function hasHistogram({ type }: ColumnDescription): boolean {
  return type === 'integer' || type === 'decimal' || isTime(type)
}

/** An estimated time has no use for its seconds, nor an estimated date for its hour. */
function readable(estimate: Aggregated, { type }: ColumnDescription): Aggregated {
  if (!isTime(type)) return estimate
  const grainMs = estimate.exact ? 1 : type === 'date' ? 86_400_000 : 60_000
  const [value, low, high] = [estimate.value, estimate.low, estimate.high].map((time) => {
    const ms = Date.parse(String(time))
    return Number.isNaN(ms) ? time : formatEdge(Math.round(ms / grainMs) * grainMs, type)
  })
  // Times that lie within a minute would be left with an interval of no width.
  return low === high && estimate.low !== estimate.high ? estimate : { ...estimate, value, low, high }
}

export function profile(column: ColumnDescription): TemplateResult {
  const { nulls, nullFraction } = column
  const of = (estimate: Aggregated | null): TemplateResult | undefined =>
    estimate === null || estimate.value === null ? undefined : figure(readable(estimate, column))
  const share = nulls.value ? ` (${formatNumber(100 * (nullFraction.value ?? 0), 2)}%)` : ''
  return facts('list', {
    Nulls: html`${figure(nulls)}<span class="interval">${share}</span>`,
    Distinct: figure(column.distinct),
    Min: of(column.min),
    Median: of(column.median),
    Mean: of(column.mean),
    Max: of(column.max),
  })
}

function labelOf(value: Plain): TemplateResult {
  return value === '' ? html`<i class="muted">empty</i>` : html`<bdi>${formatPlain(value)}</bdi>`
}

export function commonValues({ mostCommon, distinct }: ColumnDescription): TemplateResult {
  if (mostCommon.length === 0) {
    const why = distinct.value ? 'No value is frequent enough for the catalog to name it.' : 'No row has a value here.'
    return html`<p class="blank">${why}</p>`
  }
  const top = Math.max(1, ...mostCommon.map(({ count }) => count.high ?? 0))
  const at = (count: number | null): string => `${(100 * (count ?? 0)) / top}%`
  return html`<table class="common">
    <caption>Most common values</caption>
    ${mostCommon.map(
      ({ value, count }) => html`<tr>
        <th scope="row" title=${formatPlain(value)}>${labelOf(value)}</th>
        <td>
          <svg height="14" width="100%" aria-hidden="true">
            ${svg`<rect height="14" width=${at(count.value)} /><line x1=${at(count.low)} x2=${at(count.high)} y1="7" y2="7" />`}
          </svg>
        </td>
        <td class="number">${figure(count)}</td>
      </tr>`,
    )}
  </table>`
}
