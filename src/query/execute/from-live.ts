/** Computes the groups of a query by live queries to the relation's holders. */

import { mapInSteps } from '../../steps.ts'
import type { Aggregation, Cell, GroupsResult, Round } from '../aggregates/aggregate.ts'
import type { CatalogReader } from '../catalog.ts'
import { groupLimit, isTooManyGroups } from '../plan/plan.ts'
import type { QueryTask } from '../task.ts'
import { planOf, provenanceOfRounds, runLive, tryToImprove } from './live.ts'
import { type Form, liveQueryOf, measureGroups, measurementsOf } from './measure.ts'
import { type Counter, topGroups } from './top-list.ts'

/** A table of this many groups costs less than the further scan of a top list. */
const FEW_GROUPS = 1000
const LACKS_WHOLE_VALUES =
  'Some figures are cut to about 16 digits or 256 bytes, because some holder could not give their whole values. They are not exact, and an order that depends on them may be wrong.'

/** Asks once more for the figures that lack only digits. Returns the warnings if that fails. */
function* fetchWholeValues({ query, catalog, live, groups }: Round, form: Form): QueryTask<string[]> {
  if (!live.context.canBeExact) return []
  const lacking = query.aggregates.flatMap((call, column) => {
    const rough = call.fn.measureWhole
      ? groups.filter(({ cells }) => !cells[column].exact && cells[column].value !== null)
      : []
    const measurement =
      rough.length > 0 &&
      call.fn.measureWhole?.(
        call,
        rough.map(({ cells }) => cells[column]),
        catalog,
      )
    return measurement ? [{ column, rough, measurement }] : []
  })
  if (lacking.length === 0) return []
  const measures = lacking.flatMap(({ measurement }) => measurement.measures)
  const whole = yield* tryToImprove(
    live,
    runLive(catalog, { filter: query.filter, groups: query.groups, measures, ...form, table: true }),
  )
  if (!whole?.context.canBeExact) return [...(whole?.provenance.warnings ?? []), LACKS_WHOLE_VALUES]
  const byName = new Map(whole.groups.map((group) => [group.name, group]))
  for (const { column, rough, measurement } of lacking) {
    yield* mapInSteps(rough, ({ key, cells }) => {
      const group = byName.get(JSON.stringify(key))
      cells[column] = (group && measurement.read(group)) ?? cells[column]
    })
  }
  return []
}

function* countGroups(query: Aggregation, catalog: CatalogReader, form: Form): QueryTask<GroupsResult> {
  const { live, measurements } = yield* measureGroups(query, catalog, form)
  const groups = yield* mapInSteps(live.groups, (group) => ({
    key: group.key,
    cells: measurements.map(({ read }) => read(group) as Cell),
  }))
  const reads = [live.provenance]
  let unproved: true | undefined
  function* count(finer: Aggregation, doubt: string): QueryTask<GroupsResult> {
    const counts = form.candidates ? yield* countGroups(finer, catalog, form) : yield* groupsFromLive(finer, catalog)
    unproved ||= counts.unproved
    reads.push(counts.unproved ? { ...counts.provenance, warnings: [doubt] } : counts.provenance)
    return counts
  }
  const round = { query, catalog, live, groups, count }
  reads.push({ ...live.provenance, warnings: yield* fetchWholeValues(round, form) })
  const finishes = query.aggregates.map(({ fn }) => fn.finish)
  for (const finish of new Set(finishes))
    if (finish)
      yield* finish(
        round,
        [...finishes.keys()].filter((column) => finishes[column] === finish),
      )
  return { groups, provenance: provenanceOfRounds(reads), unproved }
}

/**
 * A synopsis is tried first, since holders of every release can give one. If the groups do not fit it, the holders
 * are asked for their best groups where that can prove the answer, and otherwise for a table of all groups.
 */
export function* groupsFromLive(query: Aggregation, catalog: CatalogReader): QueryTask<GroupsResult> {
  const { filter, groups } = query
  const { plan } = planOf(catalog, liveQueryOf(query, measurementsOf(query, catalog), {}))
  const counts = groups.map((key) => (key.op === 'column' ? catalog.column(key.id) : undefined))
  const fewest = filter ? 0 : Math.max(0, ...counts.map((column) => column?.distinct.low ?? 0))
  const most = counts.reduce(
    (all, column) => all * (1 + (column?.part('distinct') ? column.distinct.high : Number.POSITIVE_INFINITY)),
    1,
  )
  try {
    if (plan.output === 'table' ? most <= FEW_GROUPS : fewest <= groupLimit(plan))
      return yield* countGroups(query, catalog, { mostGroups: query.best && groupLimit(plan) })
  } catch (error) {
    if (!isTooManyGroups(error)) throw error
  }
  const counter: Counter = {
    count: (candidates) => countGroups(query, catalog, { table: true, candidates }),
    room: groupLimit({ ...plan, output: 'table' }),
  }
  return yield* query.best ? topGroups({ ...query, best: query.best }, catalog, counter) : counter.count()
}
