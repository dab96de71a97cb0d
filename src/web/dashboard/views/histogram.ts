import { html, nothing, type TemplateResult } from 'lit-html'
import type { WithCost } from '../../../engine/engine.ts'
import {
  type ColumnDescription,
  DEFAULT_BUCKETS,
  type DescribeAnswer,
  type HistogramAnswer,
  type HistogramCell,
  type HistogramRequest,
  type HistogramType,
  type Mode,
} from '../../../query/answers.ts'
import { counted, formatBucket, formatEdge, isTime } from '../../format.ts'
import { barsOf } from '../../histogram-bars.ts'
import { histogramPlot } from '../../histogram-plot.ts'
import { CHART_HEIGHT_PX, type Drawing } from '../chart.ts'
import { select } from './controls.ts'
import { hasHistogram } from './profile.ts'
import '../chart.ts'
import type { Page } from '../page.ts'
import { type Content, estimateView, origin, requestNotice, warnings } from './common.ts'
import { type Column, table } from './table.ts'

/** A live histogram makes every holder scan its rows, so it is kept this long unless its column's profile changes. */
const MAX_LIVE_AGE_MS = 300_000

/**
 * This age applies to a catalog histogram, and to a live histogram that is incomplete or covers other nodes than the
 * profile.
 */
const MAX_AGE_MS = 10_000

const ALONE = '(nothing)'

export interface HistogramSettings {
  readonly type: HistogramType
  readonly buckets?: number
  readonly mode: Mode
  readonly log: boolean
}

type End = 'low' | 'high'

/** Returns the column's minimum or maximum, which is the default for an end of the range that the user left empty. */
function endOf({ min, max, type }: ColumnDescription, end: End): string {
  const value = String((end === 'low' ? min?.low : max?.high) ?? '')
  return isTime(type) && !Number.isNaN(Date.parse(value)) ? formatEdge(Date.parse(value), type) : value
}

/**
 * Gives each integer of a small range its own bucket, because buckets narrower than 1 would leave gaps between bars.
 */
function bucketForEach({ type, domain, min, max }: ColumnDescription): Pick<HistogramRequest, 'range' | 'buckets'> {
  const [low, high] = [min?.low, max?.high]
  if (type !== 'integer' || domain || typeof low !== 'number' || typeof high !== 'number') return {}
  const buckets = high - low + 1
  return buckets > 1 && buckets <= 2 * DEFAULT_BUCKETS ? { range: { low, high: high + 1 }, buckets } : {}
}

function legend(answer: HistogramAnswer): Content {
  const { bars } = barsOf(answer)
  return [
    bars.some(({ singleValue }) => singleValue) ? html`<span class="key single">single value</span>` : nothing,
    bars.every(({ exact }) => exact) ? html`<span>exact</span>` : html`<span class="key whisker">95% interval</span>`,
  ]
}

function bucketTable(answer: HistogramAnswer): TemplateResult {
  const { cells, column, columnType, by = '', byType = 'decimal' } = answer
  const span = ({ from, to }: HistogramCell['x'], type: typeof byType): string =>
    `${formatEdge(from, type)} to ${formatEdge(to, type)}`
  if (cells) {
    const columns: Column<HistogramCell>[] = [
      { title: column, cell: ({ x }) => span(x, columnType) },
      { title: by, cell: ({ y }) => span(y, byType) },
      { title: 'Rows', variant: 'number', cell: ({ count }) => estimateView(count) },
    ]
    return table(
      `Cells of ${column} by ${by}`,
      columns,
      cells.filter(({ count }) => count.value),
    )
  }
  return table(
    `Buckets of ${answer.column}`,
    [
      { title: 'Bucket', cell: (_, index) => formatBucket(answer, index) },
      { title: 'Rows', variant: 'number', cell: ({ count }) => estimateView(count) },
    ],
    answer.buckets,
  )
}

/** One column's histogram, with the inputs that limit its range. */
export class HistogramPanel {
  private readonly page: Page
  private readonly typed = { low: '', high: '' }
  private showsTable = false
  private by = ALONE

  constructor(page: Page) {
    this.page = page
  }

  render(relation: DescribeAnswer, column: ColumnDescription, { log, ...settings }: HistogramSettings): TemplateResult {
    const { low, high } = this.typed
    const range = low || high ? { low: low || endOf(column, 'low'), high: high || endOf(column, 'high') } : undefined
    const usesDefaults = settings.type === 'equi-width' && settings.buckets === undefined && range === undefined
    const state = this.page.poller.watch<WithCost<HistogramAnswer>>(`histogram/${relation.name}/${column.name}`, {
      path: '/v1/histogram',
      body: {
        relation: relation.name,
        column: column.name,
        ...settings,
        range,
        ...(this.by === ALONE ? usesDefaults && bucketForEach(column) : { by: this.by }),
      },
      dependencyKey: JSON.stringify([relation.nodes, relation.rows, column]),
      maxAgeMs: ({ source, complete, nodes }) =>
        source === 'live' && complete && nodes === relation.nodes ? MAX_LIVE_AGE_MS : MAX_AGE_MS,
    })
    const answer = state.value
    const toggle = (): void => {
      this.showsTable = !this.showsTable
      this.page.update()
    }
    const others = relation.columns.filter((other) => other !== column && hasHistogram(other)).map(({ name }) => name)
    const setBy = (name: string): void => {
      this.by = name
      this.page.update()
    }
    const chart =
      answer === undefined
        ? html`<div class="blank">${requestNotice(state)}</div>`
        : (answer.cells ?? answer.buckets).length === 0
          ? html`<p class="blank">No row has a value here.</p>`
          : html`<plot-chart .drawing=${drawingOf(answer, log)}></plot-chart>`
    return html`<div class="histogram" aria-busy=${state.pending}>
      ${chart}
      <div class="caption">
        ${answer ? html`${origin(answer)} ${answer.cells ? html`<span>a stronger colour is denser</span>` : legend(answer)}` : nothing}
        <span class="range ${isTime(column.type) ? 'times' : ''}">
          ${this.end(column, 'low', 'From')} ${this.end(column, 'high', 'to')}
          ${others.length > 0 ? select('By', [ALONE, ...others], this.by, setBy) : nothing}
          <button type="button" aria-expanded=${this.showsTable} @click=${toggle}>Table</button>
        </span>
      </div>
      ${answer ? [requestNotice(state), warnings(answer.warnings.filter((text) => !relation.warnings.includes(text)))] : nothing}
      ${answer && this.showsTable ? bucketTable(answer) : nothing}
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

function drawingOf(answer: HistogramAnswer, log: boolean): Drawing {
  const colors = { barColor: 'var(--bar)', singleColor: 'var(--single)', intervalColor: 'var(--text)' }
  return {
    data: [log, answer.type, answer.columnType, answer.buckets, answer.cells],
    label: answer.cells
      ? `heat map of ${answer.column} by ${answer.by}`
      : `${answer.type} histogram of ${answer.column}, ${counted(answer.buckets.length, 'bucket')}`,
    plot: (width) => histogramPlot(answer, { width, height: CHART_HEIGHT_PX, ...colors, log, interactive: true }),
  }
}
