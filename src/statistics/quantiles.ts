import { Z95 } from '../sketch/estimate.ts'
import type { Reading } from '../sketch/estimators.ts'
import { clamp, exceedsSafeInteger, firstIndex, type NumericEstimate, nextUp, sumOf } from './arithmetic.ts'
import type { Distribution } from './distribution.ts'
import { type Piece, shareBelow } from './pieces.ts'
import { countRanges } from './range-count.ts'

const edgesOf = new WeakMap<Distribution, Float64Array>()

/** The value of the row at this rank in ascending order, counted from 0. The distribution must not be empty. */
export function valueAt(distribution: Distribution, place: number): number {
  const edges =
    edgesOf.get(distribution) ?? Float64Array.from(distribution.pieces.flatMap(({ from, to }) => [from, to])).sort()
  edgesOf.set(distribution, edges)
  const reaches = (value: number): boolean => distribution.below(nextUp(value)) >= place + 0.5
  const at = firstIndex(edges.length - 1, (i) => reaches(edges[i]))
  let high = edges[at]
  if (at === 0 || distribution.below(high) < place + 0.5) return high
  let low = edges[at - 1]
  for (let round = 0; round < 48; round++) {
    const middle = low / 2 + high / 2
    if (reaches(middle)) high = middle
    else low = middle
  }
  const { unit } = distribution.traits
  return unit > 0 ? Math.round(high / unit) * unit + 0 : high
}

/** Half of the interval, in rows, of the difference between the rank of `value` and `fraction` of all rows. */
function rankMargin(distribution: Distribution, value: number, fraction: number): number {
  const { unit } = distribution.traits
  const { standardError } = distribution.weightedSum((piece) => shareBelow(piece, value, unit) - fraction)
  return Math.hypot(Z95 * standardError, countRanges(distribution, [[Number.NEGATIVE_INFINITY, value]]).interpolated)
}

/** The fraction is a decimal, so 100 × 0.55 is 55, and not the double above it. */
const shareOf = (rows: number, fraction: number): number => Number((rows * fraction).toPrecision(15))

/** The rank of a quantile among this many rows, counted from 0. */
export function placeOf(rows: number, fraction: number, continuous: boolean): number {
  return continuous ? shareOf(Math.max(rows - 1, 0), fraction) : Math.max(Math.ceil(shareOf(rows, fraction)), 1) - 1
}

/** The rows in order, as far as they are known. */
export interface Ranks {
  readonly total: number
  valueAt(place: number): number
  /** Half of the interval, in rows, of the difference between the rows below a value and the quantile's share of all. */
  marginAt(value: number): number
}

/** The quantile of some rows whose values are those of `distribution`. */
export function quantileOfRanks(
  distribution: Distribution,
  ranks: Ranks,
  fraction: number,
  continuous: boolean,
): NumericEstimate {
  const { total } = ranks
  // An estimated total is not whole. Rows are then counted from the nearer end, where their ranks are surest.
  const offset = fraction > 0.5 ? total - Math.round(total) : 0
  const last = Math.max(Math.round(total) - 1, 0)
  const rowAt = (place: number): number => ranks.valueAt(clamp(place, 0, last) + offset)
  const placeBeyond = (rows: number): number =>
    continuous
      ? clamp(shareOf(total - 1, fraction) + rows - offset, 0, last)
      : Math.ceil(shareOf(total, fraction) + rows - offset) - 1
  const at = (place: number): number => {
    if (fraction === 0 || fraction === 1) return fraction === 0 ? distribution.min : distribution.max
    const [lower, upper] = [rowAt(Math.floor(place)), rowAt(Math.ceil(place))]
    return lower === upper ? lower : lower * (1 - (place % 1)) + upper * (place % 1)
  }
  const place = placeBeyond(0)
  const value = at(place)
  const rows = [rowAt(Math.floor(place)), rowAt(Math.ceil(place))]
  // A row's position within its piece is uncertain by half a row, even when the count below the piece is exact.
  const slack = rows.some((row) => distribution.isInterpolated(row)) ? 0.5 : 0
  const [down, up] = [ranks.marginAt(rows[0]) + slack, ranks.marginAt(nextUp(rows[1])) + slack]
  const exact = distribution.traits.canBeExact && down === 0 && up === 0 && !rows.some(exceedsSafeInteger)
  return { value, low: Math.min(value, at(placeBeyond(-down))), high: Math.max(value, at(placeBeyond(up))), exact }
}

/** SQL's QUANTILE_CONT, which interpolates between two rows, or QUANTILE_DISC. The distribution must not be empty. */
export function quantile(distribution: Distribution, fraction: number, continuous: boolean): NumericEstimate {
  const ranks: Ranks = {
    total: distribution.total,
    valueAt: (place) => valueAt(distribution, place),
    marginAt: (value) => rankMargin(distribution, value, fraction),
  }
  return quantileOfRanks(distribution, ranks, fraction, continuous)
}

/** The mean of a piece's rows. */
export function centreOf({ from, to, tilt }: Piece): number {
  return from / 2 + to / 2 + (tilt * (to / 2 - from / 2)) / 3
}

/** The mean as estimated from the grid. Its error grows with the column's spread, not with the distance from zero. */
export function gridMean(distribution: Distribution): Reading {
  const { total, pieces } = distribution
  const sum = sumOf(pieces, (piece) => centreOf(piece) * piece.count)
  const value = Number.isFinite(sum) ? sum / total : sumOf(pieces, (piece) => centreOf(piece) * (piece.count / total))
  const { standardError } = distribution.weightedSum((piece) => (centreOf(piece) - value) / total)
  const inside = sumOf(
    pieces,
    ({ from, to, count, clumpSize }) => (((to - from) / total) ** 2 * count * clumpSize) / 12,
  )
  return { value, standardError: Math.min(Math.sqrt(standardError ** 2 + inside), Number.MAX_VALUE) }
}
