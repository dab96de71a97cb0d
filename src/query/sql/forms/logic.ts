/** Comparisons, connectives and choices. */
import { exceedsSafeInteger } from '../../../statistics/arithmetic.ts'
import { COMPARISON_RESULTS, type Comparison } from '../../functions/number-vectors.ts'
import type { Expression, Literal } from '../../logical/expression.ts'
import { type Binder, byName, type Operands } from '../operands.ts'
import { convert, fold, unify } from '../types.ts'

function bindIn(operands: Operands): Expression {
  const [value, ...items] = unify(operands.all(), 'IN')
  const isPlain = (item: Expression): item is Literal =>
    item.op === 'literal' && item.value !== null && !(typeof item.value === 'number' && exceedsSafeInteger(item.value))
  const list = [...new Set(items.filter(isPlain).flatMap((item) => item.value ?? []))]
  const others = items.filter((item) => !isPlain(item)).map((item) => fold('=', [value, item]))
  return others.length === 0 ? fold('in', [value], list) : fold('or', [fold('in', [value], list), ...others])
}

function bindCase(operands: Operands): Expression {
  const args = operands.all()
  const isCondition = (i: number): boolean => i % 2 === 0 && i < args.length - 1
  const results = unify(
    args.filter((_, i) => !isCondition(i)),
    operands.label,
  )
  return fold(
    'case',
    args.map((arg, i) => (isCondition(i) ? convert(arg, 'boolean', 'WHEN') : results[i >> 1])),
  )
}

const onOneClass =
  (op: Comparison | 'coalesce' | 'greatest' | 'least'): Binder =>
  (operands) =>
    fold(op, unify(operands.all(), operands.label))

export const LOGIC = byName({
  ...Object.fromEntries(Object.keys(COMPARISON_RESULTS).map((op) => [op, onOneClass(op as Comparison)])),
  'coalesce ifnull': onOneClass('coalesce'),
  greatest: onOneClass('greatest'),
  least: onOneClass('least'),
  and: (operands) => fold('and', operands.all('boolean')),
  or: (operands) => fold('or', operands.all('boolean')),
  not: (operands) => fold('not', operands.as('boolean')),
  'is-null': (operands) => fold('is-null', operands.all()),
  in: bindIn,
  case: bindCase,
  if: (operands) => bindCase(operands.count(3)),
})
