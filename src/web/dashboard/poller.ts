/**
 * Keeps the page's figures fresh. A view says what it shows while it renders, and what no view asked for is dropped.
 * Each slot has at most one request in flight, so a slow node is asked less often rather than more.
 */
import type { Failure, Outcome } from './api.ts'

export const POLL_MS = 2000

/** A slot rests this many times as long as its last answer took, which bounds the page's share of the node's time. */
const REST_FACTOR = 5
const MAX_REST_MS = 30_000

/** A browser opens six connections to a host. Questions take only some, so that the node's status still gets through. */
export const MAX_QUESTIONS_AT_ONCE = 2

export interface Wish<Value> {
  readonly path: string
  /** Makes it a question, which is sent as a POST. */
  readonly body?: object
  /** How long an answer stays good. Default: `POLL_MS`. */
  keepMs?(value: Value): number
  /** Stands for what the answer depends on. When it changes, the answer is stale whatever its age. */
  readonly stamp?: string
  /** It is not sent again, whatever comes of it. */
  readonly once?: boolean
  /** Tells a request from the same one made earlier. */
  readonly attempt?: number
}

export interface Reading<Value> {
  /** The last answer. It stays while the next is on its way, and while the node is out of reach. */
  readonly value?: Value
  readonly failure?: Failure
  /** The request has changed since that answer. */
  readonly pending: boolean
}

interface Slot {
  wish: Wish<unknown>
  watched: boolean
  inFlight: boolean
  last?: { wish: Wish<unknown>; endedMs: number; tookMs: number; value?: unknown; failure?: Failure }
}

export interface PollerPorts {
  send(path: string, body?: object): Promise<Outcome>
  /** An answer has come. */
  changed(): void
  hidden(): boolean
}

const keyOf = ({ path, body, attempt }: Wish<unknown>): string => JSON.stringify([path, body, attempt])

function dueMs({ wish, last }: Slot): number {
  if (last === undefined || keyOf(last.wish) !== keyOf(wish)) return 0
  const restMs = Math.min(REST_FACTOR * last.tookMs, MAX_REST_MS)
  if (last.wish.stamp !== wish.stamp) return last.endedMs + restMs
  if (wish.once || (last.failure?.kind === 'refused' && wish.body)) return Infinity
  const keepMs = last.failure ? POLL_MS : (wish.keepMs?.(last.value) ?? POLL_MS)
  return last.endedMs + Math.max(keepMs, restMs)
}

export class Poller {
  private readonly ports: PollerPorts
  private readonly slots = new Map<string, Slot>()
  private questions = 0
  private timer: ReturnType<typeof setTimeout> | undefined

  constructor(ports: PollerPorts) {
    this.ports = ports
  }

  watch<Value>(name: string, wish: Wish<Value>): Reading<Value> {
    const slot = this.slots.get(name) ?? { wish, watched: true, inFlight: false }
    this.slots.set(name, Object.assign(slot, { wish, watched: true }))
    const { last } = slot
    return { value: last?.value as Value, failure: last?.failure, pending: !last || keyOf(last.wish) !== keyOf(wish) }
  }

  /** Ends a rendering: drops the slots that it did not watch, and sends what is due. */
  settle(): void {
    for (const [name, slot] of this.slots) {
      if (!slot.watched) this.slots.delete(name)
      slot.watched = false
    }
    this.sendDue()
  }

  clear(): void {
    this.slots.clear()
  }

  private sendDue(): void {
    clearTimeout(this.timer)
    if (this.ports.hidden()) return
    const idle = [...this.slots.values()].filter(({ inFlight }) => !inFlight)
    // The longest overdue go first, or a few slots could keep the turns to themselves.
    const queue = idle.map((slot) => ({ slot, atMs: dueMs(slot) })).sort((a, b) => a.atMs - b.atMs)
    for (const { slot, atMs } of queue) {
      if (atMs > Date.now()) {
        if (atMs < Infinity) this.timer = setTimeout(() => this.sendDue(), atMs - Date.now())
        return
      }
      if (!slot.wish.body || this.questions < MAX_QUESTIONS_AT_ONCE) void this.ask(slot)
    }
  }

  private async ask(slot: Slot): Promise<void> {
    const { wish } = slot
    const startedMs = Date.now()
    slot.inFlight = true
    if (wish.body) this.questions++
    const outcome = await this.ports.send(wish.path, wish.body)
    slot.inFlight = false
    if (wish.body) this.questions--
    const stands = 'failure' in outcome && outcome.failure.kind !== 'refused' && slot.last
    const value = stands && keyOf(stands.wish) === keyOf(wish) ? stands.value : undefined
    slot.last = { wish, endedMs: Date.now(), tookMs: Date.now() - startedMs, value, ...outcome }
    this.ports.changed()
  }
}
