import { PeerstatError } from '../errors.ts'
import { counted } from '../format-number.ts'
import { addRows, checkPlacement, checkRoomFor, type LoadChoices, rebuild } from '../holder/changes.ts'
import { type Build, type Fragment, type Rows, rowCountOf, type Storage } from '../holder/fragment.ts'
import { builderFor } from '../placements/placements.ts'
import { isExpired, prepareCondition } from '../query/condition.ts'
import { Evaluator } from '../query/execute/evaluate.ts'
import { runPlanInSteps } from '../query/holder/run.ts'
import { Lanes, laneOf } from '../query/lanes.ts'
import { call, type Expression, literal } from '../query/logical/expression.ts'
import { planNs, typicalRows } from '../query/plan/cost.ts'
import { decodePlan } from '../query/plan/plan-codec.ts'
import { runInSlices } from '../steps.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { Retention } from '../synopsis/definition/retention.ts'
import { type Batch, gather, textAt, textVector, type Vector } from '../synopsis/rows/batch.ts'
import { batchOf, type Row } from '../synopsis/rows/rows.ts'
import type { PartialAnswer } from '../synopsis/subtotal/subtotal.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'

/** Turning objects into columns is slow, so the batches are small enough to keep the node responsive. */
const ROWS_AT_ONCE = 16_384

interface Segment {
  readonly batch: Batch
  readonly rows: number
  /** When the segment was loaded. A row that has no time ages from then. */
  readonly loadedMs: number
}

/** Some rows of a batch. Text is copied, so that the other rows' text can be freed. */
function copyOf({ columns }: Batch, rows: Int32Array): Batch {
  const copy = (vector: Vector): Vector =>
    vector.class === 'text' ? textVector(Array.from(rows, (row) => textAt(vector, row))) : gather(vector, rows)
  return { length: rows.length, columns: new Map(Array.from(columns, ([id, vector]) => [id, copy(vector)])) }
}

/** The fragments of an application that gives its rows from memory. */
export class MemoryFragments implements Storage<Segment> {
  readonly node: NodeId
  /** Lets the network have a turn between batches. */
  private readonly pause: () => Promise<void>
  private readonly byName = new Map<string, Fragment<Segment>>()
  private lastChange: Promise<unknown> = Promise.resolve()
  /** Scans share the one thread, so running more at once would only make each later. */
  private readonly lanes = new Lanes({ light: 2, medium: 1, heavy: 1 }, () => performance.now())
  private version = 0

  constructor(node: NodeId, pause: () => Promise<void>) {
    this.node = node
    this.pause = pause
  }

  rowsOf(name: string): number {
    return rowCountOf(this.get(name) ?? { segments: [] })
  }

  get(name: string): Fragment<Segment> | undefined {
    return this.byName.get(name)
  }

  async load(
    name: string,
    rows: Iterable<Row> | AsyncIterable<Row>,
    established: RelationDefinition | undefined,
    choices: LoadChoices & { signal?: AbortSignal },
  ): Promise<{ fragment: Fragment<Segment>; added: number; warnings: string[] }> {
    checkPlacement(choices)
    const converted: ReturnType<typeof batchOf>[] = []
    let waiting: Row[] = []
    for await (const row of rows) {
      if (typeof row !== 'object' || row === null)
        throw new PeerstatError('usage', `A row is an object with a field for each column, unlike ${String(row)}.`)
      if (waiting.push(row) < ROWS_AT_ONCE) continue
      converted.push(batchOf(waiting))
      waiting = []
      await this.pause()
      choices.signal?.throwIfAborted()
    }
    if (waiting.length > 0) converted.push(batchOf(waiting))

    return this.serialized(async () => {
      checkRoomFor(name, this.byName)
      const nowMs = Date.now()
      const incoming = converted.map(({ columns }) => columns)
      const segments = converted.map(({ batch }) => ({ batch, rows: batch.length, loadedMs: nowMs }))
      const load = { name, own: this.get(name), established, incoming, segments, nowMs, signal: choices.signal }
      const { fragment, added, expired, warnings } = await addRows(this, load, choices)
      if (expired > 0) warnings.push(`Left out as older than keepMs: ${counted(expired, 'row')}.`)
      this.byName.set(name, fragment)
      return { fragment, added, warnings }
    })
  }

