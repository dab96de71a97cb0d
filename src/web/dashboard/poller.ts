/**
 * Keeps the page's data fresh. While rendering, a view subscribes to the requests that it shows, and a subscription
 * that a render does not repeat is dropped. Each subscription has at most one request in flight, so a slow node is
 * asked less often.
 *
 * A question about a relation with a policy may spend its privacy budget. So every question that no click has asked for is
 * sent with `refuseProtected`, and the node refuses it even if the page has not yet heard of the policy.
 */
import type { ApiFailure, ApiResult } from './api.ts'

export const POLL_MS = 2000

/** A subscription waits this many times as long as its last answer took, which bounds the page's load on the node. */
const BACKOFF_FACTOR = 5
const MAX_BACKOFF_MS = 30_000

/** A browser opens six connections to a server. Questions use only some, so that status requests still get through. */
export const MAX_QUESTIONS_AT_ONCE = 2

export interface PollRequest<Value> {
  readonly path: string
  /** A request with a body is a question, and is sent as a POST. */
  readonly body?: object
  /** Returns how long an answer stays fresh. The default is `POLL_MS`. */
  maxAgeMs?(value: Value): number
  /** A digest of what the answer depends on. When this key changes, the answer is stale whatever its age. */
  readonly dependencyKey?: string
  /** If true, the request is not repeated, whether it succeeds or fails. */
  readonly once?: boolean
  /** If true, the request is sent only after `noteClick`. */
  readonly onClickOnly?: boolean
}

export interface PollState<Value> {
  /** The last answer, which is kept while the next is in flight and while the node is unreachable. */
  readonly value?: Value
  readonly failure?: ApiFailure
  /** True if a response to the current request is awaited, so `value` is missing or answers an earlier request. */
  readonly pending: boolean
}

interface Subscription {
  request: PollRequest<unknown>
  watched: boolean
  inFlight: boolean
  /** The key of a request that the user has asked for. It is `waiting` until it is sent, which happens once. */
  click?: { readonly key: string; waiting: boolean }
  last?: { request: PollRequest<unknown>; endedMs: number; tookMs: number; value?: unknown; failure?: ApiFailure }
}

export interface PollerPorts {
  send(path: string, body?: object): Promise<ApiResult>
  /** Called when a response has arrived. */
  changed(): void
  hidden(): boolean
}

const keyOf = ({ path, body }: PollRequest<unknown>): string => JSON.stringify([path, body])

function dueMs({ request, last, click }: Subscription): number {
  if (click?.waiting) return 0
  if (request.onClickOnly) return Infinity
  if (last === undefined || keyOf(last.request) !== keyOf(request)) return 0
  const backoffMs = Math.min(BACKOFF_FACTOR * last.tookMs, MAX_BACKOFF_MS)
  if (last.request.dependencyKey !== request.dependencyKey) return last.endedMs + backoffMs
  const isRefused = last.failure?.kind === 'refused' || last.failure?.kind === 'protected'
  if (request.once || (isRefused && request.body)) return Infinity
  const maxAgeMs = last.failure ? POLL_MS : (request.maxAgeMs?.(last.value) ?? POLL_MS)
  return last.endedMs + Math.max(maxAgeMs, backoffMs)
}

export class Poller {
  private readonly ports: PollerPorts
  private readonly subscriptions = new Map<string, Subscription>()
  /** The names that have been clicked since the last render. */
  private readonly clicked = new Set<string>()
  private questions = 0
  private timer: ReturnType<typeof setTimeout> | undefined

  constructor(ports: PollerPorts) {
    this.ports = ports
  }

  watch<Value>(name: string, request: PollRequest<Value>): PollState<Value> {
    const subscription = this.subscriptions.get(name) ?? { request, watched: true, inFlight: false }
    this.subscriptions.set(name, Object.assign(subscription, { request, watched: true }))
    const key = keyOf(request)
    if (this.clicked.has(name)) subscription.click = { key, waiting: true }
    if (subscription.click?.key !== key) subscription.click = undefined
    const isAnswered = subscription.last !== undefined && keyOf(subscription.last.request) === key
    // The answer to an earlier request stays on the page only if the next one is on its way.
    const last = isAnswered || !request.onClickOnly ? subscription.last : undefined
    return {
      value: last?.value as Value,
      failure: last?.failure,
      pending: subscription.click !== undefined || !(isAnswered || request.onClickOnly),
    }
  }

  /** Has the request that the next render watches under this name sent at once, whether or not a holder has a policy. */
  noteClick(name: string): void {
    this.clicked.add(name)
  }

  /** Drops the subscriptions that this render did not watch, and sends the requests that are due. */
  endRender(): void {
    for (const [name, subscription] of this.subscriptions) {
      if (!subscription.watched) this.subscriptions.delete(name)
      subscription.watched = false
    }
    this.clicked.clear()
    this.sendDue()
  }

  clear(): void {
    this.subscriptions.clear()
  }

  private sendDue(): void {
    clearTimeout(this.timer)
    if (this.ports.hidden()) return
    const idle = [...this.subscriptions.values()].filter(({ inFlight }) => !inFlight)
    // The most overdue requests go first, or a few subscriptions could starve the others.
    const queue = idle
      .map((subscription) => ({ subscription, atMs: dueMs(subscription) }))
      .sort((a, b) => a.atMs - b.atMs)
    for (const { subscription, atMs } of queue) {
      if (atMs > Date.now()) {
        if (atMs < Infinity) this.timer = setTimeout(() => this.sendDue(), atMs - Date.now())
        return
      }
      if (!subscription.request.body || this.questions < MAX_QUESTIONS_AT_ONCE) void this.ask(subscription)
    }
  }

  private async ask(subscription: Subscription): Promise<void> {
    const { request, click } = subscription
    const isClicked = click?.waiting === true
    if (click) click.waiting = false
    const body = request.body && (isClicked ? request.body : { ...request.body, refuseProtected: true })
    const startedMs = Date.now()
    subscription.inFlight = true
    if (request.body) this.questions++
    const outcome = await this.ports.send(request.path, body)
    if (isClicked && subscription.click === click) subscription.click = undefined
    subscription.inFlight = false
    if (request.body) this.questions--
    const previous = 'failure' in outcome && outcome.failure.kind !== 'refused' && subscription.last
    const value = previous && keyOf(previous.request) === keyOf(request) ? previous.value : undefined
    subscription.last = { request, endedMs: Date.now(), tookMs: Date.now() - startedMs, value, ...outcome }
    this.ports.changed()
  }
}
