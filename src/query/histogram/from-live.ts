import { exactIf, exactNumber, exceedsSafeInteger } from '../../statistics/arithmetic.ts'
import type { Distribution } from '../../statistics/distribution.ts'
import { ROW_COUNT } from '../aggregates/count.ts'
import { DISTINCT } from '../aggregates/distinct.ts'
import { warnOfDisagreement } from '../execute/disagreement.ts'
import { DISTRIBUTION_STATISTICS, jointProvenance, runLive, sampleRows } from '../execute/live.ts'
import { measureGroups } from '../execute/measure.ts'
import { call, conjunction, type Expression, onlyIf } from '../logical/expression.ts'
import type { QueryTask } from '../task.ts'
import {
  between,
  buildBuckets,
  type CountedBucket,
  type HistogramResult,
  type HistogramSpec,
  singletonValues,
} from './buckets.ts'

/** A sample of about this many rows is sure to fit a grid with a cell for each value. */
const SAMPLED_ROWS = 850

/** Has the holders count their rows into buckets whose edges are already chosen, which needs no interpolation. */
function* recount(spec: HistogramSpec, buckets: readonly CountedBucket[]): QueryTask<Omit<HistogramResult, 'nulls'>> {
  const { column, request, catalog } = spec
  const singletons = singletonValues(spec, buckets)
  const starts = buckets.filter(({ from, to }) => from < to || !singletons.includes(from)).map(({ from }) => from)
  const ends = { low: buckets[0].from, high: Math.max(...buckets.map(({ to }) => to)) }
  const item = request.of === 'nodes' ? call('node', []) : column
  const query = {
    filter: conjunction([spec.filter, between(column, ends)]),
    groups: [call('bucket', [column], starts), onlyIf(call('in', [column], singletons), column)],
    aggregates: [request.of === 'rows' ? ROW_COUNT : { fn: DISTINCT, value: item }],
  }
  const {
    live: { groups, context, provenance },
  } = yield* measureGroups(query, catalog, {})
  const counted = buckets.map((bucket) => {
    const isSingle = bucket.from === bucket.to && singletons.includes(bucket.from)
    const place = starts.indexOf(bucket.from) + 1
    const group = groups.find(({ key }) => (isSingle ? key[1] === bucket.from : key[0] === place && key[1] === null))
    const count = group && (request.of === 'rows' ? group.rows : group.of(item).distinct)
    return {
      ...bucket,
      count: exactIf(
        context.canBeExact && !exceedsSafeInteger(ends.low) && !exceedsSafeInteger(ends.high),
        count ?? exactNumber(0),
      ),
    }
  })
  return { buckets: counted, provenance }
}

/**
 * Counts frequent values separately from the other values, or returns undefined if none is frequent. A grid cannot show
 * a frequent value that shares its cell, but such a value appears more than once in a small sample of rows.
 */
function* separateFrequent(
  { filter, catalog }: HistogramSpec,
  shown: Expression,
  rows: number,
): QueryTask<Distribution | undefined> {
  const sampleFilter = conjunction([filter, sampleRows(catalog, SAMPLED_ROWS / rows)])
  const sample = yield* runLive(catalog, { filter: sampleFilter, measures: [[shown, DISTRIBUTION_STATISTICS]] })
  const repeated = sample.groups[0].of(shown).distribution?.points.filter(({ count }) => count > 1) ?? []
  if (repeated.length === 0) return undefined
  const isFrequent = call(
    'in',
    [shown],
    repeated.map(({ from }) => from),
  )
  const values = [onlyIf(isFrequent, shown), onlyIf(call('not', [isFrequent]), shown)]
  const { groups } = yield* runLive(catalog, {
    filter,
    measures: values.map((value) => [value, DISTRIBUTION_STATISTICS]),
  })
  const [frequent, others] = values.map((value) => groups[0].of(value).distribution)
  return frequent && others?.withSeparateCounts(frequent)
}

export function* histogramFromLive(spec: HistogramSpec): QueryTask<HistogramResult> {
  const { request, column, filter, range, catalog } = spec
  // Values outside the range become NULL, so that all of the grid's cells go to the range that is shown.
  const shown = range ? onlyIf(between(column, range), column) : column
  const { groups, provenance } = yield* runLive(catalog, {
    filter,
    measures: [
      [shown, DISTRIBUTION_STATISTICS],
      [column, ['nulls']],
    ],
  })
  const nulls = groups[0].of(column).nulls
  const { distribution, context, disagreeing } = groups[0].of(shown)
  const followsValues = request.type !== 'equi-width' && request.type !== 'average-shifted'
  const coarse = followsValues && distribution?.discrete === false
  const finer = coarse ? yield* separateFrequent(spec, shown, distribution.total) : undefined
  const buckets = buildBuckets(spec, finer ?? distribution, context)
  const allExact = request.of === 'rows' && buckets.every(({ count }) => count.exact)
  if (allExact || buckets.length === 0 || request.type === 'average-shifted')
    return {
      buckets,
      nulls,
      provenance: { ...provenance, warnings: [...provenance.warnings, ...warnOfDisagreement(disagreeing, false)] },
    }
  const counted = yield* recount(spec, buckets)
  return { buckets: counted.buckets, nulls, provenance: jointProvenance([provenance, counted.provenance]) }
}
