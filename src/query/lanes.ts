/** Keeps cheap queries from waiting for costly ones. The asker and each holder queue their live queries this way. */

const LANES = ['light', 'medium', 'heavy'] as const
export type Lane = (typeof LANES)[number]

const MAX_LIGHT_NS = 100e6
const MAX_MEDIUM_NS = 5e9
/** A query lets cheaper ones pass for as long as it may itself take, but for no longer than this. */
const MAX_YIELD_MS = 60_000

export function laneOf(costNs: number): Lane {
  return costNs <= MAX_LIGHT_NS ? 'light' : costNs <= MAX_MEDIUM_NS ? 'medium' : 'heavy'
}

interface Waiter {
  readonly turnMs: number
  start(leave: () => void): void
}

/** Each lane runs some queries at once, and has a queue of its own for the others. */
export class Lanes {
  private readonly free: Record<Lane, number>
  private readonly queues: Record<Lane, Waiter[]> = { light: [], medium: [], heavy: [] }
  private readonly now: () => number

  constructor(widths: Readonly<Record<Lane, number>>, now: () => number) {
    this.free = { ...widths }
    this.now = now
  }

  get waiting(): number {
    return LANES.reduce((sum, lane) => sum + this.queues[lane].length, 0)
  }

  /**
   * Calls `start` when it is the query's turn, which may be at once. The query keeps its place until it calls `leave`.
   * If the signal aborts while it waits, `onAbort` is called instead.
   */
  enter(lane: Lane, costNs: number, start: Waiter['start'], signal?: AbortSignal, onAbort?: () => void): void {
    const queue = this.queues[lane]
    const withdraw = (): void => {
      queue.splice(queue.indexOf(waiter), 1)
      onAbort?.()
    }
    const waiter: Waiter = {
      turnMs: this.now() + Math.min(costNs / 1e6, MAX_YIELD_MS),
      start(leave) {
        signal?.removeEventListener('abort', withdraw)
        start(leave)
      },
    }
    signal?.addEventListener('abort', withdraw, { once: true })
    queue.splice(queue.findLastIndex(({ turnMs }) => turnMs <= waiter.turnMs) + 1, 0, waiter)
    this.advance(lane)
  }

  /** Runs `work` in its turn. Its place is free again only when the work has ended, even if the signal aborts earlier. */
  run<T>(lane: Lane, costNs: number, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted()
      const start = (leave: () => void): void => resolve(Promise.resolve().then(work).finally(leave))
      this.enter(lane, costNs, start, signal, () => reject(signal.reason))
    })
  }

  private advance(lane: Lane): void {
    const next = this.free[lane] > 0 ? this.queues[lane].shift() : undefined
    if (next === undefined) return
    this.free[lane]--
    next.start(() => {
      this.free[lane]++
      this.advance(lane)
    })
  }
}
