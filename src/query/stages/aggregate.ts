/** Runs an aggregation: at the holders of its last site if that is the better way, and otherwise on gathered rows. */

import { PeerstatError } from '../../errors.ts'
import type { NumericEstimate } from '../../statistics/arithmetic.ts'
import { allowsLive } from '../../synopsis/definition/capabilities.ts'
import { type AggregateCall, aggregateSlot, keyColumn, keySlot, resultColumn } from '../aggregates/aggregate.ts'
import { combineParts, partsOf } from '../aggregates/parts.ts'
import type { CatalogReader } from '../catalog.ts'
import { fetchGroups, planQuery } from '../execute/select.ts'
import {
  conjunction,
  conjuncts,
  type Expression,
  readsOnly,
  referencesIn,
  substitute,
  tablesIn,
  uses,
  withoutTables,
} from '../logical/expression.ts'
import { type Aggregate, findNode, type LogicalPlan, valuesOfCalls } from '../logical/plan.ts'
import { isTooManyGroups } from '../plan/plan.ts'
import { applyCatalog } from '../planner/planner.ts'
import { mapCall } from '../planner/use-one-stage.ts'
import type { QueryTask } from '../task.ts'
import type { Execution, Want } from './execution.ts'
import { placesOfSum } from './gather.ts'
import { putGroups } from './groups.ts'
import { type Reduced, reduce } from './join.ts'
import { aggregateRows } from './operators.ts'
import { type Part, partialOf } from './parts.ts'
import { EXACT, IN_DOUBT, type Rows } from './rows.ts'
import { describeSite, isScan, OtherTypes, type Site, SitePlan } from './site.ts'

const LACKS_GROUPS =
  'What is computed from the groups, such as their number or their total, is only about those that were given. Its interval does not allow for missing groups.'

/** Past this many groups, it is faster to gather rows with totals and have the asker's DuckDB merge them. */
const FEW_GROUPS = 3000
/** Up to this many rows are gathered, so that a quantile or a count of distinct values is exact. */
const FEW_ROWS = 500_000

type PartsOf = ReadonlyMap<AggregateCall, readonly AggregateCall[]>

/** An aggregation over the rows of a part, and the query's own aggregates as expressions over it. */
function overPart(
  node: Aggregate,
  part: Part,
  parts: PartsOf,
  table: number,
): { calls: AggregateCall[]; results: Expression[] } {
  const calls: AggregateCall[] = []
  const add = (one: AggregateCall): Expression => ({ ...resultColumn(one, calls.push(one) - 1), input: table })
  const results = node.aggregates.map((one) => {
    const own = [...(parts.get(one) ?? [])]
    const isPlain = own.length === 0 || (!part.weight && !own.some((total) => part.partials.has(total)))
    return isPlain ? add(one) : combineParts(one, () => partialOf(part, own.shift() as AggregateCall), add)
  })
  return { calls, results }
}

/** The nodes above an aggregation that let holders list only their best groups. */
function withBest(node: Aggregate, { conditions, first }: Want): LogicalPlan {
  const condition = conjunction(conditions.map(withoutTables))
  const input: LogicalPlan = condition ? { kind: 'filter', input: node, condition } : node
  if (first === undefined || first.partition.length > 0) return input
  const order = first.order.map((key) => ({ ...key, value: withoutTables(key.value) }))
  return { kind: 'limit', limit: first.count, offset: 0, input: { kind: 'sort', input, order, tieBreakers: [] } }
}

function* fetchAtHolders(
  execution: Execution,
  site: Site,
  planned: [LogicalPlan, CatalogReader],
  certainty: number,
  estimated: NumericEstimate,
): QueryTask<Rows> {
  const node = findNode(planned[0], 'aggregate') as Aggregate
  const task = fetchGroups(node, planned[1])
  const result = yield* execution.stage(
    `Aggregate ${describeSite(site)}`,
    estimated,
    task,
    ({ groups }) => groups.length,
  )
  execution.order.add(site.base.alias)
  execution.unproved ||= result.unproved === true
  for (const warning of node.warnings ?? []) execution.tables.warnings.add(warning)
  const rows = yield* putGroups(execution, node, result.groups, certainty)
  if (result.mayLackGroups) execution.tables.warnings.add(LACKS_GROUPS)
  return result.mayLackGroups ? { ...rows, certainty: Math.max(rows.certainty, IN_DOUBT) } : rows
}

/** Aggregates a relation that must be answered from the catalog. Returns undefined for any other input. */
function* fromCatalog(
  execution: Execution,
  node: Aggregate,
  conditions: readonly Expression[],
): QueryTask<Rows | undefined> {
  const { request } = execution.setting
  const [{ plan: base, role } = { plan: undefined, role: '' }, other] =
    node.input.kind === 'join' ? node.input.inputs : []
  if (base?.kind !== 'scan' || role !== 'inner' || other || (request.mode !== 'catalog' && allowsLive(base.definition)))
    return undefined
  const own = node.input.kind === 'join' ? node.input.conditions : []
  const input = { ...base, filter: conjunction([...own, ...conditions].map(withoutTables)) }
  const plan = {
    ...node,
    input,
    groups: node.groups.map(withoutTables),
    aggregates: node.aggregates.map((one) => mapCall(one, withoutTables)),
  }
  const planned = yield* planQuery(request, () => plan, base.definition, true)
  if (planned[1].definition !== base.definition) throw new OtherTypes(planned[1].definition)
  const site = { base, members: [], conditions, references: [], certainty: EXACT }
  return yield* fetchAtHolders(execution, site, planned, EXACT, planned[1].rows)
}

