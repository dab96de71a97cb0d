/**
 * A statement as a tree of typed operators. The binder builds it, the planner's rules rewrite it, and execute/ runs it.
 * Each node reads the columns that its input gives.
 */

import type { ColumnType, RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { Aggregation, SortKey } from '../aggregates/aggregate.ts'
import type { WantedStatistics } from '../catalog.ts'
import type { Comparison } from '../functions/logic.ts'
import { type Expression, isNull, typeOf } from './expression.ts'

export interface TableScan {
  readonly kind: 'scan'
  readonly alias: string
  readonly definition: RelationDefinition
  readonly filter?: Expression
  /** Set if the scan is a subquery, which keeps or drops the rows of the join's input `outer`. */
  readonly test?: { readonly kind: 'exists' | 'not-exists' | 'not-in'; readonly outer: number }
}

/** One side of a join condition: a value of one input's rows. */
export interface Operand {
  readonly input: number
  readonly value: Expression
}

export interface JoinPredicate {
  readonly op: Exclude<Comparison, '>' | '>='>
  readonly left: Operand
  readonly right: Operand
}

export interface Join {
  readonly kind: 'join'
  readonly inputs: readonly TableScan[]
  readonly predicates: readonly JoinPredicate[]
  readonly warnings?: readonly string[]
}

/** Where an aggregation's groups can come from, and what must be read of the catalog for that. */
export interface GroupSource {
  readonly kind: 'catalog' | 'sample' | 'live'
  readonly statistics: WantedStatistics
}

/** Its columns are named by `keySlot` and `aggregateSlot`. */
export interface Aggregate extends Omit<Aggregation, 'filter'> {
  readonly kind: 'aggregate'
  readonly input: LogicalPlan
  /** The planner's choices, in the order in which they are tried. */
  readonly sources: readonly GroupSource[]
  /** Why the catalog is not among the sources. */
  readonly refusal?: string
  readonly warnings?: readonly string[]
}

interface Above<Kind> {
  readonly kind: Kind
  readonly input: LogicalPlan
}

export type Project = Above<'project'> & {
  readonly outputs: readonly { readonly name: string; readonly value: Expression }[]
}

export type LogicalPlan =
  | TableScan
  | Join
  | Aggregate
  | (Above<'filter'> & { readonly condition: Expression })
  /** Rows that the order leaves tied follow their groups' keys, so that every node gives the same order. */
  | (Above<'sort'> & { readonly order: readonly SortKey[] })
  | (Above<'limit'> & { readonly limit: number | undefined; readonly offset: number })
  | Project

export type PlanNode<Kind> = Extract<LogicalPlan, { kind: Kind }>

/** The nodes from the top of a plan down to its scan or its join. */
export function nodesIn(plan: LogicalPlan): LogicalPlan[] {
  return [plan, ...('input' in plan ? nodesIn(plan.input) : [])]
}

export function findNode<Kind extends LogicalPlan['kind']>(plan: LogicalPlan, kind: Kind): PlanNode<Kind> | undefined {
  return nodesIn(plan).find((node): node is PlanNode<Kind> => node.kind === kind)
}

/** Replaces the nodes of one kind, from the bottom up. */
export function rewriteNodes<Kind extends LogicalPlan['kind']>(
  plan: LogicalPlan,
  kind: Kind,
  replace: (node: PlanNode<Kind>) => LogicalPlan,
): LogicalPlan {
  const node = 'input' in plan ? { ...plan, input: rewriteNodes(plan.input, kind, replace) } : plan
  return node.kind === kind ? replace(node as PlanNode<Kind>) : node
}

/** Replaces the expressions that are evaluated on the groups of the plan's aggregation. */
export function mapOverGroups(plan: LogicalPlan, map: (value: Expression) => Expression): LogicalPlan {
  if (plan.kind === 'aggregate' || !('input' in plan)) return plan
  const input = mapOverGroups(plan.input, map)
  const mapped = <T extends { value: Expression }>(list: readonly T[]): T[] =>
    list.map((one) => ({ ...one, value: map(one.value) }))
  if (plan.kind === 'filter') return { ...plan, input, condition: map(plan.condition) }
  if (plan.kind === 'sort') return { ...plan, input, order: mapped(plan.order) }
  return plan.kind === 'project' ? { ...plan, input, outputs: mapped(plan.outputs) } : { ...plan, input }
}

/** What an aggregation asks of the network. Its filters must have been pushed into its scan. */
export function aggregationOf(node: Aggregate): Aggregation {
  if (node.input.kind !== 'scan') throw new TypeError(`The holders cannot aggregate a ${node.input.kind}.`)
  return { ...node, filter: node.input.filter }
}

/** An expression's type, as `load` names types. An interval is a number of seconds. */
export function columnTypeOf(value: Expression): ColumnType {
  if (value.class === 'text' || value.class === 'boolean') return value.class
  if (isNull(value) && value.class === 'number' && !value.type) return 'unknown'
  const type = typeOf(value)
  return type === 'integer' || type === 'date' ? type : value.class === 'time' ? 'timestamp' : 'decimal'
}
