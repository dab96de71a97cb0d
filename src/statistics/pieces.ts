/** From the cells of a grid to stretches of values, each with its count and with what is known of its inside. */
import type { Estimator, Reading } from '../sketch/estimators.ts'
import { compareNodes } from '../synopsis/by-node.ts'
import { type Axis, type Cells, cellRange, domainEdge } from '../synopsis/grid/cells.ts'
import { CountGrid, type FragmentCounts, type Grid } from '../synopsis/grid/grid.ts'
import { type Extent, type Span, widen } from '../synopsis/parts/extent.ts'
import { clamp, exceedsSafeInteger, nextUp, sumOf } from './arithmetic.ts'

export interface Piece {
  /** The least and the greatest value that it can hold. On a text axis, values are hashes. */
  readonly from: number
  readonly to: number
  count: number
  /** Of the count, as its tally gave it. */
  variance: number
  /** The density runs from 1 - tilt to 1 + tilt times its mean. */
  tilt: number
  /** How many rows move together: 1 if rows fall independently, `count` if all may share one value. */
  clumpSize: number
  /** Rows beyond what the neighbouring cells suggest. They may well share one value. */
  spike: number
  /** Shared by the run of pieces that was reconciled to one total: the variance of their gap from it. */
  gap?: { readonly variance: number }
  readonly label?: string
  /** Its value was counted apart, so a wider piece around it has none of its rows. */
  readonly countedSeparately?: boolean
}

/** Pieces in rising order that do not overlap. */
export type Layer = readonly Piece[]

/** Cells on each side whose roughness stands for a cell's own. */
const WINDOW = 6
/** Standard errors by which a cell must exceed its neighbours to be taken for more than chance. */
const SPIKE_STANDARD_ERRORS = 4
/** Standard errors between cells and their total, past which they do not count the same things. */
const MAX_DISAGREEMENT = 4.5

/** The index of the first multiple of `unit` at or above `value`. */
export function stepsTo(value: number, unit: number): number {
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
    // The cell of zero reaches only subnormal numbers, unless the grid has run out of mantissa.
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
 * Nothing is known of the inside of a cell, so its neighbours stand in: their slope gives its tilt, and how far each
 * strays from the line through the two beside it gives the size of the clumps in which rows come.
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
 * generalised least squares. If the two are too far apart to count the same things, it says so and moves nothing.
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

/** `unit` divides every value, or is 0. */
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
