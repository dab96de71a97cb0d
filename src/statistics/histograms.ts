/** The five histograms of Ntarmos et al., and one from wavelets, all read off one distribution. */

import { domainEdge } from '../synopsis/grid/cells.ts'
import { nextUp, sumOf } from './arithmetic.ts'
import type { Distribution } from './distribution.ts'
import { frequentValues } from './frequencies.ts'
import { valueAt } from './quantiles.ts'
import { countRanges, type Range, type RangeCount } from './range-count.ts'
import { waveletStarts } from './wavelets.ts'

export interface Bucket {
  readonly from: number
  readonly to: number
  /** True if the bucket includes `to`, as the last bucket and a single-value bucket do. */
  readonly closed: boolean
  readonly count: RangeCount
}

/** Asks for at most `buckets` buckets on [low, high]. */
export interface BucketLayout {
  readonly low: number
  readonly high: number
  readonly buckets: number
  /** The width of equal buckets, if they do not divide the range evenly. The last one is then cut off at `high`. */
  readonly width?: number
}

/** The number of shifted histograms that an average-shifted histogram averages. */
const SHIFTS = 4
const WAVELET_BINS = 4096

export function rangeOf({ from, to, closed }: Omit<Bucket, 'count'>): Range {
  return [from, closed ? nextUp(to) : to]
}

/** Counts the buckets that begin at `starts`. Equal edges collapse, so a column of one value has one bucket. */
function bucketsAt(distribution: Distribution, starts: readonly number[], end: number): Bucket[] {
  const edges = [...new Set(starts)]
  return edges.map((from, i) => {
    const bounds = { from, to: edges[i + 1] ?? end, closed: i === edges.length - 1 }
    return { ...bounds, count: countRanges(distribution, [rangeOf(bounds)]) }
  })
}

export function equalStarts(layout: BucketLayout): number[] {
  const { low, high, buckets, width } = layout
  if (width) return Array.from({ length: buckets }, (_, i) => low + i * width)
  const fits = Number.isFinite((high - low) * buckets)
  return Array.from({ length: buckets }, (_, i) =>
    fits ? domainEdge(layout, i) : low * (1 - i / buckets) + high * (i / buckets),
  )
}

function equiWidth(distribution: Distribution, layout: BucketLayout): Bucket[] {
  return bucketsAt(distribution, equalStarts(layout), layout.high)
}

/** The rows in each of the `SHIFTS` equal parts of every bucket. */
function countFineBuckets(distribution: Distribution, layout: BucketLayout): number[] {
  const { low, high, width } = layout
  const buckets = layout.buckets * SHIFTS
  if (!width) return equiWidth(distribution, { low, high, buckets }).map(({ count }) => count.value)
  // A whole value stands for the stretch around it, or the smoothing would move all rows towards the low end.
  const edge = (i: number): number =>
    Math.min(Math.max(low - distribution.traits.unit / 2 + (i * width) / SHIFTS, low), nextUp(high))
  return Array.from({ length: buckets }, (_, i) => distribution.below(edge(i + 1)) - distribution.below(edge(i)))
}

/**
 * The mean of equi-width histograms whose origins are shifted, which comes to triangular weights over finer buckets
 * (Scott, 1985). What would spill over an end is folded back, so the total stays. The value is smoothed; the interval
 * stretches to hold the bucket's own count as well.
 */
function averageShifted(distribution: Distribution, layout: BucketLayout): Bucket[] {
  const plain = equiWidth(distribution, layout)
  const fine = countFineBuckets(distribution, layout)
  if (fine.length !== plain.length * SHIFTS) return plain
  const smoothed = new Float64Array(plain.length)
  fine.forEach((rows, i) => {
    for (let offset = 1 - SHIFTS; offset < SHIFTS; offset++) {
      const bucket = Math.min(Math.max(Math.floor((i + offset) / SHIFTS), 0), plain.length - 1)
      smoothed[bucket] += (rows * (SHIFTS - Math.abs(offset))) / SHIFTS ** 2
    }
  })
  return plain.map(({ count, ...bounds }, i) => {
    const value = smoothed[i]
    const [low, high] = [Math.min(count.low, value), Math.max(count.high, value)]
    return { ...bounds, count: { ...count, value, low, high, exact: count.exact && low === high } }
  })
}

/** A value is never split between buckets, so a frequent value can leave fewer buckets than were asked for. */
function equiDepth(distribution: Distribution, { low, high, buckets }: BucketLayout): Bucket[] {
  const before = distribution.below(low)
  const rows = distribution.below(nextUp(high)) - before
  const starts = [low]
  for (let i = 1; i < buckets && rows > 0; i++) {
    const start = valueAt(distribution, before + Math.floor((rows * i) / buckets))
    starts.push(Math.min(Math.max(start, starts[i - 1]), high))
  }
  return bucketsAt(distribution, starts, high)
}

