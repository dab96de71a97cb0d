/** A quantile from counted ranges of values, which may overlap and have open ends. */

import type { Moments } from '../synopsis/subtotal/moments.ts'
import type { ValueRange } from '../synopsis/subtotal/protected-table.ts'
import { clamp, firstIndex, type NumericEstimate, sumOf } from './arithmetic.ts'

/** The given end of the range in which a rank falls, if all rows lie at that end of their ranges. */
function endAt(ranges: readonly ValueRange[], end: 'from' | 'to', rank: number): number {
  let below = 0
  const sorted = ranges.toSorted((a, b) => (a[end] < b[end] ? -1 : Number(a[end] > b[end])))
  for (const range of sorted) {
    below += range.count
    if (below > rank) return range[end]
  }
  return sorted[sorted.length - 1][end]
}

/** The value below which so many rows lie, if each range's rows are spread evenly. The ranges are closed. */
function interpolate(ranges: readonly ValueRange[], rows: number): number {
  const rowsUpTo = (value: number, inclusive: boolean): number =>
    sumOf(
      ranges,
      ({ from, to, count }) =>
        count *
        (from < to ? clamp((value - from) / (to - from), 0, 1) : Number(inclusive ? from <= value : from < value)),
    )
  const edges = [...new Set(ranges.flatMap(({ from, to }) => [from, to]))].sort((a, b) => a - b)
  const at = firstIndex(edges.length - 1, (i) => rowsUpTo(edges[i], true) >= rows)
  const [before, within] = [at > 0 ? rowsUpTo(edges[at - 1], true) : 0, rowsUpTo(edges[at], false)]
  return within <= rows || at === 0
    ? edges[at]
    : edges[at - 1] + ((edges[at] - edges[at - 1]) * (rows - before)) / (within - before)
}

/**
 * The interval allows for `missing` further rows of any value. The `moments` of the same rows bound the value at each rank
 * (Wolkowicz and Styan, 1979), which closes the open ends. Returns undefined if an end stays open.
 */
export function quantileOfRanges(
  ranges: readonly ValueRange[],
  fraction: number,
  missing: number,
  moments: Moments | undefined,
): NumericEstimate | undefined {
  const rows = sumOf(ranges, ({ count }) => count)
  const place = fraction * (rows + missing - 1)
  const [first, last] = [Math.floor(place - missing), Math.ceil(place)].map((rank) => clamp(rank, 0, rows - 1))
  const [mean, deviation] = moments
    ? [moments.meanY, Math.sqrt(moments.yy / moments.count)]
    : [0, Number.POSITIVE_INFINITY]
  const reach = (beyond: number): number => (moments ? deviation * Math.sqrt((rows - beyond) / beyond) : deviation)
  const low = Math.max(
    place < missing && missing > 0 ? Number.NEGATIVE_INFINITY : endAt(ranges, 'from', first),
    mean - reach(first + 1),
  )
  const high = Math.min(
    place > rows - 1 ? Number.POSITIVE_INFINITY : endAt(ranges, 'to', last),
    mean + reach(rows - last),
  )
  if (!Number.isFinite(high - low)) return undefined
  const width = moments ? deviation : high - low
  const closed = ranges.map(({ from, to, count }) => ({
    from: Number.isFinite(from) ? from : Math.min(to - width, mean - 1.5 * width),
    to: Number.isFinite(to) ? to : Math.max(from + width, mean + 1.5 * width),
    count,
  }))
  const value = interpolate(closed, fraction * (rows - 1) + 0.5)
  const [least, most] = [Math.min(low, high), Math.max(low, high)]
  return { value: clamp(value, least, most), low: least, high: most, exact: false }
}
