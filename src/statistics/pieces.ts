/**
 * Turns the cells of a grid into pieces. A piece is a range of values, with its row count and a model of how the rows
 * lie within the range.
 */
import type { Estimator, Reading } from '../sketch/estimators.ts'
import { compareNodes } from '../synopsis/by-node.ts'
import { type Axis, type Cells, cellRange, domainEdge } from '../synopsis/grid/cells.ts'
import { CountGrid, type FragmentCounts, type Grid } from '../synopsis/grid/grid.ts'
import { type Extent, type Span, widen } from '../synopsis/parts/extent.ts'
import { clamp, exceedsSafeInteger, nextUp, sumOf } from './arithmetic.ts'

export interface Piece {
  /** The least and the greatest value that the piece can hold. On a text axis, values are hashes. */
  readonly from: number
  readonly to: number
  count: number
  /** The variance of `count`, as read from the cell's tally. */
  variance: number
  /** Across the piece, the density runs linearly from 1 - tilt to 1 + tilt times its mean. */
  tilt: number
  /** How many rows tend to share a value: 1 if rows fall independently, `count` if all rows may have one value. */
  clumpSize: number
  /** The rows in excess of what the neighbouring cells predict. These rows probably share one value. */
  spike: number
  /**
   * The variance of the difference between a total and the pieces that were reconciled to it. All those pieces share
   * this object.
   */
  gap?: { readonly variance: number }
  readonly label?: string
  /** True if the piece's value was counted separately, so that a wider piece around the value has none of its rows. */
  readonly countedSeparately?: boolean
}

/** A list of pieces in ascending order that do not overlap. */
export type Layer = readonly Piece[]

/** A cell's clump size is inferred from this many neighbours on each side. */
const WINDOW = 6
/** A cell has a spike if it exceeds its neighbours by this many standard errors, which chance would not explain. */
const SPIKE_STANDARD_ERRORS = 4
/** If cells and their total differ by more standard errors than this, they cannot be counting the same rows. */
const MAX_DISAGREEMENT = 4.5

/** The index of the first multiple of `unit` at or above `value`. */
function stepsTo(value: number, unit: number): number {
  const steps = Math.ceil(value / unit)
  if (steps * unit < value) return steps + 1
  return (steps - 1) * unit >= value ? steps - 1 : steps
}

/** The share of a piece's rows that lie below `value`. */
export function shareBelow({ from, to, tilt }: Piece, value: number, unit: number): number {
  if (value <= from) return 0
  if (value > to) return 1
  const along =
    unit > 0 ? (stepsTo(value, unit) * unit - from) / (to - from + unit) : (value / 2 - from / 2) / (to / 2 - from / 2)
  return clamp(along + tilt * along * (along - 1), 0, 1)
}

function boundsOf(axis: Axis, key: number, shift: number, span: Span | undefined): [number, number] {
  if (typeof axis === 'string') {
    const [from, to] = cellRange(key, shift)
    // The cell of zero covers only subnormal numbers, and so counts as the value 0, unless the shift has cut into the
    // exponent.
    return key === 0 && to < 1e-300 ? [0, 0] : [from, to]
  }
  const width = (axis.high - axis.low) / axis.buckets
  if (key < 0) return [Number(span?.min ?? axis.low - width), -nextUp(-axis.low)]
  if (key === axis.buckets) return [nextUp(axis.high), Number(span?.max ?? axis.high + width)]
  return [domainEdge(axis, key), key === axis.buckets - 1 ? axis.high : -nextUp(-domainEdge(axis, key + 1))]
}

function pieceOf(axis: Axis, cells: Cells, i: number, span: Span | undefined, unit: number): Piece {
  let [from, to] = boundsOf(axis, cells.keys[i], cells.shift, span)
  if (axis !== 'text' && span && Number(span.min) <= to && Number(span.max) >= from) {
    from = Math.max(from, Number(span.min))
    to = Math.min(to, Number(span.max))
  }
  if (unit > 0 && !exceedsSafeInteger(from) && !exceedsSafeInteger(to)) {
    const first = stepsTo(from, unit) * unit
    const last = -stepsTo(-to, unit) * unit
    if (first <= last) [from, to] = [first + 0, last + 0]
  }
  return {
    from,
    to: Math.max(from, to),
    count: 0,
    variance: 0,
    tilt: 0,
    clumpSize: 1,
    spike: 0,
    label: cells.labels?.[i],
  }
}

