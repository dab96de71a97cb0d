export interface Event {
  run(): void
}

/**
 * The virtual clock and its event queue, a binary heap. Events with equal times run in no particular order, but the
 * same calls always give the same order.
 */
export class Clock {
  nowMs = 0
  /** The number of events that have run. */
  events = 0
  private times = new Float64Array(1024)
  private readonly heap: Event[] = []

  at(timeMs: number, event: Event): void {
    const { heap } = this
    let at = heap.length
    if (at === this.times.length) {
      const larger = new Float64Array(2 * at)
      larger.set(this.times)
      this.times = larger
    }
    const { times } = this
    if (timeMs < this.nowMs) timeMs = this.nowMs
    heap.push(event)
    for (let parent = (at - 1) >> 1; at > 0 && times[parent] > timeMs; at = parent, parent = (at - 1) >> 1) {
      times[at] = times[parent]
      heap[at] = heap[parent]
    }
    times[at] = timeMs
    heap[at] = event
  }

  after(delayMs: number, run: () => void): void {
    this.at(this.nowMs + delayMs, { run })
  }

  /** Runs the events up to `timeMs`, or until `stop` returns true. Returns whether `stop` ended the run. */
  runUntil(timeMs: number, stop?: () => boolean): boolean {
    while (this.heap.length > 0 && this.times[0] <= timeMs) {
      if (stop?.()) return true
      this.nowMs = this.times[0]
      this.events++
      this.pop().run()
    }
    if (stop?.()) return true
    this.nowMs = Math.max(this.nowMs, timeMs)
    return false
  }

  private pop(): Event {
    const { heap, times } = this
    const first = heap[0]
    const last = heap.pop() as Event
    const size = heap.length
    if (size === 0) return first
    const timeMs = times[size]
    let at = 0
    for (let child = 1; child < size; at = child, child = 2 * at + 1) {
      if (child + 1 < size && times[child + 1] < times[child]) child++
      if (times[child] >= timeMs) break
      times[at] = times[child]
      heap[at] = heap[child]
    }
    times[at] = timeMs
    heap[at] = last
    return first
  }
}
