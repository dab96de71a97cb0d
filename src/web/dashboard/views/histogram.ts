/** One column's histogram or heat map, with its own inputs. */
import { html, nothing, type TemplateResult } from 'lit-html'
import type { HistogramAnswer, HistogramCell } from '../../../query/answers.ts'
import { tabulateHistogram } from '../../csv.ts'
import { counted, formatBucket, formatEdge, isTime } from '../../format.ts'
import { findColourScale } from '../../heat-map.ts'
import { barsOf } from '../../histogram-bars.ts'
import { histogramPlot } from '../../histogram-plot.ts'
import { CHART_HEIGHT_PX, type Drawing } from '../chart.ts'
import { type ColumnAnswer, MAX_AGE_MS, type ShownColumn, watchColumn } from './column-question.ts'
import { type Content, estimateView } from './common.ts'
import { csvButton, select } from './controls.ts'
import { buildRequest, type End, findDefaultEnd, settingOf } from './histogram-request.ts'
import { hasHistogram } from './profile.ts'
import { type Column, table } from './table.ts'

const HEAT_COLOR = 'var(--accent)'

function colourScale(answer: HistogramAnswer): TemplateResult {
  const { label, steps } = findColourScale(answer)
  return html`<span class="keys" role="group" aria-label="Colour scale">${label}:
    ${steps.map(
      ({ shade, rows }) => html`<span>
        <svg width="14" height="12" aria-hidden="true"><rect width="14" height="12" fill=${HEAT_COLOR} fill-opacity=${shade} /></svg>
        ${rows}
      </span>`,
    )}
    ${answer.cells?.every(({ count }) => count.exact) ? nothing : html`<span>(estimated)</span>`}
  </span>`
}

function legend(answer: HistogramAnswer): Content {
  if (answer.cells) return colourScale(answer)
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

function drawingOf(answer: HistogramAnswer, log: boolean): Drawing {
  const barColor = answer.cells ? HEAT_COLOR : 'var(--bar)'
  const colors = { barColor, singleColor: 'var(--single)', intervalColor: 'var(--text)' }
  return {
    data: [log, answer.type, answer.columnType, answer.by, answer.buckets, answer.cells],
    label: answer.cells
      ? `heat map of ${answer.column} by ${answer.by}`
      : `${answer.type} histogram of ${answer.column}, ${counted(answer.buckets.length, 'bucket')}`,
    plot: (width) => histogramPlot(answer, { width, height: CHART_HEIGHT_PX, ...colors, log, interactive: true }),
  }
}

function watchHistogram(shown: ShownColumn): ColumnAnswer<HistogramAnswer> {
  const body = buildRequest(shown)
  if (typeof body === 'string') {
    const placeholder = html`<div class="blank"><p class="notice error" role="alert">${body}</p></div>`
    return { answer: undefined, pending: false, placeholder, caption: nothing, notices: nothing }
  }
  // Two columns can be paired anew while both profiles stay the same, so a heat map is also asked for again by its age.
  const paired = body.by !== undefined && {
    dependencyKey: JSON.stringify(shown.relation.columns.find(({ name }) => name === body.by)),
    maxAgeMs: () => MAX_AGE_MS,
  }
  return watchColumn<HistogramAnswer>(shown, 'Draw the histogram', { path: '/v1/histogram', body, ...paired })
}

function endField({ page, column, isProtected }: ShownColumn, end: End, label: string): TemplateResult {
  const name = settingOf(column, end)
  const change = (event: Event): void =>
    page.change({ [name]: (event.target as HTMLInputElement).value.trim() || undefined })
  const edge = findDefaultEnd(column, end, isProtected)
  const placeholder = edge === undefined ? '' : isTime(column.type) ? formatEdge(edge, column.type) : String(edge)
  return html`<label class="field"><span>${label}</span>
    <input placeholder=${placeholder} .value=${page.address.text(name) ?? ''} autocomplete="off" @change=${change}>
  </label>`
}

function byField({ page, relation, column }: ShownColumn): Content {
  const setting = settingOf(column, 'by')
  const others = relation.columns.filter((other) => other !== column && hasHistogram(other)).map(({ name }) => name)
  // A column that the address names is offered even if it is gone, or the user could not see what to undo.
  const choices = [...new Set(['', ...others, page.address.text(setting) ?? ''])]
  return choices.length > 1 ? select(page, setting, 'By', choices, (name) => name || '(nothing)') : nothing
}

export function histogramView(shown: ShownColumn): TemplateResult {
  const { page, relation, column } = shown
  const { answer, pending, placeholder, caption, notices } = watchHistogram(shown)
  const tableSetting = settingOf(column, 'table')
  const showsTable = page.address.flag(tableSetting)
  const chart =
    answer === undefined
      ? placeholder
      : (answer.cells ?? answer.buckets).length === 0
        ? html`<p class="blank">No row has a value here.</p>`
        : html`<plot-chart .drawing=${drawingOf(answer, page.address.flag('log'))}></plot-chart>`
  return html`<div class="histogram" aria-busy=${pending}>
    ${chart}
    <div class="caption">
      ${caption} ${answer ? legend(answer) : nothing}
      <span class="range ${isTime(column.type) ? 'times' : ''}">
        ${endField(shown, 'from', 'From')} ${endField(shown, 'to', 'to')} ${byField(shown)}
        <button type="button" aria-expanded=${showsTable} @click=${() => page.change({ [tableSetting]: !showsTable })}>Table</button>
      </span>
    </div>
    ${notices}
    ${
      answer && showsTable
        ? html`${bucketTable(answer)}
          <div class="toolbar below">${csvButton(`${relation.name}-${column.name}`, () => tabulateHistogram(answer))}</div>`
        : nothing
    }
  </div>`
}
