/** How figures, and what must be said about them, look in every view. lit inserts every value as text. */
import { html, nothing, type TemplateResult } from 'lit-html'
import type { WithCost } from '../../../engine/engine.ts'
import type { Aggregated } from '../../../query/answers.ts'
import type { Provenance } from '../../../query/task.ts'
import { formatCost, formatInterval, formatSource, formatValue } from '../../format.ts'
import type { Reading } from '../poller.ts'

export type Content = TemplateResult | string | typeof nothing | readonly Content[]

export function figure(estimate: Aggregated, exactDigits?: number): TemplateResult {
  const interval = formatInterval(estimate)
  return html`<bdi class="value">${formatValue(estimate, exactDigits)}</bdi>${
    interval && html` <bdi class="interval">${interval}</bdi>`
  }`
}

/** Named figures, side by side or one below the other. Those without content are left out. */
export function facts(look: 'tiles' | 'list', entries: Record<string, Content | undefined>): TemplateResult {
  return html`<dl class=${look}>
    ${Object.entries(entries).map(([name, content]) =>
      content === undefined ? nothing : html`<div><dt>${name}</dt><dd>${content}</dd></div>`,
    )}
  </dl>`
}

export function origin(answer: WithCost<Provenance>, withCost = false): TemplateResult {
  return html`<span class="origin">
    ${formatSource(answer)}${withCost ? ` (${formatCost(answer)})` : ''}
    ${answer.complete ? nothing : html`<span class="badge caution">incomplete: some holders are missing</span>`}
  </span>`
}

export function warnings(messages: readonly string[]): Content {
  return messages.map((message) => html`<p class="notice caution">${message}</p>`)
}

/** Why a reading has no fresh answer. That the node is down is said once, above every view. */
export function trouble({ value, failure }: Reading<unknown>): Content {
  if (failure === undefined) return value === undefined ? html`<p class="muted">Asking the network…</p>` : nothing
  if (failure.kind === 'down') return value === undefined ? html`<p class="muted">No answer came.</p>` : nothing
  return html`<p class="notice error" role="alert">${failure.message}</p>`
}

export const LEGEND = html`<p class="legend">
  ~ marks an estimate, and its 95% interval follows it. Other figures are exact.
</p>`
