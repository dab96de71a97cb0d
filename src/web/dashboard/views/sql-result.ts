/** The rows of a query's answer, with any charts of them. */
import { html, nothing, type TemplateResult } from 'lit-html'
import { guard } from 'lit-html/directives/guard.js'
import type { Aggregated, Plain, QueryAnswer } from '../../../query/answers.ts'
import type { ColumnType } from '../../../synopsis/definition/definition.ts'
import { counted, formatKey, isEstimate } from '../../format.ts'
import { shortenLabels } from '../../labels.ts'
import { planCharts, type ResultChart } from '../../result-charts.ts'
import { resultPlot } from '../../result-plot.ts'
import { CHART_HEIGHT_PX, type Drawing } from '../chart.ts'
import type { Page } from '../page.ts'
import { type Content, estimateView, LEGEND } from './common.ts'
import { csvButton, paginate } from './controls.ts'
import { type Column, table } from './table.ts'

const ROWS_ON_PAGE = 100
const MAX_LEGEND_CHARS = 80

type Cell = Aggregated | Plain

function cellView(cell: Cell, type: ColumnType): Content {
  if (isEstimate(cell))
    return html`${estimateView(cell)}${cell.exact ? html` <span class="interval">exact</span>` : nothing}`
  return html`<bdi class=${cell === null ? 'muted' : ''}>${formatKey(cell, type)}</bdi>`
}

function lineLegend({ kind, groups }: ResultChart): Content {
  if (kind !== 'line' || groups.length < 2) return nothing
  return html`<ul class="keys legend" aria-label="Lines">
    ${shortenLabels(groups, MAX_LEGEND_CHARS).map(
      (label, i) => html`<li title=${groups[i]}>
        <svg width="14" height="12" aria-hidden="true"><rect y="4" width="14" height="4" fill="var(--series-${i})" /></svg>
        <bdi>${label}</bdi>
      </li>`,
    )}
  </ul>`
}

function chartView(chart: ResultChart): TemplateResult {
  const drawing: Drawing = {
    data: chart,
    label: `${chart.column}, as ${chart.kind === 'line' ? 'a line over time' : 'bars'}`,
    plot: (width) => resultPlot(chart, width, CHART_HEIGHT_PX),
  }
  return html`<plot-chart class="result" .drawing=${drawing}></plot-chart>${lineLegend(chart)}`
}

function chartList(answer: QueryAnswer): Content {
  const { charts, notes } = planCharts(answer)
  return [charts.map(chartView), notes.map((note) => html`<p class="legend">${note}</p>`)]
}

export function resultView(page: Page, answer: QueryAnswer): TemplateResult {
  const { types, rows } = answer
  const { items, pager } = paginate(page, 'rows', rows, ROWS_ON_PAGE)
  const columns = answer.columns.map(
    (title, i): Column<Cell[]> => ({
      title,
      variant: types[i] === 'integer' || types[i] === 'decimal' ? 'number' : types[i] === 'text' ? 'text' : undefined,
      cell: (row) => cellView(row[i], types[i]),
    }),
  )
  const count = rows.length === 0 ? 'The answer has no rows.' : counted(rows.length, 'row')
  return html`${guard([answer], () => chartList(answer))} ${table('Rows of the answer', columns, items)}
    <div class="toolbar below">
      ${csvButton('answer', () => answer)} ${pager === nothing ? html`<span class="muted last">${count}</span>` : pager}
    </div>
    ${items.some((row) => row.some(isEstimate)) ? LEGEND : nothing}`
}
