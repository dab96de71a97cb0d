/** Applies what is known of the columns' values (values.ts) to each part of a SELECT. */

import { exactIf } from '../../statistics/arithmetic.ts'
import { mapInSteps, type Steps } from '../../steps.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import { nearestNumber, type Scalar } from '../../synopsis/rows/scalar.ts'
import type { QueryAnswer } from '../answers.ts'
import type { CatalogReader, WantedStatistics } from '../catalog.ts'
import { type GroupsResult, resultOf } from '../execute/result.ts'
import type { Expression } from '../logical/expression.ts'
import { type Digits, withDecimals } from '../planner/decimals.ts'
import type { Aggregate } from '../sql/aggregates.ts'
import { aggregateSlot, keySlot, type Query } from '../sql/bind-query.ts'
import {
  type Prepared,
  prepareFilter,
  prepareValue,
  statisticsForValues,
  TOO_MANY_DIGITS,
  withWarnings,
} from '../values.ts'

export interface PreparedQuery {
  /** The query to count the groups with. */
  readonly query: Query
  answerFrom(result: GroupsResult): Steps<QueryAnswer>
}

const COUNTS: readonly Aggregate['kind'][] = ['rows', 'count', 'distinct']

export function valuesOfRows({ filter, groups, aggregates }: Query): (Expression | undefined)[] {
  return [filter, ...groups, ...aggregates.flatMap(({ value, other }) => [value, other])]
}

export function statisticsForQuery(query: Query, definition: RelationDefinition): WantedStatistics {
  const { outputs, order, having } = query
  return statisticsForValues(definition, valuesOfRows(query), [
    having,
    ...[...outputs, ...order].map(({ value }) => value),
  ])
}

function prepareAggregate(catalog: CatalogReader, aggregate: Aggregate): Prepared<Aggregate> {
  if (aggregate.value === undefined || (aggregate.kind === 'count' && aggregate.value.op === 'column'))
    return { value: aggregate, doubts: [], notes: [] }
  const value = prepareValue(catalog, aggregate.value, aggregate.kind === 'avg' || aggregate.kind === 'moments')
  const other = aggregate.other && prepareValue(catalog, aggregate.other)
  const scale = COUNTS.includes(aggregate.kind) ? undefined : (other ?? value).digits?.scale
  return {
    value: { ...aggregate, value: value.value, other: other?.value, scale } as Aggregate,
    doubts: [...value.doubts, ...(other?.doubts ?? [])],
    notes: [...value.notes, ...(other?.notes ?? [])],
  }
}

function scaleOfResult(aggregate: Aggregate): number | undefined {
  if (COUNTS.includes(aggregate.kind)) return 0
  const isFloat =
    aggregate.kind === 'avg' || aggregate.kind === 'moments' || ('continuous' in aggregate && aggregate.continuous)
  return isFloat ? undefined : aggregate.scale
}

function sizeOf(values: readonly Scalar[]): number {
  return values.reduce<number>((most, value) => Math.max(most, Math.abs(nearestNumber(value)) || 0), 0)
}

export function prepareQuery(given: Query, catalog: CatalogReader): PreparedQuery {
  const filter = prepareFilter(catalog, given.filter)
  const keys = given.groups.map((key) => prepareValue(catalog, key))
  const aggregates = given.aggregates.map((aggregate) => prepareAggregate(catalog, aggregate))
  const query = {
    ...given,
    filter: filter.value,
    groups: keys.map(({ value }) => value),
    aggregates: aggregates.map(({ value }) => value),
  }
  const rowsAreSure = [filter, ...keys].every(({ doubts }) => doubts.length === 0)

  function* answerFrom(result: GroupsResult): Steps<QueryAnswer> {
    const slots = new Map<string, Digits>()
    for (const [i, { digits }] of keys.entries())
      slots.set(keySlot(i), { scale: digits?.scale, size: sizeOf(result.groups.map(({ key }) => key[i])) })
    for (const [i, aggregate] of query.aggregates.entries()) {
      const estimates = result.groups.map((group) => group.estimates[i])
      const scale = estimates.every(({ exact }) => exact) ? scaleOfResult(aggregate) : undefined
      slots.set(aggregateSlot(i), { scale, size: sizeOf(estimates.map(({ value }) => value)) })
    }
    let lossy = false
    const ofGroups = (value: Expression): Expression => {
      const term = withDecimals(value, ({ id }) => slots.get(id))
      lossy ||= term.lossy === true
      return term.value
    }
    const outer = {
      ...query,
      outputs: query.outputs.map((output) => ({ ...output, value: ofGroups(output.value) })),
      having: query.having && ofGroups(query.having),
      order: query.order.map((key) => ({ ...key, value: ofGroups(key.value) })),
    }
    const groups = yield* mapInSteps(result.groups, ({ key, estimates }) => ({
      key,
      estimates: estimates.map((estimate, i) =>
        exactIf(rowsAreSure && !lossy && aggregates[i].doubts.length === 0, estimate),
      ),
    }))
    const answer = withWarnings(yield* resultOf(outer, { ...result, groups }), [filter, ...keys, ...aggregates])
    return lossy ? { ...answer, warnings: [...new Set([...answer.warnings, TOO_MANY_DIGITS])] } : answer
  }

  return { query, answerFrom }
}
