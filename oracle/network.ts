/** A network in memory, for checking answers against exact answers. Both the tests and the benchmarks use it. */

import { PeerstatError } from '../src/errors.ts'
import type { Answers, Question } from '../src/query/answers.ts'
import { runPlan } from '../src/query/holder/run.ts'
import { decodePlan } from '../src/query/plan/plan-codec.ts'
import { type PreparedQuestion, prepare } from '../src/query/prepare.ts'
import type { Workspace } from '../src/query/stages/workspace.ts'
import { interceptSteps, type QueryTask, type TaskStep } from '../src/query/task.ts'
import { hashed, hashNumber } from '../src/sketch/hash.ts'
import { SynopsisBuilder } from '../src/synopsis/building/builder.ts'
import type { NodeId } from '../src/synopsis/by-node.ts'
import { decodeWhole, encodeWhole } from '../src/synopsis/codec/sample-codec.ts'
import {
  type ColumnDefinition,
  type Domain,
  idOf,
  type RelationDefinition,
  widerType,
} from '../src/synopsis/definition/definition.ts'
import type { SynopsisRequest, SynopsisResult } from '../src/synopsis/request.ts'
import type { Batch } from '../src/synopsis/rows/batch.ts'
import { batchOf, type Row } from '../src/synopsis/rows/rows.ts'
import {
  addSubtotals,
  decodeSubtotal,
  EMPTY_SUBTOTAL,
  encodeSubtotal,
  type PartialAnswer,
} from '../src/synopsis/subtotal/subtotal.ts'
import { mergeSynopses, type Synopsis, selectTopics } from '../src/synopsis/synopsis.ts'

export interface Fragment {
  readonly definition: RelationDefinition
  readonly node: NodeId
  readonly version: number
  readonly synopsis: Synopsis
  readonly batches: readonly Batch[]
}

export interface Layout {
  name?: string
  key?: string[]
  bitmaps?: number
  domains?: Record<string, Domain>
  placement?: string
  version?: number
  sample?: number
}

/** Builds the fragment that the node with this number has after loading these batches. */
export function localFragment(
  number: number,
  columns: readonly ColumnDefinition[],
  batches: readonly Batch[],
  layout: Layout = {},
): Fragment {
  const { name = 'r', key = [], bitmaps = 4096, domains = {}, placement = 'funnel', version = 1 } = layout
  const declared = columns.map((column) => ({ ...column, domain: domains[column.name] }))
  const definition = { name, key, bitmaps, placement, sinceMs: 0, columns: declared }
  hashNumber(number + 0.5)
  const node = { high: hashed[0], low: hashed[1] }
  const builder = new SynopsisBuilder(
    definition,
    node,
    layout.sample ? { size: layout.sample, seed: String(version) } : undefined,
  )
  for (const batch of batches) builder.add(batch)
  return { definition, node, version, synopsis: builder.finish(version), batches }
}

export function fragmentOfRows(number: number, rows: readonly Row[], layout?: Layout): Fragment {
  const { batch, columns } = batchOf(rows)
  return localFragment(number, columns, [batch], layout)
}

/** Distributes rows round-robin among nodes numbered from `first`. Each row goes to `copies` nodes. */
export function distributeRows(
  rows: readonly Row[],
  nodes: number,
  layout: Layout & { copies?: number; first?: number } = {},
): Fragment[] {
  const { copies = 1, first = 0 } = layout
  const rowsByNode: Row[][] = Array.from({ length: nodes }, () => [])
  rows.forEach((row, i) => {
    for (let copy = 0; copy < copies; copy++) rowsByNode[(i + copy) % nodes].push(row)
  })
  return rowsByNode.map((nodeRows, i) => fragmentOfRows(first + i, nodeRows, layout))
}

export class LocalNetwork {
  readonly relations: RelationDefinition[] = []
  /** Every request that was answered, with the encoded size of its result if `wire` is set. */
  readonly log: { request: SynopsisRequest; bytes: number }[] = []
  /** Whether each fetched synopsis is encoded and decoded, as on a real network. */
  wire = false
  /** Whether live queries fail, as when the asker is past its limit. */
  refusesLive = false
  /** Whether the holders give no samples of keys, like those of earlier releases. */
  refusesSamples = false
  /** Without it, the asker has no DuckDB. */
  openWorkspace: (() => Workspace) | undefined = undefined
  private readonly fragments: readonly Fragment[]
  private readonly standing = new Map<string, Synopsis>()

