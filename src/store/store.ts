/**
 * The store keeps a node's fragments, with their rows and synopses, in one DuckDB file.
 *
 *   database.ts                    The DuckDB file, whose lock is also the lock on the data folder
 *   scheduler.ts                   Changes one at a time, and scans beside them
 *   failures.ts, health.ts         What an error means, and whether the store works
 *   acknowledged.ts                Noticing that confirmed changes have been lost
 *   record.ts                      The `fragments` table: each fragment's definition, version, segments and synopsis
 *   load.ts, read-files.ts         Files into a fragment, by the rules of holder/
 *   conventions.ts                 The decimal mark, date order and units that loads have shown
 *   positions.ts, cursor.ts        How far a file has been read, and the rest of one that has grown
 *   fingerprints.ts                The digests by which a file is known again
 *   still-file.ts                  Reading a file that may change meanwhile
 *   feeds.ts                       The paths that are followed, and what was lost of them
 *   follow/                        Loading what followed files gain
 *   retype.ts, rewritten.ts        A stored column as another type; the new rows of a rewritten document
 *   build.ts, build-worker.ts      The synopsis of some segments
 *   segments.ts, remove.ts         Merging segments; expiry and deletes
 *   key-hashes.ts                  The hash of each row's key, as a column
 *   wiper.ts                       Taking removed rows off the disk
 *   export.ts                      A fragment into a file
 *   scan.ts, column-buffer.ts      The rows of a segment or a SELECT, as batches
 *   live/                          A live query's plan as SQL
 *   workspace.ts,
 *   temporary-table.ts             The tables on which this node finishes the queries that it asks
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

import { mkdir, readdir, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { DuckDBConnection } from '@duckdb/node-api'
import { messageOf, PeerstatError } from '../errors.ts'
import { checkPlacement, checkRoomFor, rebuild, versionAfter } from '../holder/changes.ts'
import { rowCountOf, type Storage } from '../holder/fragment.ts'
import type { Guard } from '../holder/guard.ts'
import type { DeclaredType, ReadOptions } from '../ingest/contract.ts'
import { checkOptions } from '../ingest/options.ts'
import { TargetTable } from '../ingest/target.ts'
import { prepareCondition } from '../query/condition.ts'
import { withOfferTime } from '../synopsis/building/builder.ts'
import { compareNodes, type NodeId } from '../synopsis/by-node.ts'
import { adoptRetention, type RetentionOptions } from '../synopsis/definition/retention.ts'
import { nodesOf } from '../synopsis/size.ts'
import type { PartialAnswer } from '../synopsis/subtotal/subtotal.ts'
import { Acknowledged, type StoreState } from './acknowledged.ts'
import { withColumnTraits } from './build.ts'
import { Database } from './database.ts'
import { type ExportRequest, exportFragment } from './export.ts'
import { explainWriteFailure } from './failures.ts'
import { type Feed, migrateFeeds, readFeeds, writeFeed } from './feeds.ts'
import { StoreHealth } from './health.ts'
import { hasKeyHashes, withKeyHashes } from './key-hashes.ts'
import type { HeldFragment } from './live/joins.ts'
import { type Fragments, QueryRunner, type QuerySource } from './live/runner.ts'
import { loadFiles, storageOn } from './load.ts'
import type { LoadContext, LoadReport, LoadRequest } from './load-request.ts'
import { deletePositions, type Move, Positions, readPositions, writePositions } from './positions.ts'
import {
  createTables,
  deleteFragment,
  dropUnusedSegments,
  type FragmentRecord,
  inTransaction,
  readFragments,
  readLastVersion,
  readRecord,
  type Segment,
  type StoredFragment,
  writeFragment,
  writeLastVersion,
} from './record.ts'
import { commitRemainder } from './remove.ts'
import { retypeColumns } from './retype.ts'
import { Scheduler, type Work } from './scheduler.ts'
import { measureSegment, needsMeasuring } from './segments.ts'
import { expiryWipeDelayMs, Wiper } from './wiper.ts'
import { Workspaces } from './workspace.ts'

/** A command that removes rows waits until they have left the disk, if the database is no larger than this. */
const MAX_WIPE_AT_ONCE_BYTES = 256e6
const WORK_DIR = 'work.scratch'
/** The keys of fewer rows are hashed quickly enough by each query. */
const MIN_HASHED_ROWS = 20_000
const RETRY_HASHING_MS = 3_600_000

