/** Applies what the catalog knows of the columns' values (values.ts) to the expressions that holders evaluate. */

import type { AggregateCall } from '../aggregates/aggregate.ts'
import { isCount } from '../aggregates/count.ts'
import type { CatalogReader } from '../catalog.ts'
import { typeOf } from '../logical/expression.ts'
import { type Aggregate, aggregationOf, type TableScan } from '../logical/plan.ts'
import { doubtsAboutNulls, type Prepared, prepareFilter, prepareValue, withWarnings } from '../values.ts'

function prepareCall(catalog: CatalogReader, given: AggregateCall): Prepared<AggregateCall> {
  if (isCount(given) && !('args' in given.value))
    return { value: given, doubts: doubtsAboutNulls(catalog, given.value), notes: [] }
  const value = prepareValue(catalog, given.value, given.fn.result === 'float')
  const other = given.other && prepareValue(catalog, given.other)
  const scale = (other ?? value).digits?.scale ?? (typeOf(given.other ?? given.value) === 'integer' ? 0 : undefined)
  return {
    value: { ...given, value: value.value, other: other?.value, scale },
    doubts: [...value.doubts, ...(other?.doubts ?? [])],
    notes: [...value.notes, ...(other?.notes ?? [])],
  }
}

export function fixDecimals(node: Aggregate, catalog: CatalogReader): Aggregate {
  const filter = prepareFilter(catalog, aggregationOf(node).filter)
  const keys = node.groups.map((key) => prepareValue(catalog, key))
  const calls = node.aggregates.map((one) => prepareCall(catalog, one))
  const rowsAreInDoubt = [filter, ...keys].some(({ doubts }) => doubts.length > 0)
  return {
    ...node,
    input: { ...(node.input as TableScan), filter: filter.value },
    groups: keys.map(({ value }) => value),
    keyScales: keys.map(({ digits }) => digits?.scale),
    aggregates: calls.map(({ value, doubts }) => ({ ...value, inDoubt: rowsAreInDoubt || doubts.length > 0 })),
    warnings: withWarnings({ warnings: [...(node.warnings ?? [])] }, [filter, ...keys, ...calls]).warnings,
  }
}