  drop(name: string): Promise<void> {
    return this.serialized(async () => {
      this.held(name)
      this.byName.delete(name)
    })
  }

  /** Returns the number of rows that were removed. */
  async delete(name: string, where: string, nodeName: string): Promise<number> {
    const conditionFor = await prepareCondition(where)
    return this.serialized(async () => {
      const old = this.held(name)
      return this.keepOnly(old, await this.without(old, conditionFor(old, Date.now()), nodeName))
    })
  }

  /** Returns the number of rows that were removed. */
  expire(name: string): Promise<number> {
    return this.serialized(async () => {
      const old = this.get(name)
      return old?.retention ? this.keepOnly(old, await this.unexpired(old, old.retention)) : 0
    })
  }

  async evaluate(
    name: string,
    plan: Uint8Array,
    signal: AbortSignal,
    nodeName: string,
  ): Promise<PartialAnswer | undefined> {
    const fragment = this.get(name)
    if (fragment === undefined) return undefined
    const holder = { ...fragment, node: this.node, name: nodeName }
    const costNs = planNs(decodePlan(plan), typicalRows(rowCountOf(fragment)))
    const batches = fragment.segments.map(({ batch }) => batch)
    return this.lanes.run(laneOf(costNs), costNs, signal, () =>
      runInSlices(runPlanInSteps(plan, holder, batches), this.pause, signal),
    )
  }

  async lastVersion(): Promise<number> {
    return this.version
  }

  async buildSynopsis({ definition, version, segments, sample, inspect }: Build<Segment>): Promise<Synopsis> {
    this.version = version
    const builder = builderFor(definition, this.node, sample ? { size: sample, seed: String(version) } : undefined)
    for (const segment of segments) {
      inspect?.(segment.batch, segment)
      builder.add(segment.batch)
      await this.pause()
    }
    return builder.finish(version)
  }

  without({ segments }: Rows<Segment>, condition: Expression, nodeName?: string): Promise<Segment[]> {
    return this.filter(segments, () => condition, nodeName)
  }

  unexpired({ segments }: Rows<Segment>, retention: Retention): Promise<Segment[]> {
    return this.filter(segments, ({ loadedMs }) => isExpired(retention, Date.now(), loadedMs))
  }

  private held(name: string): Fragment<Segment> {
    const fragment = this.get(name)
    if (fragment) return fragment
    throw new PeerstatError('not-found', `This node holds no rows of "${name}". Load some first.`)
  }

  /** The rows for which their segment's condition is not true. */
  private async filter(
    segments: readonly Segment[],
    conditionOf: (segment: Segment) => Expression,
    nodeName = '',
  ): Promise<Segment[]> {
    const evaluator = new Evaluator(this.node, nodeName)
    const left: Segment[] = []
    for (const segment of segments) {
      const { batch } = segment
      const stays = call('not', [call('coalesce', [conditionOf(segment), literal(0, 'boolean')])])
      const rows = evaluator.matching(stays, batch)
      const rest = rows.length === batch.length ? batch : copyOf(batch, rows)
      if (rest.length > 0) left.push({ ...segment, batch: rest, rows: rest.length })
      if (batch.length >= ROWS_AT_ONCE / 16) await this.pause()
    }
    return left
  }

  /** Returns the number of rows that were removed. */
  private async keepOnly(old: Fragment<Segment>, segments: readonly Segment[]): Promise<number> {
    const removed = rowCountOf(old) - rowCountOf({ segments })
    if (removed > 0) this.byName.set(old.definition.name, await rebuild(this, { ...old, segments }))
    return removed
  }

  private serialized<T>(change: () => Promise<T>): Promise<T> {
    const outcome = this.lastChange.then(change)
    this.lastChange = outcome.catch(() => {})
    return outcome
  }
}
