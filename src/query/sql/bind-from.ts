/** Binds FROM and WHERE: the rows of a statement, and the scope in which its other clauses name their columns. */

import { PeerstatError } from '../../errors.ts'
import { counted } from '../../format-number.ts'
import { idOf } from '../../synopsis/definition/definition.ts'
import {
  conjuncts,
  countTerms,
  type Expression,
  isReference,
  MAX_MOVED_TERMS,
  tablesIn,
} from '../logical/expression.ts'
import type { JoinInput, NamedValue, Table } from '../logical/plan.ts'
import { findNamed } from '../names.ts'
import { bindConditions, type Scope } from './bind-expression.ts'
import { Subqueries } from './bind-subquery.ts'
import { bindSeries, bindSet, bindValues } from './bind-table.ts'
import { type Binding, closeBlock, outputsAbove, projectOf } from './block.ts'
import { columnIn, lookUp, type NamedTable, scopeOfRows, tableOfRelation, tablesWith } from './scopes.ts'
import { apply, type JoinSyntax, type Source, type Statement, type Syntax, unsupported } from './syntax.ts'

/** A join that is being put together. */
interface Rows {
  readonly inputs: JoinInput[]
  readonly conditions: Expression[]
  readonly tables: NamedTable[]
}

export interface From extends Rows {
  /** A subquery that is bound in this scope becomes a further input. */
  readonly scope: Scope
}

interface Context {
  readonly binding: Binding
  readonly outer: Scope | undefined
  readonly isResult: boolean
}

const inner = (plan: Table): JoinInput => ({ plan, role: 'inner', on: [] })

function renamed({ alias, columns: names }: Exclude<Source, JoinSyntax>, table: Omit<NamedTable, 'alias'>): NamedTable {
  if (names.length > table.columns.length)
    throw new PeerstatError(
      'usage',
      `${JSON.stringify(alias)} has ${counted(table.columns.length, 'column')}, but ${names.length} are named. Name no more.`,
    )
  return { ...table, alias, columns: table.columns.map(({ name, value }, i) => ({ name: names[i] ?? name, value })) }
}

/** A query that only joins and filters becomes part of the join around it. */
function bindDerived(
  statement: Statement,
  isNamed: boolean,
  { binding, outer }: Context,
): Omit<Rows, 'tables'> & { columns: readonly NamedValue[] } {
  let shared = binding.shared.get(statement)
  if (shared === undefined) {
    const block = binding.bindBlock(statement, isNamed ? undefined : outer)
    const { plan, outputs, links } = block
    if (
      plan.kind === 'join' &&
      plan.inputs.length > 0 &&
      outputs.every(({ value }) => countTerms(value) <= MAX_MOVED_TERMS)
    )
      return { inputs: [...plan.inputs], conditions: [...plan.conditions, ...links], columns: outputs }
    if (block.whenEmpty) throw unsupported('an aggregate in FROM that reads an outer query', 'Give it a GROUP BY.')
    if (!isNamed) {
      const closed = closeBlock(binding, block)
      return { inputs: [inner(closed.plan)], conditions: [...closed.links], columns: closed.outputs }
    }
    shared = projectOf(binding, plan, outputs)
    binding.shared.set(statement, shared)
  } else Object.assign(shared, { isShared: true })
  const use = projectOf(binding, shared, outputsAbove(shared))
  return { inputs: [inner(use)], conditions: [], columns: outputsAbove(use) }
}

function bindSource(source: Source, context: Context): Rows {
  const { binding, isResult } = context
  if (source.kind === 'join') return bindJoin(source, { ...context, isResult: false })
  const { alias } = source
  const tablesOf = (columns: readonly NamedValue[]): NamedTable[] => [
    renamed(source, { name: alias || 'the subquery', columns, implicit: [], merged: [] }),
  ]
  if (source.kind === 'relation') {
    const [definition, table] = [binding.relationNamed(source.relation), binding.newTable()]
    const tables = [renamed(source, tableOfRelation(definition, alias, table))]
    return { inputs: [inner({ kind: 'scan', table, alias, definition })], conditions: [], tables }
  }
  if (source.kind === 'query') {
    const { columns, ...rows } = bindDerived(source.statement, !!source.isNamed, context)
    return { ...rows, tables: tablesOf(columns) }
  }
  const { plan, names } =
    source.kind === 'set'
      ? bindSet(source, binding, isResult)
      : source.kind === 'values'
        ? bindValues(source, binding)
        : bindSeries(source, binding)
  const [table] = tablesOf(plan.columns.map((value, i) => ({ name: names[i], value })))
  // As in PostgreSQL, the alias of a series also names its column.
  const implicit = source.kind === 'series' ? [{ name: alias, value: plan.columns[0] }] : []
  return { inputs: [inner(plan)], conditions: [], tables: [{ ...table, implicit }] }
}

