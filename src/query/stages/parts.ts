/**
 * A join while it runs: its parts, which become fewer, and the conditions that are still between them.
 *
 * Below an aggregate, a part's rows are grouped by the values that the rest needs (Yan and Larson, 1995). Each row then has
 * a weight, which is the number of rows that it stands for, and the totals of those rows.
 */

import type { AggregateCall } from '../aggregates/aggregate.ts'
import { isRowCount } from '../aggregates/count.ts'
import {
  type Call,
  call,
  distinctTerms,
  type Expression,
  isPresent,
  isReference,
  literal,
  nameOfTerm,
  onlyIf,
  readsOnly,
  referencesIn,
  tablesIn,
  termsOver,
} from '../logical/expression.ts'
import { columnOfValue, type JoinInput, type Table } from '../logical/plan.ts'
import type { Want } from './execution.ts'
import type { Total } from './gather.ts'
import type { Rows } from './rows.ts'
import type { Site } from './site.ts'

/** A part has its rows at the asker, or at a site, or is a subquery that has not run. */
export interface Part extends Pick<JoinInput, 'role' | 'on'> {
  readonly name: string
  readonly tables: readonly number[]
  readonly rows?: Rows
  readonly site?: Site
  readonly subquery?: { readonly plan: Table; readonly conditions: readonly Expression[] }
  readonly weight?: Expression
  /** What each row adds to some of the join's totals. */
  readonly partials: ReadonlyMap<AggregateCall, Expression>
}

export interface Parts extends Pick<Want, 'values' | 'conditions' | 'repeats' | 'first'> {
  readonly parts: readonly Part[]
  /** Lists of values that are equal. Each value is of one inner part. These equalities are not among `conditions`. */
  readonly classes: readonly (readonly Expression[])[]
  /** The counts, sums, least and greatest values that are wanted of the join's rows. */
  readonly totals: readonly AggregateCall[]
}

/** One step of joining some parts. */
export interface Link {
  readonly part: Part
  readonly on: readonly Expression[]
}

export const isNullable = ({ role }: Part): boolean => role === 'left' || role === 'scalar'
export const isTest = ({ role }: Part): boolean => role === 'semi' || role === 'anti' || role === 'not-in'
export const isOf = (value: Expression, tables: readonly number[]): boolean =>
  tablesIn(value).length > 0 && readsOnly(value, tables)
export const repeatsOf = ({ repeats }: Parts, part: Part): Want['repeats'] =>
  isTest(part) ? 'drop' : part.role === 'scalar' ? 'keep' : repeats

const times = (a: Expression | undefined, b: Expression | undefined): Expression | undefined =>
  a && b ? call('*', [a, b]) : (a ?? b)
const isAdded = ({ fn }: AggregateCall): boolean => fn.total === 'count' || fn.total === 'sum'

/** The equalities of a part's own conditions, each as its value and the value of other parts. */
export function equalitiesOf({ tables }: Part, on: readonly Expression[]): [own: Expression, other: Expression][] {
  return on.flatMap((condition) => {
    const sides = condition.op === '=' ? condition.args : []
    const own = sides.find((side) => isOf(side, tables))
    const other = sides.find((side) => !tablesIn(side).some((table) => tables.includes(table)))
    return own && other ? [[own, other] as [Expression, Expression]] : []
  })
}

function memberOf(part: Part, values: readonly Expression[]): Expression | undefined {
  return values.find((value) => isOf(value, part.tables) && (!part.rows || part.rows.fields.has(nameOfTerm(value))))
}

/** A part's values that must equal values of others. Two parts have one name for values that must be equal. */
export function keysOf({ parts, classes }: Parts, part: Part): Map<string, Expression> {
  const classOf = (value: Expression): readonly Expression[] =>
    classes.find((values) => values.some((one) => nameOfTerm(one) === nameOfTerm(value))) ?? [value]
  if (part.role !== 'inner')
    return new Map(equalitiesOf(part, part.on).map(([own, other]) => [nameOfTerm(classOf(other)[0]), own]))
  const others = parts.flatMap((one) => equalitiesOf(one, one.on).map(([, other]) => classOf(other)))
  const open = classes.filter((values) => values.some((value) => !isOf(value, part.tables)))
  return new Map(
    [...open, ...others].flatMap((values) =>
      [memberOf(part, values) ?? []].flat().map((value) => [nameOfTerm(values[0]), value] as const),
    ),
  )
}

/** What one row of a part adds to a total, whose value is of that part. */
export function partialOf({ weight, partials }: Pick<Part, 'weight' | 'partials'>, total: AggregateCall): Expression {
  const { fn, value } = total
  if (partials.has(total) || !isAdded(total)) return partials.get(total) ?? value
  if (fn.total === 'sum') return times(value, weight) as Expression
  return isRowCount(total) ? (weight ?? literal(1)) : onlyIf(isPresent(value), weight ?? literal(1))
}

/** The values of a part that the rest of the join needs, but for those that only the totals `apart` read. */
export function neededOf(join: Parts, part: Part, apart: readonly AggregateCall[] = []): Expression[] {
  const { parts, conditions, values, totals, first } = join
  const open = totals.filter((total) => !apart.includes(total) && !parts.some(({ partials }) => partials.has(total)))
  const above = [
    ...conditions,
    ...parts.flatMap(({ on, tables }) => (tables === part.tables ? [] : on)),
    ...values,
    ...open.map(({ value }) => value),
    ...(first ? [...first.partition, ...first.order.map(({ value }) => value)] : []),
  ]
  return distinctTerms([
    ...(part.role === 'inner'
      ? keysOf(join, part).values()
      : termsOver(part.role === 'not-in' ? (part.on[0] as Call).args : part.on, part.tables)),
    ...termsOver(isNullable(part) ? referencesIn(above) : above, part.tables),
  ])
}

