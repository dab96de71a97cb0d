/** Which statistics each aggregate needs and how it is read from them, for both catalog answers and live answers. */

import { type Estimate, exactly, Z95 } from '../../sketch/estimate.ts'
import { exactLimit } from '../../sketch/packed.ts'
import { exactIf } from '../../statistics/arithmetic.ts'
import type { ColumnStatistics } from '../../statistics/column.ts'
import type { Statistic } from '../../synopsis/parts/names.ts'
import type { CatalogReader } from '../catalog.ts'
import type { Group } from '../execute/table.ts'
import type { Constant } from '../logical/expression.ts'
import type { Aggregate } from '../sql/aggregates.ts'
import type { Query } from '../sql/bind-query.ts'

export type Aggregation = Pick<Query, 'filter' | 'groups' | 'aggregates'>

export interface CatalogGroups {
  readonly groups: readonly Group[]
  /** True if a live query would be no more accurate, or only a little more. */
  readonly adequate: boolean
}

/** The aggregates that are read from the statistics of one column. */
export const STATISTICS = {
  rows: [],
  count: ['present'],
  distinct: ['distinct'],
  sum: ['present', 'positive', 'negative'],
  avg: ['present', 'positive', 'negative', 'extent', 'grid'],
  min: ['extent'],
  max: ['extent'],
  quantile: ['present', 'extent', 'grid'],
} satisfies Partial<Record<Aggregate['kind'], readonly Statistic[]>>

export function statisticsFor({ kind }: Aggregate): readonly Statistic[] | undefined {
  return (STATISTICS as Partial<Record<Aggregate['kind'], readonly Statistic[]>>)[kind]
}

export function readAggregate(aggregate: Aggregate, column: ColumnStatistics): Estimate<Constant> {
  switch (aggregate.kind) {
    case 'distinct':
      return column.distinct
    case 'sum':
      return aggregate.scale ? column.decimalSum(aggregate.scale) : column.sum
    case 'avg':
      return aggregate.scale ? column.decimalAverage(aggregate.scale) : column.average()
    case 'min':
    case 'max':
      return column.extreme(aggregate.kind)
    case 'quantile':
      return column.quantile(aggregate.fraction, aggregate.continuous)
    default:
      return column.count
  }
}

export function ofNoValues({ kind }: Aggregate, canBeExact: boolean): Estimate<Constant> {
  return exactIf(canBeExact, exactly(kind === 'count' || kind === 'distinct' ? 0 : null))
}

/**
 * A catalog interval may be this many times as wide as a live query's. The factor admits cells that have half of the
 * relation's bitmaps.
 */
const TOLERANCE = 1.5

/** Whether an estimate from the catalog is about as accurate as a live query would make it. */
export function isAsAccurateAsLive(
  { value, low, high, exact }: Estimate<Constant>,
  catalog: CatalogReader,
  isCount: boolean,
): boolean {
  if (exact) return true
  const { bitmaps } = catalog.definition
  const size = Math.abs(Number(value))
  if (catalog.liveIsExact || (isCount && size <= exactLimit(bitmaps))) return false
  return (Number(high) - Number(low)) / 2 <= (TOLERANCE * Z95 * 0.65 * size) / Math.sqrt(bitmaps)
}
