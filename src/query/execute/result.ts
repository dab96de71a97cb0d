/** From groups and their aggregates to the rows of an answer: expressions over them, HAVING, ORDER BY and LIMIT. */

import type { Estimate } from '../../sketch/estimate.ts'
import { exceedsSafeInteger } from '../../statistics/arithmetic.ts'
import { mapInSteps, type Steps } from '../../steps.ts'
import type { TypeClass } from '../../synopsis/rows/batch.ts'
import type { Scalar } from '../../synopsis/rows/scalar.ts'
import type { Aggregated, Plain, QueryAnswer } from '../answers.ts'
import { formatTime } from '../functions/calendar.ts'
import type { Query } from '../sql/bind-query.ts'
import type { Provenance } from '../task.ts'
import { type Group, GroupBatch } from './table.ts'

export interface GroupsResult extends Pick<QueryAnswer, 'unproved'> {
  readonly groups: readonly Group[]
  readonly provenance: Provenance
}

/** With more groups than this, one column is work enough for a step. */
const MANY_GROUPS = 1000

export function plainOf(value: Scalar, typeClass: TypeClass | undefined): Plain {
  if (value === null || typeof value === 'string') return value
  if (typeof value === 'object') return String(BigInt(value[0]) + BigInt(value[1]))
  if (typeClass === 'time') return formatTime(value)
  return typeClass === 'boolean' ? value !== 0 : value
}

export function aggregatedOf(
  { value, low, high, exact }: Estimate<Scalar>,
  typeClass: TypeClass | undefined,
): Aggregated {
  return { value: plainOf(value, typeClass), low: plainOf(low, typeClass), high: plainOf(high, typeClass), exact }
}

/** JSON would print a 64-bit integer key rounded, even one that float64 holds. */
function withAllDigits(key: Scalar): Scalar {
  return typeof key === 'number' && exceedsSafeInteger(key) && Math.abs(key) <= 2 ** 64 ? [key, 0] : key
}

export function* resultOf(query: Query, { groups, provenance, unproved }: GroupsResult): Steps<QueryAnswer> {
  const batch = new GroupBatch(query, groups)
  const { rows: ordered, unsure } = batch.ordered()
  const warnings = [...provenance.warnings]
  if (unsure > 0) warnings.push(`HAVING was decided on estimates, and could go either way for ${unsure} of the groups.`)
  const kept = ordered.slice(query.offset, query.offset + (query.limit ?? ordered.length))

  const columns: ((row: number) => Aggregated | Plain)[] = []
  for (const { value } of query.outputs) {
    if (groups.length > MANY_GROUPS) yield
    if (batch.inputsOf(value).length === 0) {
      const keys = batch.values(value)
      columns.push((row) => plainOf(withAllDigits(keys[row]), value.class))
    } else {
      const estimates = batch.estimates(value)
      columns.push((row) => aggregatedOf(estimates[row], value.class))
    }
  }
  const rows = yield* mapInSteps(kept, (row) => columns.map((cellOf) => cellOf(row)))
  return {
    ...provenance,
    warnings,
    columns: query.outputs.map(({ name }) => name),
    rows,
    ...(unproved && { unproved }),
  }
}
