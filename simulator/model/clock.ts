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

/** A binary heap of events, by time. It moves their slot numbers, since each move of an object costs the collector. */
class Heap {
  private size = 0
  private times = new Float64Array(1024)
  /** The first `size` slots are those of the heap's events, and the rest are free. */
  private slots = Int32Array.from(this.times.keys())
  private readonly events: (Event | undefined)[] = []

  get firstMs(): number {
    return this.size > 0 ? this.times[0] : Number.NaN
  }

  push(timeMs: number, event: Event): void {
    let at = this.size++
    if (at === this.times.length) this.grow()
    const { times, slots } = this
    const slot = slots[at]
    this.events[slot] = event
    for (let parent = (at - 1) >> 1; at > 0 && times[parent] > timeMs; at = parent, parent = (at - 1) >> 1) {
      times[at] = times[parent]
      slots[at] = slots[parent]
    }
    times[at] = timeMs
    slots[at] = slot
  }

  pop(): Event {
    const { events, times, slots } = this
    const size = --this.size
    const first = slots[0]
    const timeMs = times[size]
    let at = 0
    for (let child = 1; child < size; at = child, child = 2 * at + 1) {
      if (child + 1 < size && times[child + 1] < times[child]) child++
      if (times[child] >= timeMs) break
      times[at] = times[child]
      slots[at] = slots[child]
    }
    times[at] = timeMs
    slots[at] = slots[size]
    slots[size] = first
    const event = events[first] as Event
    events[first] = undefined
    return event
  }

  private grow(): void {
    const { times, slots } = this
    this.times = new Float64Array(2 * times.length)
    this.times.set(times)
    this.slots = Int32Array.from(this.times.keys())
    this.slots.set(slots)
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
