/** Computes the groups of a query about one column from the catalog, when the grid has a cell for each value. */

import { TALLY_ERROR, Z95 } from '../../sketch/estimate.ts'
import { exactLimit } from '../../sketch/packed.ts'
import { exactIf, plus, roundCount } from '../../statistics/arithmetic.ts'
import type { Distribution } from '../../statistics/distribution.ts'
import type { Piece } from '../../statistics/pieces.ts'
import { type Scalar, scalarAt, vectorOf } from '../../synopsis/rows/scalar.ts'
import { type Aggregation, type Cell, type Group, ofNoValues } from '../aggregates/aggregate.ts'
import { isRowCount } from '../aggregates/count.ts'
import type { CatalogReader } from '../catalog.ts'
import { type Column, isNull } from '../logical/expression.ts'
import { checkAskerCost } from '../plan/cost.ts'
import { Evaluator } from './evaluate.ts'

export interface CatalogGroups {
  readonly groups: readonly Group[]
  /** True if a live query would be no more accurate, or only a little more. */
  readonly adequate: boolean
}

/**
 * A catalog interval may be this many times as wide as a live query's. The factor admits cells that have half of the
 * relation's bitmaps.
 */
const TOLERANCE = 1.5

/** Whether an estimate from the catalog is about as accurate as a live query would make it. */
export function isAsAccurateAsLive(
  { value, low, high, exact }: Cell,
  catalog: CatalogReader,
  isCount: boolean,
): boolean {
  if (exact) return true
  const { bitmaps } = catalog.definition
  const size = Math.abs(Number(value))
  if (catalog.liveIsExact || (isCount && size <= exactLimit(bitmaps))) return false
  return (Number(high) - Number(low)) / 2 <= (TOLERANCE * Z95 * TALLY_ERROR * size) / Math.sqrt(bitmaps)
}

/** The filter and the group keys are evaluated on the column's distinct values, so they may be any expressions. */
export function groupsFromDiscreteGrid(
  query: Aggregation,
  column: Column,
  all: Distribution,
  catalog: CatalogReader,
): CatalogGroups {
  const nulls = catalog.nulls(column.id)
  const values: Scalar[] = [...all.points.map(({ label, from }) => label ?? from), ...(nulls.high > 0 ? [null] : [])]
  const batch = { length: values.length, columns: new Map([[column.id, vectorOf(values, column.class)]]) }
  checkAskerCost([query.filter, ...query.groups], batch)
  const evaluator = new Evaluator()
  const keys = query.groups.map((key) => evaluator.evaluate(key, batch))
  const found = new Map<string, { key: Scalar[]; points: Piece[]; hasNulls: boolean }>()
  if (keys.length === 0) found.set('[]', { key: [], points: [], hasNulls: false })
  for (const row of query.filter ? evaluator.matching(query.filter, batch) : values.keys()) {
    const key = keys.map((vector) => scalarAt(vector, row))
    const group = found.get(JSON.stringify(key)) ?? { key, points: [], hasNulls: false }
    if (values[row] === null) group.hasNulls = true
    else group.points.push(all.points[row])
    found.set(JSON.stringify(key), group)
  }
  let adequate = !catalog.gridIsPartial(column.id)
  const groups = Array.from(found.values(), ({ key, points, hasNulls }) => {
    const some = all.only(points)
    const rows = roundCount(hasNulls ? plus(some.rows, nulls) : some.rows)
    const cells = query.aggregates.map((call) => {
      const ofValues = points.length > 0 && !isNull(call.value) ? call.fn.fromPoints?.(some, call) : undefined
      const cell = isRowCount(call) ? rows : (ofValues ?? ofNoValues(call, some.traits.canBeExact))
      // A sum's interval shows its accuracy. Any other figure is about as accurate as the count of its rows.
      adequate &&=
        call.fn.result === 'total'
          ? isAsAccurateAsLive(cell, catalog, false)
          : cell.exact || isAsAccurateAsLive(rows, catalog, true)
      return exactIf(!evaluator.rounded, cell)
    })
    return { key, cells }
  })
  return { groups, adequate }
}
