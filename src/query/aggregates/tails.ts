/**
 * Quantiles far out in a tail, such as p99.9. There a grid's cells are wide and its counts rough. A second live query
 * fetches the rows of the tail themselves, and counts the group finely, so that only the rank is left to estimate.
 */

import type { Estimate } from '../../sketch/estimate.ts'
import { MAX_BITMAPS } from '../../sketch/packed.ts'
import { exactNumber, exceedsSafeInteger, type NumericEstimate, plus } from '../../statistics/arithmetic.ts'
import { KeyedColumn } from '../../statistics/keyed-column.ts'
import { placeOf } from '../../statistics/quantiles.ts'
import { mapInSteps } from '../../steps.ts'
import { Largest, MAX_LARGEST } from '../../synopsis/subtotal/extremes.ts'
import { addFigures } from '../../synopsis/subtotal/figures.ts'
import { keyHash, type LiveGroup, runLive, tryToImprove } from '../execute/live.ts'
import { call, type Expression, fingerprint, literal } from '../logical/expression.ts'
import { MAX_CANDIDATE_BYTES, MAX_GROUP_KEYS } from '../plan/plan-codec.ts'
import type { QueryTask } from '../task.ts'
import type { AggregateCall, AggregateFunction, Cell, Round } from './aggregate.ts'

export interface Quantile extends AggregateFunction {
  readonly fraction: number
  readonly continuous: boolean
}

const TAIL_SHARE = 0.01
/** A quantile is refined if its interval reaches further than this share of its value. */
const TOLERANCE = 0.005
/** The rows that are fetched, and the bitmaps that count, in all groups together. Each takes about 10 MB. */
const MAX_ROWS = 500_000
const MAX_TOTAL_BITMAPS = 2 ** 24
const MAX_GROUPS = 2048
const MAX_SHARES = 16

const tailShare = ({ fraction }: Quantile): number => Math.min(fraction, 1 - fraction)

/** With a key, few keys make a tail, so an interval that looks narrow may only have missed their copies. */
export function isRoughTail(fn: Quantile, { value, low, high, exact }: Cell, keyed: boolean): boolean {
  if (tailShare(fn) > TAIL_SHARE * (1 + 1e-9) || typeof value !== 'number') return false
  return (keyed && !exact) || Math.max(Number(high) - value, value - Number(low)) > TOLERANCE * Math.abs(value)
}

/** `largest` has the values times `sign`. Returns undefined if the quantile could lie beyond them. */
function quantileIn(
  largest: Largest,
  sign: number,
  count: NumericEstimate,
  { fraction, continuous }: Quantile,
): Estimate | undefined {
  const seen = new Set<number>()
  // A key whose copies disagree is listed once for each of its values.
  const values = largest.rows.filter(([, item]) => item === 0 || seen.size < seen.add(item).size).map(([one]) => one)
  const [value, ...ends] = [count.value, count.low, count.high].map((estimated) => {
    const rows = Math.max(estimated, values.length)
    const place = placeOf(rows, fraction, continuous)
    const fromEnd = sign > 0 ? rows - 1 - place : place
    const [near, far] = [Math.floor(fromEnd), Math.ceil(fromEnd)].map((at) => sign * values[at] + 0)
    return near + (far - near) * (fromEnd % 1)
  })
  const [low, high] = [Math.min(value, ...ends), Math.max(value, ...ends)]
  return Number.isFinite(high - low)
    ? { value, low, high, exact: count.exact && !exceedsSafeInteger(value) }
    : undefined
}

const signOf = ({ fraction }: Quantile): number => (fraction > 0.5 ? 1 : -1)

/** Replaces the cells of these columns that are rough quantiles in a tail. */
export function* refineTails(round: Round, columns: readonly number[]): QueryTask<void> {
  const { catalog, live: first } = round
  const { filter, groups, aggregates } = round.query
  const byGroup = yield* mapInSteps(first.groups.entries(), ([row, group]) =>
    columns.flatMap((column) => {
      const { fn, value } = aggregates[column] as AggregateCall & { fn: Quantile }
      const statistics = group.of(value)
      if (statistics instanceof KeyedColumn && statistics.isWhole) return []
      if (!isRoughTail(fn, round.groups[row].cells[column], catalog.context.keyed)) return []
      const needed = Math.ceil(1.05 * tailShare(fn) * statistics.count.high) + 3
      return needed <= MAX_LARGEST ? [{ group, row, column, needed }] : []
    }),
  )
  const rough = byGroup.flat()
  const signedOf = ({ fn, value }: AggregateCall): Expression =>
    signOf(fn as Quantile) > 0 ? value : call('-', [literal(0), call('number', [value])])
  const signed = new Map(rough.map(({ column }) => [column, signedOf(aggregates[column])]))
  const keys = [...new Set(rough.map(({ group }) => group.key))]
  const tails = keys.length * new Set(Array.from(signed.values(), fingerprint)).size
  if (tails === 0 || tails > MAX_GROUPS || JSON.stringify(keys).length > MAX_CANDIDATE_BYTES / 4) return
  const largest = Math.min(Math.max(...rough.map(({ needed }) => needed)), Math.floor(MAX_ROWS / tails))
  const bitmaps = 2 ** Math.floor(Math.log2(MAX_TOTAL_BITMAPS / tails))
  // Where there is room for more bitmaps than a tally can have, a group's keys are dealt out among several tallies.
  const hash = groups.length < MAX_GROUP_KEYS ? keyHash(catalog, 0) : undefined
  const shares = Math.floor(Math.min(MAX_SHARES, bitmaps / MAX_BITMAPS, MAX_ROWS / tails / largest))
  const finer = yield* tryToImprove(
    first,
    runLive(catalog, {
      filter,
      groups: hash && shares > 1 ? [...groups, call('%', [hash, literal(shares)])] : groups,
      measures: Array.from(signed.values(), (value) => [value, ['present', 'largest']]),
      candidates: groups.length > 0 ? keys : undefined,
      bitmaps: Math.min(MAX_BITMAPS, bitmaps),
      largest,
    }),
  )
  const sharesOf = new Map<string, LiveGroup[]>()
  for (const share of finer?.groups ?? []) {
    const name = JSON.stringify(share.key.slice(0, groups.length))
    sharesOf.set(name, [...(sharesOf.get(name) ?? []), share])
  }
  for (const { group, row, column } of rough) {
    const fn = aggregates[column].fn as Quantile
    const [all, value] = [sharesOf.get(group.name) ?? [], signed.get(column) as Expression]
    const tail = all.map((share) => share.figure(value, 'largest')).reduce(addFigures, undefined)
    const counts = [
      all.map((share) => share.of(value).count).reduce(plus, exactNumber(0)),
      ...(catalog.context.keyed ? [group.of(aggregates[column].value).count] : []),
    ]
    const [count] = counts.sort((a, b) => a.high - a.low - (b.high - b.low))
    const estimate = tail instanceof Largest && quantileIn(tail, signOf(fn), count, fn)
    // A copy that disagrees may lie outside the tail.
    if (estimate) round.groups[row].cells[column] = { ...estimate, exact: estimate.exact && !catalog.context.keyed }
  }
}
