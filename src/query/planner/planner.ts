/**
 * The planner rewrites a plan by rules, one to a file.
 *
 *   push-filters.ts         Conditions go to the scans
 *   use-catalog.ts, use-sample.ts,
 *   use-holders.ts          Where the groups may come from
 *   derive-at-holders.ts    Costly functions of the keys go to the holders
 *   fix-decimals.ts         Fixed-point columns get exact arithmetic (decimals.ts), and doubtful columns their warnings
 *   use-top-list.ts         Only the best of very many groups are counted
 *
 * The last two need the catalog. The others run before it is read, since they decide what to read of it.
 */

import { PeerstatError } from '../../errors.ts'
import { allowsLive } from '../../synopsis/definition/capabilities.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { valuesOfRows } from '../aggregates/aggregate.ts'
import { NODE_COLUMN } from '../aggregates/distinct.ts'
import type { Mode } from '../answers.ts'
import type { CatalogReader, WantedStatistics } from '../catalog.ts'
import { refuseLive } from '../execute/live.ts'
import { columnsOf, type Expression } from '../logical/expression.ts'
import {
  type Aggregate,
  aggregationOf,
  findNode,
  type Join,
  type LogicalPlan,
  mapOverGroups,
  rewriteNodes,
  type TableScan,
} from '../logical/plan.ts'
import { bind } from '../sql/bind-expression.ts'
import { bindFrom } from '../sql/bind-from.ts'
import type { Statement, Syntax } from '../sql/syntax.ts'
import { statisticsForValues, usesFile } from '../values.ts'
import { fixDecimals } from './fix-decimals.ts'
import { pushFilters } from './push-filters.ts'
import { useCatalog } from './use-catalog.ts'
import { useHolders } from './use-holders.ts'
import { useSample } from './use-sample.ts'
import { useTopList } from './use-top-list.ts'

export function chooseSources(bound: LogicalPlan, mode: Mode): LogicalPlan {
  const { definition } = findNode(bound, 'scan') as TableScan
  if (mode === 'live' && !allowsLive(definition)) throw refuseLive(definition)
  const asksHolders = mode !== 'catalog' && allowsLive(definition)
  return rewriteNodes(pushFilters(bound), 'aggregate', (node) => {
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

/** The relations of a statement with their own filters, and the predicates between them. */
export function planJoin(statement: Statement, definitions: readonly RelationDefinition[]): Join {
  const { rows, scope } = bindFrom(statement, definitions)
  const checkNames = (syntax: Syntax): void => {
    if (syntax.kind === 'name' && syntax.name !== NODE_COLUMN) bind(syntax, scope)
    else if (syntax.kind === 'apply') syntax.args.forEach(checkNames)
  }
  for (const { value } of statement.outputs) checkNames(value)
  const pushed = pushFilters(rows) as Join | TableScan
  const join = pushed.kind === 'join' ? pushed : { inputs: [pushed], predicates: [] }
  const operands = join.predicates.flatMap(({ left, right }) => [left.value, right.value])
  if (usesFile([...join.inputs.map(({ filter }) => filter), ...operands]))
    throw new PeerstatError(
      'unsupported',
      'There are no statistics of _file to estimate from. Count such rows with "query".',
    )
  return { ...join, kind: 'join', warnings: [...scope.warnings] }
}
