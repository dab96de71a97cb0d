/** AVG, of numbers and of times. */

import { type Estimate, exactly } from '../../sketch/estimate.ts'
import { exactIf, type NumericEstimate, toEstimate } from '../../statistics/arithmetic.ts'
import { gridMean } from '../../statistics/quantiles.ts'
import { addUp } from '../../statistics/rounding.ts'
import { lacksGrid } from '../catalog.ts'
import { double, doubleTerm } from '../functions/terms.ts'
import type { AggregateBinders, AggregateCall, AggregateFunction, Measurement, Measuring } from './aggregate.ts'
import { countOfValues } from './count.ts'
import type { ColumnState } from './states.ts'
import { sumOfRowsSql, sumOfValues } from './sum.ts'
import { asNumber, measureOfCount, measureOfOnes, SPREAD_STATES } from './under-policy.ts'
import { measureWholeSum, SUM_STATISTICS } from './whole-sum.ts'

/**
 * A mean that may be an estimate is kept within the extent. Tallies err by a share of the values' size, and a grid only by a
 * share of their spread, but a grid for each of many groups is large, so there only times get one.
 */
function measureMean({ value, scale }: AggregateCall, { query, catalog, samplesKeys }: Measuring): Measurement {
  const number = asNumber(value)
  const needsGrid = !samplesKeys && (query.groups.length === 0 || value.class === 'time')
  const spread: ColumnState[] = catalog.liveIsExact ? [] : needsGrid ? ['extent', 'grid'] : ['extent']
  return { measures: [[number, [...SUM_STATISTICS, ...spread]]], read: (group) => group.of(number).average(scale) }
}

function shareOf(some: NumericEstimate, all: NumericEstimate): Estimate {
  const exact = some.exact && all.exact
  if (all.value === 0) return exactIf(exact, exactly<number>(null))
  const high = Math.min(some.high / Math.max(all.low, 1), 1)
  return { value: Math.min(some.value / all.value, 1), low: Math.min(some.low / all.high, 1), high, exact }
}

const AVERAGE: AggregateFunction = {
  name: 'avg',
  result: 'float',
  ratioOf: ({ value }) => (value.class === 'number' ? [sumOfValues(value), countOfValues(value)] : undefined),
  sql(operands) {
    const { value, of } = operands
    if (value.type === 'TIMESTAMP') return { ...value, sql: `(${of(`avg(${value.sql})`)})` }
    const sum = sumOfRowsSql(operands)
    const mean = doubleTerm(`(${double(sum)} / ${of(`count(${value.sql})`)})`, value.size)
    // A mean is a float, so a fixed-point sum has digits to spare.
    return { ...mean, isRounded: operands.scale === undefined ? sum.isRounded : undefined }
  },
  column: { statistics: [...SUM_STATISTICS, 'extent', 'grid'], read: (column, { scale }) => column.average(scale) },
  fromCatalog(catalog, id, { scale }) {
    const column = catalog.column(id)
    if (column.class === 'time' && column.part('present') && !column.part('grid')) return lacksGrid(id)
    const cell = column.average(scale)
    return { cell, adequate: cell.exact || !catalog.liveIsExact || (column.class !== 'time' && scale === undefined) }
  },
  fromPoints(points, { scale }) {
    const { pieces, total, traits, min, max } = points
    const estimated = gridMean(points)
    const terms = pieces.map(({ from, count }) => [from, count] as const)
    return exactIf(
      traits.canBeExact,
      toEstimate(estimated.standardError > 0 ? estimated : addUp(terms, scale, total), min, max),
    )
  },
  fromSample({ estimator, isWhole, numbers, seen, extent = seen }, { scale }) {
    if (!isWhole || numbers.length === 0) return estimator.mean(numbers, numbers.length < 3 ? extent : seen)
    return toEstimate(
      addUp(
        numbers.map((value) => [value, 1]),
        scale,
        numbers.length,
      ),
    )
  },
  measure: measureMean,
  underPolicy({ value }) {
    const ones = measureOfOnes(value)
    if (ones) return { measures: [ones, measureOfCount(value)], read: (some, all) => shareOf(some.count, all.count) }
    return { measures: [[asNumber(value), SPREAD_STATES]], read: (column) => column.average() }
  },
  measureWhole(mean, cells, catalog) {
    // The counts are not at hand, so the sums are taken to be of the most rows that a sum can have.
    const sums = cells.map((cell) => ({ ...cell, low: Number(cell.low) * 2 ** 33, high: Number(cell.high) * 2 ** 33 }))
    return measureWholeSum(mean, sums, catalog, (units, scale, count) => exactly(Number(units) / (10 ** scale * count)))
  },
}

export const AVERAGES: AggregateBinders = {
  'avg mean': (operands) => ({ fn: AVERAGE, value: operands.count(1).quantity(0) }),
}
