/** Finds the plans that only aggregate one relation. They are one stage, which a node can run without DuckDB. */

import type { AggregateCall } from '../aggregates/aggregate.ts'
import { conjunction, type Expression, withoutTables } from '../logical/expression.ts'
import {
  type Aggregate,
  type LogicalPlan,
  mapOverGroups,
  nodesIn,
  rewriteNodes,
  type TableScan,
} from '../logical/plan.ts'

export function mapCall(one: AggregateCall, map: (value: Expression) => Expression): AggregateCall {
  return { ...one, value: map(one.value), other: one.other && map(one.other) }
}

/** Puts a filtered scan below a plan's aggregation. `ofScan` rewrites an expression over the aggregation's input. */
function overScan(plan: LogicalPlan, scan: TableScan, ofScan: (value: Expression) => Expression): LogicalPlan {
  const replace = (node: Aggregate): Aggregate => ({
    ...node,
    input: scan,
    groups: node.groups.map(ofScan),
    aggregates: node.aggregates.map((one) => mapCall(one, ofScan)),
  })
  return mapOverGroups(rewriteNodes(plan, 'aggregate', replace), withoutTables)
}

/** Returns the plan with its conditions in the scan, or undefined if it needs more stages. */
export function useOneStage(plan: LogicalPlan): LogicalPlan | undefined {
  const nodes = nodesIn(plan)
  const join = nodes[nodes.length - 1]
  const isPlain = /^project (?:limit )?(?:sort )?(?:filter )?aggregate join$/.test(
    nodes.map(({ kind }) => kind).join(' '),
  )
  if (!isPlain || join.kind !== 'join' || join.inputs.length !== 1 || join.inputs[0].plan.kind !== 'scan')
    return undefined
  const scan = { ...join.inputs[0].plan, filter: conjunction(join.conditions.map(withoutTables)) }
  return overScan(plan, scan, withoutTables)
}
