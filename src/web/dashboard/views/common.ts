/**
 * Templates that every view uses for estimates, their sources, warnings and errors. lit inserts every value as text.
 */
import { html, nothing, type TemplateResult } from 'lit-html'
import type { WithCost } from '../../../engine/engine.ts'
import type { Aggregated, Behind, Coverage } from '../../../query/answers.ts'
import type { Provenance } from '../../../query/task.ts'
import { counted, formatCost, formatHolders, formatInterval, formatSource, formatValue } from '../../format.ts'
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

function holderBadge(holders: Behind, state: string, variant: string): Content {
  if (holders.nodes === 0) return nothing
  return html`<span class="badge ${variant}" title=${formatHolders(holders)}>${counted(holders.nodes, 'holder')} ${state}</span>`
}

export function holderBadges(holders: Pick<Coverage, 'absent' | 'behind' | 'protected'>): TemplateResult {
  return html`${holderBadge(holders.absent, 'absent', 'caution')} ${holderBadge(holders.behind, 'behind', 'caution')}
    ${holderBadge(holders.protected, 'protected', 'info')}`
}

/** Says where an answer is from, and what it lacks. Its warnings name the holders that are absent or behind. */
export function origin(answer: WithCost<Provenance>, withCost = false): TemplateResult {
  return html`<span class="origin">
    ${formatSource(answer)}${withCost ? ` (${formatCost(answer)})` : ''}
    ${answer.complete ? nothing : html`<span class="badge caution">incomplete: some holders are missing</span>`}
    ${holderBadges(answer)}
    ${withCost && answer.protected.nodes > 0 ? html`<bdi>${formatHolders(answer.protected)}</bdi>` : nothing}
  </span>`
}

export function warnings(messages: readonly string[]): Content {
  return messages.map((message) => html`<p class="notice caution">${message}</p>`)
}

/**
 * Says why a request has no fresh answer. A node that is down is reported once, above every view. A view that asks about
 * protected relations gives its own reason for not asking.
 */
export function requestNotice({ value, failure, pending }: PollState<unknown>): Content {
  if (pending && value === undefined) return html`<p class="muted">Asking the network…</p>`
  if (failure === undefined || failure.kind === 'protected') return nothing
  if (failure.kind === 'down') return value === undefined ? html`<p class="muted">No answer came.</p>` : nothing
  return html`<p class="notice error" role="alert">${failure.message}</p>`
}

export const LEGEND = html`<p class="legend">
  ~ marks an estimate, and its 95% interval follows it. Other figures are exact.
</p>`
