/**
 * Computes the groups of a query from the catalog alone. The catalog describes each column separately, so it cannot
 * answer a query that relates two columns.
 */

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
import { findColumn } from '../../synopsis/definition/definition.ts'
import { MAX_CELLS } from '../../synopsis/grid/cells.ts'
import { isClipped } from '../../synopsis/rows/text.ts'
import { type Aggregation, type Cell, ofNoValues, valuesOfRows } from '../aggregates/aggregate.ts'
import { isCount, isRowCount } from '../aggregates/count.ts'
import { DISTINCT } from '../aggregates/distinct.ts'
import { type CatalogReader, lacksGrid, type WantedStatistics } from '../catalog.ts'
import { type Column, columnsOf, type Expression, isNull, uses } from '../logical/expression.ts'
import { isWholeRelation, NO_NODES, plainColumn } from '../planner/use-catalog.ts'
import { warnOfDisagreement } from './disagreement.ts'
import { type CatalogGroups, groupsFromDiscreteGrid, isAsAccurateAsLive } from './discrete-grid.ts'
import { selectionOf } from './ranges.ts'

/** Why the catalog cannot answer. */
type RefusalReason = string

/**
 * What settles whether a count of a few distinct values is exact. A grid can prove an estimated count, and an extent
 * shows integers that are too wide to be told apart.
 */
export function gridsForDistinct(query: Aggregation, catalog: CatalogReader): WantedStatistics {
  if (!isWholeRelation(query) || !catalog.context.canBeExact) return []
  return query.aggregates.flatMap(({ fn, value }): WantedStatistics => {
    const id = fn === DISTINCT ? plainColumn(value)?.id : undefined
    if (id === undefined) return []
    const { exact, low } = catalog.distinct(id)
    if (exact) return findColumn(catalog.definition, id)?.type === 'integer' ? [[id, ['extent']]] : []
    return low <= 1.05 * MAX_CELLS ? [[id, ['present', 'extent', 'grid']]] : []
  })
}

function ofWholeRelation({ aggregates }: Aggregation, catalog: CatalogReader): CatalogGroups | RefusalReason {
  const cells: Cell[] = []
  let adequate = true
  for (const call of aggregates) {
    const { fn, value } = call
    const id = plainColumn(value)?.id
    if (id === undefined) {
      cells.push(
        isRowCount(call) ? catalog.rows : isNull(value) ? ofNoValues(call, catalog.context.canBeExact) : catalog.nodes,
      )
      continue
    }
    const found = fn.fromCatalog?.(catalog, id, call) ?? {
      cell: fn.column?.read(catalog.column(id), call) as Cell,
      adequate: true,
    }
    if (typeof found === 'string') return found
    cells.push(found.cell)
    adequate &&= found.adequate
  }
  return { groups: [{ key: [], cells }], adequate }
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
  if (first && !everything && !distribution && count.value > 0) return lacksGrid(column.id)
  const some = distribution && countRanges(distribution, selection.ranges, count.value / Math.max(distinct.value, 1))
  const present = everything
    ? count
    : first && some
      ? roundCount(some)
      : exactIf(catalog.context.canBeExact, exactNumber(0))
  return { present, rows: selection.nulls ? roundCount(plus(present, catalog.nulls(column.id))) : present }
}

/** Tallies cannot take one value for each key, so a live query is better once they show that copies disagree. */
export function groupsFromCatalog(
  query: Aggregation,
  catalog: CatalogReader,
): (CatalogGroups & { readonly warnings: readonly string[] }) | RefusalReason {
  const found = readGroups(query, catalog)
  if (typeof found === 'string') return found
  const disagreeing = Math.max(0, ...Array.from(columnsOf(valuesOfRows(query)).keys(), (id) => catalog.disagreeing(id)))
  if (disagreeing === 0) return { ...found, warnings: [] }
  const groups = found.groups.map(({ key, cells }) => ({ key, cells: cells.map((cell) => exactIf(false, cell)) }))
  return { groups, adequate: false, warnings: warnOfDisagreement(disagreeing, false) }
}

function readGroups(query: Aggregation, catalog: CatalogReader): CatalogGroups | RefusalReason {
  if (uses(valuesOfRows(query), 'node-name')) return NO_NODES
  if (query.aggregates.some(({ fn }) => !fn.fromPoints) && !isWholeRelation(query))
    return 'it has only the totals of whole columns for this'
  if (isWholeRelation(query)) return ofWholeRelation(query, catalog)
  const [column] = columnsOf(valuesOfRows(query)).values()
  if (column === undefined) return 'the filter and the groups depend on no column'
  const { distribution } = catalog.column(column.id)
  const named = ({ from, label }: Piece): boolean =>
    label === undefined ? !exceedsSafeInteger(from) : !isClipped(label)
  if (distribution?.discrete && distribution.points.every(named))
    return groupsFromDiscreteGrid(query, column, distribution, catalog)
  const onlyCounts = query.aggregates.every((call) => isCount(call) && !isNull(call.value))
  if (query.filter === undefined || query.groups.length > 0 || !onlyCounts) {
    return distribution ? `"${column.id}" has too many different values for it to count each one` : lacksGrid(column.id)
  }
  const counts = countMatching(query.filter, column, catalog)
  if (typeof counts === 'string') return counts
  const cells = query.aggregates.map((call) => (isRowCount(call) ? counts.rows : counts.present))
  const adequate = !catalog.gridIsPartial(column.id) && cells.every((cell) => isAsAccurateAsLive(cell, catalog, true))
  return { groups: [{ key: [], cells }], adequate }
}
