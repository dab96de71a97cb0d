import { html, nothing, type TemplateResult } from 'lit-html'
import { repeat } from 'lit-html/directives/repeat.js'
import type { RelationSummary } from '../../../engine/engine.ts'
import type { Status } from '../../../node/status.ts'
import { formatNumber } from '../../format.ts'
import { type Page, watchRelations } from '../page.ts'
import { relationLink } from '../route.ts'
import { estimateView, holderBadges, LEGEND, labelledValues, requestNotice, warnings } from './common.ts'

const COLUMNS_NAMED = 8

const EMPTY = html`<div class="card prose">
  <p>The network holds no relation yet. Load a file on any node, and it appears here:</p>
  <pre>peerstat load RELATION FILE</pre>
</div>`

function summary(relation: RelationSummary, status: Status | undefined): TemplateResult {
  const { name, rows, nodes, columns } = relation
  const here = status?.fragments.find((fragment) => fragment.relation === name)
  const more = columns.length - COLUMNS_NAMED
  return html`<section class="card summary">
    <div>
      <h2><a href=${relationLink(name)}>${name}</a> ${holderBadges(relation)}</h2>
      <ul class="names" aria-label="Columns">
        ${columns.slice(0, COLUMNS_NAMED).map((column) => html`<li>${column.name}</li>`)}
        ${more > 0 ? html`<li class="more">and ${more} more</li>` : nothing}
      </ul>
    </div>
    ${labelledValues('tiles', {
      Rows: estimateView(rows),
      Nodes: formatNumber(nodes),
      'Rows here': here?.rows === null ? 'withheld' : formatNumber(here?.rows ?? 0),
    })}
  </section>`
}

export function relationsView(page: Page, status: Status | undefined): TemplateResult {
  const state = watchRelations(page)
  const relations = state.value?.relations
  return html`<h1 tabindex="-1">Relations</h1>
    ${requestNotice(state)} ${warnings([...(status?.warnings ?? []), ...(state.value?.warnings ?? [])])}
    ${repeat(
      relations ?? [],
      ({ name }) => name,
      (relation) => summary(relation, status),
    )}
    ${relations === undefined ? nothing : relations.length + (state.value?.warnings.length ?? 0) === 0 ? EMPTY : LEGEND}`
}
