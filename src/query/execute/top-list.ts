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
import type { Estimate } from '../../sketch/estimate.ts'
import { nearestNumber, type Scalar } from '../../synopsis/rows/scalar.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { parseScalars, wireBytesOf } from '../../synopsis/subtotal/scalars.ts'
import { compareScores, type Score } from '../../synopsis/subtotal/top-list.ts'
import type { CatalogReader } from '../catalog.ts'
import { MAX_CANDIDATE_BYTES } from '../plan/plan-codec.ts'
import type { QueryRanking } from '../planner/top-list.ts'
import { resultType } from '../sql/aggregates.ts'
import type { Query } from '../sql/bind-query.ts'
import type { QueryTask } from '../task.ts'
import { improved, provenanceOfRounds, runRanking } from './live.ts'
import { type GroupsResult, plainOf } from './result.ts'
import { type Group, GroupBatch } from './table.ts'

/** Counts the groups that have these keys, or all groups. */
export interface Counter {
  count(candidates?: readonly (readonly Scalar[])[]): QueryTask<GroupsResult>
  /** The most groups that one count has room for. */
  readonly room: number
}

interface Attempt extends GroupsResult {
  readonly ranking: QueryRanking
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
  { top, threshold, directions }: QueryRanking,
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
  { directions }: QueryRanking,
): boolean {
  return (
    score !== undefined &&
    (goal === undefined || compareScores(score, goal.score, directions) < (goal.strict ? 0 : Number.MIN_VALUE))
  )
}

const isProved = ({ bound, ranking, rows }: Attempt): boolean => !reaches(bound, scoreToReach(ranking, rows), ranking)

/** Steps 1 and 2, or with the rows of an earlier attempt, step 3. */
function* attempt(
  query: Query,
  catalog: CatalogReader,
  counter: Counter,
  ranking: QueryRanking,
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
      i >= Math.min(most, counter.room - known.length) || bytes > MAX_CANDIDATE_BYTES || !reaches(score, goal, ranking)
    )
  })
  const names = list.entries.slice(0, cut < 0 ? undefined : cut).map(([name]) => name)
  const candidates = [...new Set([...known, ...names])]
    .map((name) => parseScalars(name, query.groups.length))
    .filter((key) => key !== undefined)
  const counted = candidates.length > 0 ? yield* counter.count(candidates) : { groups: [], provenance }

  const batch = new GroupBatch(query, counted.groups)
  const columns = values.map((value) => batch.values(value))
  const rows = batch
    .ordered()
    .rows.slice(0, top?.rows)
    .map((row) => ({ group: counted.groups[row], score: columns.map((column) => column[row]) }))
  return {
    ...counted,
    provenance: provenanceOfRounds([provenance, counted.provenance]),
    ranking,
    rows,
    bound: list.boundAfter(names.length),
    full: list.entries.length === MAX_TABLE_GROUPS,
  }
}

/** Marks the rows whose places another group could take: the true row in such a place scores up to the bound. */
function withDoubts(query: Query, { ranking, rows, bound = [], groups, provenance }: Attempt): GroupsResult {
  const { aggregate, directions, top, values } = ranking
  const end = directions[0].descending ? 'high' : 'low'
  const doubtful = new Set(
    rows.filter(({ score }) => top && reaches(bound, { score, strict: top.anyTie }, ranking)).map(({ group }) => group),
  )
  const widened = (estimate: Estimate<Scalar>): Estimate<Scalar> => {
    const beyond = compareScores(bound, [estimate[end]], directions) < 0
    return { ...estimate, [end]: beyond ? bound[0] : estimate[end], exact: false }
  }
  const output = query.outputs.find(
    ({ value }) => value.op === 'column' && values[0].op === 'column' && value.id === values[0].id,
  )
  const reach =
    aggregate === undefined
      ? 'could belong in it'
      : `could have ${output?.name ?? 'a value'} as ${end} as ${plainOf(bound[0], resultType(query.aggregates[aggregate]).class)}`
  // Rows that may be missing, or a doubt that no cell can show, make the answer incomplete.
  const shown = output !== undefined && aggregate !== undefined && rows.length === top?.rows
  return {
    groups: groups.map((group) =>
      doubtful.has(group)
        ? { ...group, estimates: group.estimates.map((one, i) => (i === aggregate ? widened(one) : one)) }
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

/** `rankings` must not be empty. */
export function* topGroups(
  query: Query,
  catalog: CatalogReader,
  counter: Counter,
  rankings: readonly QueryRanking[],
): QueryTask<GroupsResult> {
  let best = yield* attempt(query, catalog, counter, rankings[0])
  for (const [i, ranking] of rankings.entries()) {
    const retry = (earlier?: Attempt['rows']): QueryTask<Attempt | undefined> =>
      improved(best, attempt(query, catalog, counter, ranking, earlier))
    if (i > 0 && !isProved(best)) best = (yield* retry()) ?? best
    if (ranking.top && best.ranking === ranking && !isProved(best)) best = (yield* retry(best.rows)) ?? best
  }
  if (isProved(best)) return { groups: best.groups, provenance: best.provenance, unproved: best.unproved }
  return (best.full ? undefined : yield* improved(best, counter.count())) ?? withDoubts(query, best)
}
