import { exactIf, type Figure, isWide } from '../../statistics/arithmetic.ts'
import type { Footing } from '../../statistics/column.ts'
import { Distribution } from '../../statistics/distribution.ts'
import { type Bucket, type Frame, HISTOGRAMS } from '../../statistics/histograms.ts'
import { isGrid } from '../../synopsis/parts/part.ts'
import { DEFAULT_BUCKETS, type HistogramRequest } from '../answers.ts'
import type { Catalog } from '../catalog.ts'
import { columnNamed } from '../names.ts'
import type { Column, Expression } from '../plan/expression.ts'
import type { Provenance } from '../task.ts'

export type Ends = Pick<Frame, 'low' | 'high'>
export type Counted = Omit<Bucket, 'count'> & { readonly count: Figure }

export interface Drawn {
  readonly buckets: readonly Counted[]
  readonly nulls: Figure
  readonly provenance: Provenance
}

export interface Job {
  readonly request: HistogramRequest & Required<Pick<HistogramRequest, 'type' | 'of'>>
  readonly column: Column
  readonly filter: Expression | undefined
  readonly range: Ends | undefined
  readonly catalog: Catalog
}

/** Equal buckets follow a declared domain, whose edges need no interpolation. Other buckets span the values. */
function frameOf({ request, range, column, catalog }: Job, distribution: Distribution | undefined): Frame | undefined {
  const grid = catalog.column(column.id).part('grid')
  const declared = isGrid(grid) ? grid.axis : columnNamed(catalog.definition, column.id).domain
  const isEqual = request.type === 'equi-width' || request.type === 'average-shifted'
  const domain = isEqual && range === undefined && typeof declared === 'object' ? declared : undefined
  const covers = domain && (!distribution || (distribution.min >= domain.low && distribution.max <= domain.high))
  const ends = range ?? (covers ? domain : distribution && { low: distribution.min, high: distribution.max })
  return (
    ends && { low: ends.low, high: ends.high, buckets: request.buckets ?? (covers ? domain.buckets : DEFAULT_BUCKETS) }
  )
}

export function draw(job: Job, distribution: Distribution | undefined, { sound }: Footing): Bucket[] {
  const frame = frameOf(job, distribution)
  if (frame === undefined) return []
  const buckets = HISTOGRAMS[job.request.type](distribution ?? Distribution.ofValues([]), frame)
  const kept = sound && !isWide(frame.low) && !isWide(frame.high)
  return buckets.map((bucket) => ({ ...bucket, count: exactIf(kept, bucket.count) }))
}

/** The values that have buckets of their own inside other buckets. */
export function singlesOf({ request }: Job, buckets: readonly Counted[]): number[] {
  return request.type === 'compressed' ? buckets.filter(({ from, to }) => from === to).map(({ from }) => from) : []
}
