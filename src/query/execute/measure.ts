/** Chooses how the holders measure the aggregates of a query, and asks them. */

import { PeerstatError } from '../../errors.ts'
import { sum } from '../../statistics/arithmetic.ts'
import { mapInSteps } from '../../steps.ts'
import type { Aggregation, Measurement } from '../aggregates/aggregate.ts'
import type { CatalogReader } from '../catalog.ts'
import { isTooManyGroups } from '../plan/plan.ts'
import type { QueryTask } from '../task.ts'
import { warnOfDisagreement } from './disagreement.ts'
import { KeyedQuery } from './keyed.ts'
import { type LiveQuery, type LiveResult, runLive, tryToImprove } from './live.ts'

export interface Form extends Pick<LiveQuery, 'table' | 'candidates'> {
  /** A request for samples of keys fails early if it has more groups than this. */
  readonly mostGroups?: number
}

interface Measured {
  readonly live: LiveResult
  readonly measurements: readonly Measurement[]
}

export function measurementsOf(query: Aggregation, catalog: CatalogReader, samplesKeys = false): Measurement[] {
  return query.aggregates.map(
    (call) =>
      call.fn.measure?.(call, { query, catalog, samplesKeys }) ?? {
        measures: [[call.value, call.fn.column?.statistics ?? []]],
        read: (group) => call.fn.column?.read(group.of(call.value), call),
      },
  )
}

export function liveQueryOf(
  { filter, groups }: Aggregation,
  measurements: readonly Measurement[],
  form: Form,
): LiveQuery {
  return { filter, groups, measures: measurements.flatMap(({ measures }) => measures), ...form }
}

/**
 * Asks for the aggregates' own states. With a key, counts and sums are then tallies, which show few of the keys whose
 * copies disagree.
 */
function* measureDirectly(
  query: Aggregation,
  catalog: CatalogReader,
  form: Form,
  instead = false,
): QueryTask<Measured> {
  const measurements = measurementsOf(query, catalog)
  const asked = liveQueryOf(query, measurements, form)
  const live = yield* runLive(catalog, { ...asked, instead })
  if (!catalog.context.keyed) return { live, measurements }
  const counts = yield* mapInSteps(live.groups, (group) =>
    Math.max(0, ...asked.measures.map(([value]) => group.of(value).disagreeing)),
  )
  const warnings = [...live.provenance.warnings, ...warnOfDisagreement(sum(counts), false)]
  return { live: { ...live, provenance: { ...live.provenance, warnings } }, measurements }
}

/** Whether a query that failed may succeed with tallies in place of samples. Neither form has room for more groups. */
const mayWorkOtherwise = (error: unknown): boolean => error instanceof PeerstatError && !isTooManyGroups(error)

/**
 * Samples of keys are quicker and more accurate than tallies. But holders of earlier releases cannot give them, they have
 * only one way up, and a table has room for only so many. Tallies then stand in, if they can give the query's aggregates.
 */
function* measureKeyed(query: Aggregation, catalog: CatalogReader, form: Form): QueryTask<Measured> {
  const measurements = measurementsOf(query, catalog, true)
  const hasTallies = measurementsOf(query, catalog).every(({ measures }) =>
    measures.every(([, states]) => !states.includes('moments')),
  )
  let keyed: KeyedQuery
  try {
    keyed = yield* KeyedQuery.begin(catalog, liveQueryOf(query, measurements, form), form.mostGroups)
  } catch (error) {
    if (!hasTallies || !mayWorkOtherwise(error)) throw error
    return yield* measureDirectly(query, catalog, form)
  }
  try {
    if (hasTallies && keyed.first.lostHolders) return yield* measureDirectly(query, catalog, form, true)
  } catch (error) {
    if (!mayWorkOtherwise(error)) throw error
  }
  const live = yield* keyed.finish()
  if (!hasTallies || !live.isRough || live.copiesDisagree) return { live, measurements }
  const withProvenance = function* (): QueryTask<Measured & Pick<LiveResult, 'provenance'>> {
    const tallied = yield* measureDirectly(query, catalog, form)
    return { ...tallied, provenance: tallied.live.provenance }
  }
  return (yield* tryToImprove(live, withProvenance())) ?? { live, measurements }
}

export function measureGroups(query: Aggregation, catalog: CatalogReader, form: Form): QueryTask<Measured> {
  return catalog.context.keyed ? measureKeyed(query, catalog, form) : measureDirectly(query, catalog, form)
}
