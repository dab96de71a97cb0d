/** Binds FROM and WHERE: the rows of a statement, and the scope in which its other clauses name their columns. */

import { PeerstatError } from '../../errors.ts'
import {
  FILE_COLUMN_ID,
  FILE_COLUMN_NAME,
  idOf,
  type RelationDefinition,
} from '../../synopsis/definition/definition.ts'
import { NODE_COLUMN } from '../aggregates/distinct.ts'
import { call, columnValue, conjunction, type Expression } from '../logical/expression.ts'
import type { LogicalPlan, TableScan } from '../logical/plan.ts'
import { columnNamed, findNamed, noSuchColumn, suggest } from '../names.ts'
import { bind, bindConditions, isAggregate, type Scope } from './bind-expression.ts'
import { apply, type Name, type Source, type Statement, type Subquery } from './syntax.ts'
import { unify } from './types.ts'

type LookUp = (name: Name) => Expression

/** A scope for expressions over rows, in which an aggregate is an error. */
function scopeOfRows(lookUp: LookUp, warnings: Set<string>): Scope {
  const resolve: Scope['resolve'] = (syntax) => {
    if (syntax.kind === 'name') return lookUp(syntax)
    if (syntax.kind !== 'apply' || !isAggregate(syntax)) return undefined
    throw new PeerstatError(
      'usage',
      `${syntax.label} cannot stand in WHERE, GROUP BY or another aggregate. Use HAVING to filter groups.`,
    )
  }
  return { resolve, warnings }
}

/** The columns that every relation has without listing them. */
const IMPLICIT_COLUMNS = new Map<string, () => Expression>([
  [NODE_COLUMN, () => call('node-name', [])],
  [FILE_COLUMN_NAME, () => columnValue({ name: FILE_COLUMN_NAME, type: 'text' }, FILE_COLUMN_ID)],
])

/** The value of `_node` or `_file`. A relation's own column of that name comes first. */
export function implicitColumn(definition: RelationDefinition, name: string): Expression | undefined {
  return findNamed(definition.columns, name) ? undefined : IMPLICIT_COLUMNS.get(idOf(name))?.()
}

/** Whether some columns are fields of this one, as `req.ms` is of `req`. */
function hasNested({ columns }: RelationDefinition, name: string): boolean {
  return columns.some((column) => idOf(column.name).startsWith(`${idOf(name)}.`))
}

/** Marks an expression as one of this input of a join. */
function ofInput(value: Expression, input: number | undefined): Expression {
  return value.op === 'literal' || input === undefined ? value : { ...value, input }
}

/** The position of the source that a name means, of the first `among`. */
function findSource(
  sources: readonly (Source & Pick<TableScan, 'definition'>)[],
  { relation, name }: Name,
  among = sources.length,
): number {
  const aliases = sources.map(({ alias }) => idOf(alias))
  if (relation !== undefined) {
    if (aliases.includes(idOf(relation))) return aliases.indexOf(idOf(relation))
    const hint =
      sources.length === 1 ? `Did you mean "${sources[0].alias}"?` : suggest(relation, aliases, 'relations in it')
    throw new PeerstatError('not-found', `FROM names no ${JSON.stringify(relation)}. ${hint}`)
  }
  if (sources.length === 1) return 0
  const [first, second] = [...sources.keys()].filter(
    (i) =>
      i < among && findNamed(sources[i].definition.columns, name) && !sources[i].using.map(idOf).includes(idOf(name)),
  )
  if (first === undefined && IMPLICIT_COLUMNS.has(idOf(name)))
    throw new PeerstatError('usage', `Each relation has its own ${idOf(name)}. Write ${aliases[0]}.${idOf(name)}.`)
  if (first === undefined)
    throw noSuchColumn(
      sources.slice(0, among).map(({ definition }) => definition),
      name,
    )
  if (second === undefined) return first
  throw new PeerstatError(
    'usage',
    `Two relations have a column "${name}". Write ${aliases[first]}.${name} or ${aliases[second]}.${name}.`,
  )
}

