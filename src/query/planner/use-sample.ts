/** Adds the standing sample, which takes any filter and any groups, but knows no nodes. */

import { hasWholeSynopses } from '../../synopsis/definition/capabilities.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { RELATION } from '../../synopsis/parts/names.ts'
import { type Aggregation, valuesOfRows } from '../aggregates/aggregate.ts'
import type { WantedStatistics } from '../catalog.ts'
import { columnsOf, uses } from '../logical/expression.ts'
import { type Aggregate, aggregationOf } from '../logical/plan.ts'
import { usesFile } from '../values.ts'

/** What to read in order to answer from the sample, or undefined if a sample cannot give the answer. */
export function statisticsForSample(query: Aggregation, definition: RelationDefinition): WantedStatistics | undefined {
  const { aggregates } = query
  const expressions = valuesOfRows(query)
  if (
    !hasWholeSynopses(definition) ||
    uses(expressions, 'node', 'node-name') ||
    usesFile(expressions) ||
    aggregates.some(({ fn }) => !fn.fromSample)
  )
    return undefined
  const measured = columnsOf(aggregates.map(({ value }) => value))
  return [
    [RELATION, ['rows', 'sample']],
    ...Array.from(columnsOf(expressions).keys(), (id) => [id, measured.has(id) ? (['extent'] as const) : []] as const),
  ]
}

export function useSample(node: Aggregate, definition: RelationDefinition): Aggregate {
  const statistics = statisticsForSample(aggregationOf(node), definition)
  return statistics ? { ...node, sources: [...node.sources, { kind: 'sample', statistics }] } : node
}
