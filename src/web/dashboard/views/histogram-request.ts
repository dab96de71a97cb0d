/** Turns the settings in the address into the request for one column's histogram. */
import {
  type ColumnDescription,
  DEFAULT_BUCKETS,
  HISTOGRAM_TYPES,
  type HistogramRequest,
  MODES,
} from '../../../query/answers.ts'
import { isTime } from '../../format.ts'
import type { ShownColumn } from './column-question.ts'

export type End = 'from' | 'to'

/** The name in the address of a setting that each column has for itself. */
export function settingOf({ name }: ColumnDescription, setting: End | 'by' | 'table'): string {
  return `${setting}.${name}`
}

/** The default for an end of the range that the user left empty. It is undefined if a policy hides the column's extremes. */
export function findDefaultEnd(
  { min, max, type, domain }: ColumnDescription,
  end: End,
  isProtected: boolean,
): number | undefined {
  const extreme = end === 'from' ? min?.low : max?.high
  // The profile lacks the rows of holders that have a policy, so its extremes could cut those off.
  if (isProtected || extreme === undefined || extreme === null) return end === 'from' ? domain?.low : domain?.high
  if (!isTime(type)) return Number(extreme)
  // Date.parse drops microseconds, which would leave the newest row outside the range.
  const hasMicroseconds = /\.\d{4,}/.test(String(extreme))
  return Date.parse(String(extreme)) + (end === 'to' && hasMicroseconds ? 1 : 0)
}

/** Each value of a small span of integers gets a bucket of its own, though that makes more buckets than usual. */
function countSmallSpan({ type, domain, min, max }: ColumnDescription): number | undefined {
  const [low, high] = [min?.low, max?.high]
  if (type !== 'integer' || domain || typeof low !== 'number' || typeof high !== 'number') return undefined
  return high - low < 2 * DEFAULT_BUCKETS ? high - low + 1 : undefined
}

/** Returns a sentence instead, if the settings do not make a request. */
export function buildRequest(shown: ShownColumn): Omit<HistogramRequest, 'kind'> | string {
  const { page, relation, column, isProtected } = shown
  const { address } = page
  const type = address.choice('type', HISTOGRAM_TYPES)
  const by = address.text(settingOf(column, 'by')) || undefined
  const [from, to] = (['from', 'to'] as const).map((end) => address.text(settingOf(column, end)) || undefined)
  const request = { relation: relation.name, column: column.name, type, by, mode: address.choice('source', MODES) }
  const buckets = address.count('buckets')
  if (from === undefined && to === undefined) {
    const followsProfile = type === 'equi-width' && by === undefined && !isProtected
    return { ...request, buckets: buckets ?? (followsProfile ? countSmallSpan(column) : undefined) }
  }
  const low = from ?? findDefaultEnd(column, 'from', isProtected)
  const high = to ?? findDefaultEnd(column, 'to', isProtected)
  if (low === undefined || high === undefined)
    return 'The column’s extremes are not known, so give both ends of the range.'
  return { ...request, buckets, range: { low, high } }
}
