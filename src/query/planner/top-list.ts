/** Finds the scores by which holders can rank a query's groups, so that only the best groups need to be counted. */
import type { Direction } from '../../synopsis/rows/scalar.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { MAX_SCORES } from '../../synopsis/subtotal/top-list.ts'
import { call, columnsOf, conjuncts, type Expression, literal } from '../logical/expression.ts'
import type { Ranking } from '../plan/plan.ts'
import type { Aggregate } from '../sql/aggregates.ts'
import { aggregateSlot, keySlot, type Query } from '../sql/bind-query.ts'

export interface QueryRanking extends Omit<Ranking, 'limit' | 'floor'> {
  /** For each score, the expression over a counted group that the score bounds. */
  readonly values: readonly Expression[]
  /** The position of the aggregate that is ranked by, if it is one. */
  readonly aggregate?: number
  /** If this is the query's order, the number of rows that it needs, and whether tied rows may come in any order. */
  readonly top?: { readonly rows: number; readonly anyTie: boolean }
  /** The score that HAVING demands, and whether a group must exceed it. */
  readonly threshold?: { readonly value: number; readonly strict: boolean }
}

const DESCENDING = { descending: true, nullsFirst: false }

/**
 * A holder's scores ignore the relation's key. Its copies of rows only raise its counts, and its sums of positive values,
 * so those still bound the true figures from above.
 */
function scoreOf(
  { kind, value = literal(1) }: Aggregate,
  { descending, nullsFirst }: Direction,
  keyed: boolean,
): Pick<Ranking, 'combine' | 'scores'> | undefined {
  if (kind === 'distinct') return { combine: descending ? 'sum' : 'worst', scores: [{ kind, value }] }
  if (kind === 'min' || kind === 'max')
    return nullsFirst
      ? undefined
      : { combine: descending === (kind === 'max') ? 'best' : 'worst', scores: [{ kind, value }] }
  if (keyed && !descending) return undefined
  if (kind === 'rows' || kind === 'count') return { combine: 'sum', scores: [{ kind: 'count', value }] }
  if (kind !== 'sum' || nullsFirst) return undefined
  return { combine: 'sum', scores: [{ kind, value: keyed ? call('greatest', [value, literal(0)]) : value }] }
}

function byAggregate(
  query: Query,
  value: Expression,
  { descending, nullsFirst }: Direction,
  keyed: boolean,
): QueryRanking | undefined {
  const aggregate = query.aggregates.findIndex((_, i) => value.op === 'column' && value.id === aggregateSlot(i))
  const score = aggregate < 0 ? undefined : scoreOf(query.aggregates[aggregate], { descending, nullsFirst }, keyed)
  return score && { ...score, directions: [{ descending, nullsFirst: false }], values: [value], aggregate }
}

/** Ranks by the ORDER BY terms that depend on the keys alone, and by the keys themselves if no other term follows. */
function byKeys({ order, groups }: Query): QueryRanking | undefined {
  const slots = new Map(groups.map((key, i) => [keySlot(i), key]))
  const end = order.findIndex(({ value }) => [...columnsOf([value]).keys()].some((id) => !slots.has(id)))
  const keys = Array.from(slots, ([id, key]) => ({
    value: { op: 'column', class: key.class, id } as const,
    descending: false,
    nullsFirst: false,
  }))
  const terms = end < 0 ? [...order, ...keys] : order.slice(0, end)
  if (terms.length === 0 || terms.length > MAX_SCORES) return undefined
  const ofRows = (term: Expression): Expression =>
    term.op === 'column'
      ? (slots.get(term.id) as Expression)
      : 'args' in term
        ? { ...term, args: term.args.map(ofRows) }
        : term
  return {
    combine: 'best',
    directions: terms.map(({ descending, nullsFirst }) => ({ descending, nullsFirst })),
    scores: terms.map(({ value }) => ({ kind: 'min', value: ofRows(value) })),
    values: terms.map(({ value }) => value),
  }
}

function byHaving(query: Query, keyed: boolean): QueryRanking[] {
  return conjuncts(query.having).flatMap((condition) => {
    if (!('args' in condition) || !['>', '>=', '<', '<='].includes(condition.op)) return []
    const [value, least] = condition.op.startsWith('>') ? condition.args : condition.args.toReversed()
    const ranking = byAggregate(query, value, DESCENDING, keyed)
    if (ranking === undefined || least.op !== 'literal' || typeof least.value !== 'number' || least.residual !== 0)
      return []
    const strict = !condition.op.endsWith('=')
    const { kind, scale } = query.aggregates[ranking.aggregate ?? 0]
    if (kind !== 'sum' || !scale) return [{ ...ranking, threshold: { value: least.value, strict } }]
    // Scores are summed as floats, so the threshold goes halfway between two values that a fixed-point sum can have.
    const units = Number((least.value * 10 ** scale).toPrecision(15))
    const between = strict ? Math.floor(units) + 0.5 : Math.ceil(units) - 0.5
    return [{ ...ranking, threshold: { value: between / 10 ** scale, strict } }]
  })
}

/** The rankings that can prove the query's rows without all of its groups, in the order in which to try them. */
export function rankingsOf(query: Query, keyed: boolean): QueryRanking[] {
  const { groups, order, limit = Number.POSITIVE_INFINITY, offset } = query
  if (groups.length === 0) return []
  const [having] = byHaving(query, keyed)
  const rows = Math.max(1, limit + offset)
  const ordered =
    rows > MAX_TABLE_GROUPS ? undefined : (byKeys(query) ?? byAggregate(query, order[0].value, order[0], keyed))
  if (ordered === undefined) return having ? [having] : []
  const top = { rows, anyTie: ordered.aggregate !== undefined && order.length === 1 }
  if (having === undefined) return [{ ...ordered, top }]
  return having.aggregate === ordered.aggregate && order[0].descending
    ? [{ ...having, top }]
    : [having, { ...ordered, top }]
}
