/** Decides when the page asks the holders about a column: by itself, or only on a click. */
import { html, nothing, type TemplateResult } from 'lit-html'
import type { WithCost } from '../../../engine/engine.ts'
import type { ColumnDescription, DescribeAnswer } from '../../../query/answers.ts'
import type { Provenance } from '../../../query/task.ts'
import type { Page } from '../page.ts'
import type { PollRequest, PollState } from '../poller.ts'
import { type Content, origin, requestNotice, warnings } from './common.ts'

/** A live answer makes every holder scan its rows, so it is kept this long unless its column's profile changes. */
const MAX_LIVE_AGE_MS = 300_000

/** The age of any other answer: one from the catalog, one that lacks holders, or one that the profile says too little about. */
export const MAX_AGE_MS = 10_000

/** A column on the page. */
export interface ShownColumn {
  readonly page: Page
  readonly relation: DescribeAnswer
  readonly column: ColumnDescription
  /** Whether some holder of the relation has a policy. */
  readonly isProtected: boolean
}

export interface ColumnAnswer<Answer> {
  readonly answer: WithCost<Answer> | undefined
  readonly pending: boolean
  /** What to show while there is no answer: why not, and any button that asks. */
  readonly placeholder: TemplateResult
  /** The answer's source, and any button that asks again. */
  readonly caption: Content
  /** The answer's errors, and those of its warnings that the relation does not already have. */
  readonly notices: Content
}

/** `action` is the text of the button that asks. */
export function watchColumn<Answer extends Provenance>(
  { page, relation, column, isProtected }: ShownColumn,
  action: string,
  request: PollRequest<WithCost<Answer>>,
): ColumnAnswer<Answer> {
  const name = `column/${relation.name}/${column.name}`
  const onClickOnly = isProtected || request.onClickOnly === true
  const state: PollState<WithCost<Answer>> = page.poller.watch<WithCost<Answer>>(name, {
    maxAgeMs: ({ source, complete, nodes }) =>
      source === 'live' && complete && nodes === relation.nodes ? MAX_LIVE_AGE_MS : MAX_AGE_MS,
    ...request,
    dependencyKey: JSON.stringify([relation.nodes, relation.rows, column, request.dependencyKey]),
    onClickOnly,
  })
  const { value: answer, failure, pending } = state
  const needsClick = onClickOnly || failure?.kind === 'protected'
  const button = (text: string): Content =>
    needsClick
      ? html`<button type="button" aria-disabled=${pending} @click=${() => pending || page.ask(name)}>${text}</button>`
      : nothing
  return {
    answer,
    pending,
    placeholder: html`<div class="blank">${requestNotice(state)} ${button(action)}</div>`,
    caption: answer ? [origin(answer), button('Ask again')] : nothing,
    notices: answer
      ? [requestNotice(state), warnings(answer.warnings.filter((text) => !relation.warnings.includes(text)))]
      : nothing,
  }
}
