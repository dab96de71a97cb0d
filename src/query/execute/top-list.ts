/**
 * Answers a query that needs only the best of very many groups, after TPUT (Cao and Wang, 2004).
 *
 *   1. The holders list their best groups, which bounds the score of every group.
 *   2. The groups with the best bounds are counted in full. If the last row that the query needs beats the bound on all
 *      other groups, the answer is proved.
 *   3. Otherwise that row's score is a threshold. The holders list every group above their share of it, and all groups
 *      that could reach it are counted.
 *
 * A threshold in HAVING starts at step 3. If the groups are too alike for any proof, the answer says how good a group
 * that it leaves out could be.
 */

import { exceedsSafeInteger } from '../../statistics/arithmetic.ts'
import { nearestNumber, type Scalar } from '../../synopsis/rows/scalar.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { finite } from '../../synopsis/subtotal/moments.ts'
import { parseScalars, wireBytesOf } from '../../synopsis/subtotal/scalars.ts'
import { compareScores, type Score } from '../../synopsis/subtotal/top-list.ts'
import type { Aggregation, BestGroups, Cell, Group, GroupRanking, GroupsResult } from '../aggregates/aggregate.ts'
import type { CatalogReader } from '../catalog.ts'
import { MAX_CANDIDATE_BYTES } from '../plan/plan-codec.ts'
import type { QueryTask } from '../task.ts'
import { provenanceOfRounds, runRanking, tryToImprove } from './live.ts'
import { plainOf } from './result.ts'
import { Table } from './table.ts'

/** Counts the groups that have these keys, or all groups. */
export interface Counter {
  count(candidates?: readonly (readonly Scalar[])[]): QueryTask<GroupsResult>
  /** The most groups that one count has room for. */
  readonly room: number
}

type RankedQuery = Aggregation & { readonly best: BestGroups }

interface Attempt extends GroupsResult {
  readonly ranking: GroupRanking
  /** The groups that pass HAVING, in the query's order and as far as it needs them, with their scores. */
  readonly rows: readonly { readonly group: Group; readonly score: Score }[]
  /** The bound on the groups that were not counted, if there are any. */
  readonly bound: Score | undefined
  /** Whether the list was as long as a list can be, so that no table would hold all groups. */
  readonly full: boolean
}

/** When no proof is in reach, this many groups are counted, in search of better rows. */
const CANDIDATES_WITHOUT_PROOF = 10_000

/** The score that a group must reach to change the answer, as far as is known. */
function scoreToReach(
  { top, threshold, directions }: GroupRanking,
  rows: Attempt['rows'],
): { score: Score; strict: boolean } | undefined {
  const last = top && rows[top.rows - 1]
  const demanded = threshold && { score: [threshold.value], strict: threshold.strict }
  if (last === undefined || (demanded && compareScores(demanded.score, last.score, directions) < 0)) return demanded
  return { score: last.score, strict: top?.anyTie ?? false }
}

function reaches(
  score: Score | undefined,
  goal: ReturnType<typeof scoreToReach>,
  { directions }: GroupRanking,
): boolean {
  return (
    score !== undefined &&
    (goal === undefined || compareScores(score, goal.score, directions) < (goal.strict ? 0 : Number.MIN_VALUE))
  )
}

const isProved = ({ bound, ranking, rows }: Attempt): boolean => !reaches(bound, scoreToReach(ranking, rows), ranking)

/** Holders and hosts add scores as floats, so a sum past 2^53 bounds the true one only with room for its rounding. */
function withRounding(score: Score, { combine, directions }: GroupRanking): Score {
  const sum = nearestNumber(score[0])
  if (combine !== 'sum' || !exceedsSafeInteger(sum)) return score
  return [finite(sum + Math.abs(sum) * 2 ** -40 * (directions[0].descending ? 1 : -1))]
}

