/** What the stages of one query share. */

import type { NumericEstimate } from '../../statistics/arithmetic.ts'
import type { SortKey } from '../aggregates/aggregate.ts'
import type { QueryRequest, Stage } from '../answers.ts'
import type { CatalogReader } from '../catalog.ts'
import type { Expression, Reference } from '../logical/expression.ts'
import type { LogicalPlan, TableScan } from '../logical/plan.ts'
import { interceptSteps, type Provenance, type QueryTask } from '../task.ts'
import type { Rows } from './rows.ts'
import { Tables } from './tables.ts'
import type { Workspace } from './workspace.ts'

/** Only rows whose `values` are among the `keys` of `rows` can be in the result. */
export interface KeyFilter {
  readonly name: string
  readonly rows: Rows
  readonly keys: readonly Reference[]
  readonly values: readonly Expression[]
}

/** What a node must give. It may ignore all but `values` and `conditions`. */
export interface Want {
  readonly values: readonly Expression[]
  readonly conditions: readonly Expression[]
  readonly filters: readonly KeyFilter[]
  /** Rows with the same values may become one, with their number as its WEIGHT or without. */
  readonly repeats: 'keep' | 'count' | 'drop'
  /** Only the first rows of each partition are needed. */
  readonly first?: {
    readonly count: number
    readonly partition: readonly Expression[]
    readonly order: readonly SortKey[]
  }
}

export const wanting = (values: readonly Expression[]): Want => ({
  values,
  conditions: [],
  filters: [],
  repeats: 'keep',
})

/** Ways to hinder the planner, by which tests and benchmarks measure it. */
export interface Hindrances {
  /** A factor for the estimate of a relation's matching rows. */
  distort?(alias: string): number
  /** The aliases in the order in which they must be asked. */
  readonly order?: readonly string[]
  readonly keepsFirstPlan?: boolean
}

export interface Setting {
  readonly request: Pick<QueryRequest, 'mode' | 'estimator'>
  readonly workspace: Workspace
  readonly hindrances?: Hindrances
}

/** The tables that a query makes while it runs are numbered from here, above all that the binder can give. */
const FIRST_OWN_TABLE = 1000

export class Execution {
  readonly setting: Setting
  readonly tables: Tables
  /** The draw on which the query runs first, and whose values the holders are sent. */
  readonly draw: number
  /** Runs a node, and gives a field for each of the values. */
  readonly run: (plan: LogicalPlan, want: Want) => QueryTask<Rows>
  readonly catalogs = new Map<TableScan, CatalogReader>()
  readonly shared = new Map<LogicalPlan, Rows>()
  readonly stages: Stage[] = []
  /** The aliases of the relations, in the order in which they were asked. */
  readonly order = new Set<string>()
  readonly reads: Provenance[] = []
  replans = 0
  /** Whether holders have filtered or joined by estimates. */
  sentEstimates = false
  unproved = false
  private nextTable = FIRST_OWN_TABLE

  constructor(
    setting: Setting,
    draw: number,
    run: (execution: Execution, plan: LogicalPlan, want: Want) => QueryTask<Rows>,
  ) {
    this.setting = setting
    this.tables = new Tables(setting.workspace)
    this.draw = draw
    this.run = (plan, want) => run(this, plan, want)
  }

  newTable(): number {
    return this.nextTable++
  }

  /** Runs a task as one stage. Its bytes are those of its results, and of its plans once for each holder. */
  *stage<Value extends { readonly provenance: Provenance }>(
    description: string,
    estimated: NumericEstimate,
    task: QueryTask<Value>,
    rowsOf: (value: Value) => number,
  ): QueryTask<Value> {
    let [received, sent] = [0, 0]
    const value = yield* interceptSteps(task, function* (step) {
      const result = yield step
      received += result.bytes
      sent += step.source === 'live' ? (step.fullPlan ?? step.plan).length : 0
      return result
    })
    this.reads.push(value.provenance)
    this.stages.push({ description, estimated, actual: rowsOf(value), bytes: received + sent * value.provenance.nodes })
    return value
  }
}
