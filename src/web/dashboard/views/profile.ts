/** Renders the catalog's statistics of one column. */
import { html, type TemplateResult } from 'lit-html'
import type { Aggregated, ColumnDescription } from '../../../query/answers.ts'
import { formatEdge, formatNumber, isTime } from '../../format.ts'
import { estimateView, labelledValues } from './common.ts'

const MINUTE_MS = 60_000
const MEAN_DIGITS = 6

export function hasHistogram({ type }: ColumnDescription): boolean {
  return type === 'integer' || type === 'decimal' || isTime(type)
}

/** Formats a time estimate like the histogram's edges. An interval within one day does not repeat the date. */
function readable(estimate: Aggregated, { type }: ColumnDescription): Aggregated {
  if (!isTime(type)) return estimate
  const times = [estimate.value, estimate.low, estimate.high].map((time) => Date.parse(String(time)))
  if (times.some(Number.isNaN)) return estimate
  const grainMs = times[2] - times[1] > MINUTE_MS ? MINUTE_MS : 1
  const [value, ...ends] = [Math.round, Math.floor, Math.ceil].map((round, i) =>
    formatEdge(round(times[i] / grainMs) * grainMs, type),
  )
  const day = `${value.split(' ')[0]} `
  const [low, high] = ends.every((end) => end.startsWith(day)) ? ends.map((end) => end.slice(day.length)) : ends
  return { ...estimate, value, low, high }
}

export function profile(column: ColumnDescription): TemplateResult {
  const { nulls, nullFraction } = column
  if (nulls.value === null) return html`<p class="muted">No holder publishes statistics of this column.</p>`
  const of = (estimate: Aggregated | null, digits?: number): TemplateResult | undefined =>
    estimate === null || estimate.value === null ? undefined : estimateView(readable(estimate, column), digits)
  const share = nulls.value ? ` (${formatNumber(100 * (nullFraction.value ?? 0), 2)}%)` : ''
  return labelledValues('list', {
    Nulls: html`${estimateView(nulls)}<span class="interval">${share}</span>`,
    Distinct: estimateView(column.distinct),
    Min: of(column.min),
    Median: of(column.median),
    Mean: of(column.mean, MEAN_DIGITS),
    Max: of(column.max),
  })
}
