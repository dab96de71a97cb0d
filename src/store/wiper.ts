/**
 * Takes removed rows off the disk. DuckDB frees their blocks without clearing them, so the tables that remain are copied
 * to a new file, which replaces the old one. Each large table is copied in a change of its own, so loads go on between.
 *
 * The table `wipe_due` is written before a removal commits and is left out of the copy, so no crash loses a wipe.
 */
import { mkdir, rm, statfs } from 'node:fs/promises'
import { join } from 'node:path'
import type { DuckDBConnection } from '@duckdb/node-api'
import { messageOf } from '../errors.ts'
import { literal } from '../ingest/sql.ts'
import type { Database } from './database.ts'
import { dropUnusedSegments, listTables, type Segment } from './record.ts'
import type { Scheduler } from './scheduler.ts'
import { numbersOf } from './segments.ts'

const DUE_TABLE = 'wipe_due'
/** The rest after a wipe is this many times its length, up to an hour, so wiping takes a small share of the disk. */
const REST_FACTOR = 20
const MAX_REST_MS = 3_600_000
const RETRY_MS = 30_000
/** Segments up to this size are copied together, in the last change. */
const SMALL_SEGMENT_ROWS = 50_000

/** Rows expire all the time, so they wait for a wipe for a tenth of their life, and for a day at most. */
export function expiryWipeDelayMs(keepMs: number): number {
  return Math.min(keepMs / 10, 86_400_000)
}

export interface WiperParts {
  readonly database: Database
  readonly scheduler: Scheduler
  readonly scratchDir: string
  segments(): Segment[]
  /** Called after a wipe, which has read every block in use and written it anew. */
  onWiped(): void
}

export class Wiper {
  /** Why the last wipe failed, until one succeeds. */
  warning: string | undefined = undefined
  private readonly parts: WiperParts
  private readonly dir: string
  /** When the next wipe is due, by the time of day. It is infinite while the file holds no removed rows. */
  private dueMs = Number.POSITIVE_INFINITY
  /** When the rows that were removed since the current wipe began are due. The copy may already have them. */
  private nextDueMs = Number.POSITIVE_INFINITY
  private restUntilMs = 0
  private lastWipe: Promise<void> = Promise.resolve()

  constructor(parts: WiperParts) {
    this.parts = parts
    this.dir = join(parts.scratchDir, 'wipe')
  }

  async readDue(connection: DuckDBConnection): Promise<void> {
    if ((await listTables(connection)).includes(DUE_TABLE))
      [this.dueMs] = await numbersOf(connection, `FROM ${DUE_TABLE}`)
  }

  /** Makes a wipe due. It must be called within the change that removes rows, before that commits. */
  async schedule(connection: DuckDBConnection, delayMs: number): Promise<void> {
    const dueMs = Date.now() + delayMs
    this.nextDueMs = Math.min(this.nextDueMs, dueMs)
    if (dueMs >= this.dueMs) return
    await connection.run(`CREATE OR REPLACE TABLE ${DUE_TABLE} AS SELECT ${dueMs}::DOUBLE AS ms`)
    this.dueMs = dueMs
  }

  wipeIfRested(): Promise<void> {
    return performance.now() < this.restUntilMs ? Promise.resolve() : this.wipeIfDue()
  }

  /** Leaves a database alone whose tables take more than `maxBytes`. It never rejects: a failure sets `warning`. */
  wipeIfDue(maxBytes = Number.POSITIVE_INFINITY): Promise<void> {
    this.lastWipe = this.lastWipe.then(async () => {
      if (Date.now() < this.dueMs) return
      const startedMs = performance.now()
      try {
        if (!(await this.wipe(maxBytes))) return
        this.warning = undefined
      } catch (error) {
        await this.discardCopy().catch(() => {})
        if (!this.parts.scheduler.closed)
          this.warning = `Removed rows are still in ${this.parts.database.path}, which could not be written anew. ${messageOf(error)}`
      }
      const restMs = Math.min(REST_FACTOR * (performance.now() - startedMs), MAX_REST_MS)
      this.restUntilMs = performance.now() + Math.max(restMs, this.warning ? RETRY_MS : 0)
    })
    return this.lastWipe
  }

  private async wipe(maxBytes: number): Promise<boolean> {
    const { scheduler, segments } = this.parts
    if (!(await scheduler.change((connection) => this.beginCopy(connection, maxBytes)))) return false
    /** The rows that each copied segment had. A segment only gains rows, so the copy holds while that number does. */
    const copied = new Map<string, number>()
    for (const { table } of segments().filter(({ rows }) => rows > SMALL_SEGMENT_ROWS)) {
      await scheduler.change(async (connection) => {
        const current = segments().find((segment) => segment.table === table)
        if (current === undefined) return
        await connection.run(`CREATE TABLE wiped."${table}" AS FROM "${table}"`)
        copied.set(table, current.rows)
      })
    }
    await scheduler.change((connection) => this.finishCopy(connection, copied))
    return true
  }

  private async beginCopy(connection: DuckDBConnection, maxBytes: number): Promise<boolean> {
    // A checkpoint frees the blocks of dropped tables. DuckDB refuses one while an older scan runs, and they then count.
    await connection
      .run('CHECKPOINT')
      .catch((error) => (/other write transactions/.test(messageOf(error)) ? undefined : Promise.reject(error)))
    const [bytes] = await numbersOf(
      connection,
      'SELECT used_blocks * block_size FROM pragma_database_size() WHERE database_name = current_database()',
    )
    if (bytes > maxBytes) return false
    await rm(this.dir, { recursive: true, force: true })
    await mkdir(this.dir, { recursive: true, mode: 0o700 })
    const { bavail, bsize } = await statfs(this.dir)
    if (bavail * bsize < 1.1 * bytes) throw new Error(`Free ${Math.ceil((1.1 * bytes) / 1e6)} MB on its disk.`)
    await connection.run(`ATTACH ${literal(this.copyPath)} AS wiped`)
    this.nextDueMs = Number.POSITIVE_INFINITY
    return true
  }

  private async finishCopy(connection: DuckDBConnection, copied: Map<string, number>): Promise<void> {
    const { database, segments, onWiped } = this.parts
    const current = new Map(segments().map(({ table, rows }) => [table, rows]))
    await dropUnusedSegments(connection)
    await connection.run('BEGIN')
    for (const [table, rows] of copied) {
      if (current.get(table) === rows) continue
      await connection.run(`DROP TABLE wiped."${table}"`)
      copied.delete(table)
    }
    for (const table of await listTables(connection))
      if (table !== DUE_TABLE && !copied.has(table))
        await connection.run(`CREATE TABLE wiped."${table}" AS FROM "${table}"`)
    if (Number.isFinite(this.nextDueMs))
      await connection.run(`CREATE TABLE wiped.${DUE_TABLE} AS SELECT ${this.nextDueMs}::DOUBLE AS ms`)
    await connection.run('COMMIT')
    await connection.run('CHECKPOINT wiped')
    await connection.run('DETACH wiped')
    await database.replaceWith(this.copyPath)
    this.dueMs = this.nextDueMs
    onWiped()
  }

  private async discardCopy(): Promise<void> {
    await rm(this.dir, { recursive: true, force: true })
    await this.parts.scheduler.change((connection) => connection.run('DETACH DATABASE IF EXISTS wiped'))
  }

  private get copyPath(): string {
    return join(this.dir, 'wiped.duckdb')
  }
}
