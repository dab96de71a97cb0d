import { Z95 } from '../sketch/estimate.ts'
import { COPIES, VALUES } from '../synopsis/subtotal/sampled-items.ts'
import { firstIndex, type NumericEstimate, nextUp } from './arithmetic.ts'
import { type ColumnTotals, isPresent } from './column-totals.ts'
import type { Distribution } from './distribution.ts'
import { quantileOfRanks, valueAt } from './quantiles.ts'
import { countRanges } from './range-count.ts'
import type { Term } from './sampled-keys.ts'

/**
 * A quantile over keys. The keys up to a value are a share of the copies up to it, which the grid gives, and a rest,
 * which the sample gives and which changes only at the sample's values.
 */
export function estimateQuantile(
  totals: ColumnTotals,
  copies: Distribution,
  fraction: number,
  continuous: boolean,
): NumericEstimate {
  const { keys, column } = totals
  const { places, chances, settled, sample } = keys
  const { slope } = totals.count
  const valueIn = (items: Float64Array, place: number): number => items[place + VALUES + column]
  const changes: [value: number, rest: number][] = []
  for (const [i, at] of places.entries()) {
    changes.push([valueIn(sample.items, at), (-slope * sample.items[at + COPIES]) / chances[i]])
    changes.push([valueIn(settled, at), 1 / chances[i]])
    if (keys.continuesKey(i)) changes.push([valueIn(settled, places[i - 1]), -1 / chances[i]])
  }
  const [values, rests]: number[][] = [[], [0]]
  for (const [value, change] of changes.filter(([one]) => isPresent(one)).sort((a, b) => a[0] - b[0])) {
    if (value !== values.at(-1)) rests.push(rests[values.push(value) - 1])
    rests[values.length] += change
  }
  const valueOfRank = (place: number): number => {
    const rank = place + 0.5
    const i = firstIndex(values.length, (at) => slope * copies.below(nextUp(values[at])) + rests[at + 1] >= rank)
    if (i < values.length && slope * copies.below(values[i]) + rests[i] < rank) return values[i]
    if (slope === 0) return values[Math.min(i, values.length - 1)] ?? copies.min
    return valueAt(copies, Math.min(Math.max((rank - rests[i]) / slope - 0.5, 0), copies.total - 1))
  }
  const marginAt = (value: number): number => {
    const term: Term = (items, at) =>
      isPresent(items[at + column]) ? Number(items[at + column] < value) - fraction : 0
    const { interpolated } = countRanges(copies, [[Number.NEGATIVE_INFINITY, value]])
    const error = Math.hypot(
      keys.total(term, 0, slope).seenError,
      keys.unseenCountError * Math.sqrt(fraction * (1 - fraction)),
    )
    return Math.hypot(Z95 * error, slope * interpolated)
  }
  const total = slope * copies.total + rests[values.length]
  return quantileOfRanks(copies, { total: Math.max(total, 1), valueAt: valueOfRank, marginAt }, fraction, continuous)
}