function lookUpIn(sources: Parameters<typeof findSource>[0], isJoin: boolean): LookUp {
  return (given) => {
    const { relation } = given
    const isNested =
      relation &&
      !sources.some(({ alias }) => idOf(alias) === idOf(relation)) &&
      sources.some(({ definition }) => hasNested(definition, relation))
    const name: Name = isNested ? { kind: 'name', name: `${relation}.${given.name}` } : given
    const input = findSource(sources, name)
    const { definition } = sources[input]
    const value = implicitColumn(definition, name.name) ?? columnValue(columnNamed(definition, name.name))
    return ofInput(value, isJoin ? input : undefined)
  }
}

/** The scope of a condition that stands alone. */
export function scopeOfRelation(definition: RelationDefinition): Scope {
  return scopeOfRows(
    lookUpIn([{ relation: definition.name, alias: definition.name, using: [], definition }], false),
    new Set(),
  )
}

/** A statement's own sources, and then those of its subqueries. */
export function sourcesOf({ sources, subqueries }: Statement): Source[] {
  return [...sources, ...subqueries.map(({ statement }) => statement.sources[0])]
}

/** Binds the subquery that is input `input`. Its names mean its own relation first, and then those of `outer`. */
function bindSubquery(
  { negated, tested = [], statement }: Subquery,
  input: number,
  definition: RelationDefinition,
  outer: Scope,
): TableScan {
  const { alias } = statement.sources[0]
  const inner = scopeOfRows((name) => {
    const isQualified = name.relation !== undefined && idOf(name.relation) === idOf(alias)
    const column = isQualified
      ? columnNamed(definition, name.name)
      : findNamed(definition.columns, name.relation ? `${name.relation}.${name.name}` : name.name)
    return column ? ofInput(columnValue(column), input) : bind(name, outer)
  }, outer.warnings)
  if (tested.length > 0 && tested.length !== statement.outputs.length)
    throw new PeerstatError(
      'usage',
      `IN compares ${tested.length} values with a subquery that selects ${statement.outputs.length}.`,
    )
  const compared = tested.map((value, i) =>
    call('=', unify([bind(value, outer), bind(statement.outputs[i].value, inner)], 'IN')),
  )
  const filter = conjunction([...compared, bindConditions(statement.conditions, inner, 'A condition')])
  const kind = negated ? (tested.length > 0 ? 'not-in' : 'not-exists') : 'exists'
  return { kind: 'scan', alias, definition, filter, test: { kind, outer: 0 } }
}

/** `definitions` has one for each of `sourcesOf(statement)`, in order. */
export function bindFrom(
  statement: Statement,
  definitions: readonly RelationDefinition[],
): { rows: LogicalPlan; scope: Scope } {
  const sources = statement.sources.map((source, i) => ({ ...source, definition: definitions[i] }))
  const aliases = sources.map(({ alias }) => idOf(alias))
  const twice = aliases.find((alias, i) => aliases.indexOf(alias) < i)
  if (twice)
    throw new PeerstatError('usage', `FROM names "${twice}" twice. Give each an alias, as in ${twice} a, ${twice} b.`)
  const isJoin = definitions.length > 1
  const scope = scopeOfRows(lookUpIn(sources, isJoin), new Set())
  const shared = sources.flatMap(({ using }, i) =>
    using.map((name) => {
      const inputs = [findSource(sources, { kind: 'name', name }, i), i]
      return apply('=', ...inputs.map((input): Name => ({ kind: 'name', relation: aliases[input], name })))
    }),
  )
  const condition = bindConditions([...statement.conditions, ...shared], scope, isJoin ? 'A condition' : 'WHERE')
  const inputs = sources.map(({ alias, definition }): TableScan => ({ kind: 'scan', alias, definition }))
  for (const subquery of statement.subqueries) {
    const scan = bindSubquery(subquery, inputs.length, definitions[inputs.length], scope)
    const isTaken = inputs.some(({ alias }) => idOf(alias) === idOf(scan.alias))
    inputs.push(isTaken ? { ...scan, alias: `${scan.alias}_${inputs.length + 1}` } : scan)
  }
  const input: LogicalPlan = isJoin ? { kind: 'join', inputs, predicates: [] } : inputs[0]
  return { rows: condition ? { kind: 'filter', input, condition } : input, scope }
}
