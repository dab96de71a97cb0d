/** A query's estimated plan, and the stages in which it ran. */
import { html, nothing, type TemplateResult } from 'lit-html'
import type { ExplainAnswer, Stage } from '../../../query/answers.ts'
import { counted, formatBytes, formatNumber } from '../../format.ts'
import { formatBound, formatHeavyValue, type PlanLine, planLines } from '../../plan-tree.ts'
import { type Content, estimateView, LEGEND, labelledValues } from './common.ts'
import { type Column, table } from './table.ts'

const STAGE_COLUMNS: Column<Stage>[] = [
  { title: 'Stage', variant: 'text', cell: ({ description }) => html`<bdi>${description}</bdi>` },
  { title: 'Estimated', variant: 'number', cell: ({ estimated }) => estimateView(estimated) },
  { title: 'Rows', variant: 'number', cell: ({ actual }) => formatNumber(actual) },
  { title: 'Moved', variant: 'number', cell: ({ bytes }) => formatBytes(bytes) },
]

function stepTable({ steps, bound }: ExplainAnswer): Content {
  if (steps.length === 0) return nothing
  const atMost: Column<PlanLine> = { title: 'At most', variant: 'number', cell: (line) => formatBound(line.bound) }
  return table(
    'Steps',
    [
      {
        title: 'Plan',
        cell: ({ prefix, label }) =>
          html`<span class="branches" aria-hidden="true">${prefix}</span><bdi>${label}</bdi>`,
      },
      { title: 'Rows', variant: 'number', cell: ({ rows }) => estimateView(rows) },
      ...(bound === undefined ? [] : [atMost]),
      { title: 'Nodes', variant: 'number', cell: ({ nodes }) => (nodes ? estimateView(nodes) : nothing) },
      { title: 'Method', variant: 'words', cell: ({ method }) => method },
    ],
    planLines(steps),
  )
}

function stageTable({ stages, replans }: ExplainAnswer): Content {
  if (stages === undefined) return nothing
  if (stages.length === 0) return html`<p class="legend">The query ran without asking any holder.</p>`
  return html`${table('Stages', STAGE_COLUMNS, stages)}
    ${replans ? html`<p class="legend">The order changed ${counted(replans, 'time')} as the true sizes became known.</p>` : nothing}`
}

export function planView(answer: ExplainAnswer): TemplateResult {
  const tiles = {
    'Rows of the result': estimateView(answer.rows),
    'At most': formatBound(answer.bound) || undefined,
    'Join order': answer.order.length > 1 ? answer.order.join(' → ') : undefined,
  }
  return html`${labelledValues('tiles', tiles)} ${stepTable(answer)} ${stageTable(answer)}
    ${answer.heavyValues.map((heavy) => html`<p class="legend"><bdi>${formatHeavyValue(heavy)}</bdi></p>`)} ${LEGEND}`
}
