/**
 * The planner rewrites a plan by rules, one to a file.
 *
 *   use-one-stage.ts        An aggregate of one relation takes its conditions into its scan. The rules below need that.
 *   use-catalog.ts, use-sample.ts,
 *   use-holders.ts          Where the groups may come from
 *   derive-at-holders.ts    Costly functions of the keys go to the holders
 *   fix-decimals.ts         Fixed-point columns get exact arithmetic (decimals.ts), and doubtful columns their warnings
 *   use-top-list.ts         Only the best of very many groups are counted
 *
 * The last two need the catalog. The others run before it is read, since they decide what to read of it. A query of several
 * stages is planned while it runs (stages/), and join-graph.ts gives a join the form that `explain` estimates.
 */

import { allowsLive } from '../../synopsis/definition/capabilities.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { valuesOfRows } from '../aggregates/aggregate.ts'
import type { Mode } from '../answers.ts'
import type { CatalogReader, WantedStatistics } from '../catalog.ts'
import { refuseLive } from '../execute/live.ts'
import { columnsOf, type Expression } from '../logical/expression.ts'
import {
  type Aggregate,
  aggregationOf,
  findNode,
  type LogicalPlan,
  mapOverGroups,
  rewriteNodes,
  type TableScan,
} from '../logical/plan.ts'
import { statisticsForValues } from '../values.ts'
import { fixDecimals } from './fix-decimals.ts'
import { useCatalog } from './use-catalog.ts'
import { useHolders } from './use-holders.ts'
import { useSample } from './use-sample.ts'
import { useTopList } from './use-top-list.ts'

export function chooseSources(bound: LogicalPlan, mode: Mode): LogicalPlan {
  const { definition } = findNode(bound, 'scan') as TableScan
  if (mode === 'live' && !allowsLive(definition)) throw refuseLive(definition)
  const asksHolders = mode !== 'catalog' && allowsLive(definition)
  return rewriteNodes(bound, 'aggregate', (node) => {
    const withCatalog = mode === 'live' ? node : useCatalog(node, definition)
    return asksHolders ? useHolders(withCatalog) : useSample(withCatalog, definition)
  })
}

/** The statistics that the first source of a plan needs, and those for `applyCatalog`. */
export function statisticsFor(plan: LogicalPlan, definition: RelationDefinition): WantedStatistics {
  const node = findNode(plan, 'aggregate') as Aggregate
  const values = valuesOfRows(aggregationOf(node))
  const overGroups: Expression[] = []
  mapOverGroups(plan, (value) => overGroups[overGroups.push(value) - 1])
  const claims = Array.from(columnsOf(values).keys(), (id) => [id, []] as const)
  return [...claims, ...(node.sources[0]?.statistics ?? []), ...statisticsForValues(definition, values, overGroups)]
}

export function applyCatalog(plan: LogicalPlan, catalog: CatalogReader): LogicalPlan {
  return useTopList(
    rewriteNodes(plan, 'aggregate', (node) => fixDecimals(node, catalog)),
    catalog.context.keyed,
  )
}
