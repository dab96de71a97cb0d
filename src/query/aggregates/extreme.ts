/** MIN and MAX, and BOOL_AND and BOOL_OR, which are those of a condition. */

import { exactly } from '../../sketch/estimate.ts'
import { exactIf } from '../../statistics/arithmetic.ts'
import { hasWholeSynopses } from '../../synopsis/definition/capabilities.ts'
import type { Scalar } from '../../synopsis/rows/scalar.ts'
import { compareText } from '../../synopsis/rows/text.ts'
import type { Expression } from '../logical/expression.ts'
import type { AggregateBinders, AggregateCall, AggregateFunction } from './aggregate.ts'
import { measureArgExtreme } from './arg-extreme.ts'

function extreme(end: 'min' | 'max'): AggregateFunction {
  const at = end === 'min' ? 0 : -1
  return {
    name: end,
    result: 'value',
    total: end,
    ignoresRepeats: true,
    sql: ({ value, of }) => ({ ...value, sql: `(${of(`${end}(${value.sql})`)})` }),
    column: { statistics: ['extent'], read: (column) => column.extreme(end) },
    fromCatalog(catalog, id) {
      if (!hasWholeSynopses(catalog.definition))
        return `it has no ${end.toUpperCase()}, since bit matrices cannot hold one`
      const cell = catalog.column(id).extreme(end)
      return { cell, adequate: cell.low === cell.high }
    },
    fromPoints({ pieces, valuesCanBeExact, min, max }, { value }) {
      const values = value.class === 'text' ? pieces.map(({ label = '' }) => label).sort(compareText) : [min, max]
      return exactIf(valuesCanBeExact, exactly<Scalar>(values.at(at) ?? null))
    },
    fromSample({ isWhole, sorted, extent }) {
      const value = sorted.at(at) ?? null
      // Nothing bounds the values of an expression in the rows that were not sampled.
      if (isWhole || extent === undefined) return isWhole ? exactly(value) : undefined
      const [low, high] = extent
      return end === 'min'
        ? { value, low, high: value ?? high, exact: false }
        : { value, low: value ?? low, high, exact: false }
    },
    // An extent keeps the first 256 bytes of a text, and the nearest float64 of an integer.
    measureWhole: ({ value }) => measureArgExtreme(end, value, value),
    score: ({ value }, { descending, nullsFirst }) =>
      nullsFirst
        ? undefined
        : { combine: descending === (end === 'max') ? 'best' : 'worst', scores: [{ kind: end, value }] },
  }
}

const [MIN, MAX] = [extreme('min'), extreme('max')]

export const extremeOf = (end: 'min' | 'max', value: Expression): AggregateCall => ({
  fn: end === 'min' ? MIN : MAX,
  value,
})

export const EXTREMES: AggregateBinders = {
  min: (operands) => ({ fn: MIN, value: operands.count(1).at(0) }),
  max: (operands) => ({ fn: MAX, value: operands.count(1).at(0) }),
  'bool_and every': (operands) => ({ fn: MIN, value: operands.count(1).at(0, 'boolean') }),
  bool_or: (operands) => ({ fn: MAX, value: operands.count(1).at(0, 'boolean') }),
}
