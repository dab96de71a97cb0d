/** A network in memory, for checking answers against exact answers. Both the tests and the benchmarks use it. */

import { PeerstatError } from '../src/errors.ts'
import type { Answers, Question } from '../src/query/answers.ts'
import { type PreparedQuestion, prepare } from '../src/query/prepare.ts'
import { startPlan } from '../src/query/run.ts'
import { hashed, hashNumber } from '../src/sketch/hash.ts'
import { SynopsisBuilder } from '../src/synopsis/building/builder.ts'
import type { NodeId } from '../src/synopsis/by-node.ts'
import { decodeSynopsis, encodeSynopsis } from '../src/synopsis/codec/synopsis-codec.ts'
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
  const builder = new SynopsisBuilder(definition, node)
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

  async ask<R extends Question>(request: R): Promise<Answers[R['kind']]> {
    return this.drive(await prepare(request))
  }

  drive<A>(prepared: PreparedQuestion<A>): A {
    const task = prepared(this.relations)
    let step = task.next()
    while (!step.done) {
      const refused = this.refusesLive && step.value.source === 'live'
      step = refused
        ? task.throw(new PeerstatError('limit', 'Too many live queries.'))
        : task.next(this.fetch(step.value))
    }
    return step.value
  }

  private holdersOf(relation: string): Fragment[] {
    return this.fragments.filter(({ definition }) => definition.name === relation)
  }

  private fetch(request: SynopsisRequest): SynopsisResult {
    const synopsis =
      request.source === 'catalog'
        ? selectTopics(this.standing.get(request.relation) ?? mergeSynopses([]), request.topics)
        : mergeSynopses(this.holdersOf(request.relation).map((fragment) => runPlan(request.plan, fragment)))
    const bytes = this.wire ? encodeSynopsis(synopsis) : undefined
    this.log.push({ request, bytes: bytes?.length ?? 0 })
    return {
      synopsis: bytes ? decodeSynopsis(bytes) : synopsis,
      complete: true,
      ageMs: 0,
      hops: 0,
      bytes: bytes?.length ?? 0,
    }
  }
}

/** Runs a plan on a fragment. The run sees only the columns that it asks for, as on a real node. */
export function runPlan(plan: Uint8Array, { definition, node, version, batches }: Fragment): Synopsis {
  const run = startPlan(plan, definition, node, version)
  for (const { length, columns } of batches) {
    run.add({ length, columns: new Map([...columns].filter(([id]) => run.columns.includes(id))) })
  }
  return run.finish()
}

export function askLocally<A>(prepared: PreparedQuestion<A>, fragments: readonly Fragment[]): A {
  return new LocalNetwork(fragments).drive(prepared)
}
