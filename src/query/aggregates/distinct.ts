/** COUNT(DISTINCT x), of values, of tuples and of nodes. */

import { exactIf, exactNumber } from '../../statistics/arithmetic.ts'
import { call, type Expression, hashIfPresent } from '../logical/expression.ts'
import type { Operands } from '../sql/operands.ts'
import type { AggregateBinders, AggregateFunction } from './aggregate.ts'

/** The name of the node that holds a row. COUNT(DISTINCT _node) counts nodes by their ids, whatever their names. */
export const NODE_COLUMN = '_node'

export const DISTINCT: AggregateFunction = {
  name: 'count_distinct',
  result: 'count',
  column: { statistics: ['distinct'], read: (column) => column.distinct },
  fromCatalog: (catalog, id) => ({ cell: catalog.distinct(id), adequate: !catalog.hasTooManyDigits(id) }),
  fromPoints: ({ pieces, traits }) => exactIf(traits.canBeExact, exactNumber(pieces.length)),
  fromSample({ estimator, sorted }) {
    const frequencies = new Map<string, number>()
    for (const name of sorted.map(String)) frequencies.set(name, (frequencies.get(name) ?? 0) + 1)
    return estimator.distinct([...frequencies.values()])
  },
  score: ({ value }, { descending }) => ({
    combine: descending ? 'sum' : 'worst',
    scores: [{ kind: 'distinct', value }],
  }),
}

/** COUNT(DISTINCT a, b) skips rows where either is NULL. COUNT(DISTINCT (a, b)) counts them, as in DuckDB. */
function bindItem(operands: Operands): Expression {
  const [first] = operands.count(1, Number.POSITIVE_INFINITY).syntax
  if (operands.length > 1) return hashIfPresent(operands.all())
  if (first.kind === 'name' && first.name === NODE_COLUMN) return call('node', [])
  const isTuple = first.kind === 'apply' && first.name === 'row' && first.args.length > 0
  return isTuple ? call('hash', first.args.map(operands.bind)) : operands.at(0)
}

export const DISTINCT_COUNTS: AggregateBinders = {
  approx_count_distinct: (operands) => ({ fn: DISTINCT, value: bindItem(operands) }),
  nodes: (operands) => operands.count(0) && { fn: DISTINCT, value: call('node', []) },
}
