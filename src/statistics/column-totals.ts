import { type ColumnStatistics, readTallyPart } from './column.ts'
import type { KeyTotal, SampledKeys } from './sampled-keys.ts'

export const isPresent = (value: number): boolean => !Number.isNaN(value)

/** The totals of one column of a group's sample. Each is computed when it is first needed. */
export class ColumnTotals {
  /** The statistics of all copies. */
  readonly copies: ColumnStatistics
  readonly keys: SampledKeys
  /** The expression's place among the values of the sample. */
  readonly column: number
  private counted: KeyTotal | undefined
  private summed: KeyTotal | undefined = undefined

  /** `counted` is the count of the keys that have a value, if that is known. */
  constructor(copies: ColumnStatistics, keys: SampledKeys, column: number, counted?: KeyTotal) {
    this.copies = copies
    this.keys = keys
    this.column = column
    this.counted = counted
  }

  get count(): KeyTotal {
    const { column } = this
    this.counted ??= this.keys.total((values, at) => (isPresent(values[at + column]) ? 1 : 0), this.copies.count.value)
    return this.counted
  }

  get sum(): KeyTotal {
    this.summed ??= this.distancesFrom(0)
    return this.summed
  }

  distancesFrom(centre: number): KeyTotal {
    const { column, copies } = this
    const [positive, negative] = [copies.part('positive'), copies.part('negative')].map((one) =>
      readTallyPart(one, copies.context),
    )
    const ofCopies = positive.value - negative.value - centre * copies.count.value
    return this.keys.total((values, at) => values[at + column] - centre || 0, ofCopies)
  }
}