  constructor(fragments: readonly Fragment[]) {
    this.fragments = fragments
    for (const name of new Set(fragments.map(({ definition }) => definition.name))) {
      const holders = this.holdersOf(name)
      const columns = new Map<string, ColumnDefinition>()
      for (const column of holders.flatMap(({ definition }) => definition.columns)) {
        const known = columns.get(idOf(column.name)) ?? column
        columns.set(idOf(column.name), { ...known, type: widerType(known.type, column.type) ?? known.type })
      }
      this.relations.push({ ...holders[0].definition, columns: [...columns.values()] })
      this.standing.set(name, mergeSynopses(holders.map(({ synopsis }) => synopsis)))
    }
  }

  /** `evaluate` runs a plan in place of the evaluator, on the holders for which it returns an answer. */
  async ask<R extends Question>(request: R, evaluate?: Evaluate): Promise<Answers[R['kind']]> {
    const workspace = this.openWorkspace?.()
    try {
      return await this.run((await prepare(request, workspace))(this.relations, Date.now()), evaluate)
    } finally {
      await workspace?.close()
    }
  }

  async run<Value>(task: QueryTask<Value>, evaluate?: Evaluate): Promise<Value> {
    for (let step = task.next(); ; ) {
      if (step.done) return step.value
      const { value } = step
      let result: SynopsisResult | undefined
      try {
        if (value instanceof Promise) await value
        else if (value) {
          const partials: PartialAnswer[] = []
          for (const holder of this.holdersFor(value))
            partials.push((await evaluate?.(planOf(value), holder)) ?? runPlan(planOf(value), holder, holder.batches))
          result = this.resultOf(value, partials)
        }
      } catch (error) {
        step = task.throw(error)
        continue
      }
      step = result ? task.next(result) : task.next()
    }
  }

  /** Answers a question that needs no DuckDB. */
  drive<A>(prepared: PreparedQuestion<A>): A {
    const partialsOf = (step: TaskStep): PartialAnswer[] =>
      this.holdersFor(step).map((holder) => runPlan(planOf(step), holder, holder.batches))
    const resultOf = (step: TaskStep): SynopsisResult => this.resultOf(step, partialsOf(step))
    const task = interceptSteps(prepared(this.relations, Date.now()), function* (step) {
      yield
      return resultOf(step)
    })
    for (let step = task.next(); ; step = task.next()) if (step.done) return step.value
  }

  /** The holders that a request goes to. It throws if the network refuses the request. */
  private holdersFor(request: SynopsisRequest): Fragment[] {
    if (request.source === 'catalog') return []
    if (this.refusesLive) throw new PeerstatError('limit', 'Too many live queries.')
    if (this.refusesSamples && decodePlan(planOf(request)).perCopy)
      throw new PeerstatError('unavailable', 'No node answered.')
    return this.holdersOf(request.relation)
  }

  private holdersOf(relation: string): Fragment[] {
    return this.fragments.filter(({ definition }) => definition.name === relation)
  }

  private resultOf(request: SynopsisRequest, partials: readonly PartialAnswer[]): SynopsisResult {
    let synopsis =
      request.source === 'catalog'
        ? selectTopics(this.standing.get(request.relation) ?? mergeSynopses([]), request.topics)
        : mergeSynopses(partials)
    const shares = partials.flatMap((partial) => partial.subtotal ?? [])
    let subtotal = shares.length > 0 ? shares.reduce(addSubtotals, EMPTY_SUBTOTAL) : undefined
    let bytes = 0
    if (this.wire) {
      const encoded = [encodeWhole(synopsis), ...(subtotal ? [encodeSubtotal(subtotal, synopsis)] : [])]
      bytes = encoded.reduce((sum, { length }) => sum + length, 0)
      synopsis = decodeWhole(encoded[0])
      subtotal &&= decodeSubtotal(encoded[1], synopsis)
    }
    this.log.push({ request, bytes })
    return { synopsis, subtotal, complete: true, ageMs: 0, hops: 0, bytes }
  }
}

export type Evaluate = (plan: Uint8Array, holder: Fragment) => Promise<PartialAnswer> | undefined

function planOf(request: SynopsisRequest): Uint8Array {
  return request.source === 'live' ? (request.fullPlan ?? request.plan) : new Uint8Array(0)
}

export function askLocally<A>(prepared: PreparedQuestion<A>, fragments: readonly Fragment[]): A {
  return new LocalNetwork(fragments).drive(prepared)
}
