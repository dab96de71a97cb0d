import { dirname } from 'node:path'
import type { DuckDBConnection } from '@duckdb/node-api'
import { PeerstatError } from '../errors.ts'
import type { Database } from './database.ts'
import { explainWriteFailure } from './failures.ts'

/** At most this many loads and drops may be queued. */
export const MAX_WAITING_CHANGES = 64
/** A store that has not changed for this long is unlikely to change during the next query. */
const QUIET_MS = 5000

export type Work<T> = (connection: DuckDBConnection, signal: AbortSignal) => Promise<T>

export interface SchedulerOwner {
  /** Runs after a change has failed, before its caller hears of it. */
  recover(error: unknown): Promise<void>
  /** Runs after every change, before the next one. */
  cleanUp(): Promise<void>
}

/** Orders the work on a database. Changes run one at a time, scans run beside them, and closing ends both. */
export class Scheduler {
  private readonly database: Database
  private readonly owner: SchedulerOwner
  private readonly closing = new AbortController()
  private readonly runningScans = new Set<Promise<unknown>>()
  private lastChange: Promise<unknown> = Promise.resolve()
  private waiting = 0
  private changedMs = Number.NEGATIVE_INFINITY

  constructor(database: Database, owner: SchedulerOwner) {
    this.database = database
    this.owner = owner
  }

  get closed(): boolean {
    return this.closing.signal.aborted
  }

  change<T>(work: Work<T>, signal?: AbortSignal): Promise<T> {
    if (this.waiting >= MAX_WAITING_CHANGES)
      throw new PeerstatError(
        'limit',
        `${MAX_WAITING_CHANGES} loads are waiting at this node. Try again when some have ended.`,
      )
    this.waiting++
    this.changedMs = performance.now()
    const outcome = this.lastChange
      .then(() => this.use(work, signal))
      .catch((error) => Promise.reject(explainWriteFailure(error, dirname(this.database.path))))
    const settled = outcome.catch((error) => this.owner.recover(error)).catch(() => {})
    this.lastChange = settled
      .then(() => this.owner.cleanUp())
      .catch(() => {})
      .finally(() => this.waiting--)
    return settled.then(() => outcome)
  }

  scan<T>(work: Work<T>, signal?: AbortSignal): Promise<T> {
    const running = this.use(work, signal).finally(() => this.runningScans.delete(running))
    this.runningScans.add(running)
    return running
  }

  /** Scans without a snapshot. Returns nothing if the store has changed lately, or does so in the meantime. */
  async scanIfQuiet<T>(work: Work<T>, signal?: AbortSignal): Promise<T | undefined> {
    if (this.waiting > 0 || performance.now() - this.changedMs <= QUIET_MS) return undefined
    const { lastChange } = this
    const attempt = this.scan(work, signal)
    await Promise.allSettled([attempt])
    return this.lastChange === lastChange ? attempt : undefined
  }

  /** Interrupts all work, and waits until it has ended. */
  async close(): Promise<void> {
    this.closing.abort(
      new PeerstatError('unavailable', 'The node stopped, so nothing was changed. Run the command again.'),
    )
    await Promise.allSettled([this.lastChange, ...this.runningScans])
  }

  /**
   * Runs `work` until the caller aborts or the store closes. `AbortSignal.any` is avoided because on Node 20 it leaks
   * memory for every signal that is joined to a long-lived signal.
   */
  private async use<T>(work: Work<T>, caller: AbortSignal | undefined): Promise<T> {
    const joined = new AbortController()
    const sources = [this.closing.signal, ...(caller ? [caller] : [])]
    const abort = (): void => joined.abort(sources.find(({ aborted }) => aborted)?.reason)
    for (const source of sources) source.addEventListener('abort', abort)
    if (sources.some(({ aborted }) => aborted)) abort()
    try {
      return await this.database.use((connection) => work(connection, joined.signal), joined.signal)
    } catch (error) {
      throw joined.signal.aborted ? joined.signal.reason : error
    } finally {
      for (const source of sources) source.removeEventListener('abort', abort)
    }
  }
}
