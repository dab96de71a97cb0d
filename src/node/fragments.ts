/** Changes a running node's fragments, on request and by itself, and publishes each change. */

import { randomUUID } from 'node:crypto'
import { mkdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Engine } from '../engine/engine.ts'
import { checkMayHold, twinWarning } from '../engine/nodes.ts'
import { messageOf } from '../errors.ts'
import { ALL_RELATIONS } from '../holder/policy.ts'
import type { Driver } from '../libp2p/driver.ts'
import { ignore } from '../overlay/placement.ts'
import type { Established } from '../store/conventions.ts'
import { Follower } from '../store/follow/follower.ts'
import { type FollowReport, type FollowRequest, follow, unfollow } from '../store/follow/settings.ts'
import type { SourceStatus } from '../store/follow/source-status.ts'
import type { LoadReport, LoadRequest } from '../store/load-request.ts'
import type { DeleteReport, Store, StoreLoadOptions } from '../store/store.ts'
import { relationName } from '../synopsis/definition/definition.ts'
import { expiryPeriodMs } from '../synopsis/definition/retention.ts'
import type { Folder } from './folder.ts'
import { Publisher } from './publisher.ts'

/** Followed files are polled, since file systems on a network or in a container do not all report changes. */
const POLL_MS = 1000
const MAX_PAUSE_MS = 1500
/** Rows that keep arriving use the network's definition for this long before it is fetched again. */
const DEFINITION_MS = 10_000

interface Parts {
  readonly folder: Folder
  readonly store: Store
  readonly driver: Driver
  readonly engine: Engine
  log(message: string): void
}

export class Fragments {
  private readonly parts: Parts
  private readonly scratchDir: string
  private readonly stopping = new AbortController()
  private readonly followers = new Map<string, Follower>()
  private readonly definitions = new Map<string, { atMs: number; established: Established | undefined }>()
  private readonly publisher: Publisher
  private readonly expiredMs = new Map<string, number>()
  private loops: Promise<unknown> = Promise.resolve()
  private wake = new AbortController()

  constructor(parts: Parts) {
    this.parts = parts
    this.publisher = new Publisher(parts.store, parts.driver)
    this.scratchDir = join(parts.folder.path, 'incoming.scratch')
  }

  /** Publishes every stored fragment, less the rows that expired while the node was stopped, and begins to follow. */
  async start(): Promise<void> {
    const { store, log } = this.parts
    await rm(this.scratchDir, { recursive: true, force: true })
    await mkdir(this.scratchDir, { mode: 0o700 }).catch(ignore)
    for (const warning of store.warnings()) log(warning)
    if (store.warnings().length > 0) await store.markWarningsShown().catch(ignore)
    await store.markOffered(Date.now()).catch((error) => log(messageOf(error)))
    await this.expire().catch((error) => log(messageOf(error)))
    // The files may have grown ever since the last rows were loaded, and only the first poll will tell.
    for (const relation of store.followed()) this.followerOf(relation, store.get(relation)?.version)
    await Promise.all(store.fragments().map(({ definition }) => this.publish(definition.name)))
    const firstPoll = Promise.withResolvers<void>()
    this.loops = Promise.all([
      this.repeat(
        () => this.pollFollowed().finally(firstPoll.resolve),
        () => this.wake.signal,
      ),
      this.repeat(
        async () => this.publishLag(),
        () => this.stopping.signal,
      ),
      this.repeat(
        () => this.expire(),
        () => this.stopping.signal,
      ),
      this.repeat(
        () => this.maintainStore(),
        () => this.stopping.signal,
      ),
    ])
    await Promise.race([firstPoll.promise, sleep(POLL_MS, undefined, { ref: false })])
  }

  /** Resolves when the work in the background has ended, which closing the store hastens. */
  async stop(): Promise<void> {
    this.stopping.abort()
    this.wake.abort()
    await this.loops
    for (const follower of this.followers.values()) await follower.close()
  }

  sources(): SourceStatus[] {
    return this.parts.store.followed().map((relation) => this.followerOf(relation).status())
  }

  /** A path for a temporary file, which the caller removes. */
  async scratchPath(): Promise<string> {
    await mkdir(this.scratchDir, { recursive: true, mode: 0o700 })
    return join(this.scratchDir, randomUUID())
  }

  async load(
    given: string,
    request: LoadRequest,
    options: Pick<StoreLoadOptions, 'signal' | 'progress'> = {},
  ): Promise<LoadReport> {
    const { store } = this.parts
    const name = relationName(given)
    if (!request.followed) checkMayHold(this.parts.driver.overlay)
    const established = await this.established(
      name,
      request.followed !== undefined || request.posted !== undefined,
      options.signal,
    )
    try {
      const report = await store.load(name, request, { ...options, established, nowMs: Date.now() })
      if (request.replace) this.followers.get(name)?.reset()
      return request.followed ? report : this.withTwinWarning(report)
    } finally {
      // A followed file does not wait for a host that may have died.
      if (request.followed) void this.publish(name)
      else await this.publish(name)
    }
  }

  async drop(given: string): Promise<{ relation: string; rows: number }> {
    const relation = relationName(given)
    return { relation, rows: await this.changing(relation, this.parts.store.drop(relation)) }
  }

