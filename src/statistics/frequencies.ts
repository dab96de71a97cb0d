import { Z95 } from '../sketch/estimate.ts'
import {
  clamp,
  clampEstimate,
  exactIf,
  exceedsSafeInteger,
  type NumericEstimate,
  roundCount,
  sumOf,
  toEstimate,
} from './arithmetic.ts'
import type { Distribution } from './distribution.ts'
import type { Piece } from './pieces.ts'

/**
 * Up to `limit` of the points that are more frequent than the distribution's typical value, the most frequent first.
 */
export function frequentValues(distribution: Distribution, points: readonly Piece[], limit: number): Piece[] {
  const usual = distribution.discrete
    ? points.map(({ count }) => count).sort((a, b) => a - b)[(points.length - 1) >> 1]
    : distribution.total / distribution.pieces.length
  return mostFrequent(points, limit).filter(({ count }) => count > usual)
}

export function mostFrequent(points: readonly Piece[], limit: number): Piece[] {
  return points.toSorted((a, b) => b.count - a.count || a.from - b.from).slice(0, limit)
}

/** Estimates Σ count². Sketch error inflates a square by the variance, so the variance is subtracted. */
function squares(distribution: Distribution, pieces: readonly Piece[]): NumericEstimate {
  const { standardError } = distribution.weightedSum(({ count }) => 2 * count, pieces)
  return toEstimate({ value: sumOf(pieces, ({ count, variance }) => count * count - variance), standardError }, 0)
}

/** Flattens the layers into the cells of the coarsest layer. This works because finer cells nest in coarser cells. */
export function coarsest({ pieces }: Distribution): Piece[] {
  const cells: Piece[] = []
  for (const piece of pieces.toSorted((a, b) => a.from - b.from || b.to - a.to)) {
    const last = cells.at(-1)
    if (last === undefined || piece.from > last.to) cells.push(piece)
    else cells[cells.length - 1] = { ...last, to: Math.max(last.to, piece.to), count: last.count + piece.count }
  }
  return cells
}

/** The size of a column's join with itself: the sum of the squares of its values' frequencies. */
export function selfJoinSize(distribution: Distribution, distinct: NumericEstimate, hashed: boolean): NumericEstimate {
  if (distribution.discrete) {
    const size = roundCount(squares(distribution, distribution.points))
    const kept =
      !exceedsSafeInteger(size.value) && !exceedsSafeInteger(distribution.min) && !exceedsSafeInteger(distribution.max)
    return exactIf(distribution.traits.canBeExact && kept, size)
  }
  const cells = coarsest(distribution)
  const { rows, total } = distribution
  const ofCells = squares(distribution, cells)
  // The size is least if all values are equally frequent, and greatest if each cell holds a single value.
  const least = Math.max(rows.low, rows.low ** 2 / Math.max(distinct.high, 1))
  const most = Math.max(least, ofCells.high)
  if (hashed) {
    // Two values share a cell by chance, as in a Fast-AGMS sketch, so the expected collisions can be subtracted.
    const chance = Math.max(...cells.map(({ from, to }) => to - from))
    const value = (ofCells.value - chance * total ** 2) / (1 - chance)
    const noise = Math.sqrt(
      2 * sumOf(cells, ({ variance }) => variance ** 2 + 2 * variance * Math.max(value, 0) * chance),
    )
    const spread = sumOf(cells, ({ count, variance }) => 4 * variance * (count - chance * total) ** 2)
    const standardError = Math.sqrt(2 * chance * value ** 2 + noise ** 2 + spread)
    const margin = Z95 * standardError + (Math.abs(value) * (2 * (rows.high - total))) / total
    return roundCount(
      clampEstimate({ value, low: value - margin, high: Math.max(value, least) + margin, exact: false }, least, most),
    )
  }
  const { unit } = distribution.traits
  const perRow = Math.min(distinct.value / total, 1)
  const value = sumOf(cells, ({ from, to, count, clumpSize }) => {
    const values = from === to ? 1 : clamp(count * perRow, 1, unit > 0 ? (to - from) / unit + 1 : count)
    return Math.max((count * count) / values, from === to ? 0 : count * Math.min(clumpSize, 1 / perRow))
  })
  // The most frequent value has at most the rows that remain when every other value has one row.
  const repeats = Math.max(rows.high - distinct.low, 0)
  const high = Math.max(least, Math.min(most, (repeats + 1) ** 2 + distinct.high))
  return roundCount(clampEstimate({ value, low: least, high, exact: false }, least, high))
}
