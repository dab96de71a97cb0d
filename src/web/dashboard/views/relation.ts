import { html, nothing, type TemplateResult } from 'lit-html'
import { repeat } from 'lit-html/directives/repeat.js'
import type { WithCost } from '../../../engine/engine.ts'
import {
  type ColumnDescription,
  type DescribeAnswer,
  HISTOGRAM_TYPES,
  MAX_BUCKETS,
  MODES,
} from '../../../query/answers.ts'
import { formatNumber } from '../../format.ts'
import type { Page } from '../page.ts'
import { POLL_MS } from '../poller.ts'
import { estimateView, LEGEND, labelledValues, origin, requestNotice, warnings } from './common.ts'
import { checkbox, pageOf, pager, select } from './controls.ts'
import { HistogramPanel, type HistogramSettings } from './histogram.ts'
import { commonValues, hasHistogram, profile } from './profile.ts'

/**
 * Histograms are requested only for the columns on the page, so a wide relation costs no more than a narrow relation.
 */
const COLUMNS_ON_PAGE = 8

/** A description reads every column's synopsis, so a wide relation is described less often. */
const MAX_AGE_MS_PER_COLUMN = 100

/** The view of one relation, which shows each column's profile beside its histogram. */
export class RelationView {
  private readonly page: Page
  /** The settings carry over from one relation to the next. */
  private settings: HistogramSettings = { type: 'equi-width', mode: 'auto', log: false }
  private shown = { name: '', search: '', first: 0, panels: new Map<string, HistogramPanel>() }

  constructor(page: Page) {
    this.page = page
  }

  render(name: string): TemplateResult {
    if (name !== this.shown.name) this.shown = { name, search: '', first: 0, panels: new Map() }
    const state = this.page.poller.watch<WithCost<DescribeAnswer>>(`relation/${name}`, {
      path: `/v1/relations/${encodeURIComponent(name)}?mode=catalog`,
      maxAgeMs: ({ columns }) => Math.max(POLL_MS, MAX_AGE_MS_PER_COLUMN * columns.length),
    })
    const relation = state.value
    return html`<div class="heading">
        <div><h1 tabindex="-1">${name}</h1>${relation ? origin(relation) : nothing}</div>
        ${relation ? totals(relation) : nothing}
      </div>
      ${requestNotice(state)} ${relation ? this.columns(relation) : nothing}`
  }

  private columns(relation: DescribeAnswer): TemplateResult {
    const { search, first } = this.shown
    const found = relation.columns.filter(({ name }) => name.toLowerCase().includes(search.trim().toLowerCase()))
    const pages = pageOf(found, first, COLUMNS_ON_PAGE)
    const goToPage = (to: number): void => {
      this.shown.first = to
      this.page.update()
    }
    return html`${warnings(relation.warnings)} ${this.toolbar(relation, pager('columns', pages, goToPage))}
      ${repeat(
        pages.items,
        ({ name }) => name,
        (column) => this.card(relation, column),
      )}
      ${found.length === 0 ? html`<p class="card muted">No column has that in its name.</p>` : LEGEND}`
  }

  private toolbar(relation: DescribeAnswer, pages: TemplateResult): TemplateResult {
    const { type, buckets, mode, log } = this.settings
    const set = (change: Partial<HistogramSettings>): void => {
      this.settings = { ...this.settings, ...change }
      this.page.update()
    }
    const setBuckets = (event: Event): void => {
      const input = event.target as HTMLInputElement
      if (input.reportValidity()) set({ buckets: input.value === '' ? undefined : input.valueAsNumber })
    }
    const search = (event: Event): void => {
      this.shown = { ...this.shown, search: (event.target as HTMLInputElement).value, first: 0 }
      this.page.update()
    }
    return html`<div class="toolbar sticky" role="group" aria-label="What the columns show">
      ${select('Histogram', HISTOGRAM_TYPES, type, (chosen) => set({ type: chosen }))}
      <label class="field"><span>Buckets</span>
        <input type="number" min="1" max=${MAX_BUCKETS} placeholder="auto" value=${buckets ?? ''} @change=${setBuckets}>
      </label>
      ${select('Source', MODES, mode, (chosen) => set({ mode: chosen }))}
      ${checkbox('Log scale', log, (checked) => set({ log: checked }))}
      <label class="field" ?hidden=${relation.columns.length <= COLUMNS_ON_PAGE && this.shown.search === ''}>
        <span>Find</span><input type="search" placeholder="column name" value=${this.shown.search} @input=${search}>
      </label>
      ${pages}
    </div>`
  }

  private card(relation: DescribeAnswer, column: ColumnDescription): TemplateResult {
    const { panels } = this.shown
    const panel = panels.get(column.name) ?? new HistogramPanel(this.page)
    panels.set(column.name, panel)
    return html`<section class="card column" aria-label=${column.name}>
      <div>
        <h2><bdi>${column.name}</bdi> <span class="badge">${column.type}</span></h2>
        ${profile(column)}
      </div>
      ${hasHistogram(column) ? panel.render(relation, column, this.settings) : commonValues(column)}
    </section>`
  }
}

function totals({ rows, nodes, columns, key }: DescribeAnswer): TemplateResult {
  return labelledValues('tiles', {
    Rows: estimateView(rows),
    Nodes: formatNumber(nodes),
    Columns: formatNumber(columns.length),
    Key: key.length > 0 ? key.join(', ') : undefined,
  })
}
