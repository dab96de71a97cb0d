import { memoryBytes, selectTopics } from '../../synopsis/synopsis.ts'
import type { Read } from '../messages.ts'
import type { Ports } from '../ports.ts'
import { Climb } from './climb.ts'
import { NOTHING, type OnOutcome, type Outcome } from './gathering.ts'
import type { Station } from './station.ts'

/** Summed over the path. With one hold-down it keeps a change visible everywhere within 3 s in a small network. */
const MAX_AGE_MS = 1000
const MAX_CACHED = 64
const MAX_CACHED_BYTES = 4 * 2 ** 20
const MAX_IN_FLIGHT = 512
const MAX_WAITERS = 1024

interface Cached {
  readonly outcome: Outcome
  /** When the top read it. */
  readonly bornMs: number
  readonly changes: number
}

interface Flight {
  readonly waiters: OnOutcome[]
  readonly changes: number
  readonly deadlineMs: number
}

/** The reads of standing synopses that pass through one node: cached for a moment, and shared while in flight. */
export class Reads {
  private readonly ports: Ports
  private readonly cache = new Map<string, Cached>()
  private readonly flights = new Map<string, Flight>()
  private inFlight = 0

  constructor(ports: Ports) {
    this.ports = ports
  }

  get idle(): boolean {
    return this.inFlight === 0
  }

  read(station: Station, read: Read, done: OnOutcome): void {
    const nowMs = this.ports.now()
    // A read that was passed back must not wait on the one that caused it.
    const key = read.peers.length === 0 ? JSON.stringify([read.relation, read.topics]) : undefined
    const cached = key === undefined ? undefined : this.cache.get(key)
    if (cached?.changes === station.changes && nowMs - cached.bornMs <= MAX_AGE_MS) {
      done({ ...cached.outcome, ageMs: nowMs - cached.bornMs, hops: 0, bytes: 0 })
      return
    }
    const shared = key === undefined ? undefined : this.flights.get(key)
    if (
      shared?.changes === station.changes &&
      shared.deadlineMs <= nowMs + read.budgetMs &&
      shared.waiters.length < MAX_WAITERS
    ) {
      shared.waiters.push(done)
      return
    }
    if (this.inFlight === MAX_IN_FLIGHT) {
      done('busy')
      return
    }

    const flight = { waiters: [done], changes: station.changes, deadlineMs: nowMs + read.budgetMs }
    if (key !== undefined) this.flights.set(key, flight)
    this.inFlight++
    const local = (_budgetMs: number, answer: OnOutcome): void =>
      answer({
        ...NOTHING,
        synopsis: selectTopics(station.merged().synopsis, read.topics.length > 0 ? read.topics : undefined),
      })
    new Climb(station, read, local, (outcome) => {
      this.inFlight--
      if (key !== undefined && this.flights.get(key) === flight) this.flights.delete(key)
      if (key !== undefined && outcome !== 'busy') this.remember(key, outcome, flight.changes)
      for (const waiter of flight.waiters) waiter(outcome)
    }).advance()
  }

  private remember(key: string, outcome: Outcome, changes: number): void {
    if (!outcome.complete || outcome.synopsis.parts.size === 0 || memoryBytes(outcome.synopsis) > MAX_CACHED_BYTES)
      return
    this.cache.delete(key)
    for (const oldest of this.cache.keys()) if (this.cache.size >= MAX_CACHED) this.cache.delete(oldest)
    this.cache.set(key, { outcome, bornMs: this.ports.now() - outcome.ageMs, changes })
  }
}
