/**
 * The engine takes a question to its answer. The daemon, the library and the simulator all ask through it.
 *
 *   1. `prepare` (query/prepare.ts) parses the question, which needs no network.
 *   2. `answerQuestion` (tasks.ts) picks the definition of each relation from the node's directory (definitions.ts),
 *      and starts the question's task.
 *   3. The `Executor` (executor.ts) hands each request of that task to the relation's placement in the overlay, and
 *      resumes the task with the synopsis that comes back.
 *   4. The holders in those synopses are compared with the member list (absence.ts), which `nodes` shows (nodes.ts).
 *      The answer also says who is behind, who failed and why, and who lacks one of its columns (lacks.ts).
 *
 * The engine is the only code that knows both the query layer and the overlay. It does no I/O and reads time only from
 * the overlay's ports, so it runs unchanged in virtual time. Every callback is called exactly once, unless the node
 * stops first. The promises then reject.
 */

import { PeerstatError } from '../errors.ts'
import type { Overlay } from '../overlay/overlay.ts'
import { MAX_BUDGET_MS } from '../overlay/placement.ts'
import { PendingCalls } from '../pending-calls.ts'
import {
  type Absent,
  type Answers,
  type Behind,
  type Coverage,
  DEFAULT_SNAPSHOT_BYTES,
  type Plain,
  type Protected,
  type Question,
  SNAPSHOT_TIMEOUT_MS,
  type SnapshotAnswer,
  type SnapshotRequest,
} from '../query/answers.ts'
import { leftOutByPolicy } from '../query/catalog.ts'
import { type PreparedQuestion, prepare, prepareColumns } from '../query/prepare.ts'
import { chooseSnapshot } from '../query/snapshot/choose.ts'
import type { Gathered } from '../query/snapshot/gather.ts'
import { prepareSnapshot } from '../query/snapshot/prepare.ts'
import type { Workspace } from '../query/stages/workspace.ts'
import type { Provenance } from '../query/task.ts'
import type { Estimate } from '../sketch/estimate.ts'
import { runInSlices } from '../steps.ts'
import { type ColumnDefinition, idOf } from '../synopsis/definition/definition.ts'
import { protectedIn } from '../synopsis/outline.ts'
import { absentOf, shortfallOf, warningOf } from './absence.ts'
import { type Cost, Executor, type OnFinished } from './executor.ts'
import { findBehind, nodesIn, warnOfBehind } from './lacks.ts'
import { forgetAbsent, forgetNode, listNodes, type NodeList } from './nodes.ts'
import {
  allAbsent,
  answerQuestion,
  type Established,
  findEstablished,
  type ResolvedRelation,
  resolveRelation,
} from './tasks.ts'

export interface AskOptions {
  /** A live query returns what it has by then. Default: 10 s. */
  timeoutMs?: number
  signal?: AbortSignal
  /** Fails with a `conflict`, before any holder is asked, if a holder of a relation has a policy. No budget is then spent. */
  refuseProtected?: boolean
}

/** An answer with what the engine adds: what it lacks, and what it cost. */
export type WithCost<Answer> = Answer & Coverage & { cost: Cost }

export interface RelationSummary {
  name: string
  rows: Estimate
  /** The nodes that hold a fragment of the relation. */
  nodes: number
  absent: Absent
  behind: Behind
  /** The holders that have a policy. Their rows are not in the count. */
  protected: Protected
  key: readonly string[]
  placement: string
  columns: readonly ColumnDefinition[]
}

export const DEFAULT_TIMEOUT_MS = 10_000
/** A load goes by the directory alone, rather than wait longer than this for the holders' definitions. */
const DEFINITION_TIMEOUT_MS = 3000
/** Listing the relations reads this many of them at a time. */
const RELATIONS_AT_ONCE = 64

export class Engine {
  readonly executor: Executor
  /** The answers given so far that did not cover all data. */
  shortAnswers = 0
  private readonly overlay: Overlay
  private readonly calls: PendingCalls
  private readonly openWorkspace: (() => Workspace) | undefined

  /** Without a workspace, a query can only aggregate one relation. */
  constructor(overlay: Overlay, calls = new PendingCalls(), openWorkspace?: () => Workspace) {
    this.openWorkspace = openWorkspace
    this.overlay = overlay
    this.calls = calls
    this.executor = new Executor(overlay)
  }

  async ask<Q extends Question>(question: Q, options: AskOptions = {}): Promise<WithCost<Answers[Q['kind']]>> {
    const timeoutMs = checkTimeout(options.timeoutMs)
    const workspace = this.openWorkspace?.()
    try {
      const prepared = await prepare(question, workspace)
      const { value, cost } = await this.wait<Answers[Q['kind']] & Coverage>(
        (done) => this.answer(prepared, timeoutMs, done, options.signal, options.refuseProtected),
        options.signal,
      )
      if (!value.coversAllData) this.shortAnswers++
      return Object.assign(value, { cost })
    } finally {
      void workspace?.close()
    }
  }

  async columnsOf(
    sql: string,
    params: readonly Plain[],
    signal?: AbortSignal,
  ): Promise<Pick<Answers['query'], 'columns' | 'types'>> {
    const prepared = await prepareColumns(sql, params)
    return (
      await this.wait<Answers['query']>((done) => this.answer(prepared, DEFAULT_TIMEOUT_MS, done, signal), signal)
    ).value
  }

