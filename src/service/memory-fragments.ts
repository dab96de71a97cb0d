import { PeerstatError } from '../errors.ts'
import { counted } from '../format-number.ts'
import { MAX_FRAGMENTS, tooManyFragments, unknownPlacement } from '../overlay/overlay.ts'
import { builderFor, type ContributionBuilder, canAppend, PLACEMENTS } from '../overlay/placements.ts'
import { isExpired, prepareCondition } from '../query/condition.ts'
import { Evaluator } from '../query/execute/evaluate.ts'
import { runPlanInSteps } from '../query/holder/run.ts'
import { Lanes, laneOf } from '../query/lanes.ts'
import { call, type Expression, literal } from '../query/logical/expression.ts'
import { planNs, typicalRows } from '../query/plan/cost.ts'
import { decodePlan } from '../query/plan/plan-codec.ts'
import { runInSlices } from '../steps.ts'
import { appendSynopsis, requireKeyValues } from '../synopsis/building/builder.ts'
import { adoptSample, type SampleOptions } from '../synopsis/building/sample-builder.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { adoptDefinition, type DefinitionOptions } from '../synopsis/definition/adopt.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import { adoptRetention, type Retention, type RetentionOptions } from '../synopsis/definition/retention.ts'
import { type Batch, gather, textAt, textVector, type Vector } from '../synopsis/rows/batch.ts'
import { batchOf, type Row } from '../synopsis/rows/rows.ts'
import type { PartialAnswer } from '../synopsis/subtotal/subtotal.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'

/** Turning objects into columns is slow, so the batches are small enough to keep the node responsive. */
const ROWS_AT_ONCE = 16_384

export interface MemoryFragment {
  readonly definition: RelationDefinition
  readonly synopsis: Synopsis
  readonly version: number
  readonly batches: readonly Batch[]
  readonly rows: number
  readonly retention?: Retention
  readonly sample?: number
}

const rowsIn = (batches: readonly Batch[]): number => batches.reduce((sum, { length }) => sum + length, 0)

/** Some rows of a vector. Text is copied, so that the other rows' text can be freed. */
function copyOf(vector: Vector, rows: Int32Array): Vector {
  return vector.class === 'text' ? textVector(Array.from(rows, (row) => textAt(vector, row))) : gather(vector, rows)
}

/** The fragments of an application that gives its rows from memory. */
export class MemoryFragments {
  private readonly node: NodeId
  /** Lets the network have a turn between batches. */
  private readonly pause: () => Promise<void>
  private readonly byName = new Map<string, MemoryFragment>()
  private lastChange: Promise<unknown> = Promise.resolve()
  /** Scans share the one thread, so running more at once would only make each later. */
  private readonly lanes = new Lanes({ light: 2, medium: 1, heavy: 1 }, () => performance.now())
  private version = 0
  private readonly loadedMs = new WeakMap<Batch, number>()

  constructor(node: NodeId, pause: () => Promise<void>) {
    this.node = node
    this.pause = pause
  }

  get(name: string): MemoryFragment | undefined {
    return this.byName.get(name)
  }

  async load(
    name: string,
    rows: Iterable<Row> | AsyncIterable<Row>,
    established: RelationDefinition | undefined,
    choices: DefinitionOptions & RetentionOptions & SampleOptions & { signal?: AbortSignal },
  ): Promise<{ fragment: MemoryFragment; added: number; warnings: string[] }> {
    if (choices.placement !== undefined && !PLACEMENTS.has(choices.placement)) throw unknownPlacement(choices.placement)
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
      const own = this.get(name)
      if (own === undefined && this.byName.size >= MAX_FRAGMENTS) throw tooManyFragments()
      const kept = choices.replace ? undefined : own
      const incoming = converted.map(({ columns }) => columns)
      const { definition, warnings } = adoptDefinition(
        { name, incoming, own: own?.definition, established, nowMs: Date.now() },
        choices,
      )
      const retention = adoptRetention(definition.columns, own?.retention, choices)
      const given = converted.map(({ batch }) => batch)
      for (const batch of given) this.loadedMs.set(batch, Date.now())
      const fresh = retention ? await this.without(given, (batch) => this.expiredIn(batch, retention)) : given
      const expired = rowsIn(given) - rowsIn(fresh)
      if (expired > 0) warnings.push(`Left out as older than keepMs: ${counted(expired, 'row')}.`)
      const batches = [...(kept?.batches ?? []), ...fresh]
      const sample = adoptSample(definition, own?.sample, choices)
      const base = kept && kept.sample === sample && canAppend(kept.definition, definition) ? kept.synopsis : undefined
      const builder = this.builderOf({ definition, sample })
      await this.feed(
        base ? fresh : batches,
        (batch) => {
          requireKeyValues(definition.key, batch)
          builder.add(batch)
        },
        choices.signal,
      )
      // Nothing is stored, so it is the clock that keeps versions rising across a restart.
      this.version = Math.max(this.version + 1, Date.now())
      const built = builder.finish(this.version)
      const added = rowsIn(fresh)
      const synopsis = base ? appendSynopsis(base, built, this.node) : built
      const fragment = {
        definition,
        synopsis,
        version: this.version,
        batches,
        rows: (kept?.rows ?? 0) + added,
        retention,
        sample,
      }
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
    return this.serialized(() => {
      const condition = conditionFor(this.held(name), Date.now())
      return this.remove(name, () => condition, nodeName)
    })
  }

