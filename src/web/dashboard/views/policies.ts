/** What this node lets out of its relations, and which other holders have a policy. */
import { html, nothing, type TemplateResult } from 'lit-html'
import type { RelationSummary } from '../../../engine/engine.ts'
import type { PolicyStatus } from '../../../holder/policy.ts'
import type { Status } from '../../../node/status.ts'
import { counted, formatHolders, formatNumber } from '../../format.ts'
import { type Page, watchRelations } from '../page.ts'
import type { PollState } from '../poller.ts'
import { relationLink } from '../route.ts'
import { type Content, labelledValues, requestNotice } from './common.ts'
import { table } from './table.ts'

const NO_POLICY = html`<div class="card prose">
  <p>This node has no policy, so any member can read its rows. To limit what leaves it, run for example:</p>
  <pre>peerstat policy set RELATION --min-group 10</pre>
</div>`

function budgetView({ relation, epsilon, budget = 0, spent = 0 }: PolicyStatus): Content | undefined {
  if (epsilon === undefined) return undefined
  // The node counts a budget in whole millionths, and so does this, or 0.3 / 0.1 would leave two queries.
  const [left, each] = [budget - spent, epsilon].map((amount) => Math.round(amount * 1e6))
  const queries = Math.max(0, Math.floor(left / each))
  const rest =
    queries === 0 ? 'used up' : `enough for ${formatNumber(queries)} more ${queries === 1 ? 'query' : 'queries'}`
  return html`<meter aria-label="Spent of the budget of ${relation}" max=${budget} value=${spent}></meter>
    ${formatNumber(spent)} of ${formatNumber(budget)} spent, ${rest}`
}

function policyCard(policy: PolicyStatus): TemplateResult {
  const { relation, minGroup, epsilon, unit, maxRows, columns } = policy
  const title = relation === '*' ? 'Every other relation' : html`<a href=${relationLink(relation)}>${relation}</a>`
  const counts = maxRows ? `, of which up to ${counted(maxRows, 'row')} count` : ''
  return html`<section class="card prose" aria-label="Policy of ${relation}">
    <h3>${title}</h3>
    ${labelledValues('list', {
      Rule: minGroup
        ? `Figures only about ${formatNumber(minGroup)} or more units`
        : `Differential privacy, with epsilon ${epsilon} for each query`,
      Unit: unit ? html`Each value of <bdi>${unit}</bdi>${counts}` : 'Each row',
      Columns: columns ? html`<bdi>${columns.join(', ')}</bdi>` : 'All',
      Budget: budgetView(policy),
    })}
  </section>`
}

function holderTable(relations: readonly RelationSummary[]): TemplateResult {
  if (relations.length === 0) return html`<p class="muted">No holder that is online has a policy.</p>`
  return html`<div class="card">
    ${table(
      'Holders with a policy',
      [
        { title: 'Relation', cell: ({ name }) => html`<a href=${relationLink(name)}>${name}</a>` },
        { title: 'Holders with a policy', variant: 'words', cell: (relation) => formatHolders(relation.protected) },
      ],
      relations,
    )}
    <p class="legend">Each holder has its own rule and budget, which its own dashboard shows.</p>
  </div>`
}

export function policiesView(page: Page, status: PollState<Status>): TemplateResult {
  const policies = status.value?.policies
  const listing = watchRelations(page)
  const relations = listing.value?.relations.filter((relation) => relation.protected.nodes > 0)
  return html`<h1 tabindex="-1">Policies</h1>
    <h2>On this node</h2>
    ${requestNotice(status)} ${policies?.length === 0 ? NO_POLICY : policies?.map(policyCard)}
    <h2 class="section">In the network</h2>
    ${requestNotice(listing)} ${relations ? holderTable(relations) : nothing}`
}
