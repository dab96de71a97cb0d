/** Binds a SELECT to a plan, which gives the types of its result before anything runs. */

import { PeerstatError } from '../../errors.ts'
import { idOf, type RelationDefinition } from '../../synopsis/definition/definition.ts'
import { type AggregateCall, keyColumn, resultColumn } from '../aggregates/aggregate.ts'
import { fingerprint } from '../logical/expression.ts'
import type { LogicalPlan, Project } from '../logical/plan.ts'
import { findNamed } from '../names.ts'
import { bind, bindAggregate, bindConditions, holdsAggregate, isAggregate, type Scope } from './bind-expression.ts'
import { bindFrom, implicitColumn } from './bind-from.ts'
import { isAll, type Name, type Statement, type Syntax, unsupported } from './syntax.ts'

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

export function bindSelect(statement: Statement, definition: RelationDefinition): Project {
  const { rows: input, scope: rows } = bindFrom(statement, [definition])
  const isColumn = (syntax: Syntax): boolean =>
    syntax.kind === 'name' &&
    (!!findNamed(definition.columns, syntax.name) || !!implicitColumn(definition, syntax.name))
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

  const aggregates = new Map<string, AggregateCall>()
  const scopeOf = (resolve: Scope['resolve']): Scope => ({ resolve, warnings: rows.warnings })
  const ofGroups = scopeOf((syntax) => {
    if (syntax.kind === 'apply' && isAggregate(syntax)) {
      const aggregate = bindAggregate(syntax, rows)
      const name = fingerprint([aggregate.fn.name, aggregate.value, aggregate.other])
      return resultColumn(aggregate, [...aggregates.set(name, aggregate).keys()].indexOf(name))
    }
    if (syntax.kind === 'interval' || holdsAggregate(syntax) || (syntax.kind === 'apply' && usesAlias(syntax)))
      return undefined
    const value = bind(syntax, rows)
    if (value.op === 'literal') return value
    const index = fingerprints.indexOf(fingerprint(value))
    if (index >= 0) return keyColumn(value, index)
    if (syntax.kind !== 'name') return undefined
    throw unsupported(
      `listing the rows of ${JSON.stringify(syntax.name)}`,
      'Put the column in GROUP BY, or inside an aggregate such as MIN or COUNT.',
    )
  })
  const withAliases = scopeOf((syntax) => {
    const isKey = isColumn(syntax) && fingerprints.includes(fingerprint(bind(syntax, rows)))
    const output = isKey ? undefined : aliased(syntax)
    return output ? bind(output, ofGroups) : ofGroups.resolve(syntax)
  })

  const nameOf = (syntax: Name): string => {
    const column = bind(syntax, rows)
    return findNamed(definition.columns, column.op === 'column' ? column.id : syntax.name)?.name ?? idOf(syntax.name)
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
  const { limit, offset } = statement
  const warnings = [...rows.warnings]
  let plan: LogicalPlan = {
    kind: 'aggregate',
    input,
    groups,
    aggregates: [...aggregates.values()],
    sources: [],
    warnings,
  }
  if (having) plan = { kind: 'filter', input: plan, condition: having }
  if (groups.length > 0) plan = { kind: 'sort', input: plan, order }
  if (limit !== undefined || offset > 0) plan = { kind: 'limit', input: plan, limit, offset }
  return { kind: 'project', input: plan, outputs }
}
