import { html, nothing, type TemplateResult } from 'lit-html'
import type { WithCost } from '../../../engine/engine.ts'
import {
  type ColumnDescription,
  DEFAULT_BUCKETS,
  type DescribeAnswer,
  type HistogramAnswer,
  type HistogramRequest,
  type HistogramType,
  type Mode,
} from '../../../query/answers.ts'
import { formatBucket, formatEdge, isTime } from '../../format.ts'
import { barsOf } from '../../histogram-bars.ts'
import '../chart.ts'
import type { Page } from '../page.ts'
import { type Content, figure, origin, trouble, warnings } from './figures.ts'
import { table } from './table.ts'

/** A live histogram makes every holder scan its rows, so it is asked for when its column's profile changes. */
const KEEP_LIVE_MS = 300_000

/** For a histogram that is cheap to ask for, or that disagrees with the profile about who is there. */
const KEEP_MS = 10_000

export interface HistogramSettings {
  readonly type: HistogramType
  readonly buckets?: number
  readonly mode: Mode
  readonly log: boolean
}

type End = 'low' | 'high'

/** The column's own end, which stands in for one that is not typed. */
function endOf({ min, max, type }: ColumnDescription, end: End): string {
  const value = String((end === 'low' ? min?.low : max?.high) ?? '')
  return isTime(type) && !Number.isNaN(Date.parse(value)) ? formatEdge(Date.parse(value), type) : value
}

/** Equal buckets that are narrower than a whole number look like a comb, so a few integers get a bucket each. */
function bucketForEach({ type, domain, min, max }: ColumnDescription): Pick<HistogramRequest, 'range' | 'buckets'> {
  const [low, high] = [min?.low, max?.high]
  if (type !== 'integer' || domain || typeof low !== 'number' || typeof high !== 'number') return {}
  const buckets = high - low + 1
  return buckets > 1 && buckets <= 2 * DEFAULT_BUCKETS ? { range: { low, high: high + 1 }, buckets } : {}
}

function key(answer: HistogramAnswer): Content {
  const { bars } = barsOf(answer)
  return [
    bars.some(({ apart }) => apart) ? html`<span class="key single">single value</span>` : nothing,
    bars.every(({ exact }) => exact) ? html`<span>exact</span>` : html`<span class="key whisker">95% interval</span>`,
  ]
}

function bucketTable(answer: HistogramAnswer): TemplateResult {
  return table(
    `Buckets of ${answer.column}`,
    [
      { title: 'Bucket', cell: (_, index) => formatBucket(answer, index) },
      { title: 'Rows', look: 'number', cell: ({ count }) => figure(count) },
    ],
    answer.buckets,
  )
}

/** One column's histogram, with the range that it is cut to. */
export class HistogramPanel {
  private readonly page: Page
  private readonly typed = { low: '', high: '' }
  private tabulated = false

  constructor(page: Page) {
    this.page = page
  }

  render(relation: DescribeAnswer, column: ColumnDescription, { log, ...asked }: HistogramSettings): TemplateResult {
    const { low, high } = this.typed
    const range = low || high ? { low: low || endOf(column, 'low'), high: high || endOf(column, 'high') } : undefined
    const free = asked.type === 'equi-width' && asked.buckets === undefined && range === undefined
    const reading = this.page.poller.watch<WithCost<HistogramAnswer>>(`histogram/${relation.name}/${column.name}`, {
      path: '/v1/histogram',
      body: { relation: relation.name, column: column.name, ...asked, range, ...(free && bucketForEach(column)) },
      stamp: JSON.stringify([relation.nodes, relation.rows, column]),
      keepMs: ({ source, complete, nodes }) =>
        source === 'live' && complete && nodes === relation.nodes ? KEEP_LIVE_MS : KEEP_MS,
    })
    const answer = reading.value
    const toggle = (): void => {
      this.tabulated = !this.tabulated
      this.page.update()
    }
    const picture =
      answer === undefined
        ? html`<div class="blank">${trouble(reading)}</div>`
        : answer.buckets.length === 0
          ? html`<p class="blank">No row has a value here.</p>`
          : html`<histogram-chart .drawing=${{ answer, log }}></histogram-chart>`
    return html`<div class="histogram" aria-busy=${reading.pending}>
      ${picture}
      <div class="caption">
        ${answer ? html`${origin(answer)} ${key(answer)}` : nothing}
        <span class="range ${isTime(column.type) ? 'times' : ''}">
          ${this.end(column, 'low', 'From')} ${this.end(column, 'high', 'to')}
          <button type="button" aria-expanded=${this.tabulated} @click=${toggle}>Table</button>
        </span>
      </div>
      ${answer ? [trouble(reading), warnings(answer.warnings.filter((text) => !relation.warnings.includes(text)))] : nothing}
      ${answer && this.tabulated ? bucketTable(answer) : nothing}
    </div>`
  }

  private end(column: ColumnDescription, end: End, label: string): TemplateResult {
    const change = (event: Event): void => {
      this.typed[end] = (event.target as HTMLInputElement).value.trim()
      this.page.update()
    }
    return html`<label class="field"><span>${label}</span>
      <input placeholder=${endOf(column, end)} value=${this.typed[end]} autocomplete="off" @change=${change}>
    </label>`
  }
}
