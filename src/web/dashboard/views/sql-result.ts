import { html, nothing, type TemplateResult } from 'lit-html'
import { ALL_DIGITS } from '../../../format-number.ts'
import type { Aggregated, ExplainAnswer, Plain, QueryAnswer } from '../../../query/answers.ts'
import { formatPlain, isEstimate } from '../../format.ts'
import { formatBound, formatHeavyValue, type PlanLine, planLines } from '../../plan-tree.ts'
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
  return html`<bdi class=${cell === null ? 'muted' : ''}>${formatPlain(cell, ALL_DIGITS)}</bdi>`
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
  const bound: Column<PlanLine> = { title: 'At most', variant: 'number', cell: (line) => formatBound(line.bound) }
  return html`${labelledValues('tiles', { 'Rows of the result': estimateView(answer.rows), 'At most': formatBound(answer.bound) || undefined, 'Join order': order })}
    ${table(
      'Steps',
      [
        {
          title: 'Plan',
          cell: ({ prefix, label }) =>
            html`<span class="branches" aria-hidden="true">${prefix}</span><bdi>${label}</bdi>`,
        },
        { title: 'Rows', variant: 'number', cell: ({ rows }) => estimateView(rows) },
        ...(answer.bound === undefined ? [] : [bound]),
        { title: 'Nodes', variant: 'number', cell: ({ nodes }) => (nodes ? estimateView(nodes) : nothing) },
        { title: 'Method', variant: 'words', cell: ({ method }) => method },
      ],
      planLines(answer.steps),
    )}
    ${answer.heavyValues.map((heavy) => html`<p class="legend"><bdi>${formatHeavyValue(heavy)}</bdi></p>`)} ${LEGEND}`
}
