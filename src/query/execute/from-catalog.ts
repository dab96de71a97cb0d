/**
 * Computes the groups of a query from the catalog alone. The catalog describes each column separately, so it cannot
 * answer a query that relates two columns.
 */

import type { Estimate } from '../../sketch/estimate.ts'
import {
  exactIf,
  exactNumber,
  exceedsSafeInteger,
  type NumericEstimate,
  plus,
  roundCount,
} from '../../statistics/arithmetic.ts'
import type { Piece } from '../../statistics/pieces.ts'
import { countRanges } from '../../statistics/range-count.ts'
import { MAX_CELLS } from '../../synopsis/grid/cells.ts'
import { RELATION } from '../../synopsis/parts/names.ts'
import { isClipped } from '../../synopsis/rows/text.ts'
import { isRoughTail } from '../aggregates/tails.ts'
import { type CatalogReader, statisticsForNulls, type WantedStatistics } from '../catalog.ts'
import { type Column, type Constant, columnsOf, type Expression, uses } from '../logical/expression.ts'
import {
  type Aggregation,
  type CatalogGroups,
  isAsAccurateAsLive,
  ofNoValues,
  readAggregate,
  statisticsFor,
} from '../select/aggregates.ts'
import { isNull } from '../sql/types.ts'
import { groupsFromDiscreteGrid } from './discrete-grid.ts'
import { selectionOf } from './ranges.ts'

/** Why the catalog cannot answer. */
export type RefusalReason = string

const NO_NODES: RefusalReason = 'it does not know which nodes hold which values'
const NO_GRID = (id: string): RefusalReason => `it has no grid of "${id}", which needs a declared domain here`

/** The column that an expression merely reads. A boolean cast to a number counts, since the catalog sums booleans. */
function plainColumn(value: Expression | undefined): Column | undefined {
  const inner = value?.op === 'number' && value.args[0].class === 'boolean' ? value.args[0] : value
  return inner?.op === 'column' ? inner : undefined
}

const isWholeRelation = ({ filter, groups }: Aggregation): boolean => filter === undefined && groups.length === 0
const valuesOf = (query: Aggregation): (Expression | undefined)[] => [
  query.filter,
  ...query.groups,
  ...query.aggregates.map(({ value }) => value),
]

/**
 * The statistics to fetch for a query, or the reason why the catalog cannot answer it. The catalog may still prove
 * unable to answer, because only the grid shows whether a column has few enough values.
 */
export function catalogStatisticsFor(query: Aggregation): WantedStatistics | RefusalReason {
  if (uses(valuesOf(query), 'node-name')) return NO_NODES
  const wanted: WantedStatistics[number][] = []
  for (const aggregate of query.aggregates) {
    const { kind, value } = aggregate
    const column = plainColumn(value)
    const statistics = statisticsFor(aggregate)
    if (statistics === undefined)
      return `it has nothing for ${'label' in aggregate ? aggregate.label : kind.toUpperCase().replace('-', '_')}`
    if (value?.op === 'node' && !isWholeRelation(query)) return NO_NODES
    if (value && !column && value.op !== 'node' && !isNull(value))
      return 'it has statistics of columns, not of expressions'
    wanted.push(column ? [column.id, statistics] : [RELATION, value ? [] : ['rows']])
  }
  if (isWholeRelation(query)) return wanted
  const ids = [...columnsOf(valuesOf(query)).keys()]
  if (ids.length > 1) return `it does not know how "${ids[0]}" and "${ids[1]}" go together`
  if (ids.length === 0) return [[RELATION, ['rows']]]
  return [...statisticsForNulls(ids[0]), [ids[0], ['grid', 'extent', 'distinct']]]
}

/** The grids that could make exact what the catalog's tallies give as estimated counts of a few distinct values. */
export function gridsForDistinct(query: Aggregation, catalog: CatalogReader): WantedStatistics {
  if (!isWholeRelation(query) || !catalog.context.canBeExact) return []
  return query.aggregates.flatMap(({ kind, value }): WantedStatistics => {
    const id = kind === 'distinct' ? plainColumn(value)?.id : undefined
    const estimate = id === undefined ? undefined : catalog.distinct(id)
    return id && estimate && !estimate.exact && estimate.low <= 1.05 * MAX_CELLS
      ? [[id, ['present', 'extent', 'grid']]]
      : []
  })
}

