import { PeerstatError } from '../errors.ts'
import { MAX_FRAGMENTS, tooManyFragments, unknownPlacement } from '../overlay/overlay.ts'
import { builderFor, canAppend, PLACEMENTS } from '../overlay/placements.ts'
import { runPlanInSteps } from '../query/holder/run.ts'
import { runInSlices } from '../steps.ts'
import { appendSynopsis, requireKeyValues } from '../synopsis/building/builder.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { adoptDefinition, type DefinitionOptions } from '../synopsis/definition/adopt.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { Batch } from '../synopsis/rows/batch.ts'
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
}

/** The fragments of an application that gives its rows from memory. */
export class MemoryFragments {
  private readonly node: NodeId
  /** Lets the network have a turn between batches. */
  private readonly pause: () => Promise<void>
  private readonly byName = new Map<string, MemoryFragment>()
  private lastChange: Promise<unknown> = Promise.resolve()
  private version = 0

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
    choices: DefinitionOptions & { signal?: AbortSignal },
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
      const fresh = converted.map(({ batch }) => batch)
      const batches = [...(kept?.batches ?? []), ...fresh]
      const base = kept && canAppend(kept.definition, definition) ? kept.synopsis : undefined
      const builder = builderFor(definition, this.node)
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
      const added = fresh.reduce((sum, { length }) => sum + length, 0)
      const synopsis = base ? appendSynopsis(base, built, this.node) : built
      const fragment = { definition, synopsis, version: this.version, batches, rows: (kept?.rows ?? 0) + added }
      this.byName.set(name, fragment)
      return { fragment, added, warnings }
    })
  }

  drop(name: string): Promise<void> {
    return this.serialized(async () => {
      if (!this.byName.delete(name))
        throw new PeerstatError('not-found', `This node holds no fragment of "${name}". Load one first.`)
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
    return runInSlices(runPlanInSteps(plan, holder, fragment.batches), this.pause, signal)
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