/** Whether the holders should give groups, and not rows with totals. Returns undefined if they cannot. */
function prefersGroups(
  plan: SitePlan,
  calls: readonly AggregateCall[],
  { rows, result }: NonNullable<Reduced['sizes']>,
): boolean | undefined {
  const { site, catalog } = plan
  if (catalog.context.keyed)
    return site.members.some(({ role, source }) => isScan(source) && role === 'inner') ? undefined : true
  const isSummed = ({ fn, value }: AggregateCall): boolean =>
    fn.total !== 'sum' || placesOfSum(plan, value) !== undefined
  const shrinks = calls.every((one) => partsOf(one)?.every(isSummed))
  if (shrinks) return result.value <= FEW_GROUPS
  const isSketched = calls.some(({ fn, value }) => fn.isSketched && !uses([value], 'node'))
  return !isSketched || Math.min(rows, calls.every(({ fn }) => fn.ignoresRepeats) ? result.value : rows) > FEW_ROWS
}

function* aggregate(
  execution: Execution,
  node: Aggregate,
  below: Pick<Want, 'conditions' | 'filters'>,
  above: Want,
): QueryTask<Rows> {
  const { tables } = execution
  const { groups, aggregates } = node
  const repeats = aggregates.every(({ fn }) => fn.ignoresRepeats)
    ? 'drop'
    : aggregates.every((one) => one.fn.ignoresRepeats || partsOf(one))
      ? 'count'
      : 'keep'
  const parts: PartsOf = new Map(aggregates.map((one) => [one, (repeats === 'keep' ? undefined : partsOf(one)) ?? []]))
  const values = [...groups, ...valuesOfCalls(aggregates.filter((one) => parts.get(one)?.length === 0))].filter(
    (value) => tablesIn(value).length > 0,
  )
  const reduced = yield* reduce(execution, node.input, { ...below, values, repeats }, [...parts.values()].flat())
  const table = execution.newTable()
  const keysIn = (input: number): Expression[] => groups.map((key, i) => ({ ...keyColumn(key, i), input }))
  const columns = [
    ...keysIn(node.table),
    ...aggregates.map((one, i) => ({ ...resultColumn(one, i), input: node.table })),
  ]

  function* gathered(): QueryTask<Rows> {
    const part = yield* reduced.fetch()
    const { calls, results } = overPart(node, part, parts, table)
    const keys = keysIn(table)
    const rows = yield* aggregateRows(
      tables,
      part.rows,
      groups.map((key, i) => [keys[i], key]),
      calls.map((one, i) => [{ ...resultColumn(one, i), input: table }, one]),
    )
    return tables.pick(rows, [...keys, ...results], columns)
  }
  const { part, sizes } = reduced
  if (part.site === undefined || sizes === undefined) return yield* gathered()
  const { site } = part
  const { calls, results } = overPart(node, part, parts, table)
  function* atHolders(): QueryTask<Rows> {
    const plan = yield* SitePlan.open(execution, site)
    const translate = (value: Expression): Expression => plan.translate(value)
    const own: Aggregate = {
      ...node,
      table,
      input: { ...site.base, filter: plan.filter },
      groups: groups.map(translate),
      aggregates: calls.map((one) => mapCall(one, translate)),
      sources: [{ kind: 'live', statistics: [] }],
    }
    const { catalog, certainty } = yield* plan.finish()
    const isSame = calls.length === aggregates.length && calls.every((one, i) => one === aggregates[i])
    const planned = applyCatalog(isSame ? withBest(own, above) : own, catalog)
    const rows = yield* fetchAtHolders(execution, site, [planned, catalog], certainty, sizes?.result as NumericEstimate)
    return tables.pick(rows, [...keysIn(table), ...results], columns)
  }
  const opened = yield* SitePlan.open(execution, site)
  if (opened.isProtected && !opened.catalog.context.keyed) return yield* atHolders()
  const prefers = prefersGroups(opened, calls, sizes)
  const [first, second] = prefers ? [atHolders, gathered] : [gathered, atHolders]
  try {
    return yield* first()
  } catch (error) {
    if (prefers === undefined || !(error instanceof PeerstatError) || error.code !== 'limit') throw error
    try {
      return yield* second()
    } catch (again) {
      throw isTooManyGroups(again) ? error : again
    }
  }
}

export function* runAggregate(execution: Execution, node: Aggregate, want: Want): QueryTask<Rows> {
  const slots = node.aggregates.map((_, i) => aggregateSlot(i))
  const isOfKeys = (value: Expression): boolean =>
    node.groups.length > 0 &&
    readsOnly(value, [node.table]) &&
    referencesIn([value]).every((one) => one.op === 'column' && !slots.includes(one.id))
  const overRows = (value: Expression): Expression =>
    substitute(value, (key) => node.groups.find((_, i) => key.op === 'column' && key.id === keySlot(i)))
  const all = want.conditions.flatMap(conjuncts)
  const [conditions, later] = [all.filter(isOfKeys).map(overRows), all.filter((condition) => !isOfKeys(condition))]
  const filters = want.filters
    .filter(({ values }) => values.every(isOfKeys))
    .map((filter) => ({ ...filter, values: filter.values.map(overRows) }))
  const rows =
    (yield* fromCatalog(execution, node, conditions)) ??
    (yield* aggregate(execution, node, { conditions, filters }, { ...want, conditions: later }))
  return yield* execution.tables.filter(rows, later)
}
