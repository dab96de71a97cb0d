import { Z95 } from '../sketch/estimate.ts'
import type { Reading } from '../sketch/estimators.ts'
import { exactIf, type Figure, figureOf, firstIndex, nextUp, sumOf } from './arithmetic.ts'
import { type Layer, type Piece, shareBelow } from './pieces.ts'

/** The values from `from` up to, but not including, `to`. */
export type Range = readonly [from: number, to: number]

/** A count, and how much of its interval's half-width is owed to interpolation. */
export interface RangeCount extends Figure {
  interpolated: number
}

export interface DistributionTraits {
  /** Every value is a multiple of it, or it is 0. */
  readonly unit: number
  /** False if even counts without sketch error may be off, as when two versions of a fragment went in. */
  readonly sound: boolean
  /** The variance of the gap between the cells' total and the tally that they were reconciled to, if they were. */
  readonly gapVariance: number
}

/** How a column's values are spread, with the error of every figure that is read off it. */
export class Distribution {
  /** Layers overlap where fragments chose different shifts. */
  readonly layers: readonly Layer[]
  readonly pieces: readonly Piece[]
  readonly traits: DistributionTraits
  readonly total: number
  /** Each piece is one value. */
  readonly discrete: boolean
  /** For each layer, the rows before each piece. */
  private readonly before: Float64Array[]
  private merged: Piece[] | undefined = undefined

  constructor(layers: readonly Layer[], traits: DistributionTraits) {
    this.layers = layers
    this.pieces = layers.flat()
    this.traits = traits
    this.discrete = this.pieces.every(({ from, to }) => from === to)
    this.before = layers.map((layer) => {
      const before = new Float64Array(layer.length + 1)
      for (let i = 0; i < layer.length; i++) before[i + 1] = before[i] + layer[i].count
      return before
    })
    this.total = sumOf(this.pieces, ({ count }) => count)
  }

  /** The exact distribution of some numbers. NaN is NULL. */
  static ofValues(values: Iterable<number>): Distribution {
    const pieces: Piece[] = []
    for (const value of Float64Array.from(values).sort()) {
      const last = pieces.at(-1)
      if (last?.from === value) last.count++
      else if (!Number.isNaN(value)) pieces.push({ from: value, to: value, count: 1, variance: 0, tilt: 0, clump: 1 })
    }
    return new Distribution([pieces], { unit: 0, sound: true, gapVariance: Number.POSITIVE_INFINITY })
  }

  get min(): number {
    return Math.min(...this.layers.map((layer) => layer[0]?.from ?? Number.POSITIVE_INFINITY))
  }

  get max(): number {
    return Math.max(...this.layers.map((layer) => layer.at(-1)?.to ?? Number.NEGATIVE_INFINITY))
  }

  /** The values whose own counts are known, in rising order: those that no wider piece may also hold. */
  get points(): readonly Piece[] {
    if (this.merged) return this.merged
    const points = new Map<number, Piece>()
    for (const piece of this.pieces) {
      if (piece.from < piece.to || (!this.discrete && this.isInterpolated(piece.from))) continue
      const same = points.get(piece.from)
      // Only exact counts come in several layers, so there is no variance to add.
      points.set(piece.from, same ? { ...same, count: same.count + piece.count } : piece)
    }
    this.merged = [...points.values()].sort((a, b) => a.from - b.from)
    return this.merged
  }

  /** Whether a piece of several values may hold this one. */
  isInterpolated(value: number): boolean {
    return this.layers.some((layer) => {
      const piece = layer[firstIndex(layer.length, (i) => layer[i].to >= value)]
      return piece !== undefined && piece.from <= value && piece.from < piece.to
    })
  }

  /** The rows of some of `points`. */
  only(points: Layer): Distribution {
    return new Distribution([points], this.traits)
  }

  /** The rows that are left without these values, which are among `points`. */
  without(values: ReadonlySet<number>): Distribution {
    const layers = this.layers.map((layer) => layer.filter(({ from, to }) => from < to || !values.has(from)))
    return new Distribution(layers, this.traits)
  }

  /** How many rows lie below a value. */
  below(value: number): number {
    let rows = 0
    for (let at = 0; at < this.layers.length; at++) {
      const layer = this.layers[at]
      const i = firstIndex(layer.length, (index) => layer[index].to >= value)
      rows +=
        this.before[at][i] + (i < layer.length ? layer[i].count * shareBelow(layer[i], value, this.traits.unit) : 0)
    }
    return rows
  }