/** Lists the best groups and counts them: steps 1 and 2 of the method above, or with the rows of an earlier attempt, step 3. */
function* attempt(
  query: RankedQuery,
  catalog: CatalogReader,
  counter: Counter,
  ranking: GroupRanking,
  earlier?: Attempt['rows'],
): QueryTask<Attempt> {
  const { combine, directions, scores, values, top } = ranking
  const goal = scoreToReach(ranking, earlier ?? [])
  const least = combine === 'sum' && directions[0].descending ? nearestNumber(goal?.score[0] ?? 0) : 0
  const short = earlier === undefined && top !== undefined
  const limit = Math.min(
    MAX_TABLE_GROUPS,
    short ? (combine === 'best' ? top.rows + 100 : 4 * top.rows + 1000) : MAX_TABLE_GROUPS,
  )
  const floor = least > 0 ? least / Math.max(1, catalog.nodes.high) : undefined
  const { list, provenance } = yield* runRanking(catalog, query, { combine, directions, scores, limit, floor })

  const known = (earlier ?? []).map(({ group }) => JSON.stringify(group.key))
  const hopeless = goal && reaches(list.rest, goal, ranking)
  const most = short
    ? 2 * top.rows + 100
    : hopeless
      ? Math.max(CANDIDATES_WITHOUT_PROOF, known.length)
      : MAX_TABLE_GROUPS
  let bytes = known.reduce((sum, name) => sum + wireBytesOf(name), 0)
  const cut = list.entries.findIndex(([name, score], i) => {
    bytes += wireBytesOf(name)
    return (
      i >= Math.min(most, counter.room - known.length) ||
      bytes > MAX_CANDIDATE_BYTES ||
      !reaches(withRounding(score, ranking), goal, ranking)
    )
  })
  const names = list.entries.slice(0, cut < 0 ? undefined : cut).map(([name]) => name)
  const candidates = [...new Set([...known, ...names])]
    .map((name) => parseScalars(name, query.groups.length))
    .filter((key) => key !== undefined)
  const counted = candidates.length > 0 ? yield* counter.count(candidates) : { groups: [], provenance }

  const table = new Table(query, counted.groups).filter(query.best.having).sort(query.best.order).limit(top?.rows)
  const columns = values.map((value) => table.values(value))
  const rows = table.groups.map((group, row) => ({ group, score: columns.map((column) => column[row]) }))
  const bound = list.boundAfter(names.length)
  return {
    ...counted,
    provenance: provenanceOfRounds([provenance, counted.provenance]),
    ranking,
    rows,
    bound: bound && withRounding(bound, ranking),
    full: list.entries.length === MAX_TABLE_GROUPS,
  }
}

/** Marks the rows whose places another group could take: the true row in such a place scores up to the bound. */
function withDoubts(query: RankedQuery, { ranking, rows, bound = [], groups, provenance }: Attempt): GroupsResult {
  const { aggregate, directions, top, values } = ranking
  const end = directions[0].descending ? 'high' : 'low'
  const doubtful = new Set(
    rows.filter(({ score }) => top && reaches(bound, { score, strict: top.anyTie }, ranking)).map(({ group }) => group),
  )
  const widened = ({ text: _, ...estimate }: Cell): Cell => {
    const beyond = compareScores(bound, [estimate[end]], directions) < 0
    return { ...estimate, [end]: beyond ? bound[0] : estimate[end], exact: false }
  }
  const output = values[0].op === 'column' ? query.best.shown?.get(values[0].id) : undefined
  const reach =
    aggregate === undefined
      ? 'could belong in it'
      : `could have ${output ?? 'a value'} as ${end} as ${plainOf(bound[0], values[0].class)}`
  // Rows that may be missing, or a doubt that no cell can show, make the answer incomplete.
  const shown = output !== undefined && aggregate !== undefined && rows.length === top?.rows
  return {
    groups: groups.map((group) =>
      doubtful.has(group)
        ? { ...group, cells: group.cells.map((one, i) => (i === aggregate ? widened(one) : one)) }
        : group,
    ),
    provenance: {
      ...provenance,
      complete: provenance.complete && shown,
      warnings: [
        ...provenance.warnings,
        `This list could not be proved, because the groups are too many and too alike. A group that is not listed ${reach}.`,
      ],
    },
    unproved: true,
  }
}

export function* topGroups(query: RankedQuery, catalog: CatalogReader, counter: Counter): QueryTask<GroupsResult> {
  const { rankings } = query.best
  let best = yield* attempt(query, catalog, counter, rankings[0])
  for (const [i, ranking] of rankings.entries()) {
    const retry = (earlier?: Attempt['rows']): QueryTask<Attempt | undefined> =>
      tryToImprove(best, attempt(query, catalog, counter, ranking, earlier))
    if (i > 0 && !isProved(best)) best = (yield* retry()) ?? best
    if (ranking.top && best.ranking === ranking && !isProved(best)) best = (yield* retry(best.rows)) ?? best
  }
  if (isProved(best)) return { groups: best.groups, provenance: best.provenance, unproved: best.unproved }
  return (best.full ? undefined : yield* tryToImprove(best, counter.count())) ?? withDoubts(query, best)
}
