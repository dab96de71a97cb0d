/** The holder's side of a live query: from a plan and a fragment's rows to a partial answer. */
import { Tally } from '../sketch/tally.ts'
import { hashKeys } from '../synopsis/building/builder.ts'
import { ColumnBuilder } from '../synopsis/building/column-builder.ts'
import { RowHashes } from '../synopsis/building/row-hashes.ts'
import { Total } from '../synopsis/building/totals.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { classOf, findColumn, type RelationDefinition } from '../synopsis/definition/definition.ts'
import { keyTag } from '../synopsis/parts/names.ts'
import type { Part } from '../synopsis/parts/part.ts'
import { type Batch, gather, type Vector } from '../synopsis/rows/batch.ts'
import { type Synopsis, synopsisOf } from '../synopsis/synopsis.ts'
import { Evaluator, scalarAt } from './plan/evaluate.ts'
import { columnsOf } from './plan/expression.ts'
import { GroupTable } from './plan/group-table.ts'
import { decodePlan, expressionsOf, groupLimit, MAX_GROUP_KEY_BYTES, PARTS, type Plan } from './plan/plan.ts'

export interface PlanRun {
  /** The ids of the columns that `add` needs. All are in the holder's definition, and the list may be empty. */
  readonly columns: readonly string[]
  add(batch: Batch): void
  /** Returns the holder's partial answer, which `mergeSynopses` may merge with other answers any number of times. */
  finish(): Synopsis
}

interface Group {
  readonly name: string
  readonly rows: Total
  readonly measures: readonly ColumnBuilder[]
}

/** The holders are tallied in the same shape as in the catalog, so that the two counts can be compared. */
const HOLDERS = { bitmaps: 4096, weighted: false }
const encoder = new TextEncoder()
const groupKeys = new RowHashes()

/** Throws a `malformed` error if the bytes are not a plan. */
export function startPlan(
  plan: Uint8Array,
  definition: RelationDefinition,
  node: NodeId,
  version: number,
  nodeName = '',
): PlanRun {
  return new HolderPlanRun(decodePlan(plan), definition, node, version, nodeName)
}

function selectRows(batch: Batch, ids: readonly string[], rows: Int32Array): Batch {
  const columns = new Map<string, Vector>()
  for (const [id, vector] of batch.columns) if (ids.includes(id)) columns.set(id, gather(vector, rows))
  return { length: rows.length, columns }
}

function slice(vector: Vector, start: number, end: number): Vector {
  if (vector.class === 'text') {
    return { ...vector, starts: vector.starts.subarray(start, end), ends: vector.ends.subarray(start, end) }
  }
  const residuals = vector.residuals?.subarray(start, end)
  return { class: vector.class, values: vector.values.subarray(start, end), residuals }
}

class HolderPlanRun implements PlanRun {
  readonly columns: readonly string[]
  private readonly plan: Plan
  private readonly definition: RelationDefinition
  private readonly node: NodeId
  private readonly version: number
  private readonly evaluator: Evaluator
  /** The columns that are still needed once the filter has run. */
  private readonly kept: readonly string[]
  private readonly table: GroupTable
  private readonly groups: Group[] = []
  private failure: 'mismatched' | 'overlong' | 'tooManyGroups' | undefined = undefined

  constructor(plan: Plan, definition: RelationDefinition, node: NodeId, version: number, nodeName: string) {
    this.plan = plan
    this.definition = definition
    this.node = node
    this.version = version
    this.evaluator = new Evaluator(node, nodeName)
    this.table = new GroupTable(groupLimit(plan))
    const read = [...columnsOf(expressionsOf(plan)).values()]
    const held = read.filter(({ id }) => classOf(findColumn(definition, id)?.type ?? 'unknown'))
    const clashes = held.some(
      (column) => classOf(findColumn(definition, column.id)?.type ?? 'unknown') !== column.class,
    )
    if (clashes || keyTag(definition) !== plan.key) this.failure = 'mismatched'
    this.columns = this.failure ? [] : [...new Set([...held.map(({ id }) => id), ...definition.key])]
    this.kept = [...columnsOf(expressionsOf({ ...plan, filter: undefined })).keys(), ...definition.key]
  }

  add(unfiltered: Batch): void {
    if (this.failure) return
    const { plan, evaluator, definition } = this
    const batch = plan.filter
      ? selectRows(unfiltered, this.kept, evaluator.matching(plan.filter, unfiltered))
      : unfiltered
    if (batch.length === 0) return
    const values = plan.measures.map(({ value }) => evaluator.evaluate(value, batch))
    if (plan.groups.length === 0) {
      this.groups[0] ??= this.newGroup('[]')
      this.addToGroup(this.groups[0], values, hashKeys(definition.key, batch), 0, batch.length)
      return
    }
    const keys = plan.groups.map((key) => evaluator.evaluate(key, batch))
    const grouping = this.table.sort(keys, batch.length)
    if (grouping === undefined) {
      this.failure = 'tooManyGroups'
      return
    }
    const { order, starts } = grouping
    const sorted = values.map((vector) => gather(vector, order))
    const rowKeys = hashKeys(definition.key, selectRows(batch, definition.key, order))
    for (let group = 0; group < this.table.size; group++) {
      if (starts[group] === starts[group + 1]) continue
      this.groups[group] ??= this.newGroup(JSON.stringify(keys.map((key) => scalarAt(key, order[starts[group]]))))
      this.addToGroup(this.groups[group], sorted, rowKeys, starts[group], starts[group + 1])
    }
  }

  finish(): Synopsis {
    const { failure, version } = this
    const { high, low } = this.node
    const self = Tally.build(HOLDERS, (tally) => tally.count(high, low))
    const parts: [string, Part][] = [[failure === 'mismatched' ? PARTS.mismatched : PARTS.nodes, self]]
    if (failure === 'overlong') parts.push([PARTS.overlong, self])
    if (this.evaluator.rounded) parts.push([PARTS.rounded, self])
    for (const { name, rows, measures } of failure ? [] : this.groups) {
      const count = rows.finish()
      if (count) parts.push([PARTS.rows(name), count])
      measures.forEach((measure, i) => {
        for (const [statistic, part] of measure.finish()) parts.push([PARTS.measure(name, i, statistic), part])
      })
    }
    return synopsisOf([{ high, low, oldest: version, newest: version }], parts, failure === 'tooManyGroups')
  }

  private newGroup(name: string): Group {
    const { node } = this
    const { bitmaps } = this.definition
    if (encoder.encode(name).length > MAX_GROUP_KEY_BYTES) this.failure = 'overlong'
    const measures = this.plan.measures.map(({ statistics }) => new ColumnBuilder({ node, bitmaps, statistics }))
    return { name, rows: new Total(node, bitmaps), measures }
  }

  private addToGroup(
    group: Group,
    values: readonly Vector[],
    all: RowHashes | undefined,
    start: number,
    end: number,
  ): void {
    const rows = end - start
    const keys = all && groupKeys
    if (all) {
      groupKeys.words = all.words.subarray(2 * start, 2 * end)
      groupKeys.present = all.present.subarray(start, end)
      groupKeys.presentCount = rows
    }
    group.rows.count(keys, rows, rows)
    for (let i = 0; i < values.length; i++) group.measures[i].add(slice(values[i], start, end), rows, keys)
  }
}
