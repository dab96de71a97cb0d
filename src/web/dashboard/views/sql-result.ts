import { html, nothing, type TemplateResult } from 'lit-html'
import type { Aggregated, ExplainAnswer, Plain, QueryAnswer } from '../../../query/answers.ts'
import { formatNumber, formatPlain, isEstimate } from '../../format.ts'
import { chartsOf, type ResultChart, resultPlot } from '../../result-plot.ts'
import { CHART_HEIGHT_PX, type Drawing } from '../chart.ts'
import { type Content, estimateView, LEGEND, labelledValues } from './common.ts'
import { pageOf, pager } from './controls.ts'
import { type Column, table } from './table.ts'

const ROWS_ON_PAGE = 100

type Cell = Aggregated | Plain

function cellOf(cell: Cell): Content {
  if (isEstimate(cell))
    return html`${estimateView(cell)}${cell.exact ? html` <span class="interval">exact</span>` : nothing}`
  return html`<bdi class=${cell === null ? 'muted' : ''}>${formatPlain(cell, 15)}</bdi>`
}

function chartView(chart: ResultChart): TemplateResult {
  const drawing: Drawing = {
    data: chart,
    label: `${chart.column}, as ${chart.kind === 'line' ? 'a line over time' : 'bars'}`,
    plot: (width) => resultPlot(chart, width, CHART_HEIGHT_PX),
  }
  return html`<plot-chart class="result" .drawing=${drawing}></plot-chart>`
}

export function resultTable(answer: QueryAnswer, first: number, goToPage: (first: number) => void): TemplateResult {
  const pages = pageOf(answer.rows, first, ROWS_ON_PAGE)
  const columns = answer.columns.map(
    (title, i): Column<Cell[]> => ({
      title,
      variant: pages.items.some((row) => typeof row[i] === 'string') ? undefined : 'number',
      cell: (row) => cellOf(row[i]),
    }),
  )
  return html`${chartsOf(answer).map(chartView)} ${table('Rows of the answer', columns, pages.items)} ${pager('rows', pages, goToPage)}
    ${answer.rows.length === 0 ? html`<p class="legend">The answer has no rows.</p>` : LEGEND}`
}

export function explanation(answer: ExplainAnswer): TemplateResult {
  const order = answer.order.length > 1 ? answer.order.join(' → ') : undefined
  return html`${labelledValues('tiles', { 'Rows of the result': estimateView(answer.rows), 'Join order': order })}
    ${table(
      'Steps',
      [
        { title: 'Step', cell: (_, index) => formatNumber(index + 1) },
        { title: 'Relation', cell: ({ relation }) => relation },
        { title: 'Its rows', variant: 'number', cell: ({ input }) => estimateView(input) },
        { title: 'Rows so far', variant: 'number', cell: ({ rows }) => estimateView(rows) },
        { title: 'Nodes', variant: 'number', cell: ({ nodes }) => estimateView(nodes) },
        { title: 'Method', variant: 'words', cell: ({ method }) => method },
      ],
      answer.steps,
    )}
    ${LEGEND}`
}
