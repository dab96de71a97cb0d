/** A histogram of two columns. The rows are counted in fine bins, which are then joined into cells. */

import { exactIf, exceedsSafeInteger, type NumericEstimate, plus, roundCount } from '../../statistics/arithmetic.ts'
import type { Distribution } from '../../statistics/distribution.ts'
import { type BucketLayout, dyadicStarts, equalStarts, HISTOGRAMS } from '../../statistics/histograms.ts'
import { evenRuns } from '../../statistics/partitions.ts'
import { waveletSquares } from '../../statistics/wavelets.ts'
import { DEFAULT_BUCKETS_BY, type HistogramCell, type HistogramType } from '../answers.ts'
import { DISTRIBUTION_STATISTICS, runLive } from '../execute/live.ts'
import { type Column, call, conjunction, isPresent, literal } from '../logical/expression.ts'
import { unsupported } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { countBins } from './bins.ts'
import { between, type HistogramResult, type HistogramSpec } from './buckets.ts'
import { layoutOverRange, layoutOverValues } from './whole-edges.ts'

const WAVELET_BINS = 64
/** Each slab of an equi-depth histogram chooses its own edges among this many of the second column. */
const DEPTH_BINS = 256

/** The bins [x0, x1) by [y0, y1). */
type Block = readonly [x0: number, x1: number, y0: number, y1: number]

export function checkCellType(type: HistogramType, of: string): void {
  if (!['equi-width', 'equi-depth', 'wavelet'].includes(type) || of !== 'rows')
    throw unsupported(
      `--by with ${of === 'rows' ? `the type ${type}` : `--of ${of}`}`,
      'Two columns take equi-width, equi-depth or wavelet, of rows.',
    )
}

function startsOf(type: HistogramType, distribution: Distribution, layout: BucketLayout): number[] {
  const { low, high } = layout
  if (type === 'wavelet') {
    const starts = [...new Set(dyadicStarts(low, high, distribution.traits.unit, WAVELET_BINS))]
    return Array.from({ length: WAVELET_BINS }, (_, i) => (starts[i] <= high ? starts[i] : Number.POSITIVE_INFINITY))
  }
  return type === 'equi-width'
    ? [...new Set(equalStarts(layout))]
    : HISTOGRAMS['equi-depth'](distribution, layout).map(({ from }) => from)
}

/** An equi-depth histogram is cut along the first column, and then each slab along the second (Muralikrishna and DeWitt, 1988). */
function blocksOf(type: HistogramType, counts: readonly (readonly number[])[], buckets: number): Block[] {
  if (type === 'wavelet')
    return waveletSquares(counts, buckets ** 2).map(({ x, y, width }) => [x, x + width, y, y + width])
  return counts.flatMap((slab, x) => {
    const starts =
      type === 'equi-width'
        ? [...slab.keys()]
        : evenRuns(slab, Math.min(buckets, Math.max(slab.filter(Boolean).length, 1)))
    return starts.map((y, i): Block => [x, x + 1, y, starts[i + 1] ?? slab.length])
  })
}

export function* cellsOf(
  { request, column, filter: given, range, catalog }: HistogramSpec,
  by: Column,
  live: boolean,
): QueryTask<HistogramResult & { cells: HistogramCell[] }> {
  const { type, buckets = DEFAULT_BUCKETS_BY } = request
  const columns = [column, by]
  const inRange = range && call('coalesce', [between(column, range), literal(1, 'boolean')])
  const filter = conjunction([given, inRange])
  const measures = columns.map((one) => [one, DISTRIBUTION_STATISTICS] as const)
  const matching =
    live && filter
      ? (yield* runLive(catalog, { filter: conjunction([filter, ...columns.map(isPresent)]), measures })).groups[0]
      : undefined
  const distributions = columns.map((one) => (matching?.of(one) ?? catalog.column(one.id)).distribution)
  const ends = distributions.map((one, i): BucketLayout => {
    const bounds = i === 0 && range ? range : { low: one?.min ?? 0, high: one?.max ?? 0 }
    const layout = { ...bounds, buckets: i === 1 && type === 'equi-depth' ? DEPTH_BINS : buckets }
    if (type !== 'equi-width' || one === undefined) return layout
    if (bounds !== range) return layoutOverValues(one, buckets)
    return request.buckets === undefined ? layoutOverRange(layout, column, catalog) : layout
  })
  const starts = distributions.map((one, i) => (one ? startsOf(type, one, ends[i]) : []))
  const keys = columns.map((one, i) => call('bucket', [one], starts[i].slice(1).filter(Number.isFinite)))
  const { groups, empty, provenance } = yield* countBins(
    catalog,
    filter,
    keys,
    live ? undefined : 'it does not know how two columns go together',
  )

  const total = (counts: readonly NumericEstimate[]): NumericEstimate =>
    counts.length > 0 ? roundCount(counts.reduce(plus)) : empty
  const grid = starts[0].map(() => starts[1].map((): NumericEstimate | undefined => undefined))
  for (const {
    bins: [x, y],
    count,
  } of groups)
    if (x !== null && y !== null && grid[x]) grid[x][y] = count
  const blocks = starts.every(({ length }) => length > 0)
    ? blocksOf(
        type,
        grid.map((slab) => slab.map((count) => count?.value ?? 0)),
        buckets,
      )
    : []
  const keepsDigits = !ends.some(({ low, high }) => exceedsSafeInteger(low) || exceedsSafeInteger(high))
  const spanOf = (axis: number, from: number, to: number): HistogramCell['x'] => ({
    from: starts[axis][from],
    to: Math.min(starts[axis][to] ?? ends[axis].high, ends[axis].high),
  })
  const cells = blocks.map(([x0, x1, y0, y1]) => ({
    x: spanOf(0, x0, x1),
    y: spanOf(1, y0, y1),
    count: exactIf(
      keepsDigits,
      total(grid.slice(x0, x1).flatMap((slab) => slab.slice(y0, y1).filter((count) => count !== undefined))),
    ),
  }))
  return {
    buckets: [],
    cells: cells.filter(({ x, y }) => Number.isFinite(x.from) && Number.isFinite(y.from)),
    nulls: total(groups.filter(({ bins }) => bins.includes(null)).map(({ count }) => count)),
    provenance,
  }
}
