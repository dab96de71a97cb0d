/** How many pairs of rows, one from each of two distributions, satisfy a comparison. */

import { Z95 } from '../sketch/estimate.ts'
import type { Reading } from '../sketch/estimators.ts'
import { clamp, exactIf, exceedsSafeInteger, type NumericEstimate, nextUp, toEstimate } from './arithmetic.ts'
import type { Distribution } from './distribution.ts'
import { coarsest } from './frequencies.ts'
import type { Piece } from './pieces.ts'
import { countRanges } from './range-count.ts'

/** A piece that spans many values is sampled at this many of them. */
const SAMPLES = 4

function allCanBeExact(...sides: Distribution[]): boolean {
  return sides.every(
    ({ traits, min, max }) => traits.canBeExact && !exceedsSafeInteger(min) && !exceedsSafeInteger(max),
  )
}

/**
 * Combines the standard errors of two sides. Tallies of the same relation err together, so their errors add in full.
 */
function jointError(a: number, b: number, sameRelation: boolean): number {
  return sameRelation ? a + b : Math.hypot(a, b)
}

/** The size of an equi-join of two distributions that have a cell for each value. */
export function equalPairs(a: Distribution, b: Distribution, sameRelation: boolean): NumericEstimate {
  const pairsWith = (side: Distribution, other: Distribution): Reading => {
    const counts = new Map(other.points.map(({ from, count }) => [from, count]))
    return side.weightedSum(({ from }) => counts.get(from) ?? 0, side.points)
  }
  const [{ value, standardError: errorOfA }, { standardError: errorOfB }] = [pairsWith(a, b), pairsWith(b, a)]
  const estimate = toEstimate({ value, standardError: jointError(errorOfA, errorOfB, sameRelation) })
  return exactIf(allCanBeExact(a, b) && !exceedsSafeInteger(value), estimate)
}

/**
 * The size of an equi-join, cell by cell, under a textbook optimizer's assumptions: a cell's values are equally
 * frequent, and the side with fewer values has none that the other side lacks. The interval does not rest on those
 * assumptions: it runs from no pairs to all pairs that share a cell.
 */
export function equalPairsByCell(
  a: Distribution,
  distinctInA: number,
  b: Distribution,
  distinctInB: number,
): NumericEstimate {
  const unit = Math.max(a.traits.unit, b.traits.unit)
  let value = 0
  let high = 0
  for (const { from, to, count } of coarsest(a)) {
    const others = countRanges(b, [[from, nextUp(to)]], b.total / Math.max(distinctInB, 1))
    const room = from === to ? 1 : unit > 0 ? (to - from) / unit + 1 : Number.POSITIVE_INFINITY
    const values = Math.max((count * distinctInA) / a.total, (others.value * distinctInB) / b.total)
    value += (count * others.value) / clamp(values, 1, room)
    high += count * others.high
  }
  return { value, low: 0, high: Math.max(value, high), exact: false }
}

/** The mean of `of` over a piece's values. */
function meanOver({ from, to }: Piece, unit: number, of: (value: number) => number): number {
  if (from === to) return of(from)
  let sum = 0
  for (let i = 0; i < SAMPLES; i++) {
    const along = (i + 0.5) / SAMPLES
    sum += of(
      unit > 0 ? from + Math.floor((along * (to - from + unit)) / unit) * unit : from * (1 - along) + to * along,
    )
  }
  return sum / SAMPLES
}

/** Half of the interval that comes from not knowing where the rows of `inner` lie within their pieces. */
function interpolationMargin(inner: Distribution, outer: Distribution): number {
  let squares = 0
  for (const { from, to, count, clumpSize } of inner.pieces) {
    if (from === to) continue
    // Only the rows of `outer` within the piece's range can compare either way. The piece's own rows are modelled as
    // clumps along a Brownian bridge.
    const beside = outer.below(nextUp(to)) - outer.below(from)
    squares += (beside * beside * count * clumpSize) / 6
  }
  return Z95 * Math.sqrt(squares * inner.layers.length)
}

/**
 * Counts the pairs whose value in `a` is less than their value in `b`, by integrating one side's cumulative
 * distribution against the other side's density.
 */
export function lessPairs(a: Distribution, b: Distribution, orEqual: boolean, sameRelation: boolean): NumericEstimate {
  const below = (value: number): number => a.below(orEqual ? nextUp(value) : value)
  const above = (value: number): number => b.total - b.below(orEqual ? value : nextUp(value))
  const { value, standardError } = b.weightedSum((piece) => meanOver(piece, b.traits.unit, below))
  const errorOfA = a.weightedSum((piece) => meanOver(piece, a.traits.unit, above)).standardError
  const inside = Math.hypot(interpolationMargin(a, b), interpolationMargin(b, a)) / Z95
  const estimate = toEstimate(
    { value, standardError: Math.hypot(jointError(errorOfA, standardError, sameRelation), inside) },
    0,
  )
  return exactIf(allCanBeExact(a, b) && !exceedsSafeInteger(value), estimate)
}
