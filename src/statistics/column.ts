import { type Estimate, exactly } from '../sketch/estimate.ts'
import type { Estimator, Reading } from '../sketch/estimators.ts'
import { Tally } from '../sketch/tally.ts'
import { CountGrid, type Grid } from '../synopsis/grid/grid.ts'
import { Extent, type Span } from '../synopsis/parts/extent.ts'
import type { Statistic } from '../synopsis/parts/names.ts'
import { isGrid, type Part } from '../synopsis/parts/part.ts'
import type { TypeClass } from '../synopsis/rows/batch.ts'
import { isClipped } from '../synopsis/rows/text.ts'
import {
  exactIf,
  exceedsSafeInteger,
  type NumericEstimate,
  roundCount,
  toEstimate,
  ZERO_READING,
} from './arithmetic.ts'
import { Distribution } from './distribution.ts'
import { layersOf, reconcile } from './pieces.ts'
import { gridMean, quantile } from './quantiles.ts'

/** How the parts of one synopsis are to be read. */
export interface ReadContext {
  readonly keyed: boolean
  /** False if nothing in it can be called exact. */
  readonly canBeExact: boolean
  /** Parts that cannot tell nodes apart may hold two versions of a fragment. */
  readonly mixedVersions: boolean
  readonly estimator?: Estimator
}

const distributions = new WeakMap<Grid, { inputs: unknown[]; distribution: Distribution }>()

export function readTallyPart(part: Part | undefined, { estimator }: ReadContext): Reading {
  return part instanceof Tally ? part.read(estimator) : ZERO_READING
}

/** A tally of rows as a figure. */
export function countRows(part: Part | undefined, context: ReadContext): NumericEstimate {
  return exactIf(
    context.canBeExact && !(context.keyed && context.mixedVersions),
    roundCount(toEstimate(readTallyPart(part, context))),
  )
}

/** The aggregates of one column, or of one expression in one group, from its parts. */
export class ColumnStatistics {
  readonly class: TypeClass | undefined
  readonly context: ReadContext
  readonly part: (statistic: Statistic) => Part | undefined
  /** What the column's type says of its unit, for when there is no extent. */
  private readonly typeUnit: number

  constructor(part: ColumnStatistics['part'], typeClass: TypeClass | undefined, context: ReadContext, typeUnit = 0) {
    this.part = part
    this.class = typeClass
    this.context = context
    this.typeUnit = typeUnit
  }

  get count(): NumericEstimate {
    return countRows(this.part('present'), this.context)
  }

  /** On the nodes that have the column, or in a live query, on all. */
  get nulls(): NumericEstimate {
    return countRows(this.part('nulls'), this.context)
  }

  get distinct(): NumericEstimate {
    const { context } = this
    return exactIf(
      context.canBeExact && !context.mixedVersions,
      roundCount(toEstimate(readTallyPart(this.part('distinct'), context))),
    )
  }

  get span(): Span | undefined {
    const extent = this.part('extent')
    return extent instanceof Extent ? extent.span : undefined
  }

  extreme(end: 'min' | 'max'): Estimate<number | string> {
    const value = this.span?.[end] ?? null
    const kept = typeof value === 'string' ? !isClipped(value) : !exceedsSafeInteger(value ?? 0)
    return exactIf(this.context.canBeExact && kept, exactly(value))
  }

  get sum(): Estimate {
    if (this.part('present') === undefined) return exactIf(this.context.canBeExact, exactly<number>(null))
    const { reading, canBeExact, wide } = this.signedSum()
    return exactIf(canBeExact && !wide, toEstimate(reading))
  }

