/** MODE, the most frequent value. It is found by a second query, which counts each value of each group. */

import { PeerstatError } from '../../errors.ts'
import { formatNumber } from '../../format-number.ts'
import { exactly } from '../../sketch/estimate.ts'
import { compareScalars, type Scalar } from '../../synopsis/rows/scalar.ts'
import { MAX_TABLE_GROUPS } from '../../synopsis/subtotal/group-table.ts'
import { conjunction, type Expression, isPresent } from '../logical/expression.ts'
import { isTooManyGroups } from '../plan/plan.ts'
import { findBestGroups } from '../planner/use-top-list.ts'
import type { QueryTask } from '../task.ts'
import {
  type AggregateBinders,
  type AggregateFunction,
  type Aggregation,
  type Cell,
  type Group,
  type GroupsResult,
  type Round,
  resultColumn,
} from './aggregate.ts'
import { ROW_COUNT } from './count.ts'

/** The most frequent values that are compared, to tell whether a mode from estimated counts is certain. */
const MODE_RIVALS = 10

/** Counts the rows of each value, in each group. Without groups only the `limit` most frequent values are needed. */
export function countsOfValues(
  { filter, groups }: Pick<Aggregation, 'filter' | 'groups'>,
  value: Expression,
  limit: number,
  keyed: boolean,
): Aggregation {
  const counts = {
    filter: conjunction([filter, isPresent(value)]),
    groups: [...groups, value],
    aggregates: [ROW_COUNT],
  }
  const order = [{ value: resultColumn(ROW_COUNT, 0), descending: true, nullsFirst: false }]
  return groups.length > 0 ? counts : { ...counts, best: findBestGroups(counts, { order, rows: limit }, keyed) }
}

/** The interval spans the values that could be the most frequent. Of tied values the least is taken. */
function modeOf(counted: readonly Group[], proved: boolean): Cell {
  const values = counted
    .map(({ key, cells: [count] }) => ({ value: key[key.length - 1], count }))
    .sort((a, b) => compareScalars(a.value, b.value))
  const best = values.reduce((a, b) => (Number(b.count.value) > Number(a.count.value) ? b : a))
  const rivals = values.filter((one) => one === best || Number(one.count.high) > Number(best.count.low))
  return {
    value: best.value,
    low: rivals[0].value,
    high: rivals[rivals.length - 1].value,
    exact: proved && best.count.exact && rivals.length === 1,
  }
}

function* countValues({ query, catalog, count }: Round, value: Expression): QueryTask<GroupsResult> {
  const { keyed } = catalog.context
  try {
    const doubt = 'MODE could not be proved, because the values are too many and about equally frequent.'
    return yield* count(countsOfValues(query, value, keyed ? MODE_RIVALS : 1, keyed), doubt)
  } catch (error) {
    if (!isTooManyGroups(error)) throw error
    const most = `${formatNumber(MAX_TABLE_GROUPS)} different values in all groups together`
    throw new PeerstatError('limit', `MODE takes at most ${most}. Filter with WHERE, or ask for one group at a time.`)
  }
}

const MODE: AggregateFunction = {
  name: 'mode',
  result: 'value',
  givesKeys: true,
  sql: ({ value, of }) => ({ ...value, sql: `(${of(`mode(${value.sql} ORDER BY ${value.sql})`)})` }),
  measure: () => ({ measures: [], read: () => exactly<Scalar>(null) }),
  *finish(round, columns) {
    for (const column of columns) {
      const { groups, unproved } = yield* countValues(round, round.query.aggregates[column].value)
      const byGroup = new Map<string, Group[]>()
      for (const group of groups) {
        const name = JSON.stringify(group.key.slice(0, -1))
        if (!byGroup.get(name)?.push(group)) byGroup.set(name, [group])
      }
      for (const { key, cells } of round.groups) {
        const counts = byGroup.get(JSON.stringify(key))
        if (counts) cells[column] = modeOf(counts, !unproved)
      }
    }
  },
}

export const MOST_FREQUENT: AggregateBinders = { mode: (operands) => ({ fn: MODE, value: operands.count(1).at(0) }) }