export interface DeleteReport {
  relation: string
  deleted: number
  /** The rows that are left. */
  rows: number
}

export type StoreLoadOptions = Pick<LoadContext, 'established' | 'nowMs' | 'signal' | 'progress'>

/** A node's fragments. Changes run one at a time. Scans run concurrently with changes, each on a snapshot. */
export class Store {
  readonly health: StoreHealth
  readonly wiper: Wiper
  readonly workspaces: Workspaces
  /** Says whether a relation has a policy, which rules out some choices of a load. */
  hasPolicy: (relation: string) => boolean = () => false
  private readonly database: Database
  /** What a change needs while it runs. It is emptied after each. */
  private readonly scratchDir: string
  /** What queries, DuckDB's spills and a wipe need. It is emptied only while none can run. */
  private readonly workDir: string
  private readonly node: NodeId
  private readonly scheduler: Scheduler
  private readonly runner: QueryRunner
  private readonly acknowledged: Acknowledged
  private readonly byName = new Map<string, StoredFragment>()
  private feedsByName = new Map<string, Feed>()
  /** A follower keeps a relation's positions for a turn, so each object changes in place. */
  private readonly positionsByName = new Map<string, Positions>()
  /** The version of the last drop, or of the last change before the fragments were read from disk. */
  private baseVersion = 0
  /** No hashes of keys are stored before this time. It is infinite while some are being stored. */
  private hashAfterMs = 0

  private constructor(database: Database, dir: string, node: NodeId) {
    this.database = database
    this.scratchDir = join(dir, 'fragments.scratch')
    this.workDir = join(dir, WORK_DIR)
    this.node = node
    this.scheduler = new Scheduler(database, { recover: (error) => this.recover(error), cleanUp: () => this.cleanUp() })
    this.runner = new QueryRunner(this.workDir)
    this.workspaces = new Workspaces(join(this.workDir, 'asker'), this.runner)
    this.health = new StoreHealth(this.workDir)
    this.acknowledged = new Acknowledged(join(dir, 'fragments.json'))
    this.wiper = new Wiper({
      database,
      scheduler: this.scheduler,
      scratchDir: this.workDir,
      segments: () => this.fragments().flatMap(({ segments }) => segments),
      onWiped: () => {
        this.health.damage = undefined
      },
    })
  }

  /** `identify` runs after the folder is locked, so that two processes cannot give the folder two identities. */
  static async open(dir: string, identify: () => Promise<NodeId>): Promise<Store> {
    const database = await Database.open(join(dir, 'fragments.duckdb'), join(dir, WORK_DIR, 'spill'))
    try {
      const store = new Store(database, dir, await identify())
      await rm(store.workDir, { recursive: true, force: true })
      await mkdir(store.workDir, { mode: 0o700 })
      await database.use(createTables)
      await database.use(migrateFeeds)
      await store.reload()
      await store.acknowledged.compare(store.state)
      await database.use((connection) => store.wiper.readDue(connection))
      await store.cleanUp()
      await store.takeOverFragments()
      await store.measureOldSegments()
      return store
    } catch (error) {
      database.close()
      throw explainWriteFailure(error, dir)
    }
  }

  /** What the owner should know of the stored rows. */
  warnings(): string[] {
    return [this.acknowledged.loss, this.wiper.warning].filter((warning) => warning !== undefined)
  }

  /** A running node has shown the warnings, so its next start need not. */
  markWarningsShown(): Promise<void> {
    return this.scheduler.change(() => this.acknowledged.markReported(this.state))
  }

  fragments(): StoredFragment[] {
    return [...this.byName.values()]
  }

  get(name: string): StoredFragment | undefined {
    return this.byName.get(name)
  }

  feed(name: string): Feed {
    return this.feedsByName.get(name) ?? {}
  }

  positions(name: string): Positions {
    const positions = this.positionsByName.get(name) ?? new Positions()
    if (this.feedsByName.has(name)) this.positionsByName.set(name, positions)
    return positions
  }

  /** The relations that are followed. */
  followed(): string[] {
    return [...this.feedsByName].flatMap(([name, { follow }]) => (follow ? [name] : []))
  }

