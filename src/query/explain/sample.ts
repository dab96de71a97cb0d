/**
 * Estimates an equi-join by live queries, for columns that have too many values for a grid. Both sides count the same
 * sample of values: those with the smallest hashes. Such a sample alone misses the few frequent values that make up
 * most of a skewed join, so values that appear in a small sample of rows are always counted too. `bench/joins.ts`
 * compares this method with the plain sample and with hashed cells.
 */
import { PeerstatError } from '../../errors.ts'
import { Z95 } from '../../sketch/estimate.ts'
import { exactIf, exactNumber, type NumericEstimate, plus } from '../../statistics/arithmetic.ts'
import type { Distribution } from '../../statistics/distribution.ts'
import { equalPairs } from '../../statistics/joins.ts'
import { jointProvenance, type LiveQuery, runLive, sampleRows } from '../execute/live.ts'
import { call, conjunction, type Expression, HASH_RANGE, isPresent, literal } from '../logical/expression.ts'
import type { Provenance, QueryTask } from '../task.ts'
import type { Scan } from './scan.ts'

export interface JoinSide {
  readonly scan: Scan
  readonly value: Expression
}

/** The number of values to sample from the side that has more distinct values. */
const SAMPLED_VALUES = 4096
/** The number of rows to sample from each side. A value with 1% of the rows is missed one time in 55. */
const SAMPLED_ROWS = 400
/** This many hashes fit in a plan, with room left for a filter. */
const MAX_LISTED = 1900
/** The sample is spread over this many grids, so that each has a cell for every value. */
const GRIDS = 8

const hashOf = ({ value }: JoinSide): Expression => call('hash', [value])

/**
 * Runs a live query that counts, for each group, the rows of each value that `pick` selects. Values appear as hashes.
 */
function* countHashes(
  side: JoinSide,
  pick: Expression,
  groups: LiveQuery['groups'],
  reads: Provenance[],
): QueryTask<Map<string, Distribution>> {
  const hash = hashOf(side)
  const filter = conjunction([side.scan.input.filter, isPresent(side.value), pick])
  const result = yield* runLive(side.scan.catalog, { filter, groups, measures: [[hash, ['present', 'grid']]] })
  reads.push(result.provenance)
  const counts = new Map<string, Distribution>()
  for (const { key, of } of result.groups) {
    const { distribution } = of(hash)
    if (distribution?.discrete === false) throw new PeerstatError('limit', 'A sample of join values outgrew its grid.')
    if (distribution) counts.set(key.join(), distribution)
  }
  return counts
}

function hashesIn(counts: ReadonlyMap<string, Distribution>): number[] {
  return [...counts.values()].flatMap(({ points }) => points.map(({ from }) => from))
}

export function* sampleEqualPairs(
  sides: readonly JoinSide[],
  sameRelation: boolean,
): QueryTask<{ pairs: NumericEstimate; provenance: Provenance }> {
  const distinctOf = ({ scan, value }: JoinSide): number => Math.max(scan.of(value).distinct.value, 1)
  const [small, large] = sides.toSorted((a, b) => distinctOf(a) - distinctOf(b))
  // The larger side is sent a list of the smaller side's values, if that allows a higher sampling rate than the larger
  // side's own size does.
  const listed = distinctOf(small) < 0.95 * MAX_LISTED ? 1 : (0.9 * MAX_LISTED - 2 * SAMPLED_ROWS) / distinctOf(small)
  const takesAll = distinctOf(large) <= SAMPLED_VALUES + 2 * SAMPLED_ROWS
  const rate = takesAll ? 1 : Math.max(SAMPLED_VALUES / distinctOf(large), listed)
  const rowsOf = ({ scan, value }: JoinSide): number => Math.max(scan.of(value).count.value, 1)
  const shares = [small, large].map((side) => Math.min(SAMPLED_ROWS / rowsOf(side), 1))
  const reads: Provenance[] = []
  const drawn = new Set<number>()
  for (const [i, side] of rate < 1 ? [small, large].entries() : []) {
    const counts = yield* countHashes(side, sampleRows(side.scan.catalog, shares[i], i), [], reads)
    for (const hash of hashesIn(counts)) drawn.add(hash)
  }

  const among = (side: JoinSide, hashes: readonly number[]): Expression => call('in', [hashOf(side)], hashes)
  const sampled = (side: JoinSide): Expression =>
    call('or', [call('<', [hashOf(side), literal(rate * HASH_RANGE)]), among(side, [...drawn])])
  const grid = (side: JoinSide): Expression[] => [call('%', [hashOf(side), literal(GRIDS)])]
  const inSmall = yield* countHashes(small, sampled(small), grid(small), reads)
  const found = hashesIn(inSmall)
  const inLarge = yield* countHashes(
    large,
    found.length <= MAX_LISTED ? among(large, found) : sampled(large),
    grid(large),
    reads,
  )

  const chanceOf = (a: number, b: number): number => 1 - (1 - rate) * (1 - shares[0]) ** a * (1 - shares[1]) ** b
  let pairs = exactNumber(0)
  for (const [name, a] of inSmall) {
    const b = inLarge.get(name)
    if (b) pairs = plus(pairs, equalPairs(a, b, sameRelation, chanceOf))
  }
  // A sample says nothing about the values that it missed. The upper bound therefore allows for one typical value, and
  // for one value on each side that is just rare enough to escape the sample of rows.
  const missed = (a: number, b: number): number => (Z95 * a * b * Math.sqrt(1 - chanceOf(a, b))) / chanceOf(a, b)
  const [usualInSmall, usualInLarge] = [small, large].map((side) => rowsOf(side) / distinctOf(side))
  const room = Math.hypot(
    missed(usualInSmall, usualInLarge),
    missed(1 / shares[0], usualInLarge),
    missed(usualInSmall, 1 / shares[1]),
  )
  const canBeExact = sides.every(({ scan, value }) => scan.of(value).context.canBeExact)
  return {
    pairs: exactIf(canBeExact, plus(pairs, { value: 0, low: 0, high: room, exact: rate === 1 })),
    provenance: jointProvenance(reads),
  }
}
