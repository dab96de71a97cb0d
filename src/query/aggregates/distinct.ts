/** COUNT(DISTINCT x), of values, of tuples and of nodes. */

import { exactIf, exactNumber } from '../../statistics/arithmetic.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { type LiveResult, runLive, tryToImprove } from '../execute/live.ts'
import { integerTerm } from '../functions/terms.ts'
import { call, conjunction, type Expression, hashIfPresent, isPresent, tablesIn, uses } from '../logical/expression.ts'
import type { Operands } from '../sql/operands.ts'
import type { QueryTask } from '../task.ts'
import type { AggregateBinders, AggregateFunction, Round } from './aggregate.ts'

/** The name of the node that holds a row. COUNT(DISTINCT _node) counts nodes by their ids, whatever their names. */
export const NODE_COLUMN = '_node'

/** An estimate may exceed the most values that can be listed by this many half-widths of its interval, and still be of fewer. */
const MAX_MARGINS = 2.5

/** Without groups, has the holders list the values that a tally could only estimate, if they fit a table. */
function* countExactly({ query, catalog, live, groups }: Round, columns: readonly number[]): QueryTask<void> {
  if (query.groups.length > 0) return
  for (const column of columns) {
    const { value } = query.aggregates[column]
    const [estimate, low] = [groups[0].cells[column].value, groups[0].cells[column].low].map(Number)
    if (estimate === low || estimate - MAX_MARGINS * (estimate - low) > MAX_TABLE_GROUPS || value.op === 'node')
      continue
    const filter = conjunction([query.filter, isPresent(value)])
    const list = (key: Expression): QueryTask<LiveResult | undefined> =>
      tryToImprove(
        live,
        runLive(catalog, { filter, groups: [key], measures: [], table: true, perCopy: catalog.context.keyed }),
      )
    // Texts that are too long for a table are told apart by their hashes.
    const listed = (yield* list(value)) ?? (value.class === 'text' ? yield* list(call('hash', [value])) : undefined)
    const canBeExact = listed?.context.canBeExact && !live.copiesDisagree
    // A holder that has answered only this time is in no other figure, and is named as absent.
    const hasSameHolders = listed?.provenance.nodes === live.provenance.nodes || (listed && catalog.isCrowd)
    if (listed && hasSameHolders) groups[0].cells[column] = exactIf(!!canBeExact, exactNumber(listed.groups.length))
  }
}

export const DISTINCT: AggregateFunction = {
  name: 'count_distinct',
  result: 'count',
  ignoresRepeats: true,
  isSketched: true,
  sql: ({ value, rows, of }) => integerTerm(`(${of(`count(DISTINCT ${value.sql})`)})`, rows),
  column: { statistics: ['distinct'], read: (column) => column.distinct },
  fromCatalog: (catalog, id) => ({ cell: catalog.distinct(id), adequate: !catalog.hasTooManyDigits(id) }),
  fromPoints: ({ pieces, valuesCanBeExact }) => exactIf(valuesCanBeExact, exactNumber(pieces.length)),
  fromSample({ estimator, sorted }) {
    const frequencies = new Map<string, number>()
    for (const name of sorted.map(String)) frequencies.set(name, (frequencies.get(name) ?? 0) + 1)
    return estimator.distinct([...frequencies.values()])
  },
  underPolicy: ({ value }) => ({
    measures: [[value, ['distinct']]],
    read: (column) => column.distinct(!uses([value], 'node')),
  }),
  finish: countExactly,
  score: ({ value }, { descending }) => ({
    combine: descending ? 'sum' : 'worst',
    scores: [{ kind: 'distinct', value }],
  }),
}

function bindNode(operands: Operands): Expression {
  const name = operands.bind({ kind: 'name', name: NODE_COLUMN })
  return { ...call('node', []), input: tablesIn(name)[0] }
}

/** COUNT(DISTINCT a, b) skips rows where either is NULL. COUNT(DISTINCT (a, b)) counts them, as in DuckDB. */
function bindItem(operands: Operands): Expression {
  const [first] = operands.count(1, Number.POSITIVE_INFINITY).syntax
  if (operands.length > 1) return hashIfPresent(operands.all())
  const isTuple = first.kind === 'apply' && first.name === 'row' && first.args.length > 0
  const value = isTuple ? call('hash', first.args.map(operands.bind)) : operands.at(0)
  return value.op === 'node-name' ? { ...call('node', []), input: value.input } : value
}

export const DISTINCT_COUNTS: AggregateBinders = {
  approx_count_distinct: (operands) => ({ fn: DISTINCT, value: bindItem(operands) }),
  nodes: (operands) => ({ fn: DISTINCT, value: bindNode(operands.count(0)) }),
}