function ofWholeRelation({ aggregates }: Aggregation, catalog: CatalogReader): CatalogGroups | RefusalReason {
  const estimates: Estimate<Constant>[] = []
  let adequate = true
  for (const aggregate of aggregates) {
    const { kind, value } = aggregate
    const id = plainColumn(value)?.id
    if (id === undefined) {
      estimates.push(
        value === undefined
          ? catalog.rows
          : isNull(value)
            ? ofNoValues(aggregate, catalog.context.canBeExact)
            : catalog.nodes,
      )
      continue
    }
    const column = catalog.column(id)
    const isTimeMean = kind === 'avg' && column.class === 'time'
    if ((kind === 'min' || kind === 'max') && catalog.definition.placement === 'dhs') {
      return `it has no ${kind.toUpperCase()}, since bit matrices cannot hold one`
    }
    if ((kind === 'quantile' || isTimeMean) && column.part('present') && !column.part('grid')) return NO_GRID(id)
    const estimate = kind === 'distinct' ? catalog.distinct(id) : readAggregate(aggregate, column)
    if (isTimeMean && catalog.liveIsExact && !estimate.exact) adequate = false
    if (kind === 'quantile' && (catalog.gridIsPartial(id) || isRoughTail(aggregate, estimate))) adequate = false
    estimates.push(estimate)
  }
  return { groups: [{ key: [], estimates }], adequate }
}

/** Counts the rows that pass a filter on one column, and how many of those rows are not NULL. */
function countMatching(
  filter: Expression,
  column: Column,
  catalog: CatalogReader,
): { rows: NumericEstimate; present: NumericEstimate } | RefusalReason {
  const selection = selectionOf(filter, column)
  if (selection === undefined) return `"${column.id}" has too many values for any filter but a range or an equality`
  const statistics = catalog.column(column.id)
  const { distribution, count, distinct } = statistics
  const [first] = selection.ranges
  const everything = first?.[0] === -Number.MAX_VALUE && first[1] === Number.POSITIVE_INFINITY
  if (first && !everything && !distribution && count.value > 0) return NO_GRID(column.id)
  const some = distribution && countRanges(distribution, selection.ranges, count.value / Math.max(distinct.value, 1))
  const present = everything
    ? count
    : first && some
      ? roundCount(some)
      : exactIf(catalog.context.canBeExact, exactNumber(0))
  return { present, rows: selection.nulls ? roundCount(plus(present, catalog.nulls(column.id))) : present }
}

export function groupsFromCatalog(query: Aggregation, catalog: CatalogReader): CatalogGroups | RefusalReason {
  if (uses(valuesOf(query), 'node-name')) return NO_NODES
  if (isWholeRelation(query)) return ofWholeRelation(query, catalog)
  const [column] = columnsOf(valuesOf(query)).values()
  if (column === undefined) return 'the filter and the groups depend on no column'
  const { distribution } = catalog.column(column.id)
  const named = ({ from, label }: Piece): boolean =>
    label === undefined ? !exceedsSafeInteger(from) : !isClipped(label)
  if (distribution?.discrete && distribution.points.every(named))
    return groupsFromDiscreteGrid(query, column, distribution, catalog)
  const onlyCounts = query.aggregates.every(
    ({ kind, value }) => kind === 'rows' || (kind === 'count' && !isNull(value)),
  )
  if (query.filter === undefined || query.groups.length > 0 || !onlyCounts) {
    return distribution ? `its grid of "${column.id}" has several values to a cell` : NO_GRID(column.id)
  }
  const counts = countMatching(query.filter, column, catalog)
  if (typeof counts === 'string') return counts
  const estimates = query.aggregates.map(({ kind }) => (kind === 'rows' ? counts.rows : counts.present))
  const adequate =
    !catalog.gridIsPartial(column.id) && estimates.every((estimate) => isAsAccurateAsLive(estimate, catalog, true))
  return { groups: [{ key: [], estimates }], adequate }
}
