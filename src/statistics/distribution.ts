import type { Reading } from '../sketch/estimators.ts'
import { exactIf, firstIndex, type NumericEstimate, sumOf, toEstimate } from './arithmetic.ts'
import { type Layer, type Piece, shareBelow } from './pieces.ts'

export interface DistributionTraits {
  /** Every value is a multiple of it, or it is 0. */
  readonly unit: number
  /** False if even counts without sketch error may be off, as when two versions of a fragment went in. */
  readonly canBeExact: boolean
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
      else if (!Number.isNaN(value))
        pieces.push({ from: value, to: value, count: 1, variance: 0, tilt: 0, clumpSize: 1, spike: 0 })
    }
    return new Distribution([pieces], { unit: 0, canBeExact: true })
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
      if (piece.from < piece.to || (!this.discrete && !piece.countedSeparately && this.isInterpolated(piece.from)))
        continue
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

  /** With the rows of some values that were counted apart, and are not in this one. */
  withSeparateCounts({ points, traits }: Distribution): Distribution {
    return new Distribution([...this.layers, points.map((point) => ({ ...point, countedSeparately: true }))], {
      unit: Math.min(this.traits.unit, traits.unit),
      canBeExact: this.traits.canBeExact && traits.canBeExact,
    })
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
  weightedSum(weightOf: (piece: Piece) => number, pieces: Iterable<Piece> = this.pieces): Reading {
    let value = 0
    let variance = 0
    const common = new Map<Piece['gap'], number>()
    for (const piece of pieces) {
      const weight = weightOf(piece)
      value += weight * piece.count
      if (piece.variance === 0) continue
      variance += weight * weight * piece.variance
      common.set(piece.gap, (common.get(piece.gap) ?? 0) + weight * piece.variance)
    }
    const explained = sumOf(common, ([gap, shared]) => (gap ? (shared * shared) / gap.variance : 0))
    const left = Math.max(variance - explained, 1e-12 * variance)
    return { value, standardError: Number.isNaN(left) ? Number.MAX_VALUE : Math.sqrt(left) }
  }

  get rows(): NumericEstimate {
    return exactIf(
      this.traits.canBeExact,
      toEstimate(
        this.weightedSum(() => 1),
        0,
      ),
    )
  }
}
