/**
 * A statement as a tree of typed operators. The binder builds it, the planner's rules rewrite it, and execute/ or stages/
 * runs it. Each node that makes columns has a number, its `table`, and an expression above it names a column by that
 * number and an id. The other nodes pass on the columns of their inputs.
 */

import { type ColumnType, idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { AggregateCall, Aggregation, SortKey } from '../aggregates/aggregate.ts'
import type { WantedStatistics } from '../catalog.ts'
import type { Frame, SetOperator } from '../sql/syntax.ts'
import { type Column, type Expression, isNull, type Literal, type Reference, typeOf } from './expression.ts'

interface Numbered<Kind> {
  readonly kind: Kind
  readonly table: number
}

export interface TableScan extends Numbered<'scan'> {
  readonly alias: string
  readonly definition: RelationDefinition
  readonly filter?: Expression
}

/**
 * An input that is not `inner` is joined to the inputs before it by its own conditions, `on`.
 *
 *   left, scalar   Its columns are NULL in a row that has no match. For `scalar`, two matches are an error.
 *   semi, anti     A row is kept if it has a match, or if it has none
 *   not-in         As `anti`, but with the rules of NOT IN for NULL. The first condition is the equality.
 */
export interface JoinInput {
  readonly plan: Table
  readonly role: 'inner' | 'left' | 'scalar' | 'semi' | 'anti' | 'not-in'
  readonly on: readonly Expression[]
}

/** The rows of all inputs together for which the conditions hold. With no input there is one row. */
export interface Join {
  readonly kind: 'join'
  readonly inputs: readonly JoinInput[]
  readonly conditions: readonly Expression[]
}

/** Where an aggregation's groups can come from, and what must be read of the catalog for that. */
export interface GroupSource {
  readonly kind: 'catalog' | 'sample' | 'live'
  readonly statistics: WantedStatistics
}

/** Its columns are named by `keySlot` and `aggregateSlot`. */
export interface Aggregate extends Omit<Aggregation, 'filter'>, Numbered<'aggregate'> {
  readonly input: LogicalPlan
  /** The planner's choices, in the order in which they are tried. */
  readonly sources: readonly GroupSource[]
  /** Why the catalog is not among the sources. */
  readonly refusal?: string
  readonly warnings?: readonly string[]
}

export interface WindowCall {
  /** An aggregate, or the name of a function such as `rank`, which takes `args`. */
  readonly fn: AggregateCall | string
  readonly args: readonly Expression[]
  readonly partition: readonly Expression[]
  readonly order: readonly SortKey[]
  /** An offset is a number, or for a RANGE of times a number of seconds. */
  readonly frame?: Frame<number>
  readonly result: Column & Reference
}

export interface Window extends Numbered<'window'> {
  readonly input: LogicalPlan
  readonly calls: readonly WindowCall[]
}

export interface NamedValue {
  readonly name: string
  readonly value: Expression
}

export interface Project extends Numbered<'project'> {
  readonly input: LogicalPlan
  readonly outputs: readonly NamedValue[]
  /** True if several nodes may have this one as their input. It then runs once, and gives all of its rows. */
  readonly isShared?: boolean
}

interface WithColumns<Kind> extends Numbered<Kind> {
  readonly columns: readonly Column[]
}

export type SetOperation = WithColumns<'set'> & { readonly operator: SetOperator; readonly inputs: readonly Project[] }
export type Values = WithColumns<'values'> & { readonly rows: readonly (readonly Literal[])[] }
/** `ends` has one row, with the first and the last value. A step of times is in months and milliseconds. */
export type Series = WithColumns<'series'> & {
  readonly ends: Project
  readonly step: { readonly months: number; readonly size: number }
  readonly includesEnd: boolean
}

interface Above<Kind> {
  readonly kind: Kind
  readonly input: LogicalPlan
}

/** A node that gives no columns but its own. */
export type Table = TableScan | Aggregate | Project | SetOperation | Values | Series

export type LogicalPlan =
  | Table
  | Join
  | Window
  | (Above<'filter'> & { readonly condition: Expression })
  /** The tie-breakers are the keys of the groups, so that every node gives the same order. */
  | (Above<'sort'> & { readonly order: readonly SortKey[]; readonly tieBreakers: readonly SortKey[] })
  | (Above<'limit'> & { readonly limit: number | undefined; readonly offset: number })

export type PlanNode<Kind> = Extract<LogicalPlan, { kind: Kind }>

export function inputsOf(plan: LogicalPlan): readonly LogicalPlan[] {
  if (plan.kind === 'join') return plan.inputs.map((input) => input.plan)
  return plan.kind === 'set' ? plan.inputs : plan.kind === 'series' ? [plan.ends] : 'input' in plan ? [plan.input] : []
}

/** Every node of a plan, once. */
export function allNodes(plan: LogicalPlan, found = new Set<LogicalPlan>()): Set<LogicalPlan> {
  if (!found.has(plan)) for (const input of found.add(plan) && inputsOf(plan)) allNodes(input, found)
  return found
}

export const valuesOfCalls = (calls: readonly AggregateCall[]): Expression[] =>
  calls.flatMap(({ value, other }) => (other ? [value, other] : [value]))

/** The expressions that a node evaluates on the rows of its inputs. */
export function valuesOfNode(plan: LogicalPlan): Expression[] {
  const ofKeys = (keys: readonly { value: Expression }[]): Expression[] => keys.map(({ value }) => value)
  switch (plan.kind) {
    case 'join':
      return [...plan.conditions, ...plan.inputs.flatMap(({ on }) => on)]
    case 'aggregate':
      return [...plan.groups, ...valuesOfCalls(plan.aggregates)]
    case 'window':
      return plan.calls.flatMap(({ fn, args, partition, order }) => [
        ...(typeof fn === 'string' ? args : valuesOfCalls([fn])),
        ...partition,
        ...ofKeys(order),
      ])
    case 'filter':
      return [plan.condition]
    case 'sort':
      return ofKeys([...plan.order, ...plan.tieBreakers])
    default:
      return plan.kind === 'project' ? ofKeys(plan.outputs) : []
  }
}

/** The column of a table that has the values of an expression. */
export function columnOfValue(value: Expression, table: number, id: string): Column & Reference {
  return { op: 'column', class: value.class, type: typeOf(value), id, input: table }
}

/** The columns by which the nodes above a projection read its outputs. */
export function columnsOfProject({ outputs, table }: Project): (Column & Reference)[] {
  const ids = outputs.map(({ name }) => idOf(name))
  return outputs.map(({ value }, i) =>
    columnOfValue(value, table, ids.indexOf(ids[i]) < i ? `${ids[i]}\0${i}` : ids[i]),
  )
}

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
