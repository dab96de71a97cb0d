/** Variances, correlations and regressions. Where DuckDB gives NaN, because a variance is zero, these give NULL. */

import { type Estimate, exactly } from '../../sketch/estimate.ts'
import { clampEstimate, exactIf, sumOf, toEstimate } from '../../statistics/arithmetic.ts'
import type { Distribution } from '../../statistics/distribution.ts'
import { KeyedColumn } from '../../statistics/keyed-column.ts'
import { estimateOfMoments } from '../../statistics/keyed-moments.ts'
import { centreOf, gridMean } from '../../statistics/quantiles.ts'
import { Moments } from '../../synopsis/subtotal/moments.ts'
import { DISTRIBUTION_STATISTICS } from '../execute/live.ts'
import { double, doubleTerm } from '../functions/terms.ts'
import { isPresent, onlyIf } from '../logical/expression.ts'
import type { AggregateBinders, AggregateCall, AggregateFunction, Measurement, Measuring } from './aggregate.ts'
import { countOfValues } from './count.ts'
import { SPREAD_STATES } from './under-policy.ts'

const FORMULAS: Record<string, (moments: Moments) => number> = {
  var_samp: ({ yy, count }) => yy / (count - 1),
  var_pop: ({ yy, count }) => yy / count,
  stddev_samp: ({ yy, count }) => Math.sqrt(yy / (count - 1)),
  stddev_pop: ({ yy, count }) => Math.sqrt(yy / count),
  covar_samp: ({ xy, count }) => xy / (count - 1),
  covar_pop: ({ xy, count }) => xy / count,
  corr: ({ xy, xx, yy }) => xy / (Math.sqrt(xx) * Math.sqrt(yy)),
  regr_slope: ({ xy, xx }) => xy / xx,
  regr_intercept: ({ xy, xx, meanX, meanY }) => meanY - (xy / xx) * meanX,
  regr_avgx: ({ meanX }) => meanX,
  regr_avgy: ({ meanY }) => meanY,
  regr_sxx: ({ xx }) => xx,
  regr_syy: ({ yy }) => yy,
  regr_sxy: ({ xy }) => xy,
  regr_r2: ({ xy, xx, yy }) => (xx > 0 && yy === 0 ? 1 : (xy / xx) * (xy / yy)),
}

function fromMoments(name: string, moments: Moments | undefined): Estimate {
  const value = moments && !moments.overflowed ? FORMULAS[name](moments) : Number.NaN
  return exactIf(!moments?.overflowed, exactly(Number.isFinite(value) ? value + 0 : null))
}

/**
 * A variance or standard deviation from a grid, for a keyed relation whose holders cannot all give a sample of keys. The
 * interval covers the error of each cell's count, and where in its cell each row lies.
 */
function fromGrid(name: string, distribution: Distribution | undefined): Estimate {
  const rows = Math.round(distribution?.total ?? 0) - (name.endsWith('samp') ? 1 : 0)
  if (distribution === undefined || rows < 1) return exactly<number>(null)
  const { total, pieces, traits } = distribution
  const mean = gridMean(distribution).value
  const square = (piece: (typeof pieces)[number]): number =>
    (centreOf(piece) - mean) ** 2 + (piece.to - piece.from) ** 2 / 12
  const squares = sumOf(pieces, (piece) => square(piece) * piece.count)
  const counting = distribution.weightedSum((piece) => square(piece) - squares / total).standardError
  const placing = sumOf(pieces, (piece) => {
    const width = piece.to - piece.from
    return (((centreOf(piece) - mean) * width) ** 2 / 3 + width ** 4 / 144) * piece.count * piece.clumpSize
  })
  const variance = toEstimate({ value: squares / rows, standardError: Math.sqrt(counting ** 2 + placing) / rows }, 0)
  const [value, low, high] = [variance.value, variance.low, variance.high].map((end) =>
    name.startsWith('stddev') ? Math.sqrt(end) : end,
  )
  return Number.isNaN(high)
    ? exactIf(false, exactly<number>(null))
    : { value, low, high, exact: variance.exact && traits.canBeExact }
}

/** An estimate stays within what its function can give. */
function fromKeys(name: string, moments: Moments, value: KeyedColumn, other: KeyedColumn): Estimate {
  const estimate = exactIf(
    value.context.canBeExact,
    estimateOfMoments(FORMULAS[name], moments, value.totals, other.totals),
  )
  if (!Number.isFinite(estimate.high - estimate.low)) return exactIf(estimate.exact, exactly<number>(null))
  const least = name === 'corr' ? -1 : /^(var|stddev|regr_(r2|sxx|syy))/.test(name) ? 0 : -Number.MAX_VALUE
  return estimate.exact ? estimate : clampEstimate(estimate, least, /corr|r2/.test(name) ? 1 : Number.MAX_VALUE)
}

function measureMoments(
  { fn: { name }, value, other }: AggregateCall,
  { catalog, samplesKeys }: Measuring,
): Measurement {
  if (catalog.context.keyed && !samplesKeys && !other)
    return {
      measures: [[value, DISTRIBUTION_STATISTICS]],
      read: (group) => fromGrid(name, group.of(value).distribution),
    }
  return {
    measures: [[value, ['moments'], other]],
    read: (group) => {
      const figure = group.figure(value, 'moments')
      const moments = figure instanceof Moments ? figure : undefined
      const [first, second] = [value, other ?? value].map((one) => group.of(one))
      if (moments && !moments.overflowed && first instanceof KeyedColumn && second instanceof KeyedColumn)
        return fromKeys(name, moments, first, second)
      return exactIf(group.context.canBeExact, fromMoments(name, moments))
    },
  }
}

/** In a covariance or a regression, `value` depends on `other`. */
function binderOf(name: string): AggregateBinders[string] {
  const count = /^(var|stddev)/.test(name) ? 1 : 2
  const fn: AggregateFunction = {
    name,
    result: 'float',
    measure: measureMoments,
    underPolicy: ({ value, other }) => ({
      measures: [[value, [...SPREAD_STATES, 'moments'], other]],
      read: (column) => column.ofMoments(FORMULAS[name]),
    }),
    sql: ({ value, other, of }) =>
      doubleTerm(`(${of(`${name}(${[value, other].slice(0, count).map(double).join(', ')})`)})`),
  }
  return (operands) => {
    const [value, other] = operands.count(count).all('number')
    return { fn, value, other }
  }
}

export const MOMENTS: AggregateBinders = {
  ...Object.fromEntries(Object.keys(FORMULAS).map((name) => [name, binderOf(name)])),
  regr_count(operands) {
    const [value, other] = operands.as('number', 'number')
    return countOfValues(onlyIf(isPresent(other), value))
  },
  variance: binderOf('var_samp'),
  stddev: binderOf('stddev_samp'),
}