/** All that a part's rows must have if they stay as they are. */
export const valuesOf = (join: Parts, part: Part): Expression[] =>
  distinctTerms([...neededOf(join, part), ...(part.weight ? [part.weight] : []), ...part.partials.values()])

export interface Grouping {
  readonly values: readonly Expression[]
  readonly totals: readonly Total[]
  /** The part as it will be once its rows have been grouped in this way. */
  readonly part: Part
}

/** How a part's rows can be grouped, if they can. `newName` gives the ids of the totals. */
export function groupingOf(
  join: Parts,
  part: Part,
  canSum: (value: Expression) => boolean,
  newName: () => string,
): Grouping | undefined {
  const repeats = repeatsOf(join, part)
  const isOwn = ({ value }: AggregateCall): boolean =>
    isOf(value, part.tables) && (!isNullable(part) || isReference(value))
  const fits = (total: AggregateCall): boolean => !isAdded(total) || canSum(partialOf(part, total))
  if (repeats === 'keep' || ![...part.partials.keys()].every(fits) || (part.weight && !canSum(part.weight)))
    return undefined
  const own = join.totals.filter((total) => part.partials.has(total) || (isOwn(total) && fits(total)))
  const totalOf = (kind: Total['kind'], value: Expression): Total => ({
    kind,
    value,
    result: columnOfValue(value, part.tables[0], `\0${newName()}`),
  })
  const totals = own.map((total) =>
    totalOf(isAdded(total) ? 'sum' : (total.fn.total as Total['kind']), partialOf(part, total)),
  )
  const isWeighed =
    repeats === 'count' &&
    (join.parts.length > 1 ||
      join.totals.length === 0 ||
      join.totals.some((total) => isAdded(total) && !own.includes(total)))
  const weight = isWeighed ? [part.weight ? totalOf('sum', part.weight) : totalOf('count', literal(1))] : []
  return {
    values: neededOf(join, part, own),
    totals: [...totals, ...weight],
    part: { ...part, weight: weight[0]?.result, partials: new Map(own.map((total, i) => [total, totals[i].result])) },
  }
}

/** The conditions by which a part can be joined to some inner parts and to what those have been joined with. */
export function conditionsBetween({ classes, conditions }: Parts, earlier: readonly Part[], part: Part): Expression[] {
  if (part.role !== 'inner') return [...part.on]
  const before = earlier.flatMap(({ tables }) => tables)
  const equalities = classes.flatMap((values) => {
    const [own, other] = [memberOf(part, values), earlier.flatMap((one) => memberOf(one, values) ?? [])[0]]
    return own && other ? [call('=', [other, own])] : []
  })
  const isNew = (condition: Expression): boolean =>
    readsOnly(condition, [...before, ...part.tables]) && !readsOnly(condition, before)
  return [...equalities, ...conditions.filter(isNew)]
}

/**
 * Joins parts to an inner one, and takes a Cartesian product only when it must. It gives the steps, the conditions that
 * follow them, and the join with one part in their place. That part has neither rows nor a site yet.
 */
export function chain(
  join: Parts,
  start: Part,
  others: readonly Part[],
): { links: Link[]; where: Expression[]; part: Part; rest: Parts } {
  const done = [start]
  const links: Link[] = []
  for (let left = others; left.length > 0; left = left.filter((one) => !done.includes(one))) {
    const tables = done.flatMap((one) => one.tables)
    const ready = left
      .map((part) => ({ part, on: conditionsBetween(join, done, part) }))
      .filter(({ part, on }) => on.every((condition) => readsOnly(condition, [...tables, ...part.tables])))
    const next =
      ready.find(({ part, on }) => part.role !== 'inner' || on.some(({ op }) => op === '=')) ??
      ready.find(({ on }) => on.length > 0) ??
      ready[0]
    links.push(next)
    done.push(next.part)
  }
  const tables = done.flatMap((one) => one.tables)
  const weights = done.map((one) =>
    one.weight && isNullable(one) ? call('coalesce', [one.weight, literal(1)]) : one.weight,
  )
  const partials = done.flatMap((one, i) =>
    Array.from(
      one.partials,
      ([total, value]) =>
        [
          total,
          isAdded(total) ? (weights.filter((_, at) => at !== i).reduce(times, value) as Expression) : value,
        ] as const,
    ),
  )
  const name = done.map((one) => one.name).join(' and ')
  const part: Part = { name, role: 'inner', on: [], tables, weight: weights.reduce(times), partials: new Map(partials) }
  const applied = join.conditions.filter((condition) => readsOnly(condition, tables))
  return {
    links,
    where: applied.filter((condition) => !links.some(({ on }) => on.includes(condition))),
    part,
    rest: {
      ...join,
      parts: join.parts.flatMap((one) => (one === start ? [part] : done.includes(one) ? [] : [one])),
      conditions: join.conditions.filter((condition) => !applied.includes(condition)),
    },
  }
}

export const replacePart = (join: Parts, old: Part, part: Part): Parts => ({
  ...join,
  parts: join.parts.map((one) => (one === old ? part : one)),
})
