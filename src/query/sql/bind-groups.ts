/** Binds the expressions over the groups of a SELECT, and makes the plan of those groups. */

import { PeerstatError } from '../../errors.ts'
import { type AggregateCall, aggregateSlot, keyColumn, keySlot, resultColumn } from '../aggregates/aggregate.ts'
import { combineParts, partsOf } from '../aggregates/parts.ts'
import { call, type Expression, fingerprint, literal, substitute, typeOf } from '../logical/expression.ts'
import type { Aggregate, JoinInput, LogicalPlan, Table } from '../logical/plan.ts'
import { bind, bindAggregate, isAggregate, type Scope } from './bind-expression.ts'
import { Subqueries } from './bind-subquery.ts'
import { unionOf } from './bind-table.ts'
import { type Binding, outputsAbove, projectOf } from './block.ts'
import { type Application, holds, type Syntax, unsupported } from './syntax.ts'
import { fold, typed } from './types.ts'

/** With grouping sets, the column that has the position of each row's set. */
const SET_ID = 'set'

const isOverGroups = (syntax: Syntax): boolean =>
  syntax.kind === 'subquery' ||
  isAggregate(syntax) ||
  (syntax.kind === 'apply' && (!!syntax.over || syntax.name === 'grouping'))

/** The aggregates of one node, each once. */
class Calls {
  private readonly byName = new Map<string, AggregateCall>()
  readonly table: number

  constructor(table: number) {
    this.table = table
  }

  get all(): AggregateCall[] {
    return [...this.byName.values()]
  }

  /** Returns the column of the result. */
  add(aggregate: AggregateCall): Expression {
    const name = fingerprint([aggregate.fn.name, aggregate.value, aggregate.other])
    return { ...resultColumn(aggregate, [...this.byName.set(name, aggregate).keys()].indexOf(name)), input: this.table }
  }

  key(value: Expression, index: number): Expression {
    return { ...keyColumn(value, index), input: this.table }
  }

  above(input: LogicalPlan, groups: readonly Expression[]): Aggregate {
    return { kind: 'aggregate', table: this.table, input, groups, aggregates: this.all, sources: [] }
  }
}

export class Groups {
  readonly scope: Scope
  readonly table: number
  private readonly binding: Binding
  private readonly rows: Scope
  private readonly calls: Calls
  private readonly written: readonly Syntax[]
  private readonly keys: Expression[]
  private readonly sets: readonly (readonly number[])[] | undefined
  /** The subqueries over the groups. */
  private readonly joined: JoinInput[] = []
  private readonly subqueries: Subqueries
  private readonly usesAlias: (syntax: Syntax) => boolean

  /** `sets` has positions in `written`. `usesAlias` says whether a term names an output. */
  constructor(
    binding: Binding,
    rows: Scope,
    written: readonly Syntax[],
    sets: Groups['sets'],
    usesAlias: Groups['usesAlias'],
  ) {
    this.binding = binding
    this.rows = rows
    this.written = written
    this.usesAlias = usesAlias
    this.keys = written.map((key) => bind(key, rows))
    this.sets = sets?.map((set) => set.map((at) => this.positionOf(this.keys[at])))
    this.table = binding.newTable()
    this.calls = new Calls(this.table)
    this.subqueries = new Subqueries(binding, this.joined)
    this.scope = { warnings: rows.warnings, resolve: (syntax) => this.resolve(syntax) }
  }

  get keyColumns(): Expression[] {
    return this.keys.map((key, i) => this.calls.key(key, i))
  }

  get hasSets(): boolean {
    return this.sets !== undefined
  }

  isKey(value: Expression): boolean {
    return this.positionOf(value) >= 0
  }

  /** Groups by one more value, and returns its column. */
  addKey(value: Expression): Expression {
    return this.calls.key(value, this.isKey(value) ? this.positionOf(value) : this.keys.push(value) - 1)
  }

  /** What an expression over the groups comes to for a group with no rows. */
  ofNoRows(value: Expression): Expression {
    const folded = (term: Expression): Expression =>
      'args' in term && term.input === undefined
        ? typed(fold(term.op, term.args.map(folded), term.constants), term.type)
        : term
    const counts = this.calls.all.flatMap(({ fn }, i) => (fn.result === 'count' ? [aggregateSlot(i)] : []))
    return folded(
      substitute(value, (term) => {
        if (term.op !== 'column' || term.input !== this.table)
          throw unsupported('a subquery within the outputs of a correlated one')
        return literal(counts.includes(term.id) ? 0 : null, term.class)
      }),
    )
  }

