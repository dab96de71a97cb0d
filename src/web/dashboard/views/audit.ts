/** What this node was asked, and the changes of membership and policy that it has seen. */
import { html, nothing, type TemplateResult } from 'lit-html'
import type { AuditEntry } from '../../../node/audit.ts'
import type { Page } from '../page.ts'
import { type Content, requestNotice, warnings } from './common.ts'
import { csvButton, findItems, paginate, searchField, select } from './controls.ts'
import { type Column, table } from './table.ts'

const HOUR_MS = 3_600_000
const PERIODS = {
  '1d': { title: 'the last day', ms: 24 * HOUR_MS },
  '1h': { title: 'the last hour', ms: HOUR_MS },
  '7d': { title: 'the last week', ms: 7 * 24 * HOUR_MS },
  all: { title: 'the whole log', ms: undefined },
}
const PERIOD_NAMES = Object.keys(PERIODS) as (keyof typeof PERIODS)[]

const ENTRIES_ON_PAGE = 50
/** The node reads the whole log for each request, so the page asks less often than for other lists. */
const MAX_AGE_MS = 10_000

const TRUNCATED = 'Older entries are left out. They are in audit.log and changes.log, in the node’s data folder.'

const FIELDS = ['time', 'asker', 'peerId', 'relation', 'question', 'outcome'] as const

const COLUMNS: Column<AuditEntry>[] = [
  { title: 'Time (UTC)', cell: ({ time }) => time.slice(0, 19).replace('T', ' ') },
  { title: 'Asker', cell: ({ asker, peerId }) => html`<bdi title=${peerId ?? nothing}>${asker}</bdi>` },
  { title: 'Relation', cell: ({ relation }) => relation ?? '' },
  { title: 'Question or change', variant: 'words', cell: ({ question }) => html`<code><bdi>${question}</bdi></code>` },
  { title: 'Outcome', variant: 'words', cell: ({ outcome }) => outcome },
]

function entryList(page: Page, oldestFirst: readonly AuditEntry[]): Content {
  const found = findItems(page, oldestFirst, (entry) => FIELDS.map((field) => entry[field]).join('\n')).reverse()
  if (found.length === 0) return html`<p class="card muted">The log has no such entry.</p>`
  const { items, pager } = paginate(page, 'entries', found, ENTRIES_ON_PAGE)
  const tabulate = () => ({ columns: FIELDS, rows: found.map((entry) => FIELDS.map((field) => entry[field])) })
  return html`<section class="card log">
    ${table('Audit log', COLUMNS, items)}
    <div class="toolbar below">${csvButton('audit', tabulate)} ${pager}</div>
  </section>`
}

export function auditView(page: Page): TemplateResult {
  const { ms } = PERIODS[page.address.choice('since', PERIOD_NAMES)]
  const state = page.poller.watch<{ entries: AuditEntry[]; truncated: boolean }>('audit', {
    path: ms === undefined ? '/v1/audit' : `/v1/audit?sinceMs=${ms}`,
    maxAgeMs: () => MAX_AGE_MS,
  })
  const log = state.value
  return html`<h1 tabindex="-1">Audit</h1>
    <p class="muted">What this node was asked, and changes of membership and policy. The newest come first.</p>
    <div class="toolbar above">
      ${select(page, 'since', 'Show', PERIOD_NAMES, (name) => PERIODS[name].title)} ${searchField(page, 'any text')}
    </div>
    ${requestNotice(state)} ${warnings(log?.truncated ? [TRUNCATED] : [])} ${log ? entryList(page, log.entries) : nothing}`
}
