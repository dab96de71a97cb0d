import { PeerstatError } from '../../errors.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import { call, conjunction, type Expression, isPresent, literal, onlyIf } from '../plan/expression.ts'
import { bind, convert, type Scope } from './bind-expression.ts'
import { type Application, type Syntax, unsupported } from './syntax.ts'

export type Aggregate =
  /** The kind 'rows' is COUNT(*). */
  | { readonly kind: 'rows'; readonly value?: undefined }
  | { readonly kind: 'count' | 'distinct' | 'sum' | 'avg' | 'min' | 'max'; readonly value: Expression }
  | { readonly kind: 'quantile'; readonly value: Expression; readonly fraction: number; readonly continuous: boolean }

/** The name of the node that holds a row. COUNT(DISTINCT _node) counts nodes by their ids, whatever their names. */
export const NODE_COLUMN = '_node'

const CONTINUOUS = ['quantile_cont', 'percentile_cont']
const DISCRETE = ['quantile', 'quantile_disc', 'percentile_disc', 'approx_quantile']
const OTHERS = ['count', 'approx_count_distinct', 'nodes', 'sum', 'avg', 'mean', 'min', 'max', 'median']
const NAMES = new Set([...OTHERS, ...CONTINUOUS, ...DISCRETE])

export function isAggregate(syntax: Syntax): boolean {
  return syntax.kind === 'apply' && NAMES.has(syntax.name)
}

export function holdsAggregate(syntax: Syntax): boolean {
  return syntax.kind === 'apply' && (isAggregate(syntax) || syntax.args.some(holdsAggregate))
}

export function classOfAggregate({ kind, value }: Aggregate): TypeClass {
  return value === undefined || kind === 'count' || kind === 'distinct' ? 'number' : value.class
}

/** COUNT(DISTINCT a, b) skips rows where either is NULL. COUNT(DISTINCT (a, b)) counts them, as in DuckDB. */
function distinctItem(args: readonly Syntax[], scope: Scope): Expression {
  const [first] = args
  if (args.length > 1) {
    const values = args.map((arg) => bind(arg, scope))
    return onlyIf(conjunction(values.map(isPresent)) ?? literal(1, 'boolean'), call('hash', values))
  }
  if (first.kind === 'name' && first.name === NODE_COLUMN) return call('node', [])
  if (first.kind !== 'apply' || first.name !== 'row' || first.args.length === 0) return bind(first, scope)
  return call(
    'hash',
    first.args.map((arg) => bind(arg, scope)),
  )
}

function fractionOf(value: Expression, label: string): number {
  const fraction = value.op === 'literal' ? value.value : undefined
  if (typeof fraction === 'number' && fraction >= 0 && fraction <= 1) return fraction
  throw new PeerstatError('usage', `${label} takes a constant fraction from 0 to 1, such as 0.95.`)
}

function bindUnfiltered({ name, args, distinct }: Application, scope: Scope): Aggregate {
  const label = name.toUpperCase()
  if (name === 'nodes' && args.length === 0) return { kind: 'distinct', value: call('node', []) }
  if (name === 'count' && !distinct && args.length <= 1 && (args[0]?.kind ?? 'star') === 'star') return { kind: 'rows' }
  if (args.length > 0 && (name === 'approx_count_distinct' || (name === 'count' && distinct))) {
    return { kind: 'distinct', value: distinctItem(args, scope) }
  }
  if (distinct && name !== 'min' && name !== 'max') throw unsupported(`${label}(DISTINCT ...)`)
  const wanted = name === 'nodes' ? 0 : OTHERS.includes(name) ? 1 : 2
  if (args.length !== wanted) {
    throw new PeerstatError(
      'usage',
      `${label} takes ${['no operand', 'one operand', 'a value and a fraction'][wanted]}.`,
    )
  }
  const value = bind(args[0], scope)
  if (name === 'count' && value.op === 'literal' && value.value !== null) return { kind: 'rows' }
  if (name === 'count' || name === 'min' || name === 'max') return { kind: name, value }
  const quantity = value.class === 'time' && name !== 'sum' ? value : convert(value, 'number', label)
  if (name === 'sum' || name === 'avg' || name === 'mean')
    return { kind: name === 'sum' ? name : 'avg', value: quantity }
  const fraction = name === 'median' ? 0.5 : fractionOf(bind(args[1], scope), label)
  return { kind: 'quantile', value: quantity, fraction, continuous: !DISCRETE.includes(name) }
}

/** Binds a call of an aggregate. `scope` resolves names against the relation's rows, not against groups. */
export function bindAggregate(syntax: Application, scope: Scope): Aggregate {
  const aggregate = bindUnfiltered(syntax, scope)
  if (syntax.filter === undefined) return aggregate
  const filter = convert(bind(syntax.filter, scope), 'boolean', 'FILTER')
  if (aggregate.kind === 'rows') return { kind: 'count', value: onlyIf(filter, literal(1)) }
  return { ...aggregate, value: onlyIf(filter, aggregate.value) }
}