  /** Changes a feed and moves positions, with no rows. Nothing changes if another change has moved one of them first. */
  changeFeed(name: string, change: (feed: Feed) => Feed, moves: readonly Move[] = []): Promise<void> {
    return this.change(async (connection) => {
      const positions = this.positions(name)
      if (moves.length > 0 && !(this.feed(name).follow && moves.every((move) => positions.isCurrent(move)))) return
      const [feed, changes] = [change(this.feed(name)), positions.changesFor(moves.map(({ to }) => to))]
      await inTransaction(connection, async () => {
        await writeFeed(connection, name, feed)
        await writePositions(connection, name, changes)
      })
      this.feedsByName.set(name, feed)
      positions.apply(changes)
    })
  }

  /** Reads stored columns again as these types, by their ids. A value that does not fit is set aside. */
  retype(name: string, types: ReadonlyMap<string, DeclaredType>, options: ReadOptions): Promise<void> {
    return this.change(async (connection, signal) => {
      const old = this.get(name) ?? this.throwNotFound(name)
      const context = { scratchDir: this.scratchDir, signal }
      const next = await retypeColumns(connection, storageOn(connection, this.node), old, types, options, context)
      if (next !== old) await this.rewrite(connection, next)
    })
  }

  /** Rejects options with which no file can be read. */
  checkReadOptions(label: string, options: ReadOptions): Promise<void> {
    return this.scheduler.scan((connection) =>
      checkOptions({ label, options, target: new TargetTable(connection, '') }),
    )
  }

  async load(name: string, request: LoadRequest, options: StoreLoadOptions): Promise<LoadReport> {
    checkPlacement(request)
    const loaded = await this.change(async (connection, signal) => {
      const own = this.get(name)
      if (own && request.replace && !request.dryRun) await this.wiper.schedule(connection, 0)
      checkRoomFor(name, this.byName)
      const { report, fragment, feed, positions } = await loadFiles(connection, name, request, {
        ...options,
        signal,
        node: this.node,
        own,
        hasPolicy: this.hasPolicy(name),
        feed: this.feed(name),
        positions: this.positions(name),
        scratchDir: this.scratchDir,
      })
      if (fragment) this.byName.set(name, fragment)
      if (fragment) this.health.noteWrite()
      if (feed) this.feedsByName.set(name, feed)
      if (positions) this.positions(name).apply(positions)
      return report
    }, options.signal)
    if (request.replace) await this.wiper.wipeIfDue(MAX_WIPE_AT_ONCE_BYTES)
    return loaded
  }

  /** Removes a fragment, stops following its files, and returns the number of rows that it had. */
  async drop(name: string, mayBeAbsent = false): Promise<number> {
    const dropped = await this.change(async (connection) => {
      const rows = rowCountOf(this.get(name) ?? (mayBeAbsent ? { segments: [] } : this.throwNotFound(name)))
      const version = versionAfter(await readLastVersion(connection))
      await this.wiper.schedule(connection, 0)
      await inTransaction(connection, async () => {
        await writeLastVersion(connection, version)
        await deleteFragment(connection, name)
        await writeFeed(connection, name, undefined)
        await deletePositions(connection, name)
      })
      this.byName.delete(name)
      this.feedsByName.delete(name)
      this.positionsByName.delete(name)
      this.baseVersion = version
      return rows
    })
    await this.wiper.wipeIfDue(MAX_WIPE_AT_ONCE_BYTES)
    return dropped
  }

  /** Removes the rows for which a condition in SQL is true. */
  async delete(name: string, where: string, nodeName?: string): Promise<DeleteReport> {
    const conditionFor = await prepareCondition(where)
    const { deleted, rows } = await this.remove(name, async (storage, fragment) => ({
      segments: await storage.without(fragment, conditionFor(fragment, Date.now()), nodeName),
      wipeDelayMs: 0,
    }))
    if (deleted > 0) await this.wiper.wipeIfDue(MAX_WIPE_AT_ONCE_BYTES)
    return { relation: name, deleted, rows }
  }