/**
 * MaxDiff(V,F): edges go where the frequencies of neighbouring values differ most (Poosala et al., 1996). Where a cell
 * holds many values, its rows are spread evenly over them, so edges fall between cells.
 */
function maxDiff(distribution: Distribution, { low, high, buckets }: BucketLayout): Bucket[] {
  const { unit } = distribution.traits
  const cuts = distribution.pieces.flatMap(({ from, to }) => [from, Math.max(to + unit, nextUp(to))])
  const edges = [...new Set(cuts)].sort((a, b) => a - b)
  const stretches = edges.slice(1).flatMap((end, i) => {
    const start = edges[i]
    const rows = distribution.below(end) - distribution.below(start)
    // Without a unit, the values in a cell cannot be counted, so the cell is treated as one value.
    const frequency = unit > 0 ? rows / ((end - start) / unit) : rows
    return rows > 0 && end > low && start <= high ? [{ start, frequency }] : []
  })
  const steps = stretches
    .slice(1)
    .map(({ start, frequency }, i) => ({ start, size: Math.abs(frequency - stretches[i].frequency) }))
  const chosen = steps.sort((a, b) => b.size - a.size).slice(0, buckets - 1)
  return bucketsAt(distribution, [low, ...chosen.map(({ start }) => start).sort((a, b) => a - b)], high)
}

/**
 * Frequent values may take three quarters of the buckets, or ten as in Ntarmos et al. if that is more. At least one
 * bucket is left for the other rows.
 */
function maxSingletonBuckets(buckets: number): number {
  return Math.min(Math.max(Math.floor(0.75 * buckets), 10), buckets - 1)
}

/**
 * Compressed(V,F): the most frequent values get singleton buckets, and the other rows get equi-depth buckets. An
 * equi-depth bucket may span a singleton bucket, but does not count the singleton's rows.
 */
function compressed(distribution: Distribution, layout: BucketLayout): Bucket[] {
  const { low, high, buckets } = layout
  const inside = distribution.points.filter(({ from }) => from >= low && from <= high)
  const rows = distribution.below(nextUp(high)) - distribution.below(low)
  const allFit = inside.length <= buckets && sumOf(inside, ({ count }) => count) >= rows * (1 - 1e-12)
  const singletons = allFit ? inside : frequentValues(distribution, inside, maxSingletonBuckets(buckets))
  const own = singletons.flatMap(({ from }) => bucketsAt(distribution, [from], from))
  if (allFit && own.length > 0) return own
  const rest = distribution.without(new Set(singletons.map(({ from }) => from)))
  const shared = equiDepth(rest, { low, high, buckets: buckets - own.length })
  // An equi-depth bucket that covers only the value of a singleton bucket is empty, and is dropped.
  const kept = shared.filter(({ from, to }) => from < to || !own.some((single) => single.from === from))
  const closedLast = kept.map((bucket, i) => (i === kept.length - 1 ? { ...bucket, closed: true } : bucket))
  return [...own, ...closedLast].sort((a, b) => a.from - b.from || a.to - b.to)
}

/**
 * The starts of a power of two of equal bins, at most `most`, that cover a range. Where values have a unit, so has the
 * width, since bins that hold different numbers of possible values would look like detail. The last bins may lie past the range.
 */
export function dyadicStarts(low: number, high: number, unit: number, most: number): number[] {
  const steps = unit > 0 ? Math.floor((high - low) / unit) + 1 : Number.POSITIVE_INFINITY
  if (!Number.isSafeInteger(steps)) return equalStarts({ low, high, buckets: most })
  const length = Math.min(most, 2 ** Math.ceil(Math.log2(steps)))
  return Array.from({ length }, (_, i) => low + i * Math.ceil(steps / length) * unit)
}

function wavelet(distribution: Distribution, { low, high, buckets }: BucketLayout): Bucket[] {
  const starts = dyadicStarts(low, high, distribution.traits.unit, WAVELET_BINS)
  const below = [...starts, nextUp(high)].map((start) => distribution.below(Math.min(start, nextUp(high))))
  const chosen = waveletStarts(
    starts.map((_, i) => below[i + 1] - below[i]),
    buckets,
  )
  return bucketsAt(
    distribution,
    chosen.map((bin) => starts[bin]).filter((start) => start <= high),
    high,
  )
}

export const HISTOGRAMS = {
  'equi-width': equiWidth,
  'average-shifted': averageShifted,
  'equi-depth': equiDepth,
  maxdiff: maxDiff,
  compressed,
  wavelet,
}
