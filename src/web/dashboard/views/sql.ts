/** The view for typing SQL. In the address, `sql` is the statement that was run, and `draft` is the editor's text if that differs. */
import { html, nothing, type TemplateResult } from 'lit-html'
import { live } from 'lit-html/directives/live.js'
import type { WithCost } from '../../../engine/engine.ts'
import { type ExplainAnswer, MODES, type QueryAnswer } from '../../../query/answers.ts'
import { examplesOf } from '../examples.ts'
import { type Page, watchRelations } from '../page.ts'
import { POLL_MS } from '../poller.ts'
import { type Content, origin, requestNotice, warnings } from './common.ts'
import { checkbox, select } from './controls.ts'
import { planView } from './sql-plan.ts'
import { resultView } from './sql-result.ts'

const EXPLAIN = /^\s*explain\s+(analy[sz]e\s+)?/i
const OUTPUTS = ['rows', 'plan', 'stages'] as const
type Output = (typeof OUTPUTS)[number]

const NOT_ASKED = html`<p class="notice info">
  A holder has a policy for a relation in this query, and a question may spend some of its privacy budget. So the page does
  not ask by itself, and does not keep the answer up to date. Press Run to ask.
</p>`

/** EXPLAIN in front of a statement chooses the output, as the buttons do. */
function outputOf(sql: string, chosen: Output): Output {
  const [explains, analyses] = EXPLAIN.exec(sql) ?? []
  return chosen !== 'rows' || !explains ? chosen : analyses ? 'stages' : 'plan'
}

function submit(page: Page, sql: string, output: Output): void {
  page.address.replace({ draft: undefined })
  page.address.push({ sql: sql || undefined, show: output !== 'rows' && output, page: undefined })
  page.ask('sql')
}

function answerView(page: Page, sql: string): Content {
  const { address, poller } = page
  const output = outputOf(sql, address.choice('show', OUTPUTS))
  const question = { sql: sql.replace(EXPLAIN, ''), mode: address.choice('source', MODES) }
  const repeats = address.flag('watch')
  const state = poller.watch<WithCost<QueryAnswer | ExplainAnswer>>('sql', {
    ...(output === 'rows'
      ? { path: '/v1/query', body: question }
      : { path: '/v1/explain', body: { ...question, bound: address.flag('bound'), run: output === 'stages' } }),
    once: !repeats,
    maxAgeMs: (answer) => (answer.protected.nodes > 0 ? Number.POSITIVE_INFINITY : POLL_MS),
  })
  const { value: answer, failure, pending } = state
  const isHeldBack = !pending && (failure?.kind === 'protected' || (repeats && Boolean(answer?.protected.nodes)))
  if (answer === undefined) return isHeldBack ? NOT_ASKED : requestNotice(state)
  return html`<section class="card answer" aria-label="Answer" aria-busy=${pending}>
    <p class="caption" role="status" aria-live=${repeats ? 'off' : 'polite'}>
      ${origin(answer, true)} ${answer.coversAllData ? html`<span class="badge">complete</span>` : nothing}
    </p>
    ${isHeldBack ? NOT_ASKED : requestNotice(state)} ${warnings(answer.warnings)}
    ${'steps' in answer ? planView(answer) : resultView(page, answer)}
  </section>`
}

export function sqlView(page: Page): TemplateResult {
  const examples = examplesOf(watchRelations(page).value?.relations ?? [])
  const sql = page.address.text('sql')
  const text = page.address.text('draft') ?? sql ?? ''
  const type = (event: Event): void => {
    const { value } = event.target as HTMLTextAreaElement
    page.change({ draft: value !== (sql ?? '') && value })
  }
  const press = (event: KeyboardEvent): void => {
    if (event.key !== 'Enter' || !(event.ctrlKey || event.metaKey)) return
    event.preventDefault()
    submit(page, text, 'rows')
  }
  const example = (statement: string): TemplateResult =>
    html`<li><button type="button" @click=${() => submit(page, statement, 'rows')}>${statement}</button></li>`
  return html`<h1 tabindex="-1">SQL</h1>
    <div class="card">
      <textarea rows="5" aria-label="SQL statement" aria-describedby="shortcut" spellcheck="false" autocapitalize="off"
        placeholder=${examples[0] ?? ''} .value=${live(text)} @input=${type} @keydown=${press}></textarea>
      <div class="toolbar">
        <button type="button" class="primary" @click=${() => submit(page, text, 'rows')}>Run</button>
        <button type="button" @click=${() => submit(page, text, 'plan')}>Explain</button>
        <button type="button" title="Runs the query, and shows the rows and bytes of each stage"
          @click=${() => submit(page, text, 'stages')}>Stages</button>
        ${select(page, 'source', 'Source', MODES)} ${checkbox(page, 'watch', 'Keep up to date')}
        ${checkbox(page, 'bound', 'Explain with a bound')}
        <span id="shortcut" class="muted last">Ctrl-Enter or ⌘-Enter runs it</span>
      </div>
    </div>
    ${sql ? answerView(page, sql) : nothing}
    <h2 class="section" ?hidden=${examples.length === 0}>Examples</h2>
    <ul class="examples">${examples.map(example)}</ul>`
}
