/**
 * The store keeps a node's fragments, with their rows and synopses, in one DuckDB file.
 *
 *   database.ts                    The DuckDB file, whose lock is also the lock on the data folder
 *   record.ts                      The `fragments` table: each fragment's definition, version, segments and synopsis
 *   load.ts, read-files.ts         Files into a fragment
 *   conventions.ts                 The decimal mark, date order and units that loads have shown
 *   positions.ts, growth.ts        How far a file has been read, and the rest of one that has grown
 *   feeds.ts                       Those positions, and the paths that are followed
 *   follow/                        Loading what followed files gain
 *   build.ts, build-worker.ts      The synopsis of some segments
 *   segments.ts, remove.ts         Merging segments; expiry and deletes
 *   export.ts                      A fragment into a file
 *   scan.ts, column-buffer.ts      The rows of a segment or a SELECT, as batches
 *   live/                          A live query's plan as SQL
 *   whole-table.ts,
 *   exact-database.ts              Exact answers for the demo and the simulator. A node uses neither.
 *
 * A fragment's rows are in segments, which are tables. A load reads each file into a new segment (src/ingest/), scans
 * the segments to build the synopsis, and commits the fragment's new record. `evaluate` runs a live query on the
 * segments.
 *
 * A record and its synopsis change in one transaction, so after a crash a fragment is as it was before the load or
 * after it. A segment that no record names is dropped after each change and at the next open. Changes run one at a
 * time, each scan sees a snapshot, and versions only rise.
 */

import { mkdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { DuckDBConnection } from '@duckdb/node-api'
import { PeerstatError } from '../errors.ts'
import type { ReadOptions } from '../ingest/contract.ts'
import { checkOptions } from '../ingest/options.ts'
import { TargetTable } from '../ingest/target.ts'
import { MAX_FRAGMENTS, tooManyFragments, unknownPlacement } from '../overlay/overlay.ts'
import { PLACEMENTS } from '../overlay/placements.ts'
import { prepareCondition } from '../query/condition.ts'
import { decodePlan } from '../query/plan/plan-codec.ts'
import { withOfferTime } from '../synopsis/building/builder.ts'
import { compareNodes, type NodeId } from '../synopsis/by-node.ts'
import { adoptRetention, type RetentionOptions } from '../synopsis/definition/retention.ts'
import { nodesOf } from '../synopsis/size.ts'
import type { PartialAnswer } from '../synopsis/subtotal/subtotal.ts'
import { Database, explainFullDisk } from './database.ts'
import { type ExportRequest, exportFragment } from './export.ts'
import { type Feed, NO_FEED, readFeeds, writeFeed } from './feeds.ts'
import { evaluatePlan } from './live/evaluate.ts'
import { loadFiles, rebuildSynopsis } from './load.ts'
import type { LoadContext, LoadReport, LoadRequest } from './load-request.ts'
import {
  createTables,
  deleteFragment,
  dropUnusedSegments,
  type FragmentRecord,
  readFragments,
  readRecord,
  rowCountOf,
  type Segment,
  type StoredFragment,
  writeFragment,
} from './record.ts'
import { commitRemainder, unexpired, without } from './remove.ts'

/** At most this many loads and drops may be queued. */
export const MAX_WAITING_CHANGES = 64

/** A store that has not changed for this long is unlikely to change during the next query. */
const QUIET_MS = 5000
/** Rows that have expired leave the disk within this time. */
const CHECKPOINT_MS = 60_000

type Scan<T> = (connection: DuckDBConnection, record: FragmentRecord, signal: AbortSignal) => Promise<T>

export interface DeleteReport {
  relation: string
  deleted: number
  /** The rows that are left. */
  rows: number
}

export type StoreLoadOptions = Pick<LoadContext, 'established' | 'nowMs' | 'signal' | 'progress'>

/** A node's fragments. Changes run one at a time. Scans run concurrently with changes, each on a snapshot. */
export class Store {
  private readonly database: Database
  private readonly scratchDir: string
  private readonly node: NodeId
  private readonly byName = new Map<string, StoredFragment>()
  private feedsByName = new Map<string, Feed>()
  private readonly closing = new AbortController()
  private readonly runningScans = new Set<Promise<unknown>>()
  private lastChange: Promise<unknown> = Promise.resolve()
  private waiting = 0
  private checkpointMs = 0
  private changedMs = Number.NEGATIVE_INFINITY

  private constructor(database: Database, scratchDir: string, node: NodeId) {
    this.database = database
    this.scratchDir = scratchDir
    this.node = node
  }

  /** `identify` runs after the folder is locked, so that two processes cannot give the folder two identities. */
  static async open(dir: string, identify: () => Promise<NodeId>): Promise<Store> {
    const scratchDir = join(dir, 'fragments.scratch')
    const database = await Database.open(join(dir, 'fragments.duckdb'), join(scratchDir, 'spill'))
    try {
      const store = new Store(database, scratchDir, await identify())
      await database.use(createTables)
      await store.reload()
      await store.cleanUp()
      await store.takeOverFragments()
      return store
    } catch (error) {
      database.close()
      throw explainFullDisk(error, database.path)
    }
  }

  fragments(): StoredFragment[] {
    return [...this.byName.values()]
  }

  get(name: string): StoredFragment | undefined {
    return this.byName.get(name)
  }

  feed(name: string): Feed {
    return this.feedsByName.get(name) ?? NO_FEED
  }

  /** The relations that are followed. */
  followed(): string[] {
    return [...this.feedsByName].flatMap(([name, { follow }]) => (follow ? [name] : []))
  }

  /** Changes a feed by itself, with no rows. */
  changeFeed(name: string, change: (feed: Feed) => Feed): Promise<void> {
    return this.change(async (connection) => {
      const feed = change(this.feed(name))
      await connection.run('BEGIN')
      await writeFeed(connection, name, feed)
      await connection.run('COMMIT')
      this.feedsByName.set(name, feed)
    })
  }

  /** Rejects options with which no file can be read. */
  checkReadOptions(label: string, options: ReadOptions): Promise<void> {
    return this.scan(undefined, (connection) =>
      checkOptions({ label, options, target: new TargetTable(connection, '') }),
    )
  }

  async load(name: string, request: LoadRequest, options: StoreLoadOptions): Promise<LoadReport> {
    if (request.placement !== undefined && !PLACEMENTS.has(request.placement)) throw unknownPlacement(request.placement)
    return this.change(async (connection, signal) => {
      const own = this.get(name)
      if (own === undefined && this.byName.size >= MAX_FRAGMENTS) throw tooManyFragments()
      const { report, fragment, feed } = await loadFiles(connection, name, request, {
        ...options,
        signal,
        node: this.node,
        own,
        feed: this.feed(name),
        scratchDir: this.scratchDir,
      })
      if (fragment) this.byName.set(name, fragment)
      if (feed) this.feedsByName.set(name, feed)
      return report
    }, options.signal)
  }

  /** Removes a fragment, stops following its files, and returns the number of rows that it had. */
  drop(name: string): Promise<number> {
    return this.change(async (connection) => {
      const rows = rowCountOf(this.get(name) ?? this.throwNotFound(name))
      await connection.run('BEGIN')
      await deleteFragment(connection, name)
      await writeFeed(connection, name, undefined)
      await connection.run('COMMIT')
      this.byName.delete(name)
      this.feedsByName.delete(name)
      return rows
    })
  }

  /** Removes the rows for which a condition in SQL is true. */
  async delete(name: string, where: string, nodeName?: string): Promise<DeleteReport> {
    const conditionFor = await prepareCondition(where)
    const { deleted, rows } = await this.remove(name, async (connection, fragment) => {
      const condition = conditionFor(fragment, Date.now())
      const left: Segment[] = []
      for (const segment of fragment.segments)
        left.push(await without(connection, { ...fragment, node: this.node, name: nodeName }, segment, condition))
      return { segments: left }
    })
    if (deleted > 0) await this.checkpoint()
    return { relation: name, deleted, rows }
  }

  /** Sets how long a fragment's rows are kept, if `options` say so, and removes those that are too old. */
  async expire(name: string, options: RetentionOptions = {}): Promise<void> {
    const { deleted, rows } = await this.remove(name, async (connection, fragment) => {
      const retention = adoptRetention(fragment.definition.columns, fragment.retention, options)
      const segments =
        retention &&
        (await unexpired(connection, { ...fragment, node: this.node }, fragment.segments, retention, Date.now()))
      return { segments: segments ?? fragment.segments, retention }
    })
    // While rows keep coming, DuckDB checkpoints by itself.
    if (deleted > 0 && (rows === 0 || Date.now() - this.checkpointMs > CHECKPOINT_MS)) await this.checkpoint()
  }

  /** Sets `sinceMs` on the fragments that were loaded while the node was not running. */
  async markOffered(nowMs: number): Promise<void> {
    for (const old of this.fragments().filter(({ definition }) => definition.sinceMs === 0)) {
      const fragment = {
        ...old,
        definition: { ...old.definition, sinceMs: nowMs },
        synopsis: withOfferTime(old.synopsis, nowMs),
      }
      await this.change((connection) => this.rewrite(connection, fragment))
    }
  }

  async evaluate(name: string, bytes: Uint8Array, signal: AbortSignal, nodeName = ''): Promise<PartialAnswer> {
    const plan = decodePlan(bytes)
    const evaluate: Scan<PartialAnswer> = (connection, record, joined) => {
      const known = this.get(name)
      const synopsis = known?.version === record.version ? known.synopsis : undefined
      return evaluatePlan(connection, plan, { ...record, synopsis, node: this.node, name: nodeName }, joined)
    }
    // Opening a snapshot takes as long as a small query. A quiet store does without, unless a change comes in between.
    const { lastChange } = this
    const isQuiet = this.waiting === 0 && performance.now() - this.changedMs > QUIET_MS
    if (isQuiet) {
      const attempt = this.scan(signal, (connection, joined) =>
        evaluate(connection, this.get(name) ?? this.throwNotFound(name), joined),
      )
      await Promise.allSettled([attempt])
      if (this.lastChange === lastChange) return attempt
    }
    return this.snapshot(name, signal, evaluate)
  }

  export(name: string, request: ExportRequest, signal?: AbortSignal): Promise<{ rows: number; warnings: string[] }> {
    return this.snapshot(name, signal, async (connection, record, joined) => ({
      rows: rowCountOf(record),
      warnings: await exportFragment(connection, record, request, joined),
    }))
  }

  /** Interrupts every running load and scan. A load that has not committed leaves no trace. */
  async close(): Promise<void> {
    this.closing.abort(
      new PeerstatError('unavailable', 'The node stopped, so nothing was changed. Run the command again.'),
    )
    await Promise.allSettled([this.lastChange, ...this.runningScans])
    this.database.close()
  }

  private remove(
    name: string,
    remainder: (
      connection: DuckDBConnection,
      fragment: StoredFragment,
    ) => Promise<Pick<FragmentRecord, 'segments' | 'retention'>>,
  ): Promise<{ deleted: number; rows: number }> {
    return this.change(async (connection) => {
      const old = this.get(name) ?? this.throwNotFound(name)
      const next = { ...old, ...(await remainder(connection, old)) }
      const deleted = rowCountOf(old) - rowCountOf(next)
      if (deleted > 0) this.byName.set(name, await commitRemainder(connection, next, next.segments, this.node))
      else if (JSON.stringify([old.segments, old.retention]) !== JSON.stringify([next.segments, next.retention]))
        await this.rewrite(connection, next)
      return { deleted, rows: rowCountOf(next) }
    })
  }

  private async rewrite(connection: DuckDBConnection, fragment: StoredFragment): Promise<void> {
    await connection.run('BEGIN')
    await writeFragment(connection, fragment)
    await connection.run('COMMIT')
    this.byName.set(fragment.definition.name, fragment)
  }

  /** Frees the blocks of dropped segments, and empties the write-ahead log. If it fails, a later one does that. */
  private async checkpoint(): Promise<void> {
    this.checkpointMs = Date.now()
    await this.change((connection) => connection.run('CHECKPOINT')).catch(() => {})
  }

  private snapshot<T>(name: string, signal: AbortSignal | undefined, work: Scan<T>): Promise<T> {
    return this.scan(signal, async (connection, joined) => {
      await connection.run('BEGIN')
      return work(connection, (await readRecord(connection, name)) ?? this.throwNotFound(name), joined)
    })
  }

  private scan<T>(
    signal: AbortSignal | undefined,
    work: (connection: DuckDBConnection, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const running = this.use(work, signal).finally(() => this.runningScans.delete(running))
    this.runningScans.add(running)
    return running
  }

  private change<T>(
    work: (connection: DuckDBConnection, signal: AbortSignal) => Promise<T>,
    signal?: AbortSignal,
  ): Promise<T> {
    if (this.waiting >= MAX_WAITING_CHANGES)
      throw new PeerstatError(
        'limit',
        `${MAX_WAITING_CHANGES} loads are waiting at this node. Try again when some have ended.`,
      )
    this.waiting++
    this.changedMs = performance.now()
    const outcome = this.lastChange.then(() => this.use(work, signal))
    // A commit can report failure after it has taken effect, so after any failure the fragments are read from disk
    // again.
    const settled = outcome.catch(() => this.database.recover().then(() => this.reload())).catch(() => {})
    this.lastChange = settled
      .then(() => this.cleanUp())
      .catch(() => {})
      .finally(() => this.waiting--)
    return settled.then(() => outcome).catch((error) => Promise.reject(explainFullDisk(error, this.database.path)))
  }

  /**
   * Runs `work` until the caller aborts or the store closes. `AbortSignal.any` is avoided because on Node 20 it leaks
   * memory for every signal that is joined to a long-lived signal.
   */
  private async use<T>(
    work: (connection: DuckDBConnection, signal: AbortSignal) => Promise<T>,
    caller: AbortSignal | undefined,
  ): Promise<T> {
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

  private async reload(): Promise<void> {
    const fragments = await this.database.use(readFragments)
    this.feedsByName = await this.database.use(readFeeds)
    const before = new Map(this.byName)
    this.byName.clear()
    for (const fragment of fragments) {
      const known = before.get(fragment.definition.name)
      this.byName.set(fragment.definition.name, known?.version === fragment.version ? known : fragment)
    }
  }

  /** A synopsis names the node that built it, so it is built anew when the folder has been given another identity. */
  private async takeOverFragments(): Promise<void> {
    for (const old of this.fragments()) {
      const { roster } = old.synopsis
      const own = roster !== 'crowd' && roster.every((node) => compareNodes(node, this.node) === 0)
      if (own && nodesOf(old.synopsis) <= 1) continue
      this.byName.set(
        old.definition.name,
        await this.database.use((connection) => rebuildSynopsis(connection, old, this.node)),
      )
    }
  }

  private async cleanUp(): Promise<void> {
    await rm(this.scratchDir, { recursive: true, force: true })
    await mkdir(this.scratchDir, { mode: 0o700 })
    await this.database.use(dropUnusedSegments)
  }

  private throwNotFound(name: string): never {
    const held = [...this.byName.keys()].join(', ') || 'none'
    throw new PeerstatError('not-found', `This node holds no fragment of "${name}". It holds: ${held}.`)
  }
}
