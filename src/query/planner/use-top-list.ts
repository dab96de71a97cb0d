/** Finds the scores by which holders can rank a query's groups, so that only the best groups need to be counted. */

import { ASCENDING, type Direction } from '../../synopsis/rows/scalar.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { MAX_SCORES } from '../../synopsis/subtotal/top-list.ts'
import {
  type Aggregation,
  aggregateSlot,
  type BestGroups,
  type GroupRanking,
  keyColumn,
  type SortKey,
} from '../aggregates/aggregate.ts'
import { conjuncts, type Expression } from '../logical/expression.ts'
import { aggregationOf, findNode, type LogicalPlan, rewriteNodes } from '../logical/plan.ts'
import { overRows } from './derive-at-holders.ts'

/** The groups that a query needs: the first `rows` that pass `having`. */
interface Wanted extends Omit<BestGroups, 'rankings'> {
  readonly rows: number
}

const DESCENDING = { descending: true, nullsFirst: false }

function byAggregate(
  query: Aggregation,
  value: Expression,
  { descending, nullsFirst }: Direction,
  keyed: boolean,
): GroupRanking | undefined {
  const aggregate = query.aggregates.findIndex((_, i) => value.op === 'column' && value.id === aggregateSlot(i))
  const call = query.aggregates[aggregate]
  const score = call?.fn.score?.(call, { descending, nullsFirst }, keyed)
  return score && { ...score, directions: [{ descending, nullsFirst: false }], values: [value], aggregate }
}

/** Ranks by the ORDER BY terms that depend on the keys alone, and by the keys themselves if no other term follows. */
function byKeys({ groups }: Aggregation, order: readonly SortKey[]): GroupRanking | undefined {
  const end = order.findIndex(({ value }) => overRows(value, groups) === undefined)
  const keys = groups.map((key, i) => ({ ...ASCENDING, value: keyColumn(key, i) }))
  const terms = end < 0 ? [...order, ...keys] : order.slice(0, end)
  if (terms.length === 0 || terms.length > MAX_SCORES) return undefined
  return {
    combine: 'best',
    directions: terms.map(({ descending, nullsFirst }) => ({ descending, nullsFirst })),
    scores: terms.map(({ value }) => ({ kind: 'min', value: overRows(value, groups) as Expression })),
    values: terms.map(({ value }) => value),
  }
}

function byHaving(query: Aggregation, having: Expression | undefined, keyed: boolean): GroupRanking[] {
  return conjuncts(having).flatMap((condition) => {
    if (!('args' in condition) || !['>', '>=', '<', '<='].includes(condition.op)) return []
    const [value, least] = condition.op.startsWith('>') ? condition.args : condition.args.toReversed()
    const ranking = byAggregate(query, value, DESCENDING, keyed)
    if (ranking === undefined || least.op !== 'literal' || typeof least.value !== 'number' || least.residual !== 0)
      return []
    const strict = !condition.op.endsWith('=')
    const { scale } = query.aggregates[ranking.aggregate ?? 0]
    if (ranking.scores[0].kind !== 'sum' || !scale) return [{ ...ranking, threshold: { value: least.value, strict } }]
    // Scores are summed as floats, so the threshold goes halfway between two values that a fixed-point sum can have.
    const units = Number((least.value * 10 ** scale).toPrecision(15))
    const between = strict ? Math.floor(units) + 0.5 : Math.ceil(units) - 0.5
    return [{ ...ranking, threshold: { value: between / 10 ** scale, strict } }]
  })
}

/** The rankings that can prove the query's rows without all of its groups, in the order in which to try them. */
function rankingsOf(query: Aggregation, { order, rows, having: condition }: Wanted, keyed: boolean): GroupRanking[] {
  const [having] = byHaving(query, condition, keyed)
  const ordered =
    rows > MAX_TABLE_GROUPS ? undefined : (byKeys(query, order) ?? byAggregate(query, order[0].value, order[0], keyed))
  if (ordered === undefined) return having ? [having] : []
  const top = { rows, anyTie: ordered.aggregate !== undefined && order.length === 1 }
  if (having === undefined) return [{ ...ordered, top }]
  return having.aggregate === ordered.aggregate && order[0].descending
    ? [{ ...having, top }]
    : [having, { ...ordered, top }]
}

export function findBestGroups(query: Aggregation, wanted: Wanted, keyed: boolean): BestGroups | undefined {
  const rankings = rankingsOf(query, wanted, keyed)
  return rankings.length > 0 ? { ...wanted, rankings } : undefined
}

export function useTopList(plan: LogicalPlan, keyed: boolean): LogicalPlan {
  const { limit = Number.POSITIVE_INFINITY, offset = 0 } = findNode(plan, 'limit') ?? {}
  const outputs = findNode(plan, 'project')?.outputs ?? []
  const wanted = {
    having: findNode(plan, 'filter')?.condition,
    order: findNode(plan, 'sort')?.order ?? [],
    rows: Math.max(1, limit + offset),
    shown: new Map(
      outputs.toReversed().flatMap(({ name, value }) => (value.op === 'column' ? [[value.id, name]] : [])),
    ),
  }
  return rewriteNodes(plan, 'aggregate', (node) =>
    node.groups.length > 0 && node.sources.some(({ kind }) => kind === 'live')
      ? { ...node, best: findBestGroups(aggregationOf(node), wanted, keyed) }
      : node,
  )
}
