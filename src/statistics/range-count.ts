import { Z95 } from '../sketch/estimate.ts'
import { firstIndex, type NumericEstimate, nextUp } from './arithmetic.ts'
import type { Distribution } from './distribution.ts'
import { type Layer, type Piece, shareBelow } from './pieces.ts'

/** The values from `from` up to, but not including, `to`. */
export type Range = readonly [from: number, to: number]

/** A count, and how much of its interval's half-width is owed to interpolation. */
export interface RangeCount extends NumericEstimate {
  interpolated: number
}

interface Overlap {
  share: number
  /** Some range ends inside the piece. */
  cut: boolean
  /** One of the piece's values is picked out, or left out. */
  isolatesValue: boolean
}

/**
 * How many rows lie in these ranges, which rise and do not overlap. A single value inside a wider piece is taken to
 * have `rowsPerValue` rows, and may have none or all of the piece's.
 */
export function countRanges(distribution: Distribution, ranges: readonly Range[], rowsPerValue = 1): RangeCount {
  const shares = new Map<Piece, number>()
  // Variances of rows that fall at random and of spikes' counts; the deviation of rows that fall in clumps; and the
  // rows of cut pieces, and of their lumps, that were counted in and out.
  const errors = { random: 0, clumped: 0, included: 0, excluded: 0, lumpsIn: 0, lumpsOut: 0, ofLumps: 0 }
  for (const layer of distribution.layers) {
    let clumped = 0
    for (const [piece, { share, cut, isolatesValue }] of overlaps(
      layer,
      distribution.traits.unit,
      ranges,
      rowsPerValue,
    )) {
      shares.set(piece, share)
      if (!cut) continue
      // A cut errs like a Brownian bridge. Even one at the very edge of a piece may misplace a row.
      const spread = Math.max(share * (1 - share) * piece.count, 0.25)
      errors.random += spread
      clumped += isolatesValue ? Number.POSITIVE_INFINITY : spread * (piece.clumpSize - 1)
      // A spike, or a clump at the cut's very value, lies wholly on one side, which no bell curve describes.
      const lump = Math.max(piece.spike, piece.clumpSize - 1)
      errors.lumpsIn += share * lump
      errors.lumpsOut += (1 - share) * lump
      if (piece.spike > 0) errors.ofLumps += piece.variance
      errors.included += share * piece.count
      errors.excluded += (1 - share) * piece.count
    }
    // Layers see the same data, so their clumps lie in the same places.
    errors.clumped += Math.sqrt(clumped)
  }
  const { value, standardError } = distribution.weightedSum((piece) => shares.get(piece) ?? 0, shares.keys())
  const margin = Z95 * Math.sqrt(errors.random + errors.clumped ** 2)
  const noise = Z95 * Math.sqrt(standardError ** 2 + errors.ofLumps)
  const reach = (lumps: number, most: number): number =>
    lumps + Math.hypot(Math.min(margin, Math.max(most - lumps, 0)), noise)
  const down = reach(errors.lumpsIn, errors.included)
  const up = reach(errors.lumpsOut, errors.excluded)
  return {
    value,
    low: Math.max(0, value - down),
    high: value + up,
    exact: distribution.traits.canBeExact && standardError === 0 && errors.random === 0,
    interpolated: Math.max(
      Math.min(margin + errors.lumpsIn, errors.included),
      Math.min(margin + errors.lumpsOut, errors.excluded),
    ),
  }
}

function overlaps(layer: Layer, unit: number, ranges: readonly Range[], rowsPerValue: number): Map<Piece, Overlap> {
  const found = new Map<Piece, Overlap>()
  ranges.forEach(([from, to], r) => {
    for (let i = firstIndex(layer.length, (at) => layer[at].to >= from); i < layer.length && layer[i].from < to; i++) {
      const piece = layer[i]
      const overlap = found.get(piece) ?? { share: 0, cut: false, isolatesValue: false }
      const share = shareBelow(piece, to, unit) - shareBelow(piece, from, unit)
      if (unit > 0 && share === 0) continue
      const oneValue = unit > 0 ? 0 : Math.min(rowsPerValue / piece.count, 0.5)
      const cut = from > piece.from || to <= piece.to
      const only = cut && nextUp(from) === to
      const allBut = r > 0 && ranges[r - 1][1] >= piece.from && nextUp(ranges[r - 1][1]) === from && cut
      overlap.share = Math.min(Math.max(overlap.share + share + (only ? oneValue : 0) - (allBut ? oneValue : 0), 0), 1)
      overlap.cut ||= cut
      overlap.isolatesValue ||= only || allBut
      found.set(piece, overlap)
    }
  })
  return found
}
