/** The view of one relation, which shows each column's profile beside its histogram or its most common values. */
import { html, nothing, type TemplateResult } from 'lit-html'
import { repeat } from 'lit-html/directives/repeat.js'
import type { RelationSummary, WithCost } from '../../../engine/engine.ts'
import { type DescribeAnswer, HISTOGRAM_TYPES, MAX_BUCKETS, MODES } from '../../../query/answers.ts'
import { formatHolders, formatNumber } from '../../format.ts'
import { type Page, watchRelations } from '../page.ts'
import { POLL_MS } from '../poller.ts'
import type { ShownColumn } from './column-question.ts'
import { type Content, estimateView, LEGEND, labelledValues, origin, requestNotice, warnings } from './common.ts'
import { commonValues } from './common-values.ts'
import { checkbox, findItems, paginate, searchField, select } from './controls.ts'
import { histogramView } from './histogram.ts'
import { hasHistogram, profile } from './profile.ts'

/**
 * Histograms are requested only for the columns on the page, so a wide relation costs no more than a narrow relation.
 */
const COLUMNS_ON_PAGE = 8

/** A description reads every column's synopsis, so a wide relation is described less often. */
const MAX_AGE_MS_PER_COLUMN = 100

function totals({ rows, nodes, columns, key }: DescribeAnswer, summary: RelationSummary | undefined): TemplateResult {
  return labelledValues('tiles', {
    Rows: estimateView(rows),
    Nodes: formatNumber(summary?.protected.nodes ? summary.nodes : nodes),
    Columns: formatNumber(columns.length),
    Key: key.length > 0 ? key.join(', ') : undefined,
  })
}

function policyNotice(holders: RelationSummary['protected']): TemplateResult {
  return html`<p class="notice info">
    <strong>Protected by a policy at ${formatHolders(holders)}.</strong> A holder with a policy publishes no statistics,
    so its rows are not in the profiles. A question may spend some of its privacy budget, so this page asks only when
    you click.
  </p>`
}

function toolbar(page: Page, relation: DescribeAnswer, pager: Content): TemplateResult {
  const setBuckets = (event: Event): void => {
    const input = event.target as HTMLInputElement
    if (input.reportValidity()) page.change({ buckets: input.valueAsNumber })
  }
  const isWide = relation.columns.length > COLUMNS_ON_PAGE
  return html`<div class="toolbar sticky" role="group" aria-label="What the columns show">
    ${select(page, 'type', 'Histogram', HISTOGRAM_TYPES)}
    <label class="field"><span>Buckets</span>
      <input type="number" min="1" max=${MAX_BUCKETS} placeholder="auto"
        .value=${String(page.address.count('buckets') ?? '')} @change=${setBuckets}>
    </label>
    ${select(page, 'source', 'Source', MODES)} ${checkbox(page, 'log', 'Log scale')}
    ${isWide || page.address.flag('find') ? searchField(page, 'column name') : nothing} ${pager}
  </div>`
}

function card(shown: ShownColumn): TemplateResult {
  const { column } = shown
  return html`<section class="card column" aria-label=${column.name}>
    <div>
      <h2><bdi>${column.name}</bdi> <span class="badge">${column.type}</span></h2>
      ${profile(column)}
    </div>
    ${hasHistogram(column) ? histogramView(shown) : commonValues(shown)}
  </section>`
}

function columnList(page: Page, relation: DescribeAnswer, isProtected: boolean): TemplateResult {
  const found = findItems(page, relation.columns, ({ name }) => name)
  const { items, pager } = paginate(page, 'columns', found, COLUMNS_ON_PAGE)
  return html`${toolbar(page, relation, pager)}
    ${repeat(
      items,
      ({ name }) => name,
      (column) => card({ page, relation, column, isProtected }),
    )}
    ${found.length === 0 ? html`<p class="card muted">No column has that in its name.</p>` : LEGEND}`
}

export function relationView(page: Page, name: string): TemplateResult {
  const state = page.poller.watch<WithCost<DescribeAnswer>>(`relation/${name}`, {
    path: `/v1/relations/${encodeURIComponent(name)}?mode=catalog`,
    maxAgeMs: ({ columns }) => Math.max(POLL_MS, MAX_AGE_MS_PER_COLUMN * columns.length),
  })
  // Only the listing says whether a holder has a policy, so the columns wait for it.
  const listing = watchRelations(page)
  const relation = listing.pending ? undefined : state.value
  const summary = listing.value?.relations.find((one) => one.name === relation?.name)
  const holders = summary?.protected.nodes ? summary.protected : undefined
  const hasProfiles = relation !== undefined && relation.rows.value !== null
  return html`<div class="heading">
      <div><h1 tabindex="-1">${name}</h1>${hasProfiles ? origin(relation) : nothing}</div>
      ${relation ? totals(relation, summary) : nothing}
    </div>
    ${requestNotice(listing.pending ? listing : state)} ${holders ? policyNotice(holders) : nothing}
    ${relation ? [warnings(relation.warnings), columnList(page, relation, holders !== undefined)] : nothing}`
}
