/** SUM and COUNT_IF. */

import { exactly } from '../../sketch/estimate.ts'
import { exactIf, exceedsSafeInteger, toEstimate } from '../../statistics/arithmetic.ts'
import { addUp, MAX_CANCELLATION } from '../../statistics/rounding.ts'
import { MAX_DECIMAL_UNITS } from '../../synopsis/definition/traits.ts'
import { scalarOfDecimal } from '../../synopsis/rows/scalar.ts'
import { double, doubleTerm, integerType, isInteger } from '../functions/terms.ts'
import { call, type Expression, literal, typeOf } from '../logical/expression.ts'
import { fold } from '../sql/types.ts'
import type {
  AggregateBinders,
  AggregateCall,
  AggregateFunction,
  AggregateTerm,
  Cell,
  SqlOperands,
} from './aggregate.ts'
import { measureOfOnes, SPREAD_STATES } from './under-policy.ts'
import { measureWholeSum, SUM_STATISTICS } from './whole-sum.ts'

export function sumOfRowsSql({ value, scale, rows, of }: SqlOperands): AggregateTerm {
  const size = value.size * rows
  if (isInteger(value) && integerType(size) !== 'DOUBLE')
    return { sql: `(${of(`sum(${value.sql})`)})::${integerType(size)}`, type: integerType(size), size }
  if (scale !== undefined && value.size * 10 ** scale < MAX_DECIMAL_UNITS) {
    const units = of(`sum(round(${double(value)} * 1e${scale})::BIGINT)`)
    return {
      ...doubleTerm(`((${units})::DOUBLE / 1e${scale})`, size),
      isRounded: `abs(${units}) >= ${MAX_DECIMAL_UNITS}`,
    }
  }
  const [sum, sizes] = [double(value), `abs(${double(value)})`].map((terms) => of(`fsum(${terms})`))
  const cancels = value.least === undefined ? `${sizes} > ${MAX_CANCELLATION} * abs(${sum})` : undefined
  return { ...doubleTerm(`(${sum})`, size), isRounded: scale === undefined ? cancels : 'true' }
}

const SUM: AggregateFunction = {
  name: 'sum',
  result: 'total',
  total: 'sum',
  sql: sumOfRowsSql,
  column: { statistics: SUM_STATISTICS, read: (column, { scale }) => column.sum(scale) },
  fromCatalog(catalog, id, { scale }) {
    const cell = catalog.column(id).sum(scale)
    return { cell, adequate: cell.exact || scale === undefined || !catalog.liveIsExact }
  },
  fromPoints(points, { scale }) {
    const estimated = points.weightedSum(({ from }) => from)
    const terms = points.pieces.map(({ from, count }) => [from, count] as const)
    return exactIf(points.traits.canBeExact, toEstimate(estimated.standardError > 0 ? estimated : addUp(terms, scale)))
  },
  fromSample({ estimator, isWhole, numbers, seen }, { scale }) {
    if (!isWhole || numbers.length === 0) return estimator.sum(numbers, seen)
    return toEstimate(
      addUp(
        numbers.map((value) => [value, 1]),
        scale,
      ),
    )
  },
  underPolicy({ value }) {
    const ones = measureOfOnes(value)
    if (ones) return { measures: [ones], read: (column) => column.count }
    return { measures: [[value, SPREAD_STATES]], read: (column) => column.sum(typeOf(value) === 'integer') }
  },
  measureWhole: (call, cells, catalog) => measureWholeSum(call, cells, catalog, cellOfUnits),
  // A holder's scores ignore the relation's key. Its sums of positive values still bound the truth from above.
  score({ value }, { descending, nullsFirst }, keyed) {
    if (nullsFirst || (keyed && !descending)) return undefined
    return { combine: 'sum', scores: [{ kind: 'sum', value: keyed ? call('greatest', [value, literal(0)]) : value }] }
  },
}

/** The decimal that is this many units of its last place. */
function cellOfUnits(units: bigint, scale: number): Cell {
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0')
  const text = `${units < 0n ? '-' : ''}${scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits}`
  const value = scalarOfDecimal(text)
  return { ...exactly(value), ...((typeof value !== 'number' || exceedsSafeInteger(value)) && { text }) }
}

export const sumOfValues = (value: Expression): AggregateCall => ({ fn: SUM, value })

export const SUMS: AggregateBinders = {
  sum: (operands) => ({ fn: SUM, value: operands.count(1).at(0, 'number') }),
  'count_if countif'(operands) {
    const value = operands.count(1).at(0)
    const holds = value.class === 'number' ? fold('<>', [value, literal(0)]) : operands.at(0, 'boolean')
    return { fn: SUM, value: fold('number', [holds]) }
  },
}
