/** What an application calls, whether the libp2p node is its own (service.ts) or the library's (join-network.ts). */

import { TypedEventEmitter, type TypedEventTarget } from '@libp2p/interface'
import { type AskOptions, Engine, type RelationSummary, type WithCost } from '../engine/engine.ts'
import type { NodeList } from '../engine/nodes.ts'
import { checkMayHold } from '../engine/nodes.ts'
import { messageOf, PeerstatError } from '../errors.ts'
import type { Driver, DriverInit } from '../libp2p/driver.ts'
import { checkNodeName } from '../overlay/members/record.ts'
import { checkRefresh } from '../overlay/placement.ts'
import type {
  Answers,
  ExplainRequest,
  HistogramRequest,
  Mode,
  SnapshotAnswer,
  SnapshotRequest,
} from '../query/answers.ts'
import type { SampleOptions } from '../synopsis/building/sample-builder.ts'
import type { DefinitionOptions } from '../synopsis/definition/adopt.ts'
import { type ColumnDefinition, relationName } from '../synopsis/definition/definition.ts'
import { expiryPeriodMs, type RetentionOptions } from '../synopsis/definition/retention.ts'
import type { Row } from '../synopsis/rows/rows.ts'
import { VERSION } from '../version.ts'
import { MemoryFragments } from './memory-fragments.ts'

export interface PeerStatInit {
  /** How often leases are renewed. A node that dies leaves the answers after three of these. Default: 10 s. */
  refreshMs?: number
  /** Set it to false to keep this node's rows out of live queries. It still relays those of others. */
  liveQueries?: boolean
  /** What `nodes`, `absent` and `_node` call this node. Default: `node-` and the end of its peer id. */
  name?: string
  /** Set it to false to have this node reported absent when its rows are missing, until it is forgotten. */
  ephemeral?: boolean
  /** For `peerstat()` in a locked network: an admin's invite, whose ticket the node shows to the members that it dials. */
  invite?: string
}

export interface LoadOptions extends DefinitionOptions, RetentionOptions, SampleOptions {
  signal?: AbortSignal
}

export interface LoadResult {
  relation: string
  /** The rows that were added. */
  rows: number
  columns: readonly ColumnDefinition[]
  warnings: string[]
}

export interface QueryOptions extends AskOptions {
  /** Forces the catalog or a live query. */
  mode?: Mode
}

export type HistogramOptions = QueryOptions &
  Pick<HistogramRequest, 'by' | 'type' | 'buckets' | 'range' | 'where' | 'of'>

export type SqlOptions = QueryOptions & Pick<ExplainRequest, 'params'>

export type ExplainOptions = SqlOptions & Pick<ExplainRequest, 'bound' | 'partitions' | 'ordered'>

export type SnapshotOptions = AskOptions & SnapshotRequest

export interface PeerStatEvents {
  /** This node's fragment of the relation has changed, and its hosts have been told. */
  'fragment:change': CustomEvent<{ relation: string; rows: number }>
  /** The id of a peer that runs peerstat and has been heard from. */
  'peer:found': CustomEvent<string>
  /** The id of a peer that stopped or went silent. */
  'peer:lost': CustomEvent<string>
  /** Something that an operator should know, such as that a holder is absent or a peer was cut off. */
  warning: CustomEvent<string>
}

/** Every method rejects with a `PeerstatError`, or with its signal's reason. */
export interface PeerStat extends TypedEventTarget<PeerStatEvents> {
  /** Appends rows to this node's fragment, all or none. They live in memory until the node stops. */
  load(relation: string, rows: Iterable<Row> | AsyncIterable<Row>, options?: LoadOptions): Promise<LoadResult>
  drop(relation: string, options?: { signal?: AbortSignal }): Promise<void>
  /** Removes the rows of this node's fragment for which a condition in SQL holds. `rows` are those that are left. */
  delete(
    relation: string,
    where: string,
    options?: { signal?: AbortSignal },
  ): Promise<{ relation: string; deleted: number; rows: number }>
  relations(options?: AskOptions): Promise<RelationSummary[]>
  describe(relation: string, options?: QueryOptions): Promise<WithCost<Answers['describe']>>
  query(sql: string, options?: SqlOptions): Promise<WithCost<Answers['query']>>
  histogram(relation: string, column: string, options?: HistogramOptions): Promise<WithCost<Answers['histogram']>>
  explain(sql: string, options?: ExplainOptions): Promise<WithCost<Answers['explain']>>
  /** The best statistics that fit a budget. `openSnapshot` estimates from their `bytes`, with no network. */
  snapshot(options?: SnapshotOptions): Promise<WithCost<SnapshotAnswer>>
  /** The members, and the size of the network. */
  nodes(options?: { signal?: AbortSignal }): Promise<NodeList>
  /** Removes a member that is gone for good, by name or peer id, so that no node reports it absent any more. */
  forget(node: string, options?: { signal?: AbortSignal }): Promise<{ name: string; peerId: string }>
  /** Forgets all members that are absent, also in a network too large to name them. `forgotten` has the listed ones. */
  forgetAbsent(options?: { signal?: AbortSignal }): Promise<{ forgotten: string[] }>
}

/** The state between a start and a stop of the libp2p node. */
interface Running {
  readonly driver: Driver
  readonly engine: Engine
  readonly fragments: MemoryFragments
  /** The next check for expired rows, by relation. */
  readonly expiries: Map<string, { cancel(): void }>
}

/** Lets the network have a turn. A browser has no `setImmediate`. */
function nextTurn(): Promise<void> {
  return new Promise((resolve) => (globalThis.setImmediate ?? setTimeout)(() => resolve()))
}

