/** Joins parts whose rows are at the asker. */

import { PeerstatError } from '../../errors.ts'
import type { AggregateCall } from '../aggregates/aggregate.ts'
import { ROW_COUNT } from '../aggregates/count.ts'
import { extremeOf } from '../aggregates/extreme.ts'
import { sumOfValues } from '../aggregates/sum.ts'
import { conjunction, type Expression, literal, nameOfTerm, readsOnly } from '../logical/expression.ts'
import type { QueryTask } from '../task.ts'
import { aggregateRows } from './operators.ts'
import {
  chain,
  conditionsBetween,
  equalitiesOf,
  type Grouping,
  groupingOf,
  isNullable,
  isTest,
  type Part,
  type Parts,
  replacePart,
  valuesOf,
} from './parts.ts'
import { certaintyOf, ESTIMATED, plainFields, type Rows } from './rows.ts'
import type { Tables } from './tables.ts'

/**
 * Whether the part's equalities let no outer row match two of its rows. For rows that are drawn, that holds only of the
 * current draw.
 */
export function* isUnique(tables: Tables, part: Part, on: readonly Expression[]): QueryTask<boolean> {
  const rows = part.rows as Rows
  return (
    (yield* tables.countDistinct(
      rows,
      equalitiesOf(part, on).map(([own]) => own),
    )) === rows.count
  )
}

/** Drops a weight that is 1 in every row. */
function withRows(part: Part, rows: Rows): Part {
  const weight = part.weight && rows.fields.get(nameOfTerm(part.weight))
  return {
    ...part,
    rows,
    site: undefined,
    subquery: undefined,
    weight: weight && weight.term.size <= 1 && !rows.isDrawn ? undefined : part.weight,
  }
}

export function* regroup(tables: Tables, rows: Rows, { values, totals, part }: Grouping): QueryTask<Part> {
  const calls = totals.map(({ kind, value, result }): [Expression, AggregateCall] => [
    result,
    kind === 'count' ? ROW_COUNT : kind === 'sum' ? sumOfValues(value) : extremeOf(kind, value),
  ])
  // A constant key makes an empty input give no row, where an aggregation with no key would give one.
  const keys = (values.length > 0 ? values : [literal(1)]).map((value) => [value, value] as const)
  return withRows(part, yield* aggregateRows(tables, rows, keys, calls))
}

/** Stores a part's rows, grouped if that is allowed. */
export function* settle(tables: Tables, join: Parts, part: Part, rows: Rows, groups: boolean): QueryTask<Part> {
  const grouping =
    groups && !rows.isDrawn
      ? groupingOf(
          join,
          part,
          () => true,
          () => tables.workspace.newName(),
        )
      : undefined
  if (grouping) return yield* regroup(tables, rows, grouping)
  return withRows(part, yield* tables.store(tables.pick({ ...rows, order: [] }, valuesOf(join, part))))
}

export function* merge(tables: Tables, join: Parts, start: Part, others: readonly Part[]): QueryTask<Parts> {
  const { links, where, part, rest } = chain(join, start, others)
  let rows = tables.wrap({ ...(start.rows as Rows), order: [] })
  for (const { part: next, on } of links) {
    const added = tables.wrap(next.rows as Rows)
    const condition = tables.compile(
      new Map([...rows.fields, ...added.fields]),
      conjunction(on) ?? literal(1, 'boolean'),
    )
    const joined = tables.wrap({
      from: `${rows.from} ${next.role === 'scalar' ? 'left' : next.role} JOIN ${added.from} ON ${condition.term.sql}`,
      count: on.some(({ op }) => op === '=') ? rows.count + added.count : rows.count * Math.max(added.count, 1),
      fields: new Map([
        ...rows.fields,
        ...(isTest(next) ? [] : isNullable(next) ? plainFields(added.fields) : added.fields),
      ]),
      order: [],
      certainty: certaintyOf([rows, added, condition]),
      isDrawn: rows.isDrawn || added.isDrawn,
    })
    if (next.role === 'scalar') {
      const [before, after] = [yield* tables.readRow(rows, ['count(*)']), yield* tables.readRow(joined, ['count(*)'])]
      if (before[0] !== after[0])
        throw new PeerstatError(
          'usage',
          'A subquery that stands for one value gave several rows. Aggregate them, or add LIMIT 1.',
        )
    }
    rows = condition.certainty === ESTIMATED ? yield* tables.store(joined, { what: 'A join' }) : joined
  }
  rows = yield* tables.filter(rows, where)
  if (rest.parts.length === 1) return replacePart(rest, part, { ...part, rows })
  // The part keeps a value of each class that its rows have.
  const having = { ...part, rows }
  return replacePart(rest, part, yield* settle(tables, replacePart(rest, part, having), having, rows, true))
}

/** Makes each join at the asker that cannot give more rows than one of its two parts has. */
export function* mergeEarly(tables: Tables, join: Parts): QueryTask<Parts> {
  const local = join.parts
    .filter(({ rows }) => rows)
    .toSorted((a, b) => (a.rows as Rows).count - (b.rows as Rows).count)
  if (local.length === join.parts.length) return join
  for (const part of local) {
    for (const start of local.filter((one) => one !== part && one.role === 'inner')) {
      const on = conditionsBetween(join, [start], part)
      const isLinked = on.length > 0 && on.every((condition) => readsOnly(condition, [...start.tables, ...part.tables]))
      if (isLinked && part.role !== 'scalar' && (isTest(part) || (yield* isUnique(tables, part, on))))
        return yield* mergeEarly(tables, yield* merge(tables, join, start, [part]))
    }
  }
  return join
}
