/** Connectives and choices. */

import { exceedsSafeInteger } from '../../../statistics/arithmetic.ts'
import { isCondition } from '../../functions/logic.ts'
import type { Expression, Literal } from '../../logical/expression.ts'
import { byName, type Operands } from '../operands.ts'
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
  const results = unify(
    args.filter((_, i) => !isCondition(i, args.length)),
    operands.label,
  )
  return fold(
    'case',
    args.map((arg, i) => (isCondition(i, args.length) ? convert(arg, 'boolean', 'WHEN') : results[i >> 1])),
  )
}

export const LOGIC_FORMS = byName({
  and: (operands) => fold('and', operands.all('boolean')),
  or: (operands) => fold('or', operands.all('boolean')),
  in: bindIn,
  case: bindCase,
  if: (operands) => bindCase(operands.count(3)),
})