export class Stats extends TypedEventEmitter<PeerStatEvents> implements PeerStat {
  /** What the node's driver must be made with. */
  protected readonly driverInit: DriverInit
  /** A libp2p node can be started again, and each run begins empty. */
  #run: Running | undefined

  constructor(init: PeerStatInit) {
    super()
    this.driverInit = {
      refreshMs: checkRefresh(init.refreshMs),
      member: {
        name: init.name === undefined ? undefined : checkNodeName(String(init.name)),
        version: VERSION,
        ephemeral: init.ephemeral !== false,
        declinesLiveQueries: init.liveQueries === false,
      },
      evaluate: async (relation, plan, signal, nodeName) =>
        init.liveQueries === false ? undefined : this.#run?.fragments.evaluate(relation, plan, signal, nodeName),
      warn: (detail) => this.safeDispatchEvent('warning', { detail }),
      onPeer: (change, { id }) => this.safeDispatchEvent(`peer:${change}`, { detail: id }),
    }
  }

  /** Begins a run on this driver, or with none ends the run. */
  protected runOn(driver: Driver | undefined): void {
    this.#run = driver && {
      driver,
      fragments: new MemoryFragments(driver.ports.self, nextTurn),
      expiries: new Map(),
      engine: new Engine(driver.overlay, driver.calls),
    }
  }

  async load(given: string, rows: Iterable<Row> | AsyncIterable<Row>, options: LoadOptions = {}): Promise<LoadResult> {
    const { driver, engine, fragments } = this.#running()
    const relation = relationName(given)
    checkMayHold(driver.overlay)
    const established = await engine.establishedDefinition(relation, options.signal)
    const { fragment, added, warnings } = await fragments.load(relation, rows, established, options)
    if (options.keepMs !== undefined || !this.#running().expiries.has(relation)) this.#expireLater(relation)
    await this.#publish(relation)
    return { relation, rows: added, columns: fragment.definition.columns, warnings }
  }

  async drop(given: string, options: { signal?: AbortSignal } = {}): Promise<void> {
    options.signal?.throwIfAborted()
    const relation = relationName(given)
    await this.#running().fragments.drop(relation)
    await this.#publish(relation)
  }

  async delete(
    given: string,
    where: string,
    options: { signal?: AbortSignal } = {},
  ): Promise<{ relation: string; deleted: number; rows: number }> {
    options.signal?.throwIfAborted()
    const { driver, fragments } = this.#running()
    const relation = relationName(given)
    const deleted = await fragments.delete(relation, where, driver.overlay.members.name)
    const rows = fragments.rowsOf(relation)
    if (deleted > 0) await this.#publish(relation)
    return { relation, deleted, rows }
  }

  async relations(options?: AskOptions): Promise<RelationSummary[]> {
    return (await this.#running().engine.relations(options)).relations
  }

  async describe(relation: string, options: QueryOptions = {}): Promise<WithCost<Answers['describe']>> {
    return this.#running().engine.ask({ kind: 'describe', relation, mode: options.mode }, options)
  }

  async query(sql: string, options: SqlOptions = {}): Promise<WithCost<Answers['query']>> {
    return this.#running().engine.ask({ kind: 'query', sql, mode: options.mode, params: options.params }, options)
  }

  async histogram(
    relation: string,
    column: string,
    options: HistogramOptions = {},
  ): Promise<WithCost<Answers['histogram']>> {
    return this.#running().engine.ask({ ...options, kind: 'histogram', relation, column }, options)
  }

  async explain(sql: string, options: ExplainOptions = {}): Promise<WithCost<Answers['explain']>> {
    return this.#running().engine.ask({ ...options, kind: 'explain', sql }, options)
  }

  async snapshot(options: SnapshotOptions = {}): Promise<WithCost<SnapshotAnswer>> {
    return this.#running().engine.snapshot(options, nextTurn)
  }

  async nodes(options: { signal?: AbortSignal } = {}): Promise<NodeList> {
    return this.#running().engine.nodes(options.signal)
  }

  async forget(node: string, options: { signal?: AbortSignal } = {}): Promise<{ name: string; peerId: string }> {
    return this.#running().engine.forget(String(node), options.signal)
  }

  async forgetAbsent(options: { signal?: AbortSignal } = {}): Promise<{ forgotten: string[] }> {
    return this.#running().engine.forgetAbsent(options.signal)
  }

  #expireLater(relation: string): void {
    const run = this.#running()
    const retention = run.fragments.get(relation)?.retention
    run.expiries.get(relation)?.cancel()
    run.expiries.delete(relation)
    if (retention === undefined) return
    const expire = async (): Promise<void> => {
      const deleted = await run.fragments.expire(relation)
      if (this.#run !== run) return
      this.#expireLater(relation)
      if (deleted > 0) await this.#publish(relation)
    }
    const warn = (error: unknown): unknown =>
      this.#run === run && this.safeDispatchEvent('warning', { detail: messageOf(error) })
    run.expiries.set(
      relation,
      run.driver.ports.after(expiryPeriodMs(retention), () => void expire().catch(warn)),
    )
  }

  async #publish(relation: string): Promise<void> {
    const { driver, fragments } = this.#running()
    const rows = fragments.rowsOf(relation)
    await driver.publish(relation, fragments.get(relation))
    this.safeDispatchEvent('fragment:change', { detail: { relation, rows } })
  }

  #running(): Running {
    if (this.#run) return this.#run
    throw new PeerstatError('unavailable', 'The libp2p node is not running. Start it first.')
  }
}
