/** COUNT(*) and COUNT(x). */

import { roundCount } from '../../statistics/arithmetic.ts'
import { integerTerm } from '../functions/terms.ts'
import { type Expression, literal } from '../logical/expression.ts'
import type { AggregateBinders, AggregateCall, AggregateFunction } from './aggregate.ts'
import { measureOfCount } from './under-policy.ts'

const COUNT: AggregateFunction = {
  name: 'count',
  result: 'count',
  total: 'count',
  sql: ({ value, rows, of }) => integerTerm(`(${of(`count(${value.sql})`)})`, rows),
  column: { statistics: ['present'], read: (column) => column.count },
  underPolicy: ({ value }) => ({ measures: [measureOfCount(value)], read: (column) => column.count }),
  fromPoints: (points) => roundCount(points.rows),
  fromSample: ({ estimator, sorted }) => estimator.count(sorted.length),
  // A holder's scores ignore the relation's key. Copies only raise its counts, so those bound the truth from above.
  score: ({ value }, { descending }, keyed) =>
    keyed && !descending ? undefined : { combine: 'sum', scores: [{ kind: 'count', value }] },
}

/** Every source counts the rows of each group anyway, so COUNT(*) asks for nothing more. */
export const ROW_COUNT: AggregateCall = {
  fn: { ...COUNT, name: 'rows', measure: () => ({ measures: [], read: (group) => group.rows }) },
  value: literal(1),
}

export const isRowCount = ({ fn }: AggregateCall): boolean => fn === ROW_COUNT.fn
export const isCount = (call: AggregateCall): boolean => call.fn === COUNT || isRowCount(call)
export const countOfValues = (value: Expression): AggregateCall => ({ fn: COUNT, value })

export const COUNTS: AggregateBinders = {
  count(operands) {
    if (operands.length <= 1 && (operands.syntax[0]?.kind ?? 'star') === 'star') return ROW_COUNT
    const value = operands.count(1).at(0)
    return value.op === 'literal' && value.value !== null ? ROW_COUNT : countOfValues(value)
  },
}
