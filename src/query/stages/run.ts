/** Runs each kind of node. A node hands down what it can of its conditions and limits, so that the holders send less. */

import { vectorOf } from '../../synopsis/rows/scalar.ts'
import { orderSql } from '../functions/terms.ts'
import {
  conjuncts,
  countTerms,
  type Expression,
  literal,
  MAX_MOVED_TERMS,
  nameOfTerm,
  readsOnly,
  referencesIn,
  rewrite,
  scalarOfLiteral,
  substitute,
  tablesIn,
} from '../logical/expression.ts'
import {
  columnsOfProject,
  type LogicalPlan,
  type PlanNode,
  type Project,
  type SetOperation,
  type Values,
  valuesOfNode,
  type Window,
} from '../logical/plan.ts'
import type { QueryTask } from '../task.ts'
import { runAggregate } from './aggregate.ts'
import { type Execution, type Want, wanting } from './execution.ts'
import { runJoin } from './join.ts'
import { addWindows, combineRows, seriesOf } from './operators.ts'
import { certaintyOf, ESTIMATED, EXACT, type Field, orderOf, type Rows } from './rows.ts'

function mapWant(want: Want, map: (value: Expression) => Expression): Want {
  const { values, conditions, filters, first } = want
  return {
    ...want,
    values: values.map(map),
    conditions: conditions.map(map),
    filters: filters.map((filter) => ({ ...filter, values: filter.values.map(map) })),
    first: first && {
      ...first,
      partition: first.partition.map(map),
      order: first.order.map((key) => ({ ...key, value: map(key.value) })),
    },
  }
}

/** Puts each of `values` in the place of the column at its position. */
function replacing(columns: readonly Expression[], values: readonly Expression[]): (value: Expression) => Expression {
  const byName = new Map(columns.map((column, i) => [nameOfTerm(column), values[i]]))
  return (value) => substitute(value, (reference) => byName.get(nameOfTerm(reference)))
}

function* runProject(execution: Execution, plan: Project, want: Want): QueryTask<Rows> {
  const { tables, shared } = execution
  const [columns, outputs] = [columnsOfProject(plan), plan.outputs.map(({ value }) => value)]
  const below = mapWant(want, replacing(columns, outputs))
  if (!plan.isShared && [...below.values, ...below.conditions].every((value) => countTerms(value) <= MAX_MOVED_TERMS))
    return tables.pick(yield* execution.run(plan.input, below), below.values, want.values)
  if (!shared.has(plan))
    shared.set(
      plan,
      yield* tables.store(tables.pick(yield* execution.run(plan.input, wanting(outputs)), outputs, columns)),
    )
  return yield* tables.filter(shared.get(plan) as Rows, want.conditions)
}

function* runSort(execution: Execution, plan: PlanNode<'sort'>, want: Want): QueryTask<Rows> {
  const keys = [...plan.order, ...plan.tieBreakers].filter(({ value }) => value.op !== 'literal')
  const takesAny = want.first?.order.length === 0 && want.first.partition.length === 0
  const rows = yield* execution.run(plan.input, {
    ...want,
    values: [...want.values, ...keys.map(({ value }) => value)],
    first: want.first && takesAny ? { ...want.first, order: keys } : want.first,
  })
  const order = keys.map((key, i) => ({ ...key, name: `\0order ${i}` }))
  const added = order.map(({ name, value }) => [name, execution.tables.compile(rows.fields, value)] as const)
  return { ...rows, order, fields: new Map([...rows.fields, ...added]) }
}

function* runLimit(execution: Execution, { input, limit, offset }: PlanNode<'limit'>, want: Want): QueryTask<Rows> {
  const { tables } = execution
  const first = limit === undefined ? undefined : { count: limit + offset, partition: [], order: [] }
  const rows = yield* execution.run(input, { ...wanting([...want.values, ...referencesIn(want.conditions)]), first })
  const ofOrder = certaintyOf(rows.order.map(({ name }) => rows.fields.get(name) as Field))
  const limited = tables.wrap(rows, `${orderSql(orderOf(rows))} LIMIT ${limit ?? 'NULL'} OFFSET ${offset}`)
  const stored = yield* tables.store(
    { ...limited, certainty: Math.max(rows.certainty, ofOrder) },
    ofOrder === ESTIMATED ? { what: 'LIMIT' } : undefined,
  )
  return yield* tables.filter(stored, want.conditions)
}

