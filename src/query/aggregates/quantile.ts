/** MEDIAN, QUANTILE_CONT and QUANTILE_DISC. */

import { exactIf, exceedsSafeInteger } from '../../statistics/arithmetic.ts'
import { quantile } from '../../statistics/quantiles.ts'
import { nearestNumber } from '../../synopsis/rows/scalar.ts'
import { lacksGrid } from '../catalog.ts'
import { DISTRIBUTION_STATISTICS } from '../execute/live.ts'
import { as, isInteger } from '../functions/terms.ts'
import { typeOf } from '../logical/expression.ts'
import type { AggregateBinders } from './aggregate.ts'
import { isRoughTail, type Quantile, refineTails } from './tails.ts'
import { measureOfRanges } from './under-policy.ts'

function quantileAt(fraction: number, continuous: boolean): Quantile {
  const fn: Quantile = {
    name: `quantile_${continuous ? 'cont' : 'disc'}[${fraction}]`,
    result: continuous ? 'interpolated value' : 'value',
    fraction,
    continuous,
    isSketched: true,
    sql({ value, of }) {
      const type = continuous && isInteger(value) ? 'DOUBLE' : value.type
      const sql = of(`quantile_${continuous ? 'cont' : 'disc'}(${as(type, value)}, ${fraction})`)
      return { ...value, type, sql: `(${sql})` }
    },
    column: { statistics: DISTRIBUTION_STATISTICS, read: (column) => column.quantile(fraction, continuous) },
    fromCatalog(catalog, id) {
      const column = catalog.column(id)
      if (column.part('present') && !column.part('grid')) return lacksGrid(id)
      const cell = column.quantile(fraction, continuous)
      return { cell, adequate: !catalog.gridIsPartial(id) && !isRoughTail(fn, cell, catalog.context.keyed) }
    },
    fromPoints: (points) => quantile(points, fraction, continuous),
    fromSample: ({ estimator, numbers, seen, extent = seen }) =>
      exactIf(
        !extent.map(nearestNumber).some(exceedsSafeInteger),
        estimator.quantile(numbers, fraction, continuous, extent),
      ),
    underPolicy: ({ value }) => ({
      measures: [measureOfRanges(value)],
      read: (column) => column.quantile(fraction, typeOf(value) === 'integer'),
    }),
    finish: refineTails,
  }
  return fn
}

function binderOf(continuous: boolean): AggregateBinders[string] {
  return (operands) => {
    const [value, given] = [operands.count(2).quantity(0), operands.at(1)]
    const fraction = given.op === 'literal' ? given.value : undefined
    if (typeof fraction === 'number' && fraction >= 0 && fraction <= 1)
      return { fn: quantileAt(fraction, continuous), value }
    throw operands.misused('takes a constant fraction from 0 to 1, such as 0.95')
  }
}

export const QUANTILES: AggregateBinders = {
  median: (operands) => ({ fn: quantileAt(0.5, true), value: operands.count(1).quantity(0) }),
  'quantile_cont percentile_cont': binderOf(true),
  'quantile_disc quantile percentile_disc approx_quantile': binderOf(false),
}