  /**
   * The sum of weight × count, with its sketch error. Cells err independently, except that reconciling them to a total
   * takes out the share of their errors that they have in common.
   */
  weigh(weightOf: (piece: Piece) => number, pieces: Iterable<Piece> = this.pieces): Reading {
    let value = 0
    let variance = 0
    let common = 0
    for (const piece of pieces) {
      const weight = weightOf(piece)
      value += weight * piece.count
      if (piece.variance === 0) continue
      variance += weight * weight * piece.variance
      common += weight * piece.variance
    }
    const left = Math.max(variance - (common * common) / this.traits.gapVariance, 1e-12 * variance)
    return { value, standardError: Number.isNaN(left) ? Number.MAX_VALUE : Math.sqrt(left) }
  }

  get rows(): Figure {
    return exactIf(
      this.traits.sound,
      figureOf(
        this.weigh(() => 1),
        0,
      ),
    )
  }

  /**
   * How many rows lie in these ranges, which rise and do not overlap. A single value inside a wider piece is taken to
   * have `rowsPerValue` rows, and may have none or all of the piece's.
   */
  count(ranges: readonly Range[], rowsPerValue = 1): RangeCount {
    const shares = new Map<Piece, number>()
    const errors = { random: 0, clumped: 0, included: 0, excluded: 0 }
    for (const layer of this.layers) {
      let clumped = 0
      for (const [piece, { share, cut, singled }] of this.overlaps(layer, ranges, rowsPerValue)) {
        shares.set(piece, share)
        if (!cut) continue
        // A cut errs like a Brownian bridge. Even one at the very edge of a piece may misplace one clump.
        const spread = Math.max(share * (1 - share) * piece.count, 0.25)
        errors.random += spread
        clumped += singled ? Number.POSITIVE_INFINITY : spread * (piece.clump - 1)
        errors.included += share * piece.count
        errors.excluded += (1 - share) * piece.count
      }
      // Layers see the same data, so their clumps lie in the same places.
      errors.clumped += Math.sqrt(clumped)
    }
    const { value, standardError } = this.weigh((piece) => shares.get(piece) ?? 0, shares.keys())
    const margin = Z95 * Math.sqrt(errors.random + errors.clumped ** 2)
    const [down, up] = [Math.min(margin, errors.included), Math.min(margin, errors.excluded)]
    return {
      value,
      low: Math.max(0, value - Math.hypot(down, Z95 * standardError)),
      high: value + Math.hypot(up, Z95 * standardError),
      exact: this.traits.sound && standardError === 0 && errors.random === 0,
      interpolated: Math.max(down, up),
    }
  }

  private overlaps(layer: Layer, ranges: readonly Range[], rowsPerValue: number): Map<Piece, Overlap> {
    const { unit } = this.traits
    const found = new Map<Piece, Overlap>()
    ranges.forEach(([from, to], r) => {
      for (
        let i = firstIndex(layer.length, (at) => layer[at].to >= from);
        i < layer.length && layer[i].from < to;
        i++
      ) {
        const piece = layer[i]
        const overlap = found.get(piece) ?? { share: 0, cut: false, singled: false }
        const share = shareBelow(piece, to, unit) - shareBelow(piece, from, unit)
        if (unit > 0 && share === 0) continue
        const oneValue = unit > 0 ? 0 : Math.min(rowsPerValue / piece.count, 0.5)
        const cut = from > piece.from || to <= piece.to
        const only = cut && nextUp(from) === to
        const allBut = r > 0 && ranges[r - 1][1] >= piece.from && nextUp(ranges[r - 1][1]) === from && cut
        overlap.share = Math.min(
          Math.max(overlap.share + share + (only ? oneValue : 0) - (allBut ? oneValue : 0), 0),
          1,
        )
        overlap.cut ||= cut
        overlap.singled ||= only || allBut
        found.set(piece, overlap)
      }
    })
    return found
  }
}

interface Overlap {
  share: number
  /** Some range ends inside the piece. */
  cut: boolean
  /** One of the piece's values is picked out, or left out. */
  singled: boolean
}
