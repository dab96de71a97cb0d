/** Binds Syntax to typed expressions. Conversions follow DuckDB, and constant terms are folded at once. */
import { PeerstatError } from '../../errors.ts'
import { call, type Expression, literal } from '../logical/expression.ts'
import { AGGREGATE_NAMES } from './aggregate-names.ts'
import { castTo } from './forms/casts.ts'
import { LOGIC } from './forms/logic.ts'
import { NUMBERS } from './forms/numbers.ts'
import { TEXTS } from './forms/texts.ts'
import { TIMES } from './forms/times.ts'
import { unknownFunction } from './forms/unknown.ts'
import { Operands } from './operands.ts'
import { type Application, type Syntax, unsupported } from './syntax.ts'
import { convert, typed } from './types.ts'

/**
 * Resolves the terms that depend on their context, such as names. For any other term a scope returns undefined, and
 * `bind` builds the term from its operands.
 */
export type Scope = (syntax: Syntax) => Expression | undefined

const BINDERS = new Map([...LOGIC, ...NUMBERS, ...TEXTS, ...TIMES])

function bindApplication(syntax: Application, scope: Scope): Expression {
  const { name, label } = syntax
  const binder = name.startsWith('cast to ') ? castTo(name.slice('cast to '.length), label) : BINDERS.get(name)
  if (binder === undefined) throw unknownFunction(syntax, [...AGGREGATE_NAMES, ...BINDERS.keys()])
  if (syntax.distinct || syntax.filter) throw new PeerstatError('usage', `${label} is not an aggregate.`)
  // A binder may ask for an operand twice. Binding it twice would double the work at each level of nesting.
  const bound = new Map<Syntax, Expression>()
  const once = (operand: Syntax): Expression => {
    const value = bound.get(operand) ?? bind(operand, scope)
    bound.set(operand, value)
    return value
  }
  return binder(new Operands(syntax, once))
}

export function bind(syntax: Syntax, scope: Scope): Expression {
  const own = scope(syntax)
  if (own) return own
  if (syntax.kind === 'constant') return syntax.literal
  if (syntax.kind === 'apply') return bindApplication(syntax, scope)
  if (syntax.kind === 'interval') {
    if (syntax.months === 0) return typed(literal(syntax.ms / 1000), 'interval')
    throw unsupported('an INTERVAL of months, except added to a time or taken from one', 'Give it in days.')
  }
  throw unsupported('* for a list of rows', 'It answers aggregates, such as COUNT(*), and never moves rows.')
}

/** Binds conditions and joins them by AND. Returns undefined if they hold for every row. */
export function bindConditions(conditions: readonly Syntax[], scope: Scope, clause: string): Expression | undefined {
  const bound = conditions
    .map((condition) => convert(bind(condition, scope), 'boolean', clause))
    .filter((condition) => condition.op !== 'literal' || condition.value !== 1)
  return bound.length > 1 ? call('and', bound) : bound[0]
}