  /** Sets how long a fragment's rows are kept, if `options` say so, and removes those that are too old. */
  async expire(name: string, options: RetentionOptions = {}): Promise<void> {
    await this.remove(name, async (storage, fragment) => {
      const retention = adoptRetention(fragment.definition.columns, fragment.retention, options)
      const segments = retention ? await storage.unexpired(fragment, retention) : fragment.segments
      return { segments, retention, wipeDelayMs: expiryWipeDelayMs(retention?.keepMs ?? 0) }
    })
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

  async evaluate(
    name: string,
    plan: Uint8Array,
    signal: AbortSignal,
    nodeName = '',
    guard?: Guard,
  ): Promise<PartialAnswer> {
    const hold = (record: FragmentRecord): HeldFragment => {
      const known = this.get(record.definition.name)
      const synopsis = known?.version === record.version ? known.synopsis : undefined
      return { ...record, synopsis, node: this.node, name: nodeName }
    }
    const holdAll = (own: FragmentRecord, others: readonly (FragmentRecord | undefined)[]): Fragments => [
      hold(own),
      ...others.map((record) => record && hold(record)),
    ]
    const source: QuerySource = {
      current: (others) =>
        holdAll(
          this.get(name) ?? this.throwNotFound(name),
          others.map((other) => this.get(other ?? '')),
        ),
      // Opening a snapshot takes as long as a small query, so a brief query first tries to run without one.
      read: async (others, work, brief) =>
        (brief &&
          (await this.scheduler.scanIfQuiet(
            (connection, joined) => work(connection, source.current(others), joined),
            signal,
          ))) ||
        this.snapshot(name, signal, async (connection, record, joined) => {
          const records: (FragmentRecord | undefined)[] = []
          for (const other of others)
            records.push(other === undefined ? undefined : await readRecord(connection, other))
          return work(connection, holdAll(record, records), joined)
        }),
      onKeysHashed: () => void this.storeKeyHashes(name),
    }
    try {
      return await this.runner.evaluate(plan, source, signal, guard)
    } catch (error) {
      this.health.noteFailure(error)
      if (!(error instanceof PeerstatError || signal.aborted)) await this.reopenIfInvalid()
      throw error
    }
  }

  /**
   * Stores the hashes of the keys of a fragment's rows, one segment in each change, so that loads go on between. It never
   * rejects: without the hashes, as on a full disk, queries are only slower.
   */
  async storeKeyHashes(name: string): Promise<void> {
    const lacking = (): Segment | undefined => {
      const { definition, segments = [] } = this.get(name) ?? {}
      const pays = definition && definition.key.length > 0 && rowCountOf({ segments }) >= MIN_HASHED_ROWS
      return pays ? segments.find((segment) => !hasKeyHashes(segment, definition.key)) : undefined
    }
    if (!lacking() || performance.now() < this.hashAfterMs) return
    this.hashAfterMs = Number.POSITIVE_INFINITY
    try {
      while (lacking()) {
        await this.change(async (connection) => {
          const [old, segment] = [this.get(name), lacking()]
          if (old === undefined || segment === undefined) return
          const hashed = await withKeyHashes(connection, segment, old.definition.key)
          await this.rewrite(connection, {
            ...old,
            segments: old.segments.map((one) => (one === segment ? hashed : one)),
          })
        })
      }
      this.hashAfterMs = 0
    } catch {
      this.hashAfterMs = performance.now() + RETRY_HASHING_MS
    }
  }

  export(
    name: string,
    request: ExportRequest,
    signal = new AbortController().signal,
  ): Promise<{ rows: number; warnings: string[] }> {
    return this.runner.runHeavy(signal, () =>
      this.snapshot(name, signal, async (connection, record, joined) => ({
        rows: rowCountOf(record),
        warnings: await exportFragment(connection, record, request, joined),
      })),
    )
  }

  /** Tries to get a database back that has been unusable since a failure. */
  async repair(): Promise<void> {
    if (this.health.closed) await this.reopenIfInvalid()
  }

  /** Interrupts every running load and scan. A load that has not committed leaves no trace. */
  async close(): Promise<void> {
    await Promise.all([this.scheduler.close(), this.workspaces.close()])
    // The last checkpoint may need what DuckDB has spilled into the work folder, which must go while the lock is held.
    await this.database.use((connection) => connection.run('CHECKPOINT')).catch(() => {})
    await rm(this.workDir, { recursive: true, force: true }).catch(() => {})
    this.database.close()
  }

  private get state(): StoreState {
    const fragments = this.fragments()
    return {
      version: Math.max(this.baseVersion, ...fragments.map(({ version }) => version)),
      rows: fragments.map((fragment) => [fragment.definition.name, rowCountOf(fragment)]),
    }
  }

  private remove(
    name: string,
    remainder: (
      storage: Storage<Segment>,
      fragment: StoredFragment,
    ) => Promise<Pick<FragmentRecord, 'segments' | 'retention'> & { wipeDelayMs: number }>,
  ): Promise<{ deleted: number; rows: number }> {
    return this.change(async (connection) => {
      const old = this.get(name) ?? this.throwNotFound(name)
      const { wipeDelayMs, ...left } = await remainder(storageOn(connection, this.node), old)
      const next = { ...old, ...left }
      const deleted = rowCountOf(old) - rowCountOf(next)
      if (deleted > 0) await this.wiper.schedule(connection, wipeDelayMs)
      if (deleted > 0) this.byName.set(name, await commitRemainder(connection, next, this.node))
      else if (JSON.stringify([old.segments, old.retention]) !== JSON.stringify([next.segments, next.retention]))
        await this.rewrite(connection, next)
      return { deleted, rows: rowCountOf(next) }
    })
  }

  private async rewrite(connection: DuckDBConnection, fragment: StoredFragment): Promise<void> {
    await inTransaction(connection, () => writeFragment(connection, fragment))
    this.byName.set(fragment.definition.name, fragment)
  }

  private snapshot<T>(
    name: string,
    signal: AbortSignal,
    work: (connection: DuckDBConnection, record: FragmentRecord, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return this.scheduler.scan(async (connection, joined) => {
      await connection.run('BEGIN')
      return work(connection, (await readRecord(connection, name)) ?? this.throwNotFound(name), joined)
    }, signal)
  }

  private change<T>(work: Work<T>, signal?: AbortSignal): Promise<T> {
    return this.scheduler.change(async (connection, joined) => {
      const result = await work(connection, joined)
      await this.acknowledged.write(this.state)
      return result
    }, signal)
  }

  /** A change that fails sets off `recover`, and this one fails only if DuckDB rejects every statement. */
  private async reopenIfInvalid(): Promise<void> {
    await this.scheduler.change((connection) => connection.run('SELECT 1')).catch(() => {})
  }

  /** A commit can report failure after it has taken effect, so after any failure the fragments are read from disk again. */
  private async recover(failure: unknown): Promise<void> {
    this.health.noteFailure(failure)
    try {
      await this.database.recover()
      await this.reload()
      this.health.closed = undefined
    } catch (error) {
      this.health.closed = messageOf(explainWriteFailure(error, dirname(this.workDir)))
    }
  }

  private async reload(): Promise<void> {
    const fragments = await this.database.use(readFragments)
    const positions = await this.database.use(readPositions)
    this.feedsByName = await this.database.use(readFeeds)
    for (const name of new Set([...this.positionsByName.keys(), ...positions.keys()])) {
      const known = this.positionsByName.get(name) ?? new Positions()
      known.apply({ changed: positions.get(name) ?? [], removed: known.all().map(({ id }) => id) })
      this.positionsByName.set(name, known)
    }
    this.baseVersion = await this.database.use(readLastVersion)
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
      await this.database.use(async (connection) => {
        const next = await rebuild(storageOn(connection, this.node), old)
        await this.rewrite(connection, { ...old, ...next, synopsis: withColumnTraits(next, next.synopsis, this.node) })
      })
    }
  }

  /** Measures what an earlier release has stored. If that fails, its queries are only taken to cost more than they do. */
  private async measureOldSegments(): Promise<void> {
    for (const old of this.fragments().filter(({ segments }) => segments.some(needsMeasuring))) {
      await this.change(async (connection) => {
        const segments: Segment[] = []
        for (const one of old.segments) segments.push(needsMeasuring(one) ? await measureSegment(connection, one) : one)
        await this.rewrite(connection, { ...old, segments })
      }).catch(() => {})
    }
  }

  private async cleanUp(): Promise<void> {
    await mkdir(this.scratchDir, { recursive: true, mode: 0o700 })
    for (const name of await readdir(this.scratchDir))
      await rm(join(this.scratchDir, name), { recursive: true, force: true })
    await this.database.use(dropUnusedSegments)
  }

  private throwNotFound(name: string): never {
    const held = [...this.byName.keys()].join(', ') || 'none'
    throw new PeerstatError('not-found', `This node holds no rows of "${name}". It holds: ${held}.`)
  }
}
