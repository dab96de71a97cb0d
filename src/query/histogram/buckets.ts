/** Chooses a histogram's buckets from a distribution, whether the catalog or a live query supplied the distribution. */

import { exactIf, exceedsSafeInteger, type NumericEstimate } from '../../statistics/arithmetic.ts'
import type { ReadContext } from '../../statistics/column.ts'
import { Distribution } from '../../statistics/distribution.ts'
import { type Bucket, type BucketLayout, HISTOGRAMS } from '../../statistics/histograms.ts'
import { isGrid, type Part } from '../../synopsis/parts/part.ts'
import { DEFAULT_BUCKETS, type HistogramRequest } from '../answers.ts'
import type { CatalogReader } from '../catalog.ts'
import { type Column, call, type Expression, literal } from '../logical/expression.ts'
import { columnNamed } from '../names.ts'
import type { Provenance } from '../task.ts'
import { layoutOverRange, layoutOverValues } from './whole-edges.ts'

export type Bounds = Pick<BucketLayout, 'low' | 'high'>
export type CountedBucket = Omit<Bucket, 'count'> & { readonly count: NumericEstimate }

export interface HistogramResult {
  readonly buckets: readonly CountedBucket[]
  readonly nulls: NumericEstimate
  readonly provenance: Provenance
}

/** A histogram request with its defaults filled in, its column and filter bound, and the catalog fetched. */
export interface HistogramSpec {
  readonly request: HistogramRequest & Required<Pick<HistogramRequest, 'type' | 'of'>>
  readonly column: Column
  readonly filter: Expression | undefined
  readonly range: Bounds | undefined
  readonly catalog: CatalogReader
}

/**
 * Buckets of equal width follow a declared domain, whose edges need no interpolation. Other buckets span the values.
 */
function layoutOf(
  { request, range, column, catalog }: HistogramSpec,
  distribution: Distribution | undefined,
): BucketLayout | undefined {
  const grid = catalog.column(column.id).part('grid') as Part | undefined
  const declared = isGrid(grid) ? grid.axis : columnNamed(catalog.definition, column.id).domain
  const isEqual = request.type === 'equi-width' || request.type === 'average-shifted'
  const domain = isEqual && range === undefined && typeof declared === 'object' ? declared : undefined
  const covers = domain && (!distribution || (distribution.min >= domain.low && distribution.max <= domain.high))
  if (covers) return { low: domain.low, high: domain.high, buckets: request.buckets ?? domain.buckets }
  const buckets = request.buckets ?? DEFAULT_BUCKETS
  // A range together with a number of buckets states the edges.
  if (range)
    return isEqual && request.buckets === undefined
      ? layoutOverRange({ ...range, buckets }, column, catalog)
      : { ...range, buckets }
  if (distribution === undefined) return undefined
  return isEqual ? layoutOverValues(distribution, buckets) : { low: distribution.min, high: distribution.max, buckets }
}

export function buildBuckets(
  spec: HistogramSpec,
  distribution: Distribution | undefined,
  { canBeExact }: ReadContext,
): Bucket[] {
  const layout = layoutOf(spec, distribution)
  if (layout === undefined) return []
  const buckets = HISTOGRAMS[spec.request.type](distribution ?? Distribution.ofValues([]), layout)
  const kept = canBeExact && !exceedsSafeInteger(layout.low) && !exceedsSafeInteger(layout.high)
  return buckets.map((bucket) => ({ ...bucket, count: exactIf(kept, bucket.count) }))
}

/**
 * The values that have singleton buckets, which only a Compressed histogram has. Other buckets may span these values.
 */
export function singletonValues({ request }: HistogramSpec, buckets: readonly CountedBucket[]): number[] {
  return request.type === 'compressed' ? buckets.filter(({ from, to }) => from === to).map(({ from }) => from) : []
}

export function between(value: Column, { low, high }: Bounds): Expression {
  return call('and', [call('>=', [value, literal(low, value.class)]), call('<=', [value, literal(high, value.class)])])
}