  /** `isKeyed` says that the input has a relation with a key. */
  above(input: LogicalPlan, isKeyed: boolean): LogicalPlan {
    const plan = this.sets ? this.unionOfSets(input, this.sets, isKeyed) : this.calls.above(input, this.keys)
    return this.joined.length > 0
      ? { kind: 'join', inputs: [{ plan, role: 'inner', on: [] }, ...this.joined], conditions: [] }
      : plan
  }

  private positionOf(value: Expression): number {
    return this.keys.map(fingerprint).indexOf(fingerprint(value))
  }

  private resolve(syntax: Syntax): Expression | undefined {
    if (!this.written.includes(syntax)) {
      if (syntax.kind === 'subquery') return this.subqueries.bind(syntax, this.scope)
      if (syntax.kind === 'apply' && isAggregate(syntax)) return this.calls.add(bindAggregate(syntax, this.rows))
      if (syntax.kind === 'apply' && syntax.name === 'grouping') return this.bindGrouping(syntax)
      if (syntax.kind === 'interval' || syntax.kind === 'bound') return undefined
      if (syntax.kind === 'apply' && (holds(syntax, isOverGroups) || this.usesAlias(syntax))) return undefined
    }
    const value = bind(syntax, this.rows)
    if (value.op === 'literal' && !(this.sets && this.written.includes(syntax))) return value
    if (this.isKey(value)) return this.calls.key(value, this.positionOf(value))
    if (syntax.kind !== 'name') return undefined
    throw unsupported(
      `${JSON.stringify(syntax.name)} by itself beside aggregates or groups`,
      'Put the column in GROUP BY, or inside an aggregate such as MIN or COUNT.',
    )
  }

  /** GROUPING has a bit for each of its operands, which is set in the rows that are not grouped by it. */
  private bindGrouping({ args }: Application): Expression {
    const positions = args.map((arg) => this.positionOf(bind(arg, this.rows)))
    if (positions.includes(-1)) throw new PeerstatError('usage', 'GROUPING takes only keys of GROUP BY.')
    const column: Expression = { op: 'column', class: 'number', type: 'integer', id: SET_ID, input: this.table }
    const branches = (this.sets ?? []).flatMap((set, i) => [
      call('=', [column, literal(i)]),
      literal(positions.reduce((bits, at) => 2 * bits + Number(!set.includes(at)), 0)),
    ])
    return fold('case', [...branches, literal(0)])
  }

  /**
   * Where the aggregates can be added up, all sets come from one table of the finest groups, so that they agree while rows
   * arrive. With a key they cannot: copies that disagree count in each of their groups, but once in the total.
   */
  private unionOfSets(rows: LogicalPlan, sets: readonly (readonly number[])[], isKeyed: boolean): Table {
    const { binding, keys } = this
    const aggregates = this.calls.all
    const named = (values: readonly Expression[]) => values.map((value, i) => ({ name: String(i), value }))
    const finest = new Calls(binding.newTable())
    const parts = !isKeyed && aggregates.every(partsOf) ? aggregates.flatMap((one) => partsOf(one) ?? []) : undefined
    const outputs = named([
      ...keys.map((key, i) => finest.key(key, i)),
      ...(parts ?? []).map((part) => finest.add(part)),
    ])
    const shared = parts && { ...projectOf(binding, finest.above(rows, keys), outputs), isShared: true }
    const columns = shared ? outputsAbove(shared).map(({ value }) => value) : keys
    const projects = sets.map((given, position) => {
      const [set, calls, partials] = [[...new Set(given)], new Calls(binding.newTable()), columns.slice(keys.length)]
      const values = [
        ...keys.map((key, i) =>
          set.includes(i) ? calls.key(key, set.indexOf(i)) : typed(literal(null, key.class), typeOf(key)),
        ),
        ...aggregates.map((one) =>
          shared
            ? combineParts(
                one,
                () => partials.shift() as Expression,
                (merge) => calls.add(merge),
              )
            : calls.add(one),
        ),
        literal(position),
      ]
      return projectOf(
        binding,
        calls.above(
          shared ?? rows,
          set.map((at) => columns[at]),
        ),
        named(values),
      )
    })
    const union = unionOf(this.table, projects, 'UNION ALL')
    const ids = [...keys.map((_, i) => keySlot(i)), ...aggregates.map((_, i) => aggregateSlot(i)), SET_ID]
    return { ...union, columns: union.columns.map((column, i) => ({ ...column, id: ids[i] })) }
  }
}
