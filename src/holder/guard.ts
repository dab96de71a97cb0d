/**
 * Reads a plan under the policies of its relations, and either refuses it or says how it may be answered. It sees the plan,
 * the policies and the columns' definitions, and never a row, so a refusal says nothing of the rows.
 */

import { PeerstatError } from '../errors.ts'
import type { StateName } from '../query/aggregates/states.ts'
import {
  type Column,
  columnsOf,
  columnValue,
  conjunction,
  conjuncts,
  type Expression,
  literal,
  uses,
} from '../query/logical/expression.ts'
import { JOINED_NODE_IDS, type Plan, type PlanJoin, parseJoinedId } from '../query/plan/plan.ts'
import { malformed } from '../sketch/bytes.ts'
import {
  type ColumnDefinition,
  type Domain,
  findColumn,
  type RelationDefinition,
} from '../synopsis/definition/definition.ts'
import type { Terms } from '../synopsis/subtotal/protected-table.ts'
import { allowsColumn, isUnit, type Policy } from './policy.ts'

export type Wanted = 'count' | 'sum' | 'moments' | 'ranges' | 'distinct'

/** What a holder with a policy computes in place of each state. It gives no extent, which only the open holders do. */
const WANTED_FOR: Partial<Record<StateName, Wanted[]>> = {
  present: ['count'],
  positive: ['count', 'sum'],
  negative: ['count', 'sum'],
  moments: ['count', 'sum', 'moments'],
  grid: ['count', 'sum', 'moments', 'ranges'],
  distinct: ['distinct'],
}

/** A measure as plain columns and a FILTER. */
export interface GuardedMeasure {
  /** Without it, the measure counts rows. */
  readonly value?: Expression
  readonly other?: Expression
  readonly condition?: Expression
  readonly wants: ReadonlySet<Wanted>
  readonly isUnit: boolean
  readonly isInteger: boolean
  readonly domain?: Domain
}

/** A plan that may be answered, and the terms on which. */
export interface Guard {
  readonly terms: Terms
  /** Without it, each row is a unit. */
  readonly unit: Expression | undefined
  readonly filter: Expression | undefined
  readonly measures: readonly GuardedMeasure[]
  /**
   * The joins with only their ties to the unit. It is set if the asker has added conditions or tests, which thinning
   * must look past.
   */
  readonly bareJoins?: readonly Pick<PlanJoin, 'role' | 'on'>[]
  /** The unit's column in each left join. */
  readonly matches: readonly Expression[]
  /** The keys, the joins and every expression that is read, with no filter. It says what the work needs and costs. */
  readonly reads: Plan
}

/** A relation that a plan reads. The holder may have no rows of one that is joined. */
export interface Source {
  readonly relation: string
  readonly policy: Policy | undefined
  readonly definition: RelationDefinition | undefined
}

export function refusal(message: string): PeerstatError {
  return new PeerstatError('unsupported', message, { cause: 'policy' })
}

export const isRefusal = (error: unknown): boolean => error instanceof PeerstatError && error.cause === 'policy'

/** A name from a plan is cut, so that the advice after it fits a failure's message. */
const quote = (id: string): string => JSON.stringify(id.replace(/^\0/, '_').slice(0, 40))

function checkForm(plan: Plan, terms: Terms): void {
  if (plan.rows)
    throw refusal(
      'Its policy lets no rows leave, to be listed or joined elsewhere. Ask for counts, sums or means by groups, and join within each holder, as in JOIN visits USING (pid, _node).',
    )
  const isPlain = plan.output === 'table' && !plan.candidates && !plan.perCopy && plan.key === ''
  const states = plan.measures.flatMap(({ statistics }) => [...statistics])
  const refused = ['arg-min', 'arg-max', 'largest', 'nulls', ...(terms.epsilon ? ['moments', 'grid'] : [])]
  if (plan.readsProtected && isPlain && !states.some((state) => refused.includes(state))) return
  throw refusal(
    terms.epsilon
      ? 'Its policy gives only counts, sums, means, and histograms over a domain or a --range, by groups, to peerstat 0.3.0 or later. In place of a quantile, a variance or an extreme, ask for a histogram.'
      : 'Its policy gives only counts, distinct counts, sums, means, variances, correlations, quantiles and histograms, by groups, to peerstat 0.3.0 or later. In place of MIN or MAX, ask for a quantile. In place of MODE, ask for counts by that column.',
  )
}

