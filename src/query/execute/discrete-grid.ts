/** Computes the groups of a query about one column from the catalog, when the grid has a cell for each value. */

import { type Estimate, exactly } from '../../sketch/estimate.ts'
import { exactIf, exactNumber, exceedsSafeInteger, plus, roundCount, toEstimate } from '../../statistics/arithmetic.ts'
import type { Distribution } from '../../statistics/distribution.ts'
import type { Piece } from '../../statistics/pieces.ts'
import { gridMean, quantile } from '../../statistics/quantiles.ts'
import { MAX_DECIMAL_UNITS } from '../../synopsis/definition/traits.ts'
import { type Scalar, scalarAt, vectorOf } from '../../synopsis/rows/scalar.ts'
import { compareText } from '../../synopsis/rows/text.ts'
import type { CatalogReader } from '../catalog.ts'
import type { Column, Constant } from '../logical/expression.ts'
import { checkAskerCost } from '../plan/cost.ts'
import { type Aggregation, type CatalogGroups, isAsAccurateAsLive, ofNoValues } from '../select/aggregates.ts'
import type { Aggregate } from '../sql/aggregates.ts'
import { isNull } from '../sql/types.ts'
import { Evaluator } from './evaluate.ts'

/** Computes an aggregate over some of the column's values, each of which has a cell to itself. */
function ofPoints(aggregate: Aggregate, some: Distribution): Estimate<Constant> {
  const { pieces, traits } = some
  if (pieces.length === 0 || isNull(aggregate.value)) return ofNoValues(aggregate, traits.canBeExact)
  const canBeExact = traits.canBeExact && !exceedsSafeInteger(some.weightedSum(({ from }) => Math.abs(from)).value)
  const unit = 10 ** (aggregate.scale ?? 0)
  const isFixed = unit > 1 && pieces.every(({ from }) => Math.round(from * unit) / unit === from)
  if (isFixed && (aggregate.kind === 'sum' || aggregate.kind === 'avg')) {
    const units = some.weightedSum(({ from }) => Math.round(from * unit))
    const size = some.weightedSum(({ from }) => Math.abs(from) * unit).value
    if (size < MAX_DECIMAL_UNITS && canBeExact && units.standardError === 0)
      return exactNumber(units.value / (aggregate.kind === 'sum' ? unit : unit * some.total))
    if (aggregate.kind === 'sum') return exactIf(false, toEstimate(some.weightedSum(({ from }) => from)))
  }
  switch (aggregate.kind) {
    case 'distinct':
      return exactIf(traits.canBeExact, exactNumber(pieces.length))
    case 'sum':
      return exactIf(canBeExact, toEstimate(some.weightedSum(({ from }) => from)))
    case 'avg':
      return exactIf(traits.canBeExact, toEstimate(gridMean(some), some.min, some.max))
    case 'quantile':
      return quantile(some, aggregate.fraction, aggregate.continuous)
    case 'min':
    case 'max': {
      const values =
        aggregate.value.class === 'text'
          ? pieces.map(({ label = '' }) => label).sort(compareText)
          : [some.min, some.max]
      return exactIf(traits.canBeExact, exactly<Constant>(values[aggregate.kind === 'min' ? 0 : values.length - 1]))
    }
    default:
      return roundCount(some.rows)
  }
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
    const estimates = query.aggregates.map((aggregate) => {
      const estimate = aggregate.kind === 'rows' ? rows : ofPoints(aggregate, some)
      adequate &&=
        aggregate.kind === 'sum'
          ? isAsAccurateAsLive(estimate, catalog, false)
          : estimate.exact || isAsAccurateAsLive(rows, catalog, true)
      return exactIf(!evaluator.rounded, estimate)
    })
    return { key, estimates }
  })
  return { groups, adequate }
}
