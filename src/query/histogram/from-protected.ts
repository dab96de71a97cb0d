/** A histogram where some holders have a policy. The edges are chosen first, and the holders then count by them. */

import { PeerstatError } from '../../errors.ts'
import { formatNumber } from '../../format-number.ts'
import { type NumericEstimate, nextUp, sumOf } from '../../statistics/arithmetic.ts'
import { equalStarts } from '../../statistics/histograms.ts'
import type { ProtectedColumn } from '../../statistics/protected-column.ts'
import { measureOfRanges } from '../aggregates/under-policy.ts'
import { DEFAULT_BUCKETS, DEFAULT_BUCKETS_BY, type HistogramCell } from '../answers.ts'
import { type ProtectedGroup, runProtected } from '../execute/from-protected.ts'
import type { LiveMeasure } from '../execute/live.ts'
import { type Column, call, literal } from '../logical/expression.ts'
import { columnNamed } from '../names.ts'
import { unsupported } from '../sql/syntax.ts'
import { interceptSteps, type QueryTask } from '../task.ts'
import type { Bounds, HistogramResult, HistogramSpec } from './buckets.ts'
import { layoutOverRange } from './whole-edges.ts'

/** A holder finds a row's bucket by one expression, which has room for this many. */
const MAX_BUCKETS = 128

interface Axis {
  readonly starts: readonly number[]
  readonly high: number
}

/** Asks how a column's values lie. A holder that cannot say may still be able to count, so it is not yet absent. */
function* surveyValues({ catalog, filter }: HistogramSpec, column: Column): QueryTask<ProtectedColumn> {
  const measure = measureOfRanges(column)
  const { groups } = yield* interceptSteps(runProtected(catalog, { filter, measures: [measure] }), function* (step) {
    return yield { ...step, optional: true }
  })
  return groups[0].of(measure[0])
}

/** The ends of the values lie past the outermost edges that holders give, so the bounds leave some room, and are round. */
function boundsOf(values: ProtectedColumn): Bounds | undefined {
  const edges = values.ranges.flatMap(({ from, to }) => [from, to]).filter(Number.isFinite)
  if (edges.length === 0) return undefined
  const [least, most] = [edges.reduce((a, b) => Math.min(a, b)), edges.reduce((a, b) => Math.max(a, b))]
  const room = (most - least) / 5 || 1
  const step = 10 ** Math.floor(Math.log10(room))
  const round = (steps: number): number => Number((steps * step).toPrecision(15))
  return {
    low: Math.max(round(Math.floor((least - room) / step)), least >= 0 ? 0 : Number.NEGATIVE_INFINITY),
    high: round(Math.ceil((most + room) / step)),
  }
}

function* axisOf(spec: HistogramSpec, column: Column, range: Bounds | undefined, fallback: number): QueryTask<Axis> {
  const { request, catalog } = spec
  const { name, domain } = columnNamed(catalog.definition, column.id)
  const values = request.type === 'equi-depth' || !(range ?? domain) ? yield* surveyValues(spec, column) : undefined
  const bounds = range ?? domain ?? (values && boundsOf(values))
  if (bounds === undefined)
    throw new PeerstatError(
      'unsupported',
      `The holders' policies show too little of "${name}" to choose buckets. Give a --range.`,
    )
  const { low, high } = bounds
  const buckets =
    request.buckets ?? (!range && !request.by && domain && domain.buckets <= MAX_BUCKETS ? domain.buckets : fallback)
  if (request.type === 'equi-width') {
    const even = { low, high, buckets }
    const layout = bounds === domain ? even : layoutOverRange(even, column, catalog)
    return { starts: [...new Set(equalStarts(layout))], high: layout.high }
  }
  const cuts = Array.from({ length: buckets - 1 }, (_, i) => values?.quantile((i + 1) / buckets, false).value ?? low)
  return { starts: [...new Set([low, ...cuts.filter((cut) => cut > low && cut < high).sort((a, b) => a - b)])], high }
}

export function* histogramFromProtected(
  spec: HistogramSpec,
  by: Column | undefined,
): QueryTask<HistogramResult & { cells: HistogramCell[] }> {
  const { request, column, filter, range, catalog } = spec
  if (request.type !== 'equi-width' && (by || request.type !== 'equi-depth'))
    throw unsupported(
      `a ${request.type} histogram${by ? ' of two columns' : ''} where a holder has a policy`,
      'Use --type equi-width.',
    )
  if ((request.buckets ?? 0) > MAX_BUCKETS)
    throw unsupported(`over ${MAX_BUCKETS} buckets where a holder has a policy`, 'Ask for fewer.')
  const axes = [yield* axisOf(spec, column, range, by ? DEFAULT_BUCKETS_BY : DEFAULT_BUCKETS)]
  if (by) axes.push(yield* axisOf(spec, by, undefined, DEFAULT_BUCKETS_BY))
  // The bucket 0 is below the range, and the last one above it.
  const keys = axes.map(({ starts, high }, i) => call('bucket', [i > 0 && by ? by : column], [...starts, nextUp(high)]))
  const item = request.of === 'nodes' ? call('node', []) : column
  const measure: LiveMeasure = request.of === 'rows' ? [literal(1), ['present']] : [item, ['distinct']]
  const rows: LiveMeasure = request.of === 'rows' ? measure : [literal(1), ['present']]
  const { groups, unlisted, provenance } = yield* runProtected(catalog, {
    filter,
    groups: keys,
    measures: [measure, rows],
  })
  const byName = new Map(groups.map((group) => [String(group.key), group]))
  const at = (...key: (number | null)[]): ProtectedGroup => byName.get(String(key)) ?? unlisted
  const countOf = (group: ProtectedGroup): NumericEstimate =>
    request.of === 'rows' ? group.of(measure[0]).count : group.of(item).distinct(request.of === 'distinct')
  const spansOf = ({ starts, high }: Axis): HistogramCell['x'][] =>
    starts.map((from, i) => ({ from, to: starts[i + 1] ?? high }))
  const [xs, ys] = axes.map(spansOf)

  const isOutside = ({ key }: ProtectedGroup): boolean =>
    key.some((bin, i) => (i > 0 || !range) && (bin === 0 || Number(bin) > axes[i].starts.length))
  const outside = sumOf(groups.filter(isOutside), (group) => group.of(rows[0]).count.low)
  const warnings = [...provenance.warnings]
  if (!range)
    warnings.push(
      `${outside > 0 ? `At least ${formatNumber(outside)} rows` : 'A few rows may'} lie beyond the outermost buckets. Widen them with --range.`,
    )
  const nullKeys: (number | null)[][] = by
    ? [
        [null, null],
        ...[0, ...xs.map((_, x) => x + 1), xs.length + 1].map((x) => [x, null]),
        ...[0, ...ys.map((_, y) => y + 1), ys.length + 1].map((y) => [null, y]),
      ]
    : [[null]]
  const nulls = nullKeys.map((key) => at(...key).of(rows[0]).count)
  const total = (end: 'value' | 'low' | 'high'): number => sumOf(nulls, (count) => count[end])
  return {
    buckets: by ? [] : xs.map((span, x) => ({ ...span, closed: x === xs.length - 1, count: countOf(at(x + 1)) })),
    cells: by ? xs.flatMap((x, i) => ys.map((y, j) => ({ x, y, count: countOf(at(i + 1, j + 1)) }))) : [],
    nulls: { value: total('value'), low: total('low'), high: total('high'), exact: nulls.every(({ exact }) => exact) },
    provenance: { ...provenance, warnings },
  }
}
