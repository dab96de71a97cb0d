/** Adds a live query, which can answer anything. */

import type { WantedStatistics } from '../catalog.ts'
import { type Aggregate, aggregationOf } from '../logical/plan.ts'

export function useHolders(node: Aggregate): Aggregate {
  // The distinct values of the keys can show that the groups are too many for a synopsis, or few enough for a table.
  const mayNeedTable = node.aggregates.some(({ fn }) => !fn.column)
  const keys = aggregationOf(node).filter && !mayNeedTable ? [] : node.groups.filter((key) => key.op === 'column')
  const statistics: WantedStatistics = keys.map(({ id }) => [id, ['distinct']])
  return { ...node, sources: [...node.sources, { kind: 'live', statistics }] }
}