/** How many rows of each partition can pass conditions such as `row_number() <= 3`. */
function firstRowsOf({ calls }: Window, conditions: readonly Expression[]): Want['first'] {
  const [{ fn, result, partition, order }] = calls
  const counts = conditions.flatMap((condition) => {
    const [place, most] = ['=', '<', '<='].includes(condition.op) && 'args' in condition ? condition.args : []
    return place && nameOfTerm(place) === nameOfTerm(result) && most.op === 'literal'
      ? [Math.ceil(Number(most.value))]
      : []
  })
  return calls.length === 1 && fn === 'row_number' && counts.length > 0
    ? { count: Math.max(1, Math.min(...counts)), partition, order }
    : undefined
}

function* runWindow(execution: Execution, plan: Window, want: Want): QueryTask<Rows> {
  const { calls, table } = plan
  const isPartitionKey = (term: Expression): boolean =>
    calls.every(({ partition }) => partition.some((key) => nameOfTerm(key) === nameOfTerm(term)))
  const keepsPartitions = (value: Expression): boolean =>
    readsOnly(
      rewrite(value, (term) => (isPartitionKey(term) ? literal(null, term.class) : undefined)),
      [],
    )
  const below = (term: Expression): Expression[] => {
    if (!tablesIn(term).includes(table)) return tablesIn(term).length > 0 ? [term] : []
    return 'args' in term ? term.args.flatMap(below) : []
  }
  const later = want.conditions.filter((condition) => !keepsPartitions(condition))
  const rows = yield* execution.run(plan.input, {
    values: [...want.values, ...later, ...valuesOfNode(plan)].flatMap(below),
    conditions: want.conditions.filter(keepsPartitions),
    filters: want.filters.filter(({ values }) => values.every(keepsPartitions)),
    repeats: 'keep',
    first: firstRowsOf(plan, later),
  })
  return yield* execution.tables.filter(yield* addWindows(execution.tables, rows, calls), later)
}

function* runSet(execution: Execution, { operator, inputs, columns }: SetOperation, want: Want): QueryTask<Rows> {
  const whole = {
    ...want,
    values: columns,
    repeats: operator.endsWith('ALL') ? 'keep' : 'drop',
    first: undefined,
  } as const
  const asked = operator === 'UNION ALL' ? want : whole
  const results: Rows[] = []
  for (const input of inputs) {
    const below = mapWant(asked, replacing(columns, columnsOfProject(input)))
    results.push(execution.tables.pick(yield* execution.run(input, below), below.values, asked.values))
  }
  return yield* combineRows(execution.tables, operator, results, asked.values)
}

function* runValues({ tables }: Execution, { columns, rows }: Values): QueryTask<Rows> {
  const vectors = columns.map((column, i) =>
    vectorOf(
      rows.map((row) => scalarOfLiteral(row[i])),
      column.class,
    ),
  )
  const named = columns.map((column) => ({
    name: nameOfTerm(column),
    class: column.class,
    scale: column.type === 'double' ? undefined : 0,
    certainty: EXACT,
  }))
  const place = { name: '\0place', class: 'number', scale: 0, certainty: EXACT } as const
  const block = { length: rows.length, vectors: [...vectors, vectorOf([...rows.keys()], 'number')] }
  const stored = yield* tables.put([...named, place], [block], EXACT)
  return { ...stored, order: [{ name: place.name, descending: false, nullsFirst: false }] }
}

function* runNode(execution: Execution, plan: LogicalPlan, want: Want): QueryTask<Rows> {
  const { tables } = execution
  switch (plan.kind) {
    case 'scan':
    case 'join':
      return yield* runJoin(execution, plan, want)
    case 'aggregate':
      return yield* runAggregate(execution, plan, want)
    case 'filter':
      return yield* runNode(execution, plan.input, {
        ...want,
        conditions: [...conjuncts(plan.condition), ...want.conditions],
      })
    case 'project':
      return yield* runProject(execution, plan, want)
    case 'sort':
      return yield* runSort(execution, plan, want)
    case 'limit':
      return yield* runLimit(execution, plan, want)
    case 'window':
      return yield* runWindow(execution, plan, want)
    case 'set':
      return yield* runSet(execution, plan, want)
    case 'values':
      return yield* tables.filter(yield* runValues(execution, plan), want.conditions)
    case 'series': {
      const values = columnsOfProject(plan.ends)
      const ends = yield* execution.run(plan.ends, wanting(values))
      return yield* tables.filter(yield* seriesOf(tables, plan, ends, values), want.conditions)
    }
  }
}

export function* run(execution: Execution, plan: LogicalPlan, want: Want): QueryTask<Rows> {
  return execution.tables.pick(yield* runNode(execution, plan, want), want.values)
}
