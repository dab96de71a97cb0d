import { PeerstatError } from '../../errors.ts'
import type { Steps } from '../../steps.ts'
import type { Vector } from '../../synopsis/rows/batch.ts'
import { ASCENDING, compareInOrder, nearestNumber, type Scalar, scalarAt } from '../../synopsis/rows/scalar.ts'
import { finite } from '../../synopsis/subtotal/moments.ts'
import { compareScores, type Entry, TopList } from '../../synopsis/subtotal/top-list.ts'
import type { Expression } from '../logical/expression.ts'
import type { Ranking } from '../plan/plan.ts'
import { GroupIndex } from './group-index.ts'

/** Ranking in memory takes a few hundred bytes for each group, and 50 for each distinct value of a group. */
const MAX_RANKED_GROUPS = 2_000_000
const MAX_DISTINCT_PAIRS = 8_000_000
const ROWS_IN_STEP = 4096

/** Whether a score is too low to be listed. */
export function isBelowFloor({ floor, directions }: Ranking, [, score]: Entry): boolean {
  return floor !== undefined && compareInOrder(score[0], floor, directions[0]) > 0
}

/** A holder's list. `best` holds its best groups in order: all of them, or at least one that is not to be listed. */
export function topListOf(ranking: Ranking, best: readonly Entry[]): TopList {
  const { combine, directions, limit } = ranking
  const cut = best.findIndex((entry, i) => i === limit || isBelowFloor(ranking, entry))
  return new TopList({ combine, directions, limit }, cut < 0 ? best : best.slice(0, cut), best[cut]?.[1])
}

function numbered(index: GroupIndex, vectors: readonly Vector[], rows: number): Int32Array {
  const numbers = index.add(vectors, rows)
  if (numbers) return numbers
  throw new PeerstatError(
    'limit',
    `A holder ranks at most ${MAX_RANKED_GROUPS} groups in memory. Filter with WHERE, or group more coarsely.`,
  )
}

/** Computes the scores of every group, and lists the best groups. */
export class Ranker {
  private readonly ranking: Ranking
  private readonly index = new GroupIndex(MAX_RANKED_GROUPS)
  private readonly pairs: readonly GroupIndex[]
  /** For each group, its scores and then its key. */
  private readonly groups: Scalar[][] = []

  constructor(ranking: Ranking) {
    this.ranking = ranking
    this.pairs = ranking.scores.map(() => new GroupIndex(MAX_DISTINCT_PAIRS))
  }

  *add(keys: readonly Vector[], evaluate: (value: Expression) => Vector, rows: number): Steps {
    const { scores } = this.ranking
    const numbers = numbered(this.index, keys, rows)
    const empty = scores.map(({ kind }): Scalar => (kind === 'min' || kind === 'max' ? null : 0))
    for (const [i, { kind, value }] of scores.entries()) {
      const vector = evaluate(value)
      let nextPair = this.pairs[i].size
      const pairs = kind === 'distinct' ? numbered(this.pairs[i], [...keys, vector], rows) : undefined
      const direction = { descending: kind === 'max', nullsFirst: false }
      for (let row = 0; row < rows; row++) {
        if (row % ROWS_IN_STEP === 0) yield
        this.groups[numbers[row]] ??= [...empty, ...keys.map((key) => scalarAt(key, row))]
        const group = this.groups[numbers[row]]
        if (pairs && pairs[row] !== nextPair) continue
        nextPair++
        const scalar = scalarAt(vector, row)
        if (scalar === null) continue
        if (kind !== 'min' && kind !== 'max')
          group[i] = finite(Number(group[i]) + (kind === 'sum' ? nearestNumber(scalar) : 1))
        else if (compareInOrder(scalar, group[i], direction) < 0) group[i] = scalar
      }
    }
  }

  *finish(): Steps<TopList> {
    const { directions, limit } = this.ranking
    const order = (this.groups[0] ?? []).map((_, i) => directions[i] ?? ASCENDING)
    const compare = (a: Scalar[], b: Scalar[]): number => compareScores(a, b, order)
    let best: Scalar[][] = []
    let last: Scalar[] | undefined
    for (const [i, group] of this.groups.entries()) {
      if (i % ROWS_IN_STEP === 0) yield
      if ((last && compare(group, last) > 0) || best.push(group) <= 2 * limit + 1) continue
      best = best.sort(compare).slice(0, limit + 1)
      last = best[limit]
    }
    const { length } = directions
    return topListOf(
      this.ranking,
      best.sort(compare).map((group) => [JSON.stringify(group.slice(length)), group.slice(0, length)]),
    )
  }
}
