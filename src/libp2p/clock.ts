import type { Timer } from '../overlay/ports.ts'

const TICK_MS = 250
/** A longer gap between two readings of the clock means that the process was paused. */
const MAX_GAP_MS = 2 * TICK_MS
/** After a pause of this length, peers may have given the node up. */
const LONG_PAUSE_MS = 2000

/**
 * A clock that stands still while the process does: suspended, swapped out or starved. On waking, timers run before
 * the messages that piled up are read. By the wall clock every lease would have ended and every request timed out, so
 * the node would drop its peers and answer for itself alone, as if that were all.
 */
export class AwakeClock {
  /** Called when the process runs again after a long pause. */
  onWake: () => void = () => {}
  /** How late timers have run lately. It is near 0 unless the process is short of processor time. */
  lagMs = 0
  private readonly timers = new Set<Timer>()
  private readonly heartbeat = setInterval(() => this.beat(), TICK_MS)
  /** By the time of day, since on some systems the monotonic clock stops while the machine sleeps. */
  private lastBeatMs = Date.now()
  private lastReadMs = performance.now()
  private awakeMs = 0
  private stopped = false

  constructor() {
    // The heartbeat alone must not keep Node running. A browser's timer is a plain number.
    this.heartbeat.unref?.()
  }

  now(): number {
    const readMs = performance.now()
    this.awakeMs += Math.min(readMs - this.lastReadMs, MAX_GAP_MS)
    this.lastReadMs = readMs
    return this.awakeMs
  }

  after(delayMs: number, action: () => void): Timer {
    const dueMs = this.now() + delayMs
    const check = (): void => {
      const leftMs = dueMs - this.now()
      if (leftMs > 0) handle = setTimeout(check, Math.ceil(leftMs))
      else if (this.timers.delete(timer)) action()
    }
    let handle = setTimeout(check, Math.ceil(delayMs))
    const timer = {
      cancel: (): void => {
        clearTimeout(handle)
        this.timers.delete(timer)
      },
    }
    this.timers.add(timer)
    if (this.stopped) timer.cancel()
    return timer
  }

  private beat(): void {
    const gapMs = Date.now() - this.lastBeatMs
    this.lastBeatMs += gapMs
    this.now()
    const lateMs = Math.max(0, Math.min(gapMs, LONG_PAUSE_MS) - TICK_MS)
    this.lagMs += (lateMs - this.lagMs) / 4
    if (gapMs > LONG_PAUSE_MS) this.onWake()
  }

  /** Cancels every timer, and any that is set later. */
  stop(): void {
    this.stopped = true
    clearInterval(this.heartbeat)
    for (const timer of this.timers) timer.cancel()
  }
}
