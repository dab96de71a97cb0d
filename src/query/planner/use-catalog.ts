/** Lets the catalog try a query that relates no two columns, since it describes each column by itself. */

import { allowsLive } from '../../synopsis/definition/capabilities.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { RELATION } from '../../synopsis/parts/names.ts'
import { type Aggregation, valuesOfRows } from '../aggregates/aggregate.ts'
import { isRowCount } from '../aggregates/count.ts'
import { statisticsForNulls, type WantedStatistics } from '../catalog.ts'
import { type Column, columnsOf, type Expression, isNull, uses } from '../logical/expression.ts'
import { type Aggregate, aggregationOf } from '../logical/plan.ts'
import { usesFile } from '../values.ts'

export const NO_NODES = 'it does not know which nodes hold which values'

/** The column that an expression merely reads. A boolean cast to a number counts, since the catalog sums booleans. */
export function plainColumn(value: Expression | undefined): Column | undefined {
  const inner = value?.op === 'number' && value.args[0].class === 'boolean' ? value.args[0] : value
  return inner?.op === 'column' ? inner : undefined
}

export const isWholeRelation = ({ filter, groups }: Aggregation): boolean => filter === undefined && groups.length === 0

/** The statistics to fetch, or the reason why the catalog cannot answer. Only a grid shows if its values are few enough. */
function statisticsOrRefusal(query: Aggregation, definition: RelationDefinition): WantedStatistics | string {
  if (uses(valuesOfRows(query), 'node-name')) return NO_NODES
  if (usesFile(valuesOfRows(query))) return 'it does not know which file a row came from'
  const wanted: WantedStatistics[number][] = []
  for (const aggregate of query.aggregates) {
    const { fn, value } = aggregate
    const column = plainColumn(value)
    if (fn.column === undefined) return `it has nothing for ${fn.name.toUpperCase()}`
    if (value.op === 'node' && !isWholeRelation(query)) return NO_NODES
    // Only a grid shows that the copies of many keys disagree, so that a sum must run live. A placement with no live
    // queries may be one that serves nothing but totals.
    const checksCopies = fn.result === 'total' && definition.key.length > 0 && allowsLive(definition)
    if (column)
      wanted.push([column.id, checksCopies ? [...fn.column.statistics, 'extent', 'grid'] : fn.column.statistics])
    else if (isRowCount(aggregate)) wanted.push([RELATION, ['rows']])
    else if (value.op !== 'node' && !isNull(value)) return 'it has statistics of columns, not of expressions'
  }
  if (isWholeRelation(query)) return wanted
  const ids = [...columnsOf(valuesOfRows(query)).keys()]
  if (ids.length > 1) return `it does not know how "${ids[0]}" and "${ids[1]}" go together`
  if (ids.length === 0) return [[RELATION, ['rows']]]
  return [...statisticsForNulls(ids[0]), [ids[0], ['grid', 'extent', 'distinct']]]
}

export function useCatalog(node: Aggregate, definition: RelationDefinition): Aggregate {
  const statistics = statisticsOrRefusal(aggregationOf(node), definition)
  return typeof statistics === 'string'
    ? { ...node, refusal: statistics }
    : { ...node, sources: [...node.sources, { kind: 'catalog', statistics }] }
}
