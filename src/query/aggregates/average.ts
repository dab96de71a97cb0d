/** AVG, of numbers and of times. */

import { exactly } from '../../sketch/estimate.ts'
import { exactIf, toEstimate } from '../../statistics/arithmetic.ts'
import { ColumnStatistics } from '../../statistics/column.ts'
import { gridMean } from '../../statistics/quantiles.ts'
import { addUp } from '../../statistics/rounding.ts'
import { type CatalogReader, lacksGrid, readCatalog } from '../catalog.ts'
import { DISTRIBUTION_STATISTICS, runLive } from '../execute/live.ts'
import { call, columnsOf, type Expression, literal } from '../logical/expression.ts'
import type { QueryTask } from '../task.ts'
import type { AggregateBinders, AggregateCall, AggregateFunction, Measurement } from './aggregate.ts'
import type { ColumnState } from './states.ts'
import { measureWholeSum, SUM_STATISTICS } from './whole-sum.ts'

/**
 * Finds a pivot, a value near the mean, for each expression. An estimated sum errs in proportion to the size of its
 * terms. Summing distances from a pivot keeps the error of AVG(year) to a share of the years' spread, not of 2,000.
 */
function* findPivots(
  values: readonly Expression[],
  filter: Expression | undefined,
  catalog: CatalogReader,
): QueryTask<number[]> {
  const filtered = columnsOf([filter])
  const ids = values.flatMap((value) => (value.op === 'column' && !filtered.has(value.id) ? [value.id] : []))
  let columns: ColumnStatistics[]
  if (ids.length === values.length) {
    const standing = yield* readCatalog(
      catalog.definition,
      ids.map((id) => [id, DISTRIBUTION_STATISTICS]),
      catalog.context,
    )
    columns = ids.map((id) => standing.column(id))
  } else {
    const { groups } = yield* runLive(catalog, {
      filter,
      measures: values.map((value) => [value, DISTRIBUTION_STATISTICS]),
    })
    columns = values.map((value) => groups[0].of(value))
  }
  return columns.map(({ distribution }) => {
    const mean = distribution ? gridMean(distribution).value : 0
    // An integer pivot keeps the means of small groups of integers exact.
    return distribution?.traits.unit ? Math.round(mean) : mean
  })
}

/** The mean of estimated sums comes from the grid, or in groups from the distances to a pivot. */
function measureMean({ value, scale }: AggregateCall, pivot: number, spread: readonly ColumnState[]): Measurement {
  const number = value.class === 'number' ? value : call('number', [value])
  const distance = pivot === 0 ? number : call('-', [number, literal(pivot)])
  return {
    measures: [[distance, SUM_STATISTICS], ...(spread.length > 0 ? [[value, spread] as const] : [])],
    read: (group) => {
      const sums = group.of(distance)
      const part: ColumnStatistics['part'] = (statistic) => {
        if (spread.some((one) => one === statistic)) return group.of(value).part(statistic)
        return statistic === 'extent' || statistic === 'grid' ? undefined : sums.part(statistic)
      }
      return new ColumnStatistics(part, value.class, sums.context).average(scale, pivot)
    },
  }
}

const AVERAGE: AggregateFunction = {
  name: 'avg',
  result: 'float',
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
  *measure(calls, { filter, groups }, catalog) {
    // A grid gives the best mean, but a grid for each of many groups would be too large, so groups use pivots.
    const spread: ColumnState[] = catalog.liveIsExact ? [] : groups.length > 0 ? ['extent'] : ['extent', 'grid']
    const pivots =
      spread.length === 1
        ? yield* findPivots(
            calls.map(({ value }) => value),
            filter,
            catalog,
          )
        : []
    return calls.map((one, i) => measureMean(one, pivots[i] ?? 0, spread))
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