  /** `pause` lets the network have a turn while the synopses are chosen. */
  async snapshot(
    request: SnapshotRequest & AskOptions,
    pause: () => Promise<unknown>,
  ): Promise<WithCost<SnapshotAnswer>> {
    const { signal, budget = DEFAULT_SNAPSHOT_BYTES } = request
    const timeoutMs = checkTimeout(request.timeoutMs ?? SNAPSHOT_TIMEOUT_MS)
    const prepared = await prepareSnapshot(request)
    // A relation that has only just been loaded elsewhere belongs among all relations.
    if (prepared.relations.length === 0) await this.relations({ signal })
    const { value, cost } = await this.wait<Gathered & Coverage>(
      (done) => this.answer(prepared, timeoutMs, done, signal),
      signal,
    )
    const { relations: _relations, takenMs: _takenMs, ...origin } = value
    const gathered = { ...value, complete: value.coversAllData }
    return { ...origin, ...(await runInSlices(chooseSnapshot(gathered, budget), pause, signal)), cost }
  }

  /** Answers a parsed question. An unknown name may only be news that has not arrived, so it is tried a second time. */
  answer<Answer extends Provenance>(
    prepared: PreparedQuestion<Answer>,
    timeoutMs: number,
    done: OnFinished<Answer & Coverage>,
    signal?: AbortSignal,
    refuseProtected = false,
  ): void {
    const { executor, overlay } = this
    const execution = executor.begin(timeoutMs, signal)
    const attempt = (then: typeof done): void =>
      executor.run(answerQuestion(overlay, prepared, refuseProtected), execution, then)
    attempt((outcome) => {
      if ('error' in outcome && outcome.error instanceof PeerstatError && outcome.error.code === 'not-found')
        executor.syncDirectory(prepared.relations.map(idOf), execution, () => attempt(done))
      else done(outcome)
    })
  }

  /** Finds the definition that a load must follow, after catching up on the directory. */
  resolve(relation: string, timeoutMs: number, done: OnFinished<Established | undefined>): void {
    const { executor, overlay } = this
    const execution = executor.begin(timeoutMs)
    executor.syncDirectory([relation], execution, () =>
      executor.run(findEstablished(overlay, relation), execution, done),
    )
  }

  async establishedDefinition(relation: string, signal?: AbortSignal): Promise<Established | undefined> {
    const begin = (done: OnFinished<Established | undefined>): void =>
      this.resolve(relation, DEFINITION_TIMEOUT_MS, done)
    return (await this.wait(begin, signal)).value
  }

  /** The relations that some node holds now. The directory may still list others, which have lost their last holder. */
  async relations({
    timeoutMs: given,
    signal,
  }: AskOptions = {}): Promise<{ relations: RelationSummary[]; warnings: string[] }> {
    const { executor, overlay } = this
    const timeoutMs = checkTimeout(given)
    await this.calls.wait((done) => executor.syncDirectory([], executor.begin(timeoutMs), done), signal)
    const names = [...overlay.directory.variants().keys()]
    const resolve = (name: string): Promise<{ value: ResolvedRelation | undefined }> =>
      this.wait((done) => executor.run(resolveRelation(overlay, name), executor.begin(timeoutMs), done), signal)
    const summaries: RelationSummary[] = []
    const warnings: (string | undefined)[] = []
    for (let at = 0; at < names.length; at += RELATIONS_AT_ONCE) {
      for (const { value } of await Promise.all(names.slice(at, at + RELATIONS_AT_ONCE).map(resolve))) {
        if (value === undefined) continue
        const { name, key, placement, columns } = value.definition
        const shortfall = shortfallOf(overlay, [value.fetch], false)
        const absent = absentOf(overlay.members, [shortfall])
        const behind = findBehind(overlay, [value.fetch])
        const outlined = nodesIn(overlay, [protectedIn(value.fetch.synopsis) ?? []].flat())
        summaries.push({
          name,
          rows: value.rows,
          nodes: value.nodes,
          absent,
          behind,
          protected: outlined,
          key,
          placement,
          columns,
        })
        if (outlined.nodes > 0) warnings.push(leftOutByPolicy(outlined.nodes, value.definition))
        warnings.push(warningOf(overlay.members, shortfall, true), warnOfBehind(behind, name))
      }
    }
    for (const relation of overlay.members.relations())
      if (!summaries.some(({ name }) => name === relation)) warnings.push(allAbsent(overlay, relation))
    return { relations: summaries, warnings: warnings.filter((warning) => warning !== undefined) }
  }

  nodes(signal?: AbortSignal): Promise<NodeList> {
    return this.calls.wait((done) => listNodes(this.overlay, done), signal)
  }

  forget(node: string, signal?: AbortSignal): Promise<{ name: string; peerId: string }> {
    return this.calls.wait((done, fail) => forgetNode(this.overlay, node, done, fail), signal)
  }

  forgetAbsent(signal?: AbortSignal): Promise<{ forgotten: string[] }> {
    return this.calls.wait((done) => forgetAbsent(this.overlay, done), signal)
  }

  private wait<Value>(
    begin: (done: OnFinished<Value>) => void,
    signal: AbortSignal | undefined,
  ): Promise<{ value: Value; cost: Cost }> {
    return this.calls.wait(
      (resolve, reject) => begin((outcome) => ('error' in outcome ? reject(outcome.error) : resolve(outcome))),
      signal,
    )
  }
}

function checkTimeout(timeoutMs = DEFAULT_TIMEOUT_MS): number {
  if (timeoutMs >= 1 && timeoutMs <= MAX_BUDGET_MS) return Math.ceil(timeoutMs)
  throw new PeerstatError(
    'usage',
    `A timeout lies between 1 ms and ${MAX_BUDGET_MS / 60_000} minutes. Give one such as 10s.`,
  )
}
