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
  /** True if some range ends inside the piece. */
  cut: boolean
  /** True if the ranges select or exclude a single value inside the piece. */
  isolatesValue: boolean
}

/**
 * Counts the rows in these ranges, which must ascend and not overlap. A single value inside a wider piece is assumed to
 * have `rowsPerValue` rows, and the interval allows it anything from none to all of the piece's rows.
 */
export function countRanges(distribution: Distribution, ranges: readonly Range[], rowsPerValue = 1): RangeCount {
  const shares = new Map<Piece, number>()
  // `random` is the variance from rows that fall independently, and `clumped` the standard deviation from rows that
  // fall in clumps. `included` and `excluded` are the rows of cut pieces that were counted in and out. A lump is a
  // spike or a clump: `lumpsIn` and `lumpsOut` are the rows of lumps counted in and out, and `ofLumps` is the variance
  // of spikes' counts.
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
      // The error of a cut follows a Brownian bridge. Even a cut at the very edge of a piece may misplace a row.
      const spread = Math.max(share * (1 - share) * piece.count, 0.25)
      errors.random += spread
      clumped += isolatesValue ? Number.POSITIVE_INFINITY : spread * (piece.clumpSize - 1)
      // A spike, or a clump at the value of the cut, lies wholly on one side, so its error is not normally distributed.
      const lump = Math.max(piece.spike, piece.clumpSize - 1)
      errors.lumpsIn += share * lump
      errors.lumpsOut += (1 - share) * lump
      if (piece.spike > 0) errors.ofLumps += piece.variance
      errors.included += share * piece.count
      errors.excluded += (1 - share) * piece.count
    }
    // All layers describe the same column, so their clumps coincide and their standard deviations add.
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
