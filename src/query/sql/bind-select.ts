/**
 * Binds a SELECT to a plan, which gives the types of its result before anything runs.
 *
 *   bind-from.ts, bind-table.ts, scopes.ts   FROM and WHERE, and the columns that they give
 *   bind-groups.ts, bind-window.ts           Aggregates, and window functions
 *   bind-subquery.ts, block.ts               Subqueries, as joins
 *   bind-expression.ts, forms/               Everything else in an expression
 */

import { PeerstatError } from '../../errors.ts'
import { idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { ASCENDING } from '../../synopsis/rows/scalar.ts'
import { keyColumn, type SortKey } from '../aggregates/aggregate.ts'
import {
  call,
  conjunction,
  conjuncts,
  type Expression,
  literal,
  nameOfTerm,
  readsOnly,
  rewrite,
  tablesIn,
} from '../logical/expression.ts'
import { allNodes, type Join, type LogicalPlan, type NamedValue, type Project, valuesOfNode } from '../logical/plan.ts'
import { relationNamed } from '../names.ts'
import { bind, bindConditions, holdsAggregate, type Scope } from './bind-expression.ts'
import { bindFrom, type From } from './bind-from.ts'
import { Groups } from './bind-groups.ts'
import { Windows } from './bind-window.ts'
import { type Binding, type Block, projectOf } from './block.ts'
import { findTable, isNotFound, lookUp } from './scopes.ts'
import { holds, isAll, type Output, type Statement, type Syntax, termsIn, unsupported } from './syntax.ts'

/** The relations, subqueries and other tables of one statement, with each use of a query of WITH. */
const MAX_TABLES = 400
const MAX_OUTPUTS = 1024

const hasWindow = (syntax: Syntax): boolean => holds(syntax, (term) => term.kind === 'apply' && !!term.over)

function tiedOtherwise(): PeerstatError {
  return unsupported(
    'this use of an outer query in a subquery',
    'Tie the subquery to the query just around it, by equalities that its WHERE joins with AND.',
  )
}

function expandStars({ outputs }: Statement, { tables }: From): Output[] {
  const expanded = outputs.flatMap((output): Output[] => {
    const { value } = output
    if (value.kind !== 'star') return [output]
    const all = value.relation === undefined
    return (all ? tables : [findTable(tables, value.relation ?? '')]).flatMap(({ columns, listed = columns }) =>
      (all ? listed : columns).map(({ name, value }) => ({ value: { kind: 'bound', value }, alias: name, text: name })),
    )
  })
  if (expanded.length > MAX_OUTPUTS) throw new PeerstatError('limit', `SELECT takes at most ${MAX_OUTPUTS} columns.`)
  if (expanded.length > 0) return expanded
  throw new PeerstatError('usage', 'SELECT names nothing. Ask for a column, or an aggregate such as COUNT(*).')
}

/** The side of a correlating condition that is of the subquery, if it has one. */
function innerSideOf(link: Expression, tables: readonly number[]): Expression[] {
  const isInner = (term: Expression): boolean => tablesIn(term).some((table) => tables.includes(table))
  const sides = link.op === '=' ? link.args.filter(isInner) : []
  if (!isInner(link) || (sides.length === 1 && readsOnly(sides[0], tables))) return sides
  throw tiedOtherwise()
}

function filtered(input: LogicalPlan, condition: Expression | undefined): LogicalPlan {
  return condition ? { kind: 'filter', input, condition } : input
}

/** The clauses of one SELECT that come after WHERE. */
class Select {
  private readonly statement: Statement
  private readonly binding: Binding
  private readonly from: From
  private readonly written: readonly Output[]
  private readonly groups: Groups | undefined = undefined
  private readonly windows: Windows
  /** Whether DISTINCT is all the grouping that there is. */
  private readonly listsGroups: boolean
  private readonly ofOutputs: Scope
  private readonly withAliases: Scope

  constructor(statement: Statement, binding: Binding, from: From) {
    this.statement = statement
    this.binding = binding
    this.from = from
    this.written = expandStars(statement, from)
    this.windows = new Windows(() => binding.newTable())
    const values = this.written.map(({ value }) => value)
    const later = [
      ...values,
      ...statement.order.map(({ value }) => value),
      ...(statement.qualify ? [statement.qualify] : []),
    ]
    const aggregates = statement.groups.length > 0 || !!statement.groupingSets || later.some(holdsAggregate)
    this.listsGroups = statement.distinct && !aggregates && !later.some(hasWindow)
    if (aggregates || this.listsGroups || statement.having) {
      const keys = this.listsGroups ? values : statement.groups.flatMap((key) => this.keysOf(key))
      this.groups = new Groups(binding, from.scope, keys, statement.groupingSets, (term) => this.usesAlias(term))
    }
    const { warnings, resolve } = this.groups?.scope ?? from.scope
    const operands: Scope = {
      warnings,
      resolve: (syntax) => this.resolveAlias(syntax, { warnings, resolve }) ?? resolve(syntax),
    }
    this.ofOutputs = {
      warnings,
      resolve: (syntax) =>
        syntax.kind === 'apply' && syntax.over ? this.windows.bind(syntax, syntax.over, operands) : resolve(syntax),
    }
    this.withAliases = {
      warnings,
      resolve: (syntax) => this.resolveAlias(syntax, this.ofOutputs) ?? this.ofOutputs.resolve(syntax),
    }
  }

  bind(isResult: boolean): Block {
    const { statement, from, groups, windows } = this
    let outputs = this.written.map(({ value, alias, text }) => ({
      value: bind(value, this.ofOutputs),
      name: alias ?? this.nameOf(value) ?? text,
    }))
    const [having, qualify] = (['having', 'qualify'] as const).map((clause) => {
      const condition = statement[clause]
      if (condition && clause === 'having' && hasWindow(condition))
        throw new PeerstatError('usage', 'HAVING cannot have a window function. Use QUALIFY.')
      return condition && bindConditions([condition], this.withAliases, clause.toUpperCase())
    })
    let order = statement.order.flatMap((key) =>
      isAll(key.value)
        ? outputs.map(({ value }) => ({ ...key, value }))
        : { ...key, value: this.bindTerm(key.value, 'ORDER BY') },
    )
    const distinctOn = statement.distinctOn?.map((value) => this.bindTerm(value, 'DISTINCT ON'))

    const own = from.inputs.map(({ plan }) => plan.table)
    const conditions = from.conditions.flatMap(conjuncts)
    let links = conditions.filter((condition) => !readsOnly(condition, own))
    const join: Join = {
      kind: 'join',
      inputs: from.inputs,
      conditions: links.length > 0 ? conditions.filter((one) => !links.includes(one)) : from.conditions,
    }
    const { limit, offset } = statement
    const isLimited = limit !== undefined || offset > 0
    const isOneRow = groups?.keyColumns.length === 0 && !groups.hasSets
    const dropsRepeats = statement.distinct && !this.listsGroups
    if (
      links.length > 0 &&
      (!windows.isEmpty || distinctOn || dropsRepeats || groups?.hasSets || (isOneRow && (having || isLimited)))
    )
      throw tiedOtherwise()
    // A subquery that is tied to the outer rows is grouped and limited for each value of the tie.
    let ties = groups || isLimited ? links.flatMap((link) => innerSideOf(link, own)) : []
    if (groups) {
      const keys = new Map(ties.map((tie) => [nameOfTerm(tie), groups.addKey(tie)]))
      links = links.map((link) => rewrite(link, (term) => keys.get(nameOfTerm(term))))
      ties = [...keys.values()]
    }
    const isKeyed = (): boolean =>
      [...allNodes(join)].some((node) => node.kind === 'scan' && node.definition.key.length > 0)
    let plan = filtered(
      windows.above(filtered(groups?.above(join, groups.hasSets && isKeyed()) ?? join, having)),
      qualify,
    )
    let keys = groups?.keyColumns ?? []
    if (distinctOn) plan = this.firstOfEach(plan, distinctOn, order, 1, 0)
    if (dropsRepeats) ({ plan, outputs, order, keys } = this.withoutRepeats(plan, outputs, order))
    if (links.length > 0) {
      if (isLimited) plan = this.firstOfEach(plan, ties, order, limit, offset)
    } else {
      const tieBreakers = isResult || isLimited ? keys.map((value) => ({ ...ASCENDING, value })) : []
      if (order.length + tieBreakers.length > 0) plan = { kind: 'sort', input: plan, order, tieBreakers }
      if (isLimited) plan = { kind: 'limit', input: plan, limit, offset }
    }
    const whenEmpty = links.length > 0 && isOneRow ? outputs.map(({ value }) => groups.ofNoRows(value)) : undefined
    return { plan, outputs, links, linked: groups ? [groups.table] : own, whenEmpty }
  }

  private firstOfEach(
    input: LogicalPlan,
    partition: readonly Expression[],
    order: readonly SortKey[],
    limit: number | undefined,
    offset: number,
  ): LogicalPlan {
    const windows = new Windows(() => this.binding.newTable())
    const place = windows.addRowNumber(partition, order)
    const ends = [
      limit !== undefined && call('<=', [place, literal(offset + limit)]),
      offset > 0 && call('>', [place, literal(offset)]),
    ]
    return filtered(windows.above(input), conjunction(ends.filter((end) => end !== false)))
  }

  private withoutRepeats(input: LogicalPlan, outputs: readonly NamedValue[], order: readonly SortKey[]) {
    const [table, groups] = [this.binding.newTable(), outputs.map(({ value }) => value)]
    const keys: Expression[] = groups.map((value, i) => ({ ...keyColumn(value, i), input: table }))
    const overKeys = (value: Expression): Expression => {
      const moved = rewrite(value, (term) => keys[groups.map(nameOfTerm).indexOf(nameOfTerm(term))])
      if (readsOnly(moved, [table])) return moved
      throw new PeerstatError('usage', 'With DISTINCT, ORDER BY takes only what is selected.')
    }
    const plan: LogicalPlan = { kind: 'aggregate', table, input, groups, aggregates: [], sources: [] }
    return {
      plan,
      keys,
      outputs: outputs.map(({ name }, i) => ({ name, value: keys[i] })),
      order: order.map((key) => ({ ...key, value: overKeys(key.value) })),
    }
  }

  private bindTerm(syntax: Syntax, clause: string): Expression {
    const output = this.atPosition(syntax, clause) ?? this.aliased(syntax)
    return output ? bind(output, this.ofOutputs) : bind(syntax, this.withAliases)
  }

  private keysOf(key: Syntax): Syntax[] {
    if (!isAll(key)) return [this.atPosition(key, 'GROUP BY') ?? (this.nameOf(key) ? key : (this.aliased(key) ?? key))]
    return this.written
      .map(({ value }) => value)
      .filter((value) => !holdsAggregate(value) && !hasWindow(value) && bind(value, this.from.scope).op !== 'literal')
  }

  /** The output that GROUP BY 2 or ORDER BY 2 means. */
  private atPosition(syntax: Syntax, clause: string): Syntax | undefined {
    if (syntax.kind !== 'constant' || syntax.literal.class !== 'number' || syntax.literal.value === null)
      return undefined
    const output = this.written[Number(syntax.literal.value) - 1]
    if (output) return output.value
    throw new PeerstatError(
      'usage',
      `${clause} ${syntax.literal.value} names no output: there are ${this.written.length}.`,
    )
  }

  /** How FROM spells the column that a term names, if it names one. */
  private nameOf(syntax: Syntax): string | undefined {
    try {
      return syntax.kind === 'name' ? lookUp(this.from.tables, syntax).name : undefined
    } catch (error) {
      if (isNotFound(error)) return undefined
      throw error
    }
  }

  private aliased(syntax: Syntax): Syntax | undefined {
    if (syntax.kind !== 'name' || syntax.relation !== undefined) return undefined
    const isNamed = ({ alias, value }: Output): boolean =>
      idOf(alias ?? (value.kind === 'name' && value.relation !== undefined ? value.name : '\0')) === idOf(syntax.name)
    return this.written.find(isNamed)?.value
  }

  private usesAlias(syntax: Syntax): boolean {
    if (syntax.kind !== 'name') return termsIn(syntax).some((term) => this.usesAlias(term))
    return this.aliased(syntax) !== undefined && !this.isColumn(syntax)
  }

  private isColumn(syntax: Syntax): boolean {
    try {
      return this.nameOf(syntax) !== undefined
    } catch {
      return false
    }
  }

  /** Within an expression, a column that can stand there comes before an output of its name. */
  private resolveAlias(syntax: Syntax, scope: Scope): Expression | undefined {
    const output = this.aliased(syntax)
    if (output === undefined) return undefined
    const canStand = this.isColumn(syntax) && (this.groups?.isKey(bind(syntax, this.from.scope)) ?? true)
    return canStand ? undefined : bind(output, scope)
  }
}

export function newBinding(relations: readonly RelationDefinition[], nowMs: number, where?: string): Binding {
  let tables = 0
  const binding: Binding = {
    nowMs,
    warnings: new Set(),
    shared: new Map(),
    relationNamed: (name) => relationNamed(relations, name, where),
    newTable() {
      if (tables < MAX_TABLES) return tables++
      throw new PeerstatError('limit', 'The query has too many relations and subqueries. Ask it in parts.')
    },
    bindBlock: (statement, outer, isResult = false) =>
      new Select(statement, binding, bindFrom(statement, binding, outer, isResult)).bind(isResult),
  }
  return binding
}

/** The tables whose columns a node gives. */
function tablesGivenBy(plan: LogicalPlan): number[] {
  if (plan.kind === 'join') return plan.inputs.map((input) => input.plan.table)
  if (plan.kind === 'window') return [plan.table, ...tablesGivenBy(plan.input)]
  return 'table' in plan ? [plan.table] : tablesGivenBy(plan.input)
}

export interface BoundSelect extends Project {
  readonly warnings: readonly string[]
}

export function bindSelect(statement: Statement, relations: readonly RelationDefinition[], nowMs: number): BoundSelect {
  const binding = newBinding(relations, nowMs)
  const { plan, outputs } = binding.bindBlock(statement, undefined, true)
  const project = projectOf(binding, plan, outputs)
  for (const node of allNodes(project)) {
    const readable = node.kind === 'join' ? tablesGivenBy(node) : 'input' in node ? tablesGivenBy(node.input) : []
    if (!valuesOfNode(node).every((value) => readsOnly(value, readable))) throw tiedOtherwise()
  }
  return { ...project, warnings: [...binding.warnings] }
}
