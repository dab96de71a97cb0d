/** Computes the positions and heights of a histogram's bars. */
import type { HistogramAnswer } from '../query/answers.ts'
import type { ColumnType } from '../synopsis/definition/definition.ts'
import { formatShort, isTime } from './format.ts'

const DAY_MS = 86_400_000

const TIME_UNITS = [
  { size: 365.25 * DAY_MS, name: 'year' },
  { size: DAY_MS, name: 'day' },
  { size: 3_600_000, name: 'hour' },
  { size: 60_000, name: 'minute' },
  { size: 1000, name: 'second' },
]

/** A single value of a continuous column has no width, so its bar is given this share of the axis. */
const SINGLE_SHARE = 1 / 100

export interface Bar {
  /** The index of the bar's bucket. */
  readonly index: number
  readonly from: number
  readonly to: number
  readonly value: number
  readonly low: number
  readonly high: number
  readonly exact: boolean
  /** True for a frequent value that a compressed histogram counts separately from the range around it. */
  readonly singleValue: boolean
}

export interface Bars {
  readonly bars: readonly Bar[]
  /** The axis label, which says what a bar's height measures. */
  readonly label: string
}

/** The distance between neighbouring values of a type, or 0 if the type is continuous. */
export function stepOf(type: ColumnType): number {
  return type === 'date' ? DAY_MS : type === 'integer' || type === 'boolean' ? 1 : 0
}

/** Chooses the unit of a density, such as "per day", so that heights are neither tiny nor huge. */
function unitOf(span: number, type: ColumnType): { size: number; name: string } {
  if (isTime(type)) {
    const units = TIME_UNITS.filter(({ size }) => type !== 'date' || size >= DAY_MS)
    return units.find(({ size }) => span >= 10 * size) ?? units[units.length - 1]
  }
  if (span >= 1 && span < 100_000) return { size: 1, name: 'unit' }
  const size = 10 ** (Math.floor(Math.log10(span)) - 2)
  return { size, name: formatShort(size) }
}

/** Where buckets differ in width, a bar's area is its count, so its height is a density. */
export function barsOf({ buckets, columnType, type, of }: HistogramAnswer): Bars {
  const equal = type === 'equi-width' || type === 'average-shifted'
  const hasRanges = buckets.some(({ from, to }) => from < to)
  // A node is counted in every bucket in which it has a value, so counts of nodes are never shown as densities.
  const dense = hasRanges && !equal && of !== 'nodes'
  const end = Math.max(...buckets.map(({ to }) => to))
  const step = stepOf(columnType)
  const span = end - (buckets[0]?.from ?? 0)
  const unit = unitOf(span, columnType)
  const singleWidth = step || span * SINGLE_SHARE || 1
  const endIsOwnBucket = type !== 'compressed' && buckets.at(-1)?.from === end
  const bars = buckets.map(({ from, to, count }, index) => {
    // The last range is closed, so in a column of integers or dates it is one step wider than `to - from`.
    const extra = to === end && !endIsOwnBucket ? step : 0
    const width = from === to ? singleWidth : to - from + extra
    const scale = dense ? unit.size / width : 1
    const [value, low, high] = [count.value, count.low, count.high].map((amount) => (amount ?? 0) * scale)
    const singleValue = type === 'compressed' && hasRanges && from === to
    // Among ranges, a single integer's or date's bar extends to the next value. Other single values get a centred bar.
    const start = from === to && !(hasRanges && step > 0) ? from - width / 2 : from
    return { index, from: start, to: start + width, value, low, high, exact: count.exact, singleValue }
  })
  const counted = of === 'distinct' ? 'distinct values' : of
  return { bars, label: dense ? `${counted} per ${unit.name}` : counted }
}