/** Makes one input of some rows. If it is `nullable`, all of its columns become NULL together, so none may be computed above it. */
function asOneInput(rows: Rows, nullable: boolean, binding: Binding): Rows {
  const { inputs, conditions, tables } = rows
  const values = tables.flatMap(({ columns, implicit }) => [...columns, ...implicit])
  if (
    inputs.length === 1 &&
    (!nullable || values.every(({ value }) => isReference(value) || (value.op === 'literal' && value.value === null)))
  )
    return rows
  const project = projectOf(binding, { kind: 'join', inputs, conditions }, values)
  const above = outputsAbove(project)
  const moved = (columns: readonly NamedValue[]): NamedValue[] => above.splice(0, columns.length)
  return {
    inputs: [inner(project)],
    conditions: [],
    tables: tables.map((table) => ({ ...table, columns: moved(table.columns), implicit: moved(table.implicit) })),
  }
}

function checkAliases(tables: readonly NamedTable[]): void {
  const aliases = tables.map(({ alias }) => idOf(alias)).filter(Boolean)
  const twice = aliases.find((alias, i) => aliases.indexOf(alias) < i)
  if (twice)
    throw new PeerstatError('usage', `FROM names "${twice}" twice. Give each an alias, as in ${twice} a, ${twice} b.`)
}

function scopeOver({ binding, outer }: Context, tables: readonly NamedTable[], subqueries: Subqueries): Scope {
  const { nowMs, warnings } = binding
  return scopeOfRows(tables, { nowMs, warnings, outer, bindSubquery: (one, scope) => subqueries.bind(one, scope) })
}

/** Both sides' tables. `*` shows a column of USING once, in its place on the left, with the values of the side that is kept. */
function listOnce(
  left: readonly NamedTable[],
  right: readonly NamedTable[],
  using: readonly string[],
  keepsRight: boolean,
): NamedTable[] {
  const listedOf = ({ columns, listed = columns }: NamedTable): readonly NamedValue[] => listed
  const isShared = ({ name }: NamedValue): boolean => using.some((one) => idOf(one) === idOf(name))
  const shared = keepsRight ? right.flatMap(listedOf).filter(isShared) : []
  return [
    ...left.map((table) => ({
      ...table,
      listed: listedOf(table).map((column) => findNamed(shared, column.name) ?? column),
    })),
    ...right.map((table) => ({ ...table, listed: listedOf(table).filter((column) => !isShared(column)) })),
  ]
}

function bindJoin({ role, left, right, on, using }: JoinSyntax, context: Context): Rows {
  const sides = [left, right].map((side) => bindSource(side, context))
  const [kept, given] = role === 'right' ? sides.toReversed() : sides
  const added = role === 'inner' ? given : asOneInput(given, role !== 'semi' && role !== 'anti', context.binding)
  const merged = added.tables.map((table) => ({ ...table, merged: [...table.merged, ...using.map(idOf)] }))
  const tables =
    role === 'right' ? listOnce(merged, kept.tables, using, true) : listOnce(kept.tables, merged, using, false)
  checkAliases(tables)
  const equalities = using.map((name) => {
    const values = [kept.tables, added.tables].map((side): Syntax => {
      // All relations of a side have `_node`. If USING is to make sense, they have the same.
      const [first] = tablesWith(side, name).filter(({ implicit }) =>
        implicit.includes(columnIn(side[0], name) as NamedValue),
      )
      return { kind: 'bound', value: lookUp(first ? [first] : side, { name }).value }
    })
    return apply('=', ...values)
  })
  const inputs = role === 'inner' ? [...kept.inputs, ...added.inputs] : [...kept.inputs]
  const scope = scopeOver(context, tables, new Subqueries(context.binding, inputs))
  const conditions = conjuncts(bindConditions([...(on ? [on] : []), ...equalities], scope, 'A condition'))
  if (role === 'inner') return { inputs, conditions: [...kept.conditions, ...added.conditions, ...conditions], tables }
  const [{ plan }] = added.inputs
  if (inputs.some((input) => input.on.flatMap(tablesIn).includes(plan.table)))
    throw unsupported(
      `a subquery in the ON of this join that reads the joined relation`,
      'Move it into a subquery in FROM.',
    )
  inputs.push({ plan, role: role === 'right' ? 'left' : role, on: [...conditions, ...added.conditions] })
  return { inputs, conditions: kept.conditions, tables: role === 'semi' || role === 'anti' ? kept.tables : tables }
}

function conjunctsOf(syntax: Syntax | undefined): Syntax[] {
  if (syntax === undefined) return []
  return syntax.kind === 'apply' && syntax.name === 'and' ? syntax.args.flatMap(conjunctsOf) : [syntax]
}

export function bindFrom({ from, where }: Statement, binding: Binding, outer?: Scope, isResult = false): From {
  const context = { binding, outer, isResult }
  const rows = from ? bindSource(from, context) : { inputs: [], conditions: [], tables: [] }
  const subqueries = new Subqueries(binding, rows.inputs)
  const scope = scopeOver(context, rows.tables, subqueries)
  const plain = conjunctsOf(where).filter((condition) => !subqueries.joinAsTest(condition, scope))
  const isWhole = plain.length === conjunctsOf(where).length
  const condition = bindConditions(where && isWhole ? [where] : plain, scope, 'WHERE')
  return { ...rows, conditions: [...rows.conditions, ...(condition ? [condition] : [])], scope }
}