/** The equality by which each join is tied to the unit, if the base's column `first` is the unit. */
function tiesFrom(
  first: string,
  joins: readonly PlanJoin[],
  sources: readonly Source[],
): { tie: Expression; column: Column }[] | undefined {
  const found: { tie: Expression; column: Column }[] = []
  for (const [i, { on }] of joins.entries()) {
    const { policy } = sources[1 + i]
    const earlier = [first, ...found.map(({ column }) => column.id)]
    const ties = conjuncts(on).flatMap((tie) => {
      const sides = tie.op === '=' ? tie.args.filter((arg) => arg.op === 'column') : []
      const column = sides.find(({ id }) => parseJoinedId(id)?.position === i)
      const isOwnUnit = column && (!policy || isUnit(policy, parseJoinedId(column.id)?.id ?? ''))
      return isOwnUnit && sides.some(({ id }) => earlier.includes(id)) ? [{ tie, column }] : []
    })
    if (ties.length === 0) return undefined
    found.push(ties[0])
  }
  return found
}

/** Finds the unit, and checks that every joined row belongs to one. */
function unitOf(
  joins: readonly PlanJoin[],
  sources: readonly Source[],
): { unit?: ColumnDefinition; ties: { tie: Expression; column: Column }[] } {
  const [{ policy, definition }] = sources
  for (const source of sources)
    if (source.policy?.unit && source.definition && !findColumn(source.definition, source.policy.unit))
      throw refusal(
        `Its policy names a unit that ${quote(source.relation)} has no column for. Its owner must set the policy again.`,
      )
  const candidates = (definition?.columns ?? []).filter(
    (column) => !policy || findColumn({ columns: [column] }, policy.unit ?? ''),
  )
  if (joins.length === 0) return { unit: candidates[0], ties: [] }
  if (sources.some((source) => source.policy?.epsilon))
    throw refusal('Its policy of differential privacy allows no join. Ask about each relation by itself.')
  if (joins.some(({ source }) => !('relation' in source)))
    throw refusal(
      'Its policy allows no join to rows from elsewhere. Write those values into the query, with IN or CASE.',
    )
  for (const unit of candidates) {
    const value = columnValue(unit)
    const ties = value.op === 'column' ? tiesFrom(value.id, joins, sources) : undefined
    if (ties) return { unit, ties }
  }
  const name = sources.find((source) => source.policy)?.policy?.unit
  throw refusal(
    name && sources.every((source) => !source.policy || source.policy.unit)
      ? `Its policy allows a join only on the unit, within each holder. Write it as JOIN ... USING (${quote(name)}, _node).`
      : 'Its policy allows a join only on a unit, and names none. Its owner can set it again with --unit.',
  )
}

/** Takes a measure's FILTER off its value, which must then be a plain column. */
function splitFilter(given: Expression): { value: Expression; conditions: Expression[] } {
  if (
    given.op === 'case' &&
    given.args.length === 3 &&
    given.args[2].op === 'literal' &&
    given.args[2].value === null
  ) {
    const { value, conditions } = splitFilter(given.args[1])
    return { value, conditions: [given.args[0], ...conditions] }
  }
  if (given.op === 'number' && given.args[0].class === 'time') {
    const { value, conditions } = splitFilter(given.args[0])
    if (value.op === 'column') return { value: { ...given, args: [value] }, conditions }
  }
  if (given.op === 'column' || given.op === 'node' || (given.op === 'literal' && given.value !== null))
    return { value: given, conditions: [] }
  throw refusal(
    'Its policy takes aggregates only of plain columns, since arithmetic can single out a row. Put the arithmetic outside, as in 2 * SUM(x), and conditions in FILTER (WHERE ...).',
  )
}

