/**
 * The library: peerstat as a service of an application's own libp2p node.
 *
 * The service wires three parts together. The `Driver` (libp2p/) runs the overlay on the node, the `Engine` answers
 * questions, and `MemoryFragments` keeps the application's rows as typed columns. A load builds the fragment's synopsis
 * and publishes it, and a live query scans the same columns.
 *
 * Nothing here touches the disk or loads DuckDB, and a stop forgets all rows. What src/index.ts exports from this file
 * is released, so it may only be added to.
 */
import { Engine } from '../engine/engine.ts'
import '../libp2p/with-resolvers.ts'
import { setImmediate as nextTurn } from 'node:timers/promises'
import {
  type Startable,
  serviceCapabilities,
  serviceDependencies,
  TypedEventEmitter,
  type TypedEventTarget,
} from '@libp2p/interface'
import type { AskOptions, RelationSummary, WithCost } from '../engine/engine.ts'
import { PeerstatError } from '../errors.ts'
import type { PeerStatComponents } from '../libp2p/components.ts'
import { Driver } from '../libp2p/driver.ts'
import { checkRefresh } from '../overlay/placement.ts'
import type { Answers, HistogramRequest, Mode } from '../query/answers.ts'
import type { DefinitionOptions } from '../synopsis/definition/adopt.ts'
import { type ColumnDefinition, relationName } from '../synopsis/definition/definition.ts'
import type { Row } from '../synopsis/rows/rows.ts'
import { MemoryFragments } from './memory-fragments.ts'

export interface PeerStatInit {
  /** How often leases are renewed. A node that dies leaves the answers after three of these. Default: 10 s. */
  refreshMs?: number
  /** Set it to false to keep this node's rows out of live queries. It still relays those of others. */
  liveQueries?: boolean
}

export interface LoadOptions extends DefinitionOptions {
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

export type HistogramOptions = QueryOptions & Pick<HistogramRequest, 'type' | 'buckets' | 'range' | 'where' | 'of'>

export interface PeerStatEvents {
  /** This node's fragment of the relation was loaded or dropped, and its hosts have been told. */
  'fragment:change': CustomEvent<{ relation: string; rows: number }>
  /** The id of a peer that runs peerstat and has been heard from. */
  'peer:found': CustomEvent<string>
  /** The id of a peer that stopped or went silent. */
  'peer:lost': CustomEvent<string>
  /** Something that an operator should know, such as that a peer was cut off. */
  warning: CustomEvent<string>
}

/** Every method rejects with a `PeerstatError`, or with its signal's reason. */
export interface PeerStat extends TypedEventTarget<PeerStatEvents> {
  /** Appends rows to this node's fragment, all or none. They live in memory until the node stops. */
  load(relation: string, rows: Iterable<Row> | AsyncIterable<Row>, options?: LoadOptions): Promise<LoadResult>
  drop(relation: string, options?: { signal?: AbortSignal }): Promise<void>
  relations(options?: AskOptions): Promise<RelationSummary[]>
  describe(relation: string, options?: AskOptions): Promise<WithCost<Answers['describe']>>
  query(sql: string, options?: QueryOptions): Promise<WithCost<Answers['query']>>
  histogram(relation: string, column: string, options?: HistogramOptions): Promise<WithCost<Answers['histogram']>>
  explain(sql: string, options?: QueryOptions): Promise<WithCost<Answers['explain']>>
}

/** The state of the service between a start and a stop of its libp2p node. */
interface Running {
  readonly driver: Driver
  readonly engine: Engine
  readonly fragments: MemoryFragments
}

class PeerStatService extends TypedEventEmitter<PeerStatEvents> implements PeerStat, Startable {
  readonly [serviceCapabilities] = ['peerstat']
  readonly [serviceDependencies] = ['@libp2p/identify', '@libp2p/kad-dht', '@libp2p/pubsub']
  readonly #components: PeerStatComponents
  readonly #init: PeerStatInit
  /** A libp2p node can be started again, and each run begins empty. */
  #run: Running | undefined

  constructor(components: PeerStatComponents, init: PeerStatInit) {
    super()
    this.#components = components
    this.#init = { ...init, refreshMs: checkRefresh(init.refreshMs) }
  }

  get [Symbol.toStringTag](): string {
    return 'peerstat'
  }

  async start(): Promise<void> {
    const driver: Driver = new Driver(this.#components, {
      refreshMs: this.#init.refreshMs,
      evaluate: async (relation, plan, signal) =>
        this.#init.liveQueries === false ? undefined : fragments.evaluate(relation, plan, signal),
      warn: (detail) => this.safeDispatchEvent('warning', { detail }),
      onPeer: (change, { id }) => this.safeDispatchEvent(`peer:${change}`, { detail: id }),
    })
    const fragments = new MemoryFragments(driver.ports.self, nextTurn)
    this.#run = { driver, fragments, engine: new Engine(driver.overlay, driver.calls) }
    await driver.register()
  }

  afterStart(): void {
    this.#run?.driver.start()
  }

  async beforeStop(): Promise<void> {
    await this.#run?.driver.stop()
  }

  stop(): void {
    this.#run = undefined
  }

  async load(given: string, rows: Iterable<Row> | AsyncIterable<Row>, options: LoadOptions = {}): Promise<LoadResult> {
    const { engine, fragments } = this.#running()
    const relation = relationName(given)
    const established = await engine.establishedDefinition(relation, options.signal)
    const { fragment, added, warnings } = await fragments.load(relation, rows, established, options)
    await this.#publish(relation)
    return { relation, rows: added, columns: fragment.definition.columns, warnings }
  }

  async drop(given: string, options: { signal?: AbortSignal } = {}): Promise<void> {
    options.signal?.throwIfAborted()
    const relation = relationName(given)
    await this.#running().fragments.drop(relation)
    await this.#publish(relation)
  }

  async relations(options?: AskOptions): Promise<RelationSummary[]> {
    return this.#running().engine.relations(options)
  }

  async describe(relation: string, options?: AskOptions): Promise<WithCost<Answers['describe']>> {
    return this.#running().engine.ask({ kind: 'describe', relation }, options)
  }

  async query(sql: string, options: QueryOptions = {}): Promise<WithCost<Answers['query']>> {
    return this.#running().engine.ask({ kind: 'query', sql, mode: options.mode }, options)
  }

  async histogram(
    relation: string,
    column: string,
    options: HistogramOptions = {},
  ): Promise<WithCost<Answers['histogram']>> {
    return this.#running().engine.ask({ ...options, kind: 'histogram', relation, column }, options)
  }

  async explain(sql: string, options: QueryOptions = {}): Promise<WithCost<Answers['explain']>> {
    return this.#running().engine.ask({ kind: 'explain', sql, mode: options.mode }, options)
  }

  async #publish(relation: string): Promise<void> {
    const { driver, fragments } = this.#running()
    const fragment = fragments.get(relation)
    await driver.publish(relation, fragment)
    this.safeDispatchEvent('fragment:change', { detail: { relation, rows: fragment?.rows ?? 0 } })
  }

  #running(): Running {
    if (this.#run) return this.#run
    throw new PeerstatError('unavailable', 'The libp2p node is not running. Start it first.')
  }
}

/**
 * The service, for `services: { stats: peerstat() }`. The node also needs identify, and services named `dht` and
 * `pubsub`.
 */
export function peerstat(init: PeerStatInit = {}): (components: PeerStatComponents) => PeerStat {
  return (components) => new PeerStatService(components, init)
}
