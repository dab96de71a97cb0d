/** ARG_MIN and ARG_MAX: `other`, in the row where `value` is least or greatest. */

import { exactly } from '../../sketch/estimate.ts'
import { exactIf } from '../../statistics/arithmetic.ts'
import { ArgExtreme } from '../../synopsis/subtotal/extremes.ts'
import type { Expression } from '../logical/expression.ts'
import type { AggregateBinders, AggregateFunction, Measurement } from './aggregate.ts'

export function measureArgExtreme(end: 'min' | 'max', value: Expression, other: Expression): Measurement {
  return {
    measures: [[value, [`arg-${end}`], other]],
    read(group) {
      const extreme = group.figure(value, `arg-${end}`)
      return exactIf(group.context.canBeExact, exactly(extreme instanceof ArgExtreme ? extreme.value : null))
    },
  }
}

function binderOf(end: 'min' | 'max'): AggregateBinders[string] {
  const fn: AggregateFunction = {
    name: `arg_${end}`,
    result: 'value',
    givesKeys: true,
    ignoresRepeats: true,
    sql: ({ value, other, of }) => ({ ...other, sql: `(${of(`arg_${end}(${other.sql}, ${value.sql})`)})` }),
    measure: ({ value, other = value }) => measureArgExtreme(end, value, other),
  }
  return (operands) => ({ fn, other: operands.count(2).at(0), value: operands.at(1) })
}

export const ARG_EXTREMES: AggregateBinders = {
  'arg_min argmin min_by': binderOf('min'),
  'arg_max argmax max_by': binderOf('max'),
}
