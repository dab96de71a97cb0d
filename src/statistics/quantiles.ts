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

/** The rank of a quantile among this many rows, counted from 0. */
export function placeOf(rows: number, fraction: number, continuous: boolean): number {
  // The fraction is a decimal, so 100 × 0.55 is 55, and not the double above it.
  const times = (count: number): number => Number((count * fraction).toPrecision(15))
  return continuous ? times(Math.max(rows - 1, 0)) : Math.max(Math.ceil(times(rows)), 1) - 1
}

/** SQL's QUANTILE_CONT, which interpolates between two rows, or QUANTILE_DISC. The distribution must not be empty. */
export function quantile(distribution: Distribution, fraction: number, continuous: boolean): NumericEstimate {
  const { total, traits } = distribution
  const last = Math.max(total - 1, 0)
  const place = placeOf(total, fraction, continuous)
  const at = (position: number): number => {
    if (fraction === 0 || fraction === 1) return fraction === 0 ? distribution.min : distribution.max
    const row = clamp(position, 0, last)
    const [lower, upper] = [valueAt(distribution, Math.floor(row)), valueAt(distribution, Math.ceil(row))]
    if (!continuous) return row % 1 < 0.5 ? lower : upper
    return lower === upper ? lower : lower * (1 - (row % 1)) + upper * (row % 1)
  }
  const value = at(place)
  const rows = [valueAt(distribution, Math.floor(place)), valueAt(distribution, Math.ceil(place))]
  const interpolated = rows.some((row) => distribution.isInterpolated(row))
  // A row's position within its piece is uncertain by half a row, even when the count below the piece is exact.
  const slack = interpolated ? 0.5 : 0
  const down = rankMargin(distribution, rows[0], fraction) + slack
  const up = rankMargin(distribution, nextUp(rows[1]), fraction) + slack
  const exact = traits.canBeExact && down === 0 && up === 0 && !rows.some(exceedsSafeInteger)
  return { value, low: Math.min(value, at(place - down)), high: Math.max(value, at(place + up)), exact }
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