  /** `pivot` is what was taken from each value before it was summed. Extent and grid are of the values themselves. */
  average(pivot = 0): Estimate {
    const count = readTallyPart(this.part('present'), this.context)
    if (count.value === 0) return exactIf(this.context.canBeExact, exactly<number>(null))
    const { reading: sum, canBeExact, wide } = this.signedSum()
    const known = sum.standardError === 0 && count.standardError === 0
    const { span } = this
    // Without a key there are no pairs to check, so exact sums need no grid.
    const distribution = known && !wide && !this.context.keyed && this.class !== 'time' ? undefined : this.distribution
    const candidates: Reading[] = distribution ? [gridMean(distribution)] : []
    // A standing synopsis has no sums of times.
    if (this.class !== 'time' || !distribution || this.part('positive') || this.part('negative')) {
      const offset = sum.value / count.value
      const value = known ? (pivot * count.value + sum.value) / count.value : pivot + offset
      const standardError = Math.hypot(sum.standardError, offset * count.standardError) / count.value
      // A sum that overflowed says nothing of the mean.
      const overflowed = Math.abs(sum.value) >= 1e270 && distribution !== undefined
      if (!overflowed) candidates.unshift({ value, standardError })
    }
    // Both rest on the count of values, so a mix of them would be less sure than it looks.
    const [best] = candidates.sort((a, b) => a.standardError - b.standardError)
    const mean = toEstimate(best, Number(span?.min ?? -Number.MAX_VALUE), Number(span?.max ?? Number.MAX_VALUE))
    // A mean of times is rounded to a millisecond, which hides what a wide sum lost.
    return exactIf(canBeExact && (distribution?.traits.canBeExact ?? true) && (!wide || this.class === 'time'), mean)
  }

  quantile(fraction: number, continuous: boolean): Estimate {
    const { distribution } = this
    if (distribution === undefined) return exactIf(this.context.canBeExact, exactly<number>(null))
    return quantile(distribution, fraction, continuous)
  }

  /** Absent when the grid is. Reading a thousand cells takes milliseconds, so the result stays with the grid. */
  get distribution(): Distribution | undefined {
    const grid = this.part('grid')
    if (!isGrid(grid)) return undefined
    const inputs = [this.part('present'), this.part('extent'), this.typeUnit, ...Object.values(this.context)]
    const kept = distributions.get(grid)
    if (kept?.inputs.length === inputs.length && kept.inputs.every((input, i) => input === inputs[i])) {
      return kept.distribution
    }
    const distribution = this.readGrid(grid)
    distributions.set(grid, { inputs, distribution })
    return distribution
  }

  private readGrid(grid: Grid): Distribution {
    const { context } = this
    const extent = this.part('extent')
    const unit = grid.axis === 'text' ? 0 : (this.span?.unit ?? this.typeUnit)
    const layers = layersOf(grid, extent instanceof Extent ? extent : undefined, unit, context.estimator)
    // The count and the cells hash different items, so their errors are independent.
    const agree = reconcile(layers.flat(), readTallyPart(this.part('present'), context))
    const canBeExact = context.canBeExact && agree && (grid instanceof CountGrid || !context.mixedVersions)
    return new Distribution(layers, { unit, canBeExact })
  }

  private signedSum(): { reading: Reading; canBeExact: boolean; wide: boolean } {
    const { context } = this
    const parts = [this.part('positive'), this.part('negative')]
    const [positive, negative] = parts.map((part) => readTallyPart(part, context))
    return {
      reading: {
        value: positive.value - negative.value,
        standardError: Math.hypot(positive.standardError, negative.standardError),
      },
      canBeExact: context.canBeExact && !(context.keyed && (context.mixedVersions || repeatsAKey(parts))),
      wide: exceedsSafeInteger(positive.value) || exceedsSafeInteger(negative.value),
    }
  }
}

/** Whether the exact entries of a keyed sum give one key two values. */
function repeatsAKey(parts: readonly (Part | undefined)[]): boolean {
  const keys: string[] = []
  for (const part of parts) {
    if (!(part instanceof Tally && part.exact && part.weighted)) continue
    for (let at = 1; at < part.words.length; at += 4) keys.push(`${part.words[at]} ${part.words[at + 1]}`)
  }
  return new Set(keys).size < keys.length
}
