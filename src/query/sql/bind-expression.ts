/** Binds Syntax to typed expressions. Conversions follow DuckDB, and constant terms are folded at once. */

import { PeerstatError } from '../../errors.ts'
import type { AggregateCall } from '../aggregates/aggregate.ts'
import { countOfValues, isRowCount } from '../aggregates/count.ts'
import { AGGREGATES } from '../aggregates/index.ts'
import { call, type Expression, literal, OPERATORS, type Operator, onlyIf } from '../logical/expression.ts'
import { castTo } from './forms/casts.ts'
import { LOGIC_FORMS } from './forms/logic.ts'
import { NUMBER_FORMS } from './forms/numbers.ts'
import { TEXT_FORMS } from './forms/texts.ts'
import { TIME_FORMS } from './forms/times.ts'
import { unknownFunction } from './forms/unknown.ts'
import { WEB_FORMS } from './forms/web.ts'
import { bindOperator, byName, Operands } from './operands.ts'
import { type Application, holds, type Syntax, unsupported } from './syntax.ts'
import { convert, typed } from './types.ts'

export interface Scope {
  /** Resolves a term that depends on its context, such as a name. `bind` builds any other from its operands. */
  resolve(syntax: Syntax): Expression | undefined
  /** The warnings for the answer. */
  readonly warnings: Set<string>
}

const BINDERS = new Map([
  ...Object.entries(OPERATORS).flatMap(([op, { names }]) =>
    names ? byName({ [names]: (operands) => bindOperator(op as Operator, operands) }) : [],
  ),
  ...[...LOGIC_FORMS, ...NUMBER_FORMS, ...TEXT_FORMS, ...TIME_FORMS, ...WEB_FORMS],
])

export function operandsOf(syntax: Application, scope: Scope): Operands {
  // A binder may ask for an operand twice. Binding it twice would double the work at each level of nesting.
  const bound = new Map<Syntax, Expression>()
  const once = (operand: Syntax): Expression => {
    const value = bound.get(operand) ?? bind(operand, scope)
    bound.set(operand, value)
    return value
  }
  return new Operands(syntax, once, (warning) => scope.warnings.add(warning))
}

function bindApplication(syntax: Application, scope: Scope): Expression {
  const { name, label } = syntax
  if (syntax.over) throw new PeerstatError('usage', `${label} OVER cannot stand here. Use QUALIFY to filter by it.`)
  const binder = name.startsWith('cast to ') ? castTo(name.slice('cast to '.length), label) : BINDERS.get(name)
  if (binder === undefined) throw unknownFunction(syntax, [...AGGREGATES.keys(), ...BINDERS.keys()])
  if (syntax.distinct || syntax.filter) throw new PeerstatError('usage', `${label} is not an aggregate.`)
  return binder(operandsOf(syntax, scope))
}

export function isAggregate(syntax: Syntax): boolean {
  return syntax.kind === 'apply' && !syntax.over && AGGREGATES.has(syntax.name)
}

export function holdsAggregate(syntax: Syntax): boolean {
  return holds(syntax, isAggregate)
}

/** Binds a call for which `isAggregate` holds. `scope` resolves names against the relation's rows, not against groups. */
export function bindAggregate(syntax: Application, scope: Scope): AggregateCall {
  const { distinct, label, filter } = syntax
  const name = distinct && syntax.name === 'count' ? 'approx_count_distinct' : syntax.name
  if (distinct && !['approx_count_distinct', 'min', 'max'].includes(name))
    throw unsupported(`${label}(DISTINCT ...)`, 'Only COUNT takes DISTINCT. GROUP BY lists the distinct values.')
  const aggregate = AGGREGATES.get(name)?.(operandsOf(syntax, scope)) as AggregateCall
  if (filter === undefined) return aggregate
  const value = onlyIf(convert(bind(filter, scope), 'boolean', 'FILTER'), aggregate.value)
  return isRowCount(aggregate) ? countOfValues(value) : { ...aggregate, value }
}

export function bind(syntax: Syntax, scope: Scope): Expression {
  const own = scope.resolve(syntax)
  if (own) return own
  if (syntax.kind === 'constant') return syntax.literal
  if (syntax.kind === 'bound') return syntax.value
  if (syntax.kind === 'apply') return bindApplication(syntax, scope)
  if (syntax.kind === 'interval') {
    if (syntax.months === 0) return typed(literal(syntax.ms / 1000), 'interval')
    throw unsupported('an INTERVAL of months, except added to a time or taken from one', 'Give it in days.')
  }
  throw new PeerstatError('usage', '* stands only by itself in SELECT, and in COUNT(*). Name a column.')
}

/** Binds conditions and joins them by AND. Returns undefined if they hold for every row. */
export function bindConditions(conditions: readonly Syntax[], scope: Scope, clause: string): Expression | undefined {
  const bound = conditions
    .map((condition) => convert(bind(condition, scope), 'boolean', clause))
    .filter((condition) => condition.op !== 'literal' || condition.value !== 1)
  return bound.length > 1 ? call('and', bound) : bound[0]
}
