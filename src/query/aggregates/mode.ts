/** MODE, the most frequent value. It is found by a second query, which counts each value of each group. */
import { type Estimate, exactly } from '../../sketch/estimate.ts'
import { compareScalars, type Scalar } from '../../synopsis/rows/scalar.ts'
import type { GroupsResult } from '../execute/result.ts'
import type { Group } from '../execute/table.ts'
import { conjunction, type Expression, isPresent } from '../logical/expression.ts'
import type { Aggregation } from '../select/aggregates.ts'
import { aggregateSlot, type Query } from '../sql/bind-query.ts'

/** Counts the rows of each value, in each group. Without groups only the most frequent values are needed. */
export function countsOfValues(
  { filter, groups }: Omit<Aggregation, 'aggregates'>,
  value: Expression,
  limit: number,
): Query {
  const count = {
    value: { op: 'column', class: 'number', id: aggregateSlot(0) },
    descending: true,
    nullsFirst: false,
  } as const
  return {
    filter: conjunction([filter, isPresent(value)]),
    groups: [...groups, value],
    aggregates: [{ kind: 'rows' }],
    outputs: [],
    having: undefined,
    order: [count],
    limit: groups.length > 0 ? undefined : limit,
    offset: 0,
  }
}

/** The interval spans the values that could be the most frequent. Of tied values the least is taken. */
function modeOf(counted: readonly Group[], proved: boolean): Estimate<Scalar> {
  const values = counted
    .map(({ key, estimates: [count] }) => ({ value: key[key.length - 1], count }))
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

/** Returns a function from a group's key to its mode. */
export function modesIn({ groups, unproved }: GroupsResult): (key: readonly Scalar[]) => Estimate<Scalar> {
  const byGroup = new Map<string, Group[]>()
  for (const group of groups) {
    const name = JSON.stringify(group.key.slice(0, -1))
    if (!byGroup.get(name)?.push(group)) byGroup.set(name, [group])
  }
  return (key) => {
    const counted = byGroup.get(JSON.stringify(key))
    return counted ? modeOf(counted, !unproved) : exactly<Scalar>(null)
  }
}