  /** Returns the number of rows that were removed. */
  expire(name: string): Promise<number> {
    return this.serialized(async () => {
      const retention = this.get(name)?.retention
      return retention ? this.remove(name, (batch) => this.expiredIn(batch, retention)) : 0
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
    const costNs = planNs(decodePlan(plan), typicalRows(fragment.rows))
    return this.lanes.run(laneOf(costNs), costNs, signal, () =>
      runInSlices(runPlanInSteps(plan, holder, fragment.batches), this.pause, signal),
    )
  }

  private builderOf({ definition, sample }: Pick<MemoryFragment, 'definition' | 'sample'>): ContributionBuilder {
    return builderFor(
      definition,
      this.node,
      sample ? { size: sample, seed: `${this.version} ${Date.now()}` } : undefined,
    )
  }

  private held(name: string): MemoryFragment {
    const fragment = this.get(name)
    if (fragment) return fragment
    throw new PeerstatError('not-found', `This node holds no fragment of "${name}". Load one first.`)
  }

  private expiredIn(batch: Batch, retention: Retention): Expression {
    return isExpired(retention, Date.now(), this.loadedMs.get(batch) ?? Date.now())
  }

  /** The rows for which their batch's condition is not true. */
  private async without(
    batches: readonly Batch[],
    conditionOf: (batch: Batch) => Expression,
    nodeName = '',
  ): Promise<Batch[]> {
    const evaluator = new Evaluator(this.node, nodeName)
    const left: Batch[] = []
    for (const batch of batches) {
      const rows = evaluator.matching(
        call('not', [call('coalesce', [conditionOf(batch), literal(0, 'boolean')])]),
        batch,
      )
      const columns = (): Map<string, Vector> =>
        new Map(Array.from(batch.columns, ([id, vector]) => [id, copyOf(vector, rows)]))
      const rest = rows.length === batch.length ? batch : { length: rows.length, columns: columns() }
      this.loadedMs.set(rest, this.loadedMs.get(batch) ?? Date.now())
      if (rest.length > 0) left.push(rest)
      if (batch.length >= ROWS_AT_ONCE / 16) await this.pause()
    }
    return left
  }

  private async remove(name: string, conditionOf: (batch: Batch) => Expression, nodeName = ''): Promise<number> {
    const old = this.held(name)
    const batches = await this.without(old.batches, conditionOf, nodeName)
    const rows = rowsIn(batches)
    if (rows === old.rows) return 0
    const builder = this.builderOf(old)
    await this.feed(batches, (batch) => builder.add(batch), undefined)
    this.version = Math.max(this.version + 1, Date.now())
    this.byName.set(name, { ...old, batches, rows, version: this.version, synopsis: builder.finish(this.version) })
    return old.rows - rows
  }

  private async feed(
    batches: readonly Batch[],
    consume: (batch: Batch) => void,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    for (const batch of batches) {
      consume(batch)
      await this.pause()
      signal?.throwIfAborted()
    }
  }

  private serialized<T>(change: () => Promise<T>): Promise<T> {
    const outcome = this.lastChange.then(change)
    this.lastChange = outcome.catch(() => {})
    return outcome
  }
}
