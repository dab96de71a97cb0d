import { Z95 } from '../../sketch/estimate.ts'
import { sumOf } from '../../statistics/arithmetic.ts'
import { Distribution } from '../../statistics/distribution.ts'
import { type Piece, reconcile } from '../../statistics/pieces.ts'
import { keyHash, runLive } from '../execute/live.ts'
import { call, conjunction, isPresent, literal } from '../logical/expression.ts'
import type { Provenance, QueryTask } from '../task.ts'
import type { JoinSide } from './scan.ts'

/**
 * Value ranges times key partitions make about 100 tallies, or 250 kB, whose total is ten times as accurate as a single
 * tally.
 */
const VALUE_RANGES = 12
const KEY_PARTITIONS = 8

/**
 * Refines the distribution of one side of a join. A keyed relation's size is known to 1%, and the size of a join
 * inherits that error from both sides. The holders therefore count the side again, with a tally for each range of
 * values and partition of the keys, and the grid is fitted to those counts.
 */
export function* refineDistribution(
  { scan, value }: JoinSide,
  rough: Distribution,
  reads: Provenance[],
): QueryTask<Distribution> {
  const hash = keyHash(scan.catalog, 0)
  if (hash === undefined || rough.layers.length > 1 || rough.rows.exact) return rough
  const valueRanges: Piece[][] = []
  let rows = 0
  for (const piece of rough.pieces) {
    if (rows >= (valueRanges.length * rough.total) / VALUE_RANGES) valueRanges.push([])
    valueRanges[valueRanges.length - 1].push({ ...piece })
    rows += piece.count
  }
  const { groups, provenance } = yield* runLive(scan.catalog, {
    filter: conjunction([scan.input.filter, isPresent(value)]),
    groups: [
      call(
        'bucket',
        [value],
        valueRanges.slice(1).map(([first]) => first.from),
      ),
      call('%', [hash, literal(KEY_PARTITIONS)]),
    ],
    measures: [],
  })
  reads.push(provenance)
  valueRanges.forEach((pieces, i) => {
    const counts = groups.filter(({ key }) => key[0] === i).map((group) => group.rows)
    const standardError = Math.hypot(...counts.map(({ low, high }) => (high - low) / (2 * Z95)))
    reconcile(pieces, { value: sumOf(counts, (count) => count.value), standardError })
  })
  return new Distribution([valueRanges.flat()], rough.traits)
}