/** Fragments that chose the same shift share their cells, and make one layer. */
function countedLayers(grid: CountGrid, extent: Extent | undefined, unit: number): Piece[][] {
  const spanOf = (fragment: FragmentCounts): Span | undefined =>
    extent?.spans.find((span) => compareNodes(span, fragment) === 0) ?? extent?.span
  return [...new Set(grid.fragments.map(({ shift }) => shift))].map((shift) => {
    const fragments = grid.fragments.filter((fragment) => fragment.shift === shift)
    const span = extent && fragments.flatMap((fragment) => spanOf(fragment) ?? []).reduce(widen)
    const pieces = new Map<number, Piece>()
    for (const fragment of fragments) {
      fragment.keys.forEach((key, i) => {
        const piece = pieces.get(key) ?? pieceOf(grid.axis, fragment, i, span, unit)
        piece.count += fragment.counts[i]
        pieces.set(key, piece)
      })
    }
    return [...pieces.values()].sort((a, b) => a.from - b.from)
  })
}

/**
 * A grid does not record how rows lie within a cell, so that is inferred from the neighbouring cells. Their slope gives
 * the cell's tilt. How far each cell deviates from the line through its two neighbours gives the clump size.
 */
function inferDensities(layer: Layer, unit: number): void {
  const widthOf = ({ from, to }: Piece): number => to - from + unit
  const deviations = layer.map((piece, i) => {
    const scaledTo = (other: Piece | undefined): number | undefined => {
      if (other === undefined || widthOf(other) === 0) return undefined
      const [left, right] = other.from < piece.from ? [other, piece] : [piece, other]
      const touches = right.from <= Math.max(left.to + unit, nextUp(left.to))
      const count = touches ? other.count * (widthOf(piece) / widthOf(other)) : 0
      return Number.isFinite(count) ? count : undefined
    }
    const [before, after] = [scaledTo(layer[i - 1]), scaledTo(layer[i + 1])]
    if (before !== undefined && after !== undefined && piece.count > 0) {
      const [rise, nextRise] = [piece.count - before, after - piece.count]
      const slope = rise * nextRise > 0 ? Math.sign(rise) * Math.min(Math.abs(rise), Math.abs(nextRise)) : 0
      piece.tilt = clamp(slope / (2 * piece.count), -1, 1)
    }
    const expected = ((before ?? after ?? 0) + (after ?? before ?? 0)) / 2
    if ((piece.count - expected) ** 2 > SPIKE_STANDARD_ERRORS ** 2 * (piece.count + piece.variance))
      piece.spike = Math.max(piece.count - expected, 0)
    // The difference between a count and the mean of two others has 1.5 times the variance of one.
    return { excess: (piece.count - expected) ** 2 / 1.5 - piece.variance, count: piece.count }
  })
  layer.forEach((piece, i) => {
    let excess = 0
    let count = 0
    for (const near of deviations.slice(Math.max(0, i - WINDOW), i + WINDOW + 1)) {
      excess += near.excess
      count += near.count
    }
    const clumpSize = Math.max(excess / count, deviations[i].excess / piece.count)
    piece.clumpSize = clumpSize > 1 ? Math.min(clumpSize, Math.max(piece.count, 1)) : 1
  })
}

/**
 * Moves the counts toward an independent reading of their total, each by its share of the variance, which is
 * generalised least squares. Returns false and changes nothing if the counts and the total are too far apart to be
 * counting the same rows.
 */
export function reconcile(pieces: readonly Piece[], total: Reading): boolean {
  const size = total.value - sumOf(pieces, ({ count }) => count)
  const gap = { variance: total.standardError ** 2 + sumOf(pieces, ({ variance }) => variance) }
  if (Math.abs(size) > MAX_DISAGREEMENT * Math.sqrt(gap.variance)) return false
  for (const piece of gap.variance > 0 ? pieces : []) {
    piece.count += (size * piece.variance) / gap.variance
    piece.gap = gap
  }
  return true
}

/** Reads a grid as layers of pieces. `unit` divides every value, or is 0. */
export function layersOf(grid: Grid, extent: Extent | undefined, unit: number, estimator?: Estimator): Layer[] {
  const span = extent?.span
  const layers =
    grid instanceof CountGrid
      ? countedLayers(grid, extent, unit)
      : [
          Array.from(grid.keys, (_, i) => {
            const { value, standardError } = grid.read(i, estimator)
            return { ...pieceOf(grid.axis, grid, i, span, unit), count: value, variance: standardError ** 2 }
          }),
        ]
  for (const layer of layers) if (layer.some(({ from, to }) => from < to)) inferDensities(layer, unit)
  return layers
}
