export interface Event {
  run(): void
}

const MAX_QUEUES = 64
/** A delay is worked out from two times, and is off a whole number of milliseconds by less than this. */
const ROUNDING_MS = 1e-6

/** The events that were scheduled with one delay. They come in order of time, so they need no sorting. */
class Queue implements Event {
  lastMs = 0
  private readonly heap: Heap
  private times: number[] = []
  private events: (Event | undefined)[] = []
  private first = 0

  constructor(heap: Heap) {
    this.heap = heap
  }

  push(timeMs: number, event: Event): void {
    if (this.first === this.events.length) this.heap.push(timeMs, this)
    this.lastMs = timeMs
    this.times.push(timeMs)
    this.events.push(event)
  }

  /** Runs the first event. While the queue has events, it stands in the heap for the first of them. */
  run(): void {
    const event = this.events[this.first]
    this.events[this.first++] = undefined
    if (this.first < this.events.length) this.heap.push(this.times[this.first], this)
    if (this.first > 1024 && 2 * this.first > this.events.length) {
      this.times = this.times.slice(this.first)
      this.events = this.events.slice(this.first)
      this.first = 0
    }
    event?.run()
  }
}

/** A binary heap of events, by time. */
class Heap {
  private times = new Float64Array(1024)
  private readonly events: Event[] = []

  get firstMs(): number {
    return this.events.length > 0 ? this.times[0] : Number.NaN
  }

  push(timeMs: number, event: Event): void {
    const { events } = this
    let at = events.length
    if (at === this.times.length) {
      const larger = new Float64Array(2 * at)
      larger.set(this.times)
      this.times = larger
    }
    const { times } = this
    events.push(event)
    for (let parent = (at - 1) >> 1; at > 0 && times[parent] > timeMs; at = parent, parent = (at - 1) >> 1) {
      times[at] = times[parent]
      events[at] = events[parent]
    }
    times[at] = timeMs
    events[at] = event
  }

  pop(): Event {
    const { events, times } = this
    const first = events[0]
    const last = events.pop() as Event
    const size = events.length
    if (size === 0) return first
    const timeMs = times[size]
    let at = 0
    for (let child = 1; child < size; at = child, child = 2 * at + 1) {
      if (child + 1 < size && times[child + 1] < times[child]) child++
      if (times[child] >= timeMs) break
      times[at] = times[child]
      events[at] = events[child]
    }
    times[at] = timeMs
    events[at] = last
    return first
  }
}

/**
 * The virtual clock and its events. Most events have one of a few delays, such as the refresh, and wait in a queue for
 * that delay, which keeps the heap small. Events with equal times run in no particular order, but the same calls always
 * give the same order.
 */
export class Clock {
  nowMs = 0
  /** The number of events that have run. */
  events = 0
  private readonly heap = new Heap()
  private readonly queues = new Map<number, Queue>()

  at(timeMs: number, event: Event): void {
    if (timeMs < this.nowMs) timeMs = this.nowMs
    const delayMs = Math.round(timeMs - this.nowMs)
    const queue = Math.abs(timeMs - this.nowMs - delayMs) < ROUNDING_MS ? this.queueFor(delayMs) : undefined
    if (queue && timeMs >= queue.lastMs) queue.push(timeMs, event)
    else this.heap.push(timeMs, event)
  }

  after(delayMs: number, run: () => void): void {
    this.at(this.nowMs + delayMs, { run })
  }

  /** Runs the events up to `timeMs`, or until `stop` returns true. Returns whether `stop` ended the run. */
  runUntil(timeMs: number, stop?: () => boolean): boolean {
    const { heap } = this
    while (heap.firstMs <= timeMs) {
      if (stop?.()) return true
      this.nowMs = heap.firstMs
      this.events++
      heap.pop().run()
    }
    if (stop?.()) return true
    this.nowMs = Math.max(this.nowMs, timeMs)
    return false
  }

  private queueFor(delayMs: number): Queue | undefined {
    if (this.queues.size < MAX_QUEUES && !this.queues.has(delayMs)) this.queues.set(delayMs, new Queue(this.heap))
    return this.queues.get(delayMs)
  }
}
