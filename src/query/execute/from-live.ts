/** Computes the groups of a query by live queries to the relation's holders. */

import { PeerstatError } from '../../errors.ts'
import { formatNumber } from '../../format-number.ts'
import { mapInSteps } from '../../steps.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { countsOfValues, modesIn } from '../aggregates/mode.ts'
import { refineTails } from '../aggregates/tails.ts'
import type { CatalogReader } from '../catalog.ts'
import type { Expression } from '../logical/expression.ts'
import { groupLimit } from '../plan/plan.ts'
import { isTooManyGroups } from '../plan/synopsis-form.ts'
import { rankingsOf } from '../planner/top-list.ts'
import { type Measurement, measurementsOf } from '../select/measures.ts'
import type { Query } from '../sql/bind-query.ts'
import type { QueryTask } from '../task.ts'
import { type LiveQuery, planOf, provenanceOfRounds, runLive } from './live.ts'
import type { GroupsResult } from './result.ts'
import { type Counter, topGroups } from './top-list.ts'

type Form = Pick<LiveQuery, 'table' | 'candidates'>

/** The most frequent values that are compared, to tell whether a mode from estimated counts is certain. */
const MODE_RIVALS = 10

function* countValues(
  query: Query,
  value: Expression,
  catalog: CatalogReader,
  { candidates }: Form,
): QueryTask<GroupsResult> {
  const counts = countsOfValues(query, value, catalog.context.keyed ? MODE_RIVALS : 1)
  try {
    if (candidates === undefined) return yield* groupsFromLive(counts, catalog)
    return yield* countGroups(counts, catalog, yield* measurementsOf(counts, catalog), { candidates })
  } catch (error) {
    if (!isTooManyGroups(error)) throw error
    const most = `${formatNumber(MAX_TABLE_GROUPS)} different values in all groups together`
    throw new PeerstatError('limit', `MODE takes at most ${most}. Filter with WHERE, or ask for one group at a time.`)
  }
}

function* countGroups(
  query: Query,
  catalog: CatalogReader,
  measurements: readonly Measurement[],
  form: Form,
): QueryTask<GroupsResult> {
  const { filter, groups, aggregates } = query
  const result = yield* runLive(catalog, {
    filter,
    groups,
    measures: measurements.flatMap(({ measures }) => measures),
    ...form,
  })
  const estimates = yield* mapInSteps(result.groups, (group) => measurements.map(({ read }) => read(group)))
  yield* refineTails(query, catalog, result, estimates)
  const rounds = [result.provenance]
  let unproved: true | undefined
  for (const [column, { kind, value }] of aggregates.entries()) {
    if (kind !== 'mode') continue
    const counts = yield* countValues(query, value, catalog, form)
    const modeOf = modesIn(counts)
    for (const [row, { key }] of result.groups.entries()) estimates[row][column] = modeOf(key)
    unproved ||= counts.unproved
    const doubt = 'MODE could not be proved, because the values are too many and about equally frequent.'
    rounds.push(counts.unproved ? { ...counts.provenance, warnings: [doubt] } : counts.provenance)
  }
  return {
    groups: result.groups.map(({ key }, row) => ({ key, estimates: estimates[row] })),
    provenance: provenanceOfRounds(rounds),
    unproved,
  }
}

/**
 * A synopsis is tried first, since holders of every release can give one. If the groups do not fit it, the holders
 * are asked for their best groups where that can prove the answer, and otherwise for a table of all groups.
 */
export function* groupsFromLive(query: Query, catalog: CatalogReader): QueryTask<GroupsResult> {
  const { filter, groups } = query
  const measurements = yield* measurementsOf(query, catalog)
  const { plan } = planOf(catalog, { groups, measures: measurements.flatMap(({ measures }) => measures) })
  const fewest = Math.max(
    0,
    ...groups.map((key) => (key.op === 'column' && !filter ? catalog.column(key.id).distinct.low : 0)),
  )
  try {
    if (plan.output !== 'table' && fewest <= groupLimit(plan))
      return yield* countGroups(query, catalog, measurements, {})
  } catch (error) {
    if (!isTooManyGroups(error)) throw error
  }
  const counter: Counter = {
    count: (candidates) => countGroups(query, catalog, measurements, { table: true, candidates }),
    room: groupLimit({ ...plan, output: 'table' }),
  }
  const rankings = rankingsOf(query, catalog.context.keyed)
  return yield* rankings.length > 0 ? topGroups(query, catalog, counter, rankings) : counter.count()
}
