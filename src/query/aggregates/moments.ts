/** Variances, correlations and regressions. Where DuckDB gives NaN, because a variance is zero, these give NULL. */
import { type Estimate, exactly } from '../../sketch/estimate.ts'
import { exactIf, sumOf, toEstimate } from '../../statistics/arithmetic.ts'
import type { Distribution } from '../../statistics/distribution.ts'
import { centreOf, gridMean } from '../../statistics/quantiles.ts'
import type { Moments } from '../../synopsis/subtotal/moments.ts'
import type { MomentFunction } from '../sql/aggregate-names.ts'

const FORMULAS: Record<MomentFunction, (moments: Moments) => number> = {
  var_samp: ({ yy, count }) => yy / (count - 1),
  var_pop: ({ yy, count }) => yy / count,
  stddev_samp: ({ yy, count }) => Math.sqrt(yy / (count - 1)),
  stddev_pop: ({ yy, count }) => Math.sqrt(yy / count),
  covar_samp: ({ xy, count }) => xy / (count - 1),
  covar_pop: ({ xy, count }) => xy / count,
  corr: ({ xy, xx, yy }) => xy / (Math.sqrt(xx) * Math.sqrt(yy)),
  regr_slope: ({ xy, xx }) => xy / xx,
  regr_intercept: ({ xy, xx, meanX, meanY }) => meanY - (xy / xx) * meanX,
  regr_r2: ({ xy, xx, yy }) => (xx > 0 && yy === 0 ? 1 : (xy / xx) * (xy / yy)),
}

export function fromMoments(name: MomentFunction, moments: Moments | undefined): Estimate {
  const value = moments && !moments.overflowed ? FORMULAS[name](moments) : Number.NaN
  return exactIf(!moments?.overflowed, exactly(Number.isFinite(value) ? value + 0 : null))
}

/**
 * A variance or standard deviation from a grid. Moments would count every copy of a row, so a relation with a key uses
 * this instead. The interval covers the error of each cell's count, and where in its cell each row lies.
 */
export function fromGrid(name: MomentFunction, distribution: Distribution | undefined): Estimate {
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
