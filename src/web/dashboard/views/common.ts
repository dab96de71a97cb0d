/**
 * Templates that every view uses for estimates, their sources, warnings and errors. lit inserts every value as text.
 */
import { html, nothing, type TemplateResult } from 'lit-html'
import type { WithCost } from '../../../engine/engine.ts'
import type { Aggregated } from '../../../query/answers.ts'
import type { Provenance } from '../../../query/task.ts'
import { counted, formatCost, formatInterval, formatSource, formatValue } from '../../format.ts'
import type { PollState } from '../poller.ts'

export type Content = TemplateResult | string | typeof nothing | readonly Content[]

export function estimateView(estimate: Aggregated, exactDigits?: number): TemplateResult {
  const interval = formatInterval(estimate)
  return html`<bdi class="value">${formatValue(estimate, exactDigits)}</bdi>${
    interval && html` <bdi class="interval">${interval}</bdi>`
  }`
}

/** Renders labelled values, side by side or as a list. Entries without content are left out. */
export function labelledValues(
  variant: 'tiles' | 'list',
  entries: Record<string, Content | undefined>,
): TemplateResult {
  return html`<dl class=${variant}>
    ${Object.entries(entries).map(([name, content]) =>
      content === undefined ? nothing : html`<div><dt>${name}</dt><dd>${content}</dd></div>`,
    )}
  </dl>`
}

export function origin(answer: WithCost<Provenance>, withCost = false): TemplateResult {
  return html`<span class="origin">
    ${formatSource(answer)}${withCost ? ` (${formatCost(answer)})` : ''}
    ${answer.complete ? nothing : html`<span class="badge caution">incomplete: some holders are missing</span>`}
    ${answer.absent.nodes > 0 ? html`<span class="badge caution">${counted(answer.absent.nodes, 'holder')} absent</span>` : nothing}
    ${answer.behind.nodes > 0 ? html`<span class="badge caution">${counted(answer.behind.nodes, 'holder')} behind</span>` : nothing}
  </span>`
}

export function warnings(messages: readonly string[]): Content {
  return messages.map((message) => html`<p class="notice caution">${message}</p>`)
}

/** Says why a request has no fresh answer. A node that is down is reported once by `Shell`, above every view. */
export function requestNotice({ value, failure }: PollState<unknown>): Content {
  if (failure === undefined) return value === undefined ? html`<p class="muted">Asking the network…</p>` : nothing
  if (failure.kind === 'down') return value === undefined ? html`<p class="muted">No answer came.</p>` : nothing
  return html`<p class="notice error" role="alert">${failure.message}</p>`
}

export const LEGEND = html`<p class="legend">
  ~ marks an estimate, and its 95% interval follows it. Other figures are exact.
</p>`
