/** Binds a statement about one relation: the groups and aggregates to fetch, and the outputs computed from them. */

import { PeerstatError } from '../../errors.ts'
import { idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { call, columnValue, type Expression, fingerprint } from '../logical/expression.ts'
import { columnNamed, findNamed } from '../names.ts'
import { type Aggregate, bindAggregate, holdsAggregate, isAggregate, NODE_COLUMN, resultType } from './aggregates.ts'
import { bind, bindConditions, type Scope } from './bind-expression.ts'
import { isAll, type Name, type Statement, type Syntax, unsupported } from './syntax.ts'
import { typeOf } from './types.ts'

export interface Query {
  readonly filter: Expression | undefined
  readonly groups: readonly Expression[]
  readonly aggregates: readonly Aggregate[]
  /**
   * `outputs`, `having` and `order` are evaluated on a batch of groups, whose columns are named by `keySlot` and
   * `aggregateSlot`.
   */
  readonly outputs: readonly { readonly name: string; readonly value: Expression }[]
  readonly having: Expression | undefined
  readonly order: readonly { readonly value: Expression; readonly descending: boolean; readonly nullsFirst: boolean }[]
  readonly limit: number | undefined
  readonly offset: number
}

export const keySlot = (index: number): string => `key ${index}`
export const aggregateSlot = (index: number): string => `aggregate ${index}`

/** A scope for expressions over rows, in which `lookUp` resolves names and an aggregate is an error. */
export function scopeOfRows(lookUp: (name: Name) => Expression): Scope {
  return (syntax) => {
    if (syntax.kind === 'name') return lookUp(syntax)
    if (syntax.kind !== 'apply' || !isAggregate(syntax)) return undefined
    throw new PeerstatError(
      'usage',
      `${syntax.label} cannot stand in WHERE, GROUP BY or another aggregate. Use HAVING to filter groups.`,
    )
  }
}

/** A relation's own column of that name comes first. */
export function isNodeColumn(definition: RelationDefinition, name: string): boolean {
  return idOf(name) === NODE_COLUMN && !findNamed(definition.columns, name)
}

/** Whether some columns are fields of this one, as `req.ms` is of `req`. */
export function hasNested({ columns }: RelationDefinition, name: string): boolean {
  return columns.some((column) => idOf(column.name).startsWith(`${idOf(name)}.`))
}

export function scopeOfRelation(definition: RelationDefinition, alias = definition.name): Scope {
  return scopeOfRows(({ relation, name }) => {
    if (relation !== undefined && idOf(relation) !== idOf(alias)) {
      if (hasNested(definition, relation)) return columnValue(columnNamed(definition, `${relation}.${name}`))
      throw new PeerstatError('not-found', `FROM names no ${JSON.stringify(relation)}. Did you mean "${alias}"?`)
    }
    if (isNodeColumn(definition, name)) return call('node-name', [])
    return columnValue(columnNamed(definition, name))
  })
}

/** The output that GROUP BY 2 or ORDER BY 2 means. */
function atPosition(statement: Statement, syntax: Syntax, clause: string): Syntax | undefined {
  if (syntax.kind !== 'constant' || syntax.literal.class !== 'number' || syntax.literal.value === null) return undefined
  const output = statement.outputs[Number(syntax.literal.value) - 1]
  if (output) return output.value
  throw new PeerstatError(
    'usage',
    `${clause} ${syntax.literal.value} names no output: there are ${statement.outputs.length}.`,
  )
}

/**
 * With `deriveAtHolders`, each function of the group's keys becomes a further key, so that the holders compute it. That
 * leaves the groups as they are only if the statement also binds without it.
 */
export function bindQuery(statement: Statement, definition: RelationDefinition, deriveAtHolders = false): Query {
  const rows = scopeOfRelation(definition, statement.sources[0].alias)
  const isColumn = (syntax: Syntax): boolean =>
    syntax.kind === 'name' && (!!findNamed(definition.columns, syntax.name) || isNodeColumn(definition, syntax.name))
  const aliased = (syntax: Syntax): Syntax | undefined => {
    if (syntax.kind !== 'name' || syntax.relation !== undefined) return undefined
    return statement.outputs.find(({ alias }) => alias !== undefined && idOf(alias) === idOf(syntax.name))?.value
  }
  const usesAlias = (syntax: Syntax): boolean =>
    syntax.kind === 'apply' ? syntax.args.some(usesAlias) : !isColumn(syntax) && aliased(syntax) !== undefined
  const values = statement.outputs.map(({ value }) => value)
  if (values.length === 0)
    throw new PeerstatError('usage', 'SELECT names nothing. Ask for an aggregate, such as COUNT(*).')
  if (statement.distinct && (statement.groups.length > 0 || values.some(holdsAggregate))) {
    throw unsupported('SELECT DISTINCT together with aggregates or GROUP BY')
  }
  const keys = statement.groups.flatMap((key) => {
    if (isAll(key)) return values.filter((value) => !holdsAggregate(value) && bind(value, rows).op !== 'literal')
    return atPosition(statement, key, 'GROUP BY') ?? (isColumn(key) ? key : (aliased(key) ?? key))
  })
  const groups = (statement.distinct ? values : keys).map((key) => bind(key, rows))
  const fingerprints = groups.map(fingerprint)

  const aggregates = new Map<string, Aggregate>()
  const ofGroups: Scope = (syntax) => {
    if (syntax.kind === 'apply' && isAggregate(syntax)) {
      const aggregate = bindAggregate(syntax, rows)
      const name = fingerprint(aggregate)
      const id = aggregateSlot([...aggregates.set(name, aggregate).keys()].indexOf(name))
      return { op: 'column', ...resultType(aggregate), id }
    }
    if (syntax.kind === 'interval' || holdsAggregate(syntax) || (syntax.kind === 'apply' && usesAlias(syntax)))
      return undefined
    const value = bind(syntax, rows)
    if (value.op === 'literal') return value
    if (deriveAtHolders && !fingerprints.includes(fingerprint(value))) {
      groups.push(value)
      fingerprints.push(fingerprint(value))
    }
    const index = fingerprints.indexOf(fingerprint(value))
    if (index >= 0) return { op: 'column', class: value.class, type: typeOf(value), id: keySlot(index) }
    if (syntax.kind !== 'name') return undefined
    throw unsupported(
      `listing the rows of ${JSON.stringify(syntax.name)}`,
      'Put the column in GROUP BY, or inside an aggregate such as MIN or COUNT.',
    )
  }
  const withAliases: Scope = (syntax) => {
    const isKey = isColumn(syntax) && fingerprints.includes(fingerprint(bind(syntax, rows)))
    const output = isKey ? undefined : aliased(syntax)
    return output ? bind(output, ofGroups) : ofGroups(syntax)
  }

  const nameOf = (syntax: Name): string => {
    const column = bind(syntax, rows)
    return findNamed(definition.columns, column.op === 'column' ? column.id : syntax.name)?.name ?? NODE_COLUMN
  }
  const outputs = statement.outputs.map(({ value, alias, text }) => ({
    value: bind(value, ofGroups),
    name: alias ?? (value.kind === 'name' ? nameOf(value) : text),
  }))
  const having = bindConditions(statement.having ? [statement.having] : [], withAliases, 'HAVING')
  const order = statement.order.flatMap((key) => {
    if (isAll(key.value)) return outputs.map(({ value }) => ({ ...key, value }))
    const output = atPosition(statement, key.value, 'ORDER BY') ?? aliased(key.value)
    return { ...key, value: output ? bind(output, ofGroups) : bind(key.value, withAliases) }
  })
  if (aggregates.size + groups.length === 0)
    throw unsupported('listing rows', 'Ask for an aggregate, such as COUNT(*).')
  const filter = bindConditions(statement.conditions, rows, 'WHERE')
  const { limit, offset } = statement
  return { filter, groups, aggregates: [...aggregates.values()], outputs, having, order, limit, offset }
}
