/** Computes an aggregate from its results for parts of the rows. */

import { call, type Expression, literal } from '../logical/expression.ts'
import type { AggregateCall } from './aggregate.ts'
import { sumOfValues } from './sum.ts'

/** The totals from which an aggregate follows, or undefined if no totals will do. */
export function partsOf(aggregate: AggregateCall): readonly AggregateCall[] | undefined {
  return aggregate.fn.total ? [aggregate] : aggregate.fn.ratioOf?.(aggregate)
}

/**
 * The aggregate as an expression over groups. `partialOf` gives what a row contributes to one of `partsOf(aggregate)`, and
 * `resultOf` the column of an aggregate over such rows.
 */
export function combineParts(
  aggregate: AggregateCall,
  partialOf: (part: AggregateCall) => Expression,
  resultOf: (merge: AggregateCall) => Expression,
): Expression {
  const merged = (partsOf(aggregate) ?? []).map((part) => {
    const { total } = part.fn
    const value = partialOf(part)
    const result = resultOf(total === 'count' || total === 'sum' ? sumOfValues(value) : { fn: part.fn, value })
    return total === 'count' ? call('coalesce', [result, literal(0)]) : result
  })
  return merged.length > 1 ? call('/', merged) : merged[0]
}