  delete(given: string, where: string): Promise<DeleteReport> {
    const relation = relationName(given)
    return this.changing(relation, this.parts.store.delete(relation, where, this.parts.driver.overlay.members.name))
  }

  async follow(given: string, request: FollowRequest): Promise<FollowReport> {
    const relation = relationName(given)
    checkMayHold(this.parts.driver.overlay)
    const report = await this.changing(relation, follow(this.parts.store, relation, request))
    this.followers.get(relation)?.reset()
    this.wake.abort()
    return this.withTwinWarning(report)
  }

  unfollow(given: string): Promise<FollowReport> {
    return unfollow(this.parts.store, relationName(given))
  }

  /** Publishes what a changed policy now lets out of a relation, or of all. */
  async publishAgain(relation: string): Promise<void> {
    const held = this.parts.store.fragments().map(({ definition }) => definition.name)
    const changed = held.filter((name) => relation === name || relation === ALL_RELATIONS)
    await Promise.all(changed.map((name) => this.publish(name, true)))
  }

  private changing<T>(relation: string, change: Promise<T>): Promise<T> {
    return change.finally(() => this.publish(relation))
  }

  /** Whoever adds rows to a node that has left the network must hear that nobody else will count them. */
  private withTwinWarning<Report extends { warnings?: string[] }>(report: Report): Report {
    const { overlay } = this.parts.driver
    if (!overlay.members.twin?.yields) return report
    const warning = `No other node will count these rows. ${twinWarning(overlay)}`
    return { ...report, warnings: [warning, ...(report.warnings ?? [])] }
  }

  private publish(relation: string, isForced = false): Promise<void> {
    const { store } = this.parts
    if (!store.get(relation)) for (const known of [this.definitions, this.expiredMs]) known.delete(relation)
    const behind = store.feed(relation).follow !== undefined && this.followerOf(relation).isBehind
    return this.publisher.publish(relation, behind, isForced)
  }

  /**
   * Publishes which relations are behind. This has a loop of its own, since such a follower may be in the middle of a
   * long poll.
   */
  private publishLag(): void {
    if (this.stopping.signal.aborted) return
    for (const relation of new Set([...this.parts.store.followed(), ...this.publisher.marked]))
      void this.publish(relation)
  }

  private async established(name: string, mayBeOld: boolean, signal?: AbortSignal): Promise<Established | undefined> {
    const known = this.definitions.get(name)
    if (mayBeOld && known && Date.now() - known.atMs < DEFINITION_MS) return known.established
    const established = await this.parts.engine.establishedDefinition(name, signal)
    if (this.parts.store.get(name)) this.definitions.set(name, { atMs: Date.now(), established })
    return established
  }

  private followerOf(relation: string, caughtUpMs?: number): Follower {
    const { store, log } = this.parts
    const { signal } = this.stopping
    const load = (name: string, request: LoadRequest): Promise<LoadReport> => this.load(name, request, { signal })
    const follower =
      this.followers.get(relation) ??
      new Follower(relation, { store, scratchDir: this.scratchDir, signal, log, load }, caughtUpMs)
    this.followers.set(relation, follower)
    return follower
  }

  /** The relations take turns until none has more to load. */
  private async pollFollowed(): Promise<void> {
    this.wake = new AbortController()
    while ((await this.giveTurns()) && !this.stopping.signal.aborted);
  }

  private async giveTurns(): Promise<boolean> {
    const followed = this.parts.store.followed()
    for (const [relation, follower] of this.followers) {
      if (!followed.includes(relation) && this.followers.delete(relation)) await follower.close()
    }
    if (followed.length > 0) await mkdir(this.scratchDir, { recursive: true, mode: 0o700 })
    let hasMore = false
    for (const relation of followed) hasMore = (await this.followerOf(relation).poll()) || hasMore
    this.publishLag()
    return hasMore
  }

  private async expire(): Promise<void> {
    const { store } = this.parts
    for (const {
      definition: { name },
      retention,
    } of store.fragments()) {
      if (!retention || Date.now() - (this.expiredMs.get(name) ?? 0) < expiryPeriodMs(retention) - POLL_MS / 2) continue
      this.expiredMs.set(name, Date.now())
      await store.expire(name)
      void this.publish(name)
    }
  }

  private async maintainStore(): Promise<void> {
    const { store } = this.parts
    await store.repair()
    await store.wiper.wipeIfRested()
    const trouble = store.health.closed ?? store.health.damage ?? store.wiper.warning
    if (trouble) throw new Error(trouble)
  }

  /** Runs `work` every `POLL_MS`, or sooner if the signal aborts. The same failure is logged once. */
  private async repeat(work: () => Promise<void>, signalOf: () => AbortSignal): Promise<void> {
    let failure: string | undefined
    while (!this.stopping.signal.aborted) {
      const startedMs = performance.now()
      const next = await work().then(() => undefined, messageOf)
      if (next !== undefined && next !== failure && !this.stopping.signal.aborted) this.parts.log(next)
      failure = next
      const tookMs = performance.now() - startedMs
      // Each load has a fixed cost, so a busy node takes larger batches.
      await sleep(Math.max(POLL_MS - tookMs, Math.min(8 * tookMs, MAX_PAUSE_MS)), undefined, {
        signal: signalOf(),
      }).catch(ignore)
    }
  }
}
