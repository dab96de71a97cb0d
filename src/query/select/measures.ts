/** What the holders measure for each aggregate of a live query, and how the aggregate is read from that. */
import { type Estimate, exactly } from '../../sketch/estimate.ts'
import { exactIf } from '../../statistics/arithmetic.ts'
import { ColumnStatistics } from '../../statistics/column.ts'
import { gridMean } from '../../statistics/quantiles.ts'
import type { Statistic } from '../../synopsis/parts/names.ts'
import type { Scalar } from '../../synopsis/rows/scalar.ts'
import { ArgExtreme } from '../../synopsis/subtotal/extremes.ts'
import { Moments } from '../../synopsis/subtotal/moments.ts'
import { fromGrid, fromMoments } from '../aggregates/moments.ts'
import { type CatalogReader, readCatalog } from '../catalog.ts'
import { DISTRIBUTION_STATISTICS, type LiveGroup, type LiveMeasure, runLive } from '../execute/live.ts'
import { call, columnsOf, type Expression, literal } from '../logical/expression.ts'
import type { Aggregate } from '../sql/aggregates.ts'
import { unsupported } from '../sql/syntax.ts'
import type { QueryTask } from '../task.ts'
import { type Aggregation, readAggregate, STATISTICS, statisticsFor } from './aggregates.ts'

export interface Measurement {
  readonly measures: readonly LiveMeasure[]
  read(group: LiveGroup): Estimate<Scalar>
}

/**
 * Finds a pivot, a value near the mean, for each expression. An estimated sum errs in proportion to the size of its
 * terms. Summing distances from a pivot keeps the error of AVG(year) to a share of the years' spread, not of 2,000.
 */
function* findPivots(
  values: readonly Expression[],
  filter: Expression | undefined,
  catalog: CatalogReader,
): QueryTask<number[]> {
  const filtered = columnsOf([filter])
  const ids = values.flatMap((value) => (value.op === 'column' && !filtered.has(value.id) ? [value.id] : []))
  let columns: ColumnStatistics[]
  if (ids.length === values.length) {
    const standing = yield* readCatalog(
      catalog.definition,
      ids.map((id) => [id, DISTRIBUTION_STATISTICS]),
      catalog.context,
    )
    columns = ids.map((id) => standing.column(id))
  } else {
    const { groups } = yield* runLive(catalog, {
      filter,
      measures: values.map((value) => [value, DISTRIBUTION_STATISTICS]),
    })
    columns = values.map((value) => groups[0].of(value))
  }
  return columns.map(({ distribution }) => {
    const mean = distribution ? gridMean(distribution).value : 0
    // An integer pivot keeps the means of small groups of integers exact.
    return distribution?.traits.unit ? Math.round(mean) : mean
  })
}

/** The mean of estimated sums comes from the grid, or in groups from the distances to a pivot. */
function measureMean(
  { value, scale }: Aggregate & { value: Expression },
  pivot: number,
  spread: readonly Statistic[],
): Measurement {
  const number = value.class === 'number' ? value : call('number', [value])
  const distance = pivot === 0 ? number : call('-', [number, literal(pivot)])
  return {
    measures: [[distance, STATISTICS.sum], ...(spread.length > 0 ? [[value, spread] as const] : [])],
    read: (group) => {
      const sums = group.of(distance)
      const part: ColumnStatistics['part'] = (statistic) => {
        if (spread.includes(statistic)) return group.of(value).part(statistic)
        return statistic === 'extent' || statistic === 'grid' ? undefined : sums.part(statistic)
      }
      const column = new ColumnStatistics(part, value.class, sums.context)
      return scale && pivot === 0 ? column.decimalAverage(scale) : column.average(pivot)
    },
  }
}

function measureMoments(
  { value, other, name, label }: Aggregate & { kind: 'moments' },
  catalog: CatalogReader,
): Measurement {
  if (catalog.context.keyed && other) {
    throw unsupported(
      `${label} on ${catalog.definition.name}, which has a key`,
      'Copies of a row would count twice. VARIANCE and STDDEV work with a key, and so does AVG(x * y) - AVG(x) * AVG(y).',
    )
  }
  if (catalog.context.keyed)
    return {
      measures: [[value, DISTRIBUTION_STATISTICS]],
      read: (group) => fromGrid(name, group.of(value).distribution),
    }
  return {
    measures: [[value, ['moments'], other]],
    read: (group) => {
      const moments = group.figure(value, 'moments')
      return exactIf(group.context.canBeExact, fromMoments(name, moments instanceof Moments ? moments : undefined))
    },
  }
}

function measure(aggregate: Aggregate, catalog: CatalogReader): Measurement {
  const { kind, value, other } = aggregate
  if (value === undefined) return { measures: [], read: (group) => group.rows }
  if (aggregate.kind === 'moments') return measureMoments(aggregate, catalog)
  // A mode takes a query of its own (mode.ts), which replaces this NULL.
  if (kind === 'mode') return { measures: [], read: () => exactly<Scalar>(null) }
  if (kind !== 'arg-min' && kind !== 'arg-max')
    return {
      measures: [[value, statisticsFor(aggregate) ?? []]],
      read: (group) => readAggregate(aggregate, group.of(value)),
    }
  return {
    measures: [[value, [kind], other]],
    read: (group) => {
      const extreme = group.figure(value, kind)
      return exactIf(group.context.canBeExact, exactly(extreme instanceof ArgExtreme ? extreme.value : null))
    },
  }
}

export function* measurementsOf(
  { filter, groups, aggregates }: Aggregation,
  catalog: CatalogReader,
): QueryTask<Measurement[]> {
  // A grid gives the best mean, but a grid for each of many groups would be too large, so groups use pivots.
  const spread: Statistic[] = catalog.liveIsExact ? [] : groups.length > 0 ? ['extent'] : ['extent', 'grid']
  const means = aggregates.flatMap(({ kind, value }) => (kind === 'avg' && spread.length === 1 ? [value] : []))
  const pivots = means.length > 0 ? yield* findPivots(means, filter, catalog) : []
  return aggregates.map((aggregate) =>
    aggregate.kind === 'avg'
      ? measureMean(aggregate, pivots[means.indexOf(aggregate.value)] ?? 0, spread)
      : measure(aggregate, catalog),
  )
}
