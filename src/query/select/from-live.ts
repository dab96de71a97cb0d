/** Computes the groups of a query by a live query to the relation's holders. */
import type { Estimate } from '../../sketch/estimate.ts'
import { ColumnStatistics } from '../../statistics/column.ts'
import { gridMean } from '../../statistics/quantiles.ts'
import type { Statistic } from '../../synopsis/parts/names.ts'
import { type CatalogReader, readCatalog } from '../catalog.ts'
import { DISTRIBUTION_STATISTICS, type LiveGroup, type LiveQuery, runLive } from '../live.ts'
import { type Constant, call, columnsOf, type Expression, literal } from '../plan/expression.ts'
import type { QueryTask } from '../task.ts'
import { type Aggregation, readAggregate, STATISTICS } from './aggregates.ts'
import type { GroupsResult } from './result.ts'

type Reader = (group: LiveGroup) => Estimate<Constant>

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

export function* groupsFromLive(
  { filter, groups, aggregates }: Aggregation,
  catalog: CatalogReader,
): QueryTask<GroupsResult> {
  // A grid gives the best mean, but a grid for each of many groups would be too large, so groups use pivots.
  const estimated = !catalog.liveIsExact
  const means = aggregates.flatMap(({ kind, value }) =>
    kind === 'avg' && estimated && groups.length > 0 ? [value] : [],
  )
  const pivots = means.length > 0 ? yield* findPivots(means, filter, catalog) : []
  const measures: LiveQuery['measures'][number][] = []
  const readers = aggregates.map((aggregate): Reader => {
    const { kind, value } = aggregate
    if (value === undefined) return (group) => group.rows
    if (kind !== 'avg') {
      measures.push([value, STATISTICS[kind]])
      return (group) => readAggregate(aggregate, group.of(value))
    }
    const pivot = pivots[means.indexOf(value)] ?? 0
    const number = value.class === 'number' ? value : call('number', [value])
    const distance = pivot === 0 ? number : call('-', [number, literal(pivot)])
    const spread: Statistic[] = !estimated ? [] : groups.length > 0 ? ['extent'] : ['extent', 'grid']
    measures.push([distance, STATISTICS.sum])
    if (estimated) measures.push([value, spread])
    return (group) => {
      const sums = group.of(distance)
      const part: ColumnStatistics['part'] = (statistic) =>
        statistic === 'extent' || statistic === 'grid'
          ? spread.includes(statistic)
            ? group.of(value).part(statistic)
            : undefined
          : sums.part(statistic)
      return new ColumnStatistics(part, value.class, sums.context).average(pivot)
    }
  })
  const result = yield* runLive(catalog, { filter, groups, measures })
  return {
    groups: result.groups.map((group) => ({ key: group.key, estimates: readers.map((read) => read(group)) })),
    provenance: result.provenance,
  }
}
