import { html, nothing, type TemplateResult } from 'lit-html'
import { live } from 'lit-html/directives/live.js'
import type { WithCost } from '../../../engine/engine.ts'
import { type ExplainAnswer, MODES, type Mode, type QueryAnswer } from '../../../query/answers.ts'
import { coversAllData } from '../../format.ts'
import { examplesOf } from '../examples.ts'
import { type Page, watchRelations } from '../page.ts'
import { type Content, origin, requestNotice, warnings } from './common.ts'
import { checkbox, select } from './controls.ts'
import { explanation, resultTable } from './sql-result.ts'

const EXPLAIN = /^\s*explain\s+/i

interface SubmittedQuery {
  readonly path: '/v1/query' | '/v1/explain'
  readonly body: { readonly sql: string; readonly mode: Mode; readonly bound?: true }
  readonly attempt: number
}

/** The view for typing SQL. The typed text is kept while another view is shown. */
export class SqlView {
  private readonly page: Page
  private text = ''
  private mode: Mode = 'auto'
  private repeats = false
  private bounds = false
  private submitted: SubmittedQuery | undefined
  private firstRow = 0

  constructor(page: Page) {
    this.page = page
  }

  render(): TemplateResult {
    const examples = examplesOf(watchRelations(this.page).value?.relations ?? [])
    const type = (event: Event): void => {
      this.text = (event.target as HTMLTextAreaElement).value
    }
    const press = (event: KeyboardEvent): void => {
      if (event.key !== 'Enter' || !(event.ctrlKey || event.metaKey)) return
      event.preventDefault()
      this.ask()
    }
    const setRepeats = (checked: boolean): void => {
      this.repeats = checked
      this.page.update()
    }
    const setBounds = (checked: boolean): void => {
      this.bounds = checked
    }
    const setMode = (mode: Mode): void => {
      this.mode = mode
    }
    const example = (sql: string): TemplateResult => {
      const run = (): void => {
        this.text = sql
        this.ask()
      }
      return html`<li><button type="button" @click=${run}>${sql}</button></li>`
    }
    return html`<h1 tabindex="-1">SQL</h1>
      <div class="card">
        <textarea rows="5" aria-label="SQL statement" aria-describedby="shortcut" spellcheck="false" autocapitalize="off"
          placeholder=${examples[0] ?? ''} .value=${live(this.text)} @input=${type} @keydown=${press}></textarea>
        <div class="toolbar">
          <button type="button" class="primary" @click=${() => this.ask()}>Run</button>
          <button type="button" @click=${() => this.ask(true)}>Explain</button>
          ${select('Source', MODES, this.mode, setMode)} ${checkbox('Keep up to date', this.repeats, setRepeats)}
          ${checkbox('Explain with a bound', this.bounds, setBounds)}
          <span id="shortcut" class="muted last">Ctrl-Enter or ⌘-Enter runs it</span>
        </div>
      </div>
      ${this.submitted ? this.answer(this.submitted) : nothing}
      <h2 class="section" ?hidden=${examples.length === 0}>Examples</h2>
      <ul class="examples">${examples.map(example)}</ul>`
  }

  private ask(explain: boolean = EXPLAIN.test(this.text)): void {
    const body = {
      sql: this.text.replace(EXPLAIN, ''),
      mode: this.mode,
      ...(explain && this.bounds && { bound: true as const }),
    }
    this.submitted = { path: explain ? '/v1/explain' : '/v1/query', body, attempt: (this.submitted?.attempt ?? 0) + 1 }
    this.firstRow = 0
    this.page.update()
  }

  private answer(submitted: SubmittedQuery): Content {
    const state = this.page.poller.watch<WithCost<QueryAnswer | ExplainAnswer>>('sql', {
      ...submitted,
      once: !this.repeats,
    })
    const answer = state.value
    const goToPage = (first: number): void => {
      this.firstRow = first
      this.page.update()
    }
    if (answer === undefined) return requestNotice(state.pending ? { pending: true } : state)
    return html`<section class="card answer" aria-label="Answer" aria-busy=${state.pending}>
      <p class="caption" role="status" aria-live=${this.repeats ? 'off' : 'polite'}>
        ${origin(answer, true)} ${coversAllData(answer) ? html`<span class="badge">complete</span>` : nothing}
      </p>
      ${requestNotice(state)} ${warnings(answer.warnings)}
      ${'steps' in answer ? explanation(answer) : resultTable(answer, this.firstRow, goToPage)}
    </section>`
  }
}
