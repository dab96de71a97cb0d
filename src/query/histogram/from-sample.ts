import { nextUp } from '../../statistics/arithmetic.ts'
import { refuseCatalog } from '../execute/live.ts'
import { call } from '../logical/expression.ts'
import type { QueryTask } from '../task.ts'
import { countBins } from './bins.ts'
import { buildBuckets, type HistogramResult, type HistogramSpec } from './buckets.ts'

/** A filtered histogram with no live query. The edges are those of all rows, and the standing sample fills them. */
export function* histogramFromSample(spec: HistogramSpec, refusal: string): QueryTask<HistogramResult> {
  const { request, column, filter, catalog } = spec
  if (request.of !== 'rows' || request.type === 'compressed' || request.type === 'average-shifted')
    throw refuseCatalog(catalog.definition, refusal)
  const edges = buildBuckets(spec, catalog.column(column.id).distribution, catalog.context)
  const starts = [...edges.map(({ from }) => from), nextUp(edges.at(-1)?.to ?? 0)]
  const { groups, empty, provenance } = yield* countBins(catalog, filter, [call('bucket', [column], starts)], refusal)
  const counts = new Map(groups.map(({ bins: [bin], count }) => [bin, count]))
  return {
    buckets: edges.map((bucket, i) => ({ ...bucket, count: counts.get(i + 1) ?? empty })),
    nulls: counts.get(null) ?? empty,
    provenance,
  }
}
