/**
 * Quantiles far out in a tail, such as p99.9. There a grid's cells are wide and its counts rough. A second live query
 * fetches the rows of the tail themselves, and counts the group finely, so that only the rank is left to estimate.
 */

import type { Estimate } from '../../sketch/estimate.ts'
import { MAX_BITMAPS } from '../../sketch/packed.ts'
import { exactNumber, exceedsSafeInteger, type NumericEstimate, plus } from '../../statistics/arithmetic.ts'
import { placeOf } from '../../statistics/quantiles.ts'
import { mapInSteps } from '../../steps.ts'
import type { Scalar } from '../../synopsis/rows/scalar.ts'
import { Largest, MAX_LARGEST } from '../../synopsis/subtotal/extremes.ts'
import { addFigures } from '../../synopsis/subtotal/figures.ts'
import type { CatalogReader } from '../catalog.ts'
import { improved, keyHash, type LiveGroup, type LiveResult, runLive } from '../execute/live.ts'
import { call, type Expression, fingerprint, literal } from '../logical/expression.ts'
import { MAX_CANDIDATE_BYTES, MAX_GROUP_KEYS } from '../plan/plan-codec.ts'
import type { Aggregation } from '../select/aggregates.ts'
import type { Aggregate } from '../sql/aggregates.ts'
import type { QueryTask } from '../task.ts'

type Quantile = Aggregate & { kind: 'quantile' }

const TAIL_SHARE = 0.01
/** A quantile is refined if its interval reaches further than this share of its value. */
const TOLERANCE = 0.005
/** The rows that are fetched, and the bitmaps that count, in all groups together. Each takes about 10 MB. */
const MAX_ROWS = 500_000
const MAX_TOTAL_BITMAPS = 2 ** 24
const MAX_GROUPS = 2048
const MAX_SHARES = 16

const tailShare = ({ fraction }: Quantile): number => Math.min(fraction, 1 - fraction)

export function isRoughTail(aggregate: Aggregate, { value, low, high }: Estimate<Scalar>): aggregate is Quantile {
  if (aggregate.kind !== 'quantile' || tailShare(aggregate) > TAIL_SHARE * (1 + 1e-9) || typeof value !== 'number')
    return false
  return Math.max(Number(high) - value, value - Number(low)) > TOLERANCE * Math.abs(value)
}

/** `largest` has the values times `sign`. Returns undefined if the quantile could lie beyond them. */
function quantileIn(
  largest: Largest,
  sign: number,
  count: NumericEstimate,
  { fraction, continuous }: Quantile,
): Estimate | undefined {
  const [value, ...ends] = [count.value, count.low, count.high].map((estimated) => {
    const rows = Math.max(estimated, largest.rows.length)
    const place = placeOf(rows, fraction, continuous)
    const fromEnd = sign > 0 ? rows - 1 - place : place
    const [near, far] = [Math.floor(fromEnd), Math.ceil(fromEnd)].map((at) => sign * largest.rows[at]?.[0] + 0)
    return near + (far - near) * (fromEnd % 1)
  })
  const [low, high] = [Math.min(value, ...ends), Math.max(value, ...ends)]
  return Number.isFinite(high - low)
    ? { value, low, high, exact: count.exact && !exceedsSafeInteger(value) }
    : undefined
}

/** Replaces the rough tail quantiles in `estimates`, which has a row for each of the groups in `first`. */
export function* refineTails(
  { filter, groups, aggregates }: Aggregation,
  catalog: CatalogReader,
  first: LiveResult,
  estimates: readonly Estimate<Scalar>[][],
): QueryTask<void> {
  if (!aggregates.some(({ kind }) => kind === 'quantile')) return
  const byGroup = yield* mapInSteps(first.groups.entries(), ([row, group]) =>
    aggregates.flatMap((aggregate, column) => {
      if (!isRoughTail(aggregate, estimates[row][column])) return []
      const needed = Math.ceil(1.05 * tailShare(aggregate) * group.of(aggregate.value).count.high) + 3
      return needed <= MAX_LARGEST ? [{ group, row, column, aggregate, needed }] : []
    }),
  )
  const rough = byGroup.flat()
  const signOf = ({ fraction }: Quantile): number => (fraction > 0.5 ? 1 : -1)
  const signedOf = (aggregate: Quantile): Expression =>
    signOf(aggregate) > 0 ? aggregate.value : call('-', [literal(0), call('number', [aggregate.value])])
  const signed = new Map(rough.map(({ aggregate }) => [aggregate, signedOf(aggregate)]))
  const keys = [...new Set(rough.map(({ group }) => group.key))]
  const tails = keys.length * new Set(Array.from(signed.values(), fingerprint)).size
  if (tails === 0 || tails > MAX_GROUPS || JSON.stringify(keys).length > MAX_CANDIDATE_BYTES / 4) return
  const largest = Math.min(Math.max(...rough.map(({ needed }) => needed)), Math.floor(MAX_ROWS / tails))
  const bitmaps = 2 ** Math.floor(Math.log2(MAX_TOTAL_BITMAPS / tails))
  // Where there is room for more bitmaps than a tally can have, a group's keys are dealt out among several tallies.
  const hash = groups.length < MAX_GROUP_KEYS ? keyHash(catalog, 0) : undefined
  const shares = Math.floor(Math.min(MAX_SHARES, bitmaps / MAX_BITMAPS, MAX_ROWS / tails / largest))
  const finer = yield* improved(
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
  for (const { group, row, column, aggregate } of rough) {
    const [all, value] = [sharesOf.get(group.name) ?? [], signed.get(aggregate) as Expression]
    const tail = all.map((share) => share.figure(value, 'largest')).reduce(addFigures, undefined)
    const count = all.map((share) => share.of(value).count).reduce(plus, exactNumber(0))
    const estimate = tail instanceof Largest && quantileIn(tail, signOf(aggregate), count, aggregate)
    // A key that has two values is one row of the count, and two of the tail.
    if (estimate) estimates[row][column] = { ...estimate, exact: estimate.exact && !catalog.context.keyed }
  }
}
