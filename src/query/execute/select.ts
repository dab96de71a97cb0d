/**
 * Runs the plan of a SELECT. Its aggregation is the stage that needs the network, and the nodes above it work on a table.
 *
 *   from-catalog.ts, discrete-grid.ts, ranges.ts   Groups from the catalog
 *   from-sample.ts                                 Groups from the standing sample
 *   from-live.ts, top-list.ts, measure.ts, live.ts Groups from the holders
 *   from-protected.ts                              The same where some holders have a policy
 *   keyed.ts, disagreement.ts                      The same with each key once
 *   table.ts, evaluate.ts, result.ts               Expressions over those groups, and the answer
 *
 * Each stage is a task, which yields wherever it waits or has worked for long. It is cancelled by not being resumed.
 */

import { exactIf } from '../../statistics/arithmetic.ts'
import { mapInSteps } from '../../steps.ts'
import { allowsLive } from '../../synopsis/definition/capabilities.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { GroupsResult } from '../aggregates/aggregate.ts'
import type { Aggregated, Plain, QueryAnswer, QueryRequest } from '../answers.ts'
import { type CatalogReader, readCatalog } from '../catalog.ts'
import { typeOf, uses } from '../logical/expression.ts'
import {
  type Aggregate,
  aggregationOf,
  columnTypeOf,
  findNode,
  type GroupSource,
  type LogicalPlan,
  type Project,
} from '../logical/plan.ts'
import { isTooCostly } from '../plan/cost.ts'
import { deriveAtHolders } from '../planner/derive-at-holders.ts'
import { applyCatalog, chooseSources, statisticsFor } from '../planner/planner.ts'
import type { QueryTask } from '../task.ts'
import { TOO_MANY_DIGITS } from '../values.ts'
import { gridsForDistinct, groupsFromCatalog } from './from-catalog.ts'
import { groupsFromLive } from './from-live.ts'
import { groupsFromProtected, suitsPolicies } from './from-protected.ts'
import { groupsFromSample } from './from-sample.ts'
import { liveOrFallback, refuseCatalog } from './live.ts'
import { aggregatedOf, plainKeyOf } from './result.ts'
import { Table } from './table.ts'

/** With more groups than this, one column is work enough for a step. */
const MANY_GROUPS = 1000

/** Tries the sources in order. A later one answers if the catalog cannot, or if a live query is clearly more accurate. */
export function* fetchGroups(node: Aggregate, catalog: CatalogReader): QueryTask<GroupsResult> {
  const query = aggregationOf(node)
  const has = (source: GroupSource['kind']): boolean => node.sources.some(({ kind }) => kind === source)
  if (catalog.isProtected && has('live'))
    return yield* (suitsPolicies(query, catalog) ? groupsFromProtected : groupsFromLive)(query, catalog)
  catalog.requireStatistics()
  const attempt = has('catalog') ? groupsFromCatalog(query, catalog) : (node.refusal ?? '')
  if (typeof attempt !== 'string') {
    const { provenance } = catalog
    const rough = {
      groups: attempt.groups,
      provenance: { ...provenance, warnings: [...provenance.warnings, ...attempt.warnings] },
    }
    return attempt.adequate || !has('live') ? rough : yield* liveOrFallback(groupsFromLive(query, catalog), rough)
  }
  if (has('live')) return yield* groupsFromLive(query, catalog)
  const sampled = has('sample') ? yield* groupsFromSample(query, catalog) : undefined
  if (sampled) return sampled
  throw refuseCatalog(catalog.definition, attempt)
}

/** Runs the nodes above the aggregation on its groups. */
function tableOf(plan: LogicalPlan, groups: Table): Table {
  if (plan.kind === 'filter') return tableOf(plan.input, groups).filter(plan.condition)
  if (plan.kind === 'sort') return tableOf(plan.input, groups).sort(plan.order)
  return plan.kind === 'limit' ? tableOf(plan.input, groups).limit(plan.limit, plan.offset) : groups
}

function* execute({ input, outputs }: Project, catalog: CatalogReader): QueryTask<QueryAnswer> {
  const node = findNode(input, 'aggregate') as Aggregate
  const { groups, provenance, unproved } = yield* fetchGroups(node, catalog)
  const table = tableOf(input, new Table(aggregationOf(node), groups))
  const { findings } = table
  const columns: ((row: number) => Aggregated | Plain)[] = []
  for (const { value } of outputs) {
    if (table.groups.length > MANY_GROUPS) yield
    const calls = uses([value], 'low', 'high') ? [] : table.aggregatesIn(value).map((i) => node.aggregates[i])
    const [keys, cells] = calls.length === 0 ? [table.values(value), []] : [[], table.cells(value)]
    const [type, isSure] = [{ class: value.class, type: typeOf(value) }, !calls.some(({ inDoubt }) => inDoubt)]
    const asKey = value.op === 'column' && calls[0]?.fn.givesKeys
    columns.push((row) =>
      calls.length === 0
        ? plainKeyOf(keys[row], value)
        : aggregatedOf(exactIf(isSure && !findings.lossy, cells[row]), type, asKey),
    )
  }
  const rows = yield* mapInSteps(table.groups.keys(), (row) => columns.map((cellOf) => cellOf(row)))
  const warnings = [
    ...provenance.warnings,
    ...findings.warnings,
    ...(node.warnings ?? []),
    ...(findings.lossy ? [TOO_MANY_DIGITS] : []),
  ]
  return {
    ...provenance,
    warnings: [...new Set(warnings)],
    columns: outputs.map(({ name }) => name),
    types: outputs.map(({ value }) => columnTypeOf(value)),
    rows,
    ...(unproved && { unproved }),
  }
}

/** Binds and plans a statement, and reads what the plan needs of the catalog. */
export function* planQuery(
  request: Pick<QueryRequest, 'mode' | 'estimator'>,
  bindTo: (definition: RelationDefinition) => LogicalPlan,
  definition: RelationDefinition,
  typesResolved = false,
): QueryTask<[Project, CatalogReader]> {
  const plan = chooseSources(bindTo(definition), request.mode ?? 'auto')
  const node = findNode(plan, 'aggregate') as Aggregate
  const statistics = statisticsFor(plan, definition)
  let catalog = yield* readCatalog(definition, statistics, request)
  const grids = node.sources[0]?.kind === 'catalog' ? gridsForDistinct(aggregationOf(node), catalog) : []
  if (grids.length > 0) catalog = yield* readCatalog(definition, [...statistics, ...grids], request)
  if (catalog.definition !== definition && !typesResolved)
    return yield* planQuery(request, bindTo, catalog.definition, true)
  return [applyCatalog(plan, catalog) as Project, catalog]
}

/** `bindTo` gives a plan that `useOneStage` has accepted. */
export function* answerQuery(
  request: QueryRequest,
  bindTo: (definition: RelationDefinition) => LogicalPlan,
  definition: RelationDefinition,
): QueryTask<QueryAnswer> {
  try {
    return yield* execute(...(yield* planQuery(request, bindTo, definition)))
  } catch (error) {
    if (!isTooCostly(error) || request.mode === 'catalog' || !allowsLive(definition)) throw error
    const derived = (known: RelationDefinition): LogicalPlan => deriveAtHolders(bindTo(known))
    return yield* execute(...(yield* planQuery({ ...request, mode: 'live' }, derived, definition)))
  }
}