/** `sources` has the plan's own relation, and then one for each join. At least one has a policy. */
export function guardOf(plan: Plan, sources: readonly Source[]): Guard {
  const policies = sources.flatMap(({ policy }) => policy ?? [])
  const { epsilon, maxRows } = policies.find((policy) => policy.epsilon) ?? {}
  const terms = epsilon ? { epsilon, maxRows } : { minGroup: Math.max(...policies.map(({ minGroup = 0 }) => minGroup)) }
  checkForm(plan, terms)
  if (sources.some(({ definition }) => definition?.key.length))
    throw refusal('Its policy allows no relation with a key in the query. Ask without that relation.')
  const { filter, groups, joins = [] } = plan
  const { unit: unitColumn, ties } = unitOf(joins, sources)
  const unit = unitColumn && columnValue(unitColumn)
  const unitIds = [...columnsOf([unit, ...ties.map(({ column }) => column)]).keys()]
  const isUnitColumn = (value: Expression): boolean => value.op === 'column' && unitIds.includes(value.id)

  /** Returns the definition of a column that may be read. */
  const allowed = ({ id: given }: Column): ColumnDefinition | undefined => {
    const { position = -1, id = given } = parseJoinedId(given) ?? {}
    const { policy, definition } = sources[1 + position] ?? {}
    const column = definition && findColumn(definition, id)
    if (!policy || (given !== id && Object.values<string>(JOINED_NODE_IDS).includes(id))) return column
    if (allowsColumn(policy, id) && !id.startsWith('\0') && (column || !definition)) return column
    throw refusal(
      isUnit(policy, id)
        ? `Its policy lets the unit ${quote(id)} only be counted and joined on. Ask without it.`
        : `It has no column ${quote(id)} that its policy allows. Ask without that column.`,
    )
  }

  const measures = plan.measures.map(({ value: given, other: second, statistics }): GuardedMeasure => {
    const [first, other] = [splitFilter(given), second && splitFilter(second)]
    const { value } = first
    const wants = new Set([...statistics].flatMap((state) => WANTED_FOR[state] ?? []))
    const summed = wants.has('sum') ? [value, other?.value ?? value] : []
    if (
      summed.some((one) => one.class !== 'number' || columnsOf([one]).size !== 1) ||
      (wants.has('distinct') && value.op === 'literal')
    )
      throw refusal(
        'Its policy takes sums and means only of plain columns of numbers or times. To count, use COUNT(*) FILTER (WHERE ...).',
      )
    const read = [
      ...columnsOf([isUnitColumn(value) && !wants.has('sum') ? undefined : value, other?.value]).values(),
    ].map(allowed)
    if (epsilon && wants.has('distinct') && !isUnitColumn(value))
      throw refusal(
        'Its policy of differential privacy counts distinct values only of its unit. Ask for counts by that column.',
      )
    if (epsilon && wants.has('sum') && !read[0]?.domain)
      throw refusal(
        `Its policy needs the range of ${quote(read[0]?.name ?? '')} for a sum or a mean. Ask for a histogram with --range, or have all holders drop the relation and load it again with --domain.`,
      )
    return {
      value: value.op === 'literal' ? undefined : value,
      other: wants.has('sum') ? other?.value : undefined,
      condition: conjunction([...first.conditions, ...(other?.conditions ?? [])]),
      wants,
      isUnit: isUnitColumn(value),
      isInteger: read[0]?.type === 'integer',
      domain: read[0]?.domain,
    }
  })

  if (groups.some(isUnitColumn)) throw refusal('Its policy gives no figures for single units. Group by other columns.')
  const chosen = joins.map(({ on }, i) => conjuncts(on).filter((one) => one !== ties[i].tie))
  const conditions = [filter, ...groups, ...measures.map(({ condition }) => condition), ...chosen.flat()]
  for (const column of columnsOf(conditions).values()) allowed(column)
  if (uses(conditions, 'hash', 'draw')) throw refusal('Its policy allows no hashes and no samples. Ask without them.')

  const isTest = ({ role }: PlanJoin): boolean => role === 'semi' || role === 'anti'
  const bareJoins = joins.map((join, i) =>
    isTest(join) ? { role: 'anti' as const, on: literal(0, 'boolean') } : { role: join.role, on: ties[i].tie },
  )
  const values = [filter, unit, ...measures.flatMap(({ value, other, condition }) => [value, other, condition])]
  const reads = values.flatMap((value) => (value ? [{ value, statistics: new Set<never>() }] : []))
  for (const id of columnsOf([...groups, ...values]).keys()) {
    const join = joins[parseJoinedId(id)?.position ?? -1]
    if (join && isTest(join)) throw malformed('a plan reads the rows that it only tests for')
  }
  return {
    terms,
    unit,
    filter,
    measures,
    bareJoins: joins.some((join, i) => isTest(join) || chosen[i].length > 0) ? bareJoins : undefined,
    matches: ties.filter((_, i) => joins[i].role === 'left').map(({ column }) => column),
    reads: { key: '', filter: undefined, groups, joins, measures: reads, output: 'table' },
  }
}
