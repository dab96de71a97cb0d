import type { Reading } from '../sketch/estimators.ts'
import { exactIf, firstIndex, type NumericEstimate, sumOf, toEstimate } from './arithmetic.ts'
import { type Layer, type Piece, shareBelow } from './pieces.ts'

export interface DistributionTraits {
  /** Every value is a multiple of the unit. The unit is 0 if none is known. */
  readonly unit: number
  /** False if even counts without sketch error may be wrong, as when two versions of a fragment were merged. */
  readonly canBeExact: boolean
  /** True if the values, and the count of each by itself, can be exact although counts of several together cannot. */
  readonly cellsCanBeExact?: boolean
  /** The rows by which the cells exceed the column's count, if that is more than their errors explain. */
  readonly surplus?: number
}

/** The distribution of a column's values, with what is needed to give an error for each estimate read from it. */
export class Distribution {
  /** There is a layer for each shift that the fragments chose. Pieces of different layers may overlap. */
  readonly layers: readonly Layer[]
  readonly pieces: readonly Piece[]
  readonly traits: DistributionTraits
  readonly total: number
  /** True if every piece holds a single value. */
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

  /**
   * The single-value pieces whose counts are complete, in ascending order. A value is left out if a wider piece may
   * hold more of its rows.
   */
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

  /** Whether it can be certain which values there are. */
  get valuesCanBeExact(): boolean {
    return this.traits.cellsCanBeExact ?? this.traits.canBeExact
  }

  /** Whether this value lies inside a piece that spans several values. */
  isInterpolated(value: number): boolean {
    return this.layers.some((layer) => {
      const piece = layer[firstIndex(layer.length, (i) => layer[i].to >= value)]
      return piece !== undefined && piece.from <= value && piece.from < piece.to
    })
  }

  /** The distribution of only these points, which must be among `points`. */
  only(points: Layer): Distribution {
    const { traits } = this
    return new Distribution([points], points.length <= 1 ? { ...traits, canBeExact: this.valuesCanBeExact } : traits)
  }

  /** The distribution without the rows of these values, which must be among `points`. */
  without(values: ReadonlySet<number>): Distribution {
    const layers = this.layers.map((layer) => layer.filter(({ from, to }) => from < to || !values.has(from)))
    return new Distribution(layers, this.traits)
  }

  /** Adds the rows of values that were counted separately. This distribution must not already include those rows. */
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
   * The sum of weight × count over the pieces, with its sketch error. The errors of cells are independent, except that
   * reconciling cells to a total removes the share of their errors that they have in common.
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
