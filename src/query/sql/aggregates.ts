import { type Column, call, conjunction, type Expression, isPresent, literal, onlyIf } from '../logical/expression.ts'
import { AGGREGATE_NAMES, AGGREGATE_SYNONYMS, type MomentFunction } from './aggregate-names.ts'
import { bind, type Scope } from './bind-expression.ts'
import { Operands } from './operands.ts'
import { type Application, type Syntax, unsupported } from './syntax.ts'
import { convert, fold, typeOf } from './types.ts'

export type Aggregate =
  /** The kind 'rows' is COUNT(*). */
  (
    | { readonly kind: 'rows'; readonly value?: undefined }
    | { readonly kind: 'count' | 'distinct' | 'sum' | 'avg' | 'min' | 'max' | 'mode'; readonly value: Expression }
    | { readonly kind: 'quantile'; readonly value: Expression; readonly fraction: number; readonly continuous: boolean }
    /** The result is `other`, in the row where `value` is least or greatest. */
    | { readonly kind: 'arg-min' | 'arg-max'; readonly value: Expression; readonly other: Expression }
    /** In a regression, `value` depends on `other`. A variance has no `other`. */
    | { readonly kind: 'moments'; readonly value: Expression; readonly name: MomentFunction; readonly label: string }
  ) & {
    readonly other?: Expression
    /** The decimal places of the result, or of the sum behind a mean, if it is fixed-point. */
    readonly scale?: number
  }

/** The name of the node that holds a row. COUNT(DISTINCT _node) counts nodes by their ids, whatever their names. */
export const NODE_COLUMN = '_node'

export function isAggregate(syntax: Syntax): boolean {
  return syntax.kind === 'apply' && AGGREGATE_NAMES.has(syntax.name)
}

export function holdsAggregate(syntax: Syntax): boolean {
  return syntax.kind === 'apply' && (isAggregate(syntax) || syntax.args.some(holdsAggregate))
}

/** The type of an aggregate's result. */
export function resultType({ kind, value, other }: Aggregate): Pick<Column, 'class' | 'type'> {
  if (kind === 'moments') return { class: 'number', type: 'decimal' }
  if (value === undefined || kind === 'count' || kind === 'distinct') return { class: 'number', type: 'integer' }
  const result = other ?? value
  const type = typeOf(result)
  const interpolates = (kind === 'avg' || kind === 'quantile') && (type === 'integer' || type === 'date')
  return { class: result.class, type: interpolates ? undefined : type }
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

function bindQuantile(operands: Operands, quantity: Expression, continuous: boolean): Aggregate {
  const given = operands.at(1)
  const fraction = given.op === 'literal' ? given.value : undefined
  if (typeof fraction === 'number' && fraction >= 0 && fraction <= 1)
    return { kind: 'quantile', value: quantity, fraction, continuous }
  throw operands.misused('takes a constant fraction from 0 to 1, such as 0.95')
}

function bindUnfiltered(syntax: Application, scope: Scope): Aggregate {
  const { args, distinct, label } = syntax
  const name = AGGREGATE_SYNONYMS.get(syntax.name) ?? syntax.name
  if (name === 'count' && !distinct && args.length <= 1 && (args[0]?.kind ?? 'star') === 'star') return { kind: 'rows' }
  if (args.length > 0 && (name === 'approx_count_distinct' || (name === 'count' && distinct))) {
    return { kind: 'distinct', value: distinctItem(args, scope) }
  }
  if (distinct && name !== 'min' && name !== 'max')
    throw unsupported(`${label}(DISTINCT ...)`, 'Only COUNT takes DISTINCT. GROUP BY lists the distinct values.')
  const operands = new Operands(syntax, (operand) => bind(operand, scope))
  operands.count(name === 'nodes' ? 0 : /^(quantile|arg|cov|corr|regr)/.test(name) ? 2 : 1)
  if (name === 'nodes') return { kind: 'distinct', value: call('node', []) }
  const value = operands.at(0)
  const quantity = (): Expression => (value.class === 'time' ? value : convert(value, 'number', label))
  switch (name) {
    case 'count':
      return value.op === 'literal' && value.value !== null ? { kind: 'rows' } : { kind: name, value }
    case 'min':
    case 'max':
    case 'mode':
      return { kind: name, value }
    case 'bool_and':
    case 'bool_or':
      return { kind: name === 'bool_or' ? 'max' : 'min', value: convert(value, 'boolean', label) }
    case 'count_if': {
      const holds = value.class === 'number' ? fold('<>', [value, literal(0)]) : convert(value, 'boolean', label)
      return { kind: 'sum', value: fold('number', [holds]) }
    }
    case 'sum':
      return { kind: name, value: convert(value, 'number', label) }
    case 'avg':
      return { kind: name, value: quantity() }
    case 'median':
      return { kind: 'quantile', value: quantity(), fraction: 0.5, continuous: true }
    case 'quantile_cont':
    case 'quantile_disc':
      return bindQuantile(operands, quantity(), name === 'quantile_cont')
    case 'arg_min':
    case 'arg_max':
      return { kind: name === 'arg_min' ? 'arg-min' : 'arg-max', value: operands.at(1), other: value }
    default: {
      const other = args.length === 2 ? operands.at(1, 'number') : undefined
      return { kind: 'moments', value: convert(value, 'number', label), other, name: name as MomentFunction, label }
    }
  }
}

/** Binds a call of an aggregate. `scope` resolves names against the relation's rows, not against groups. */
export function bindAggregate(syntax: Application, scope: Scope): Aggregate {
  const aggregate = bindUnfiltered(syntax, scope)
  if (syntax.filter === undefined) return aggregate
  const filter = convert(bind(syntax.filter, scope), 'boolean', 'FILTER')
  if (aggregate.kind === 'rows') return { kind: 'count', value: onlyIf(filter, literal(1)) }
  return { ...aggregate, value: onlyIf(filter, aggregate.value) }
}
