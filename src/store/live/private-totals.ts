/** Computes the true totals of a query under differential privacy, and hands them to `NoisyGroups`, which alone keeps any. */

import type { Guard } from '../../holder/guard.ts'
import { NoisyGroups, type Total } from '../../holder/privacy.ts'
import { when } from '../../query/functions/terms.ts'
import type { Outcome } from '../../query/holder/partial-answer.ts'
import { integerOf } from '../../synopsis/rows/scalar.ts'
import { GuardedRows } from './guarded-rows.ts'
import type { ScanContext } from './scan-context.ts'

/** The value that is counted, or the steps that are summed. */
function termSql(rows: GuardedRows, total: Total): string {
  const value = rows.valueSql(total, [total.condition && rows.termOf(total.condition).sql])
  if (total.steps === undefined) return value
  const { low, high, middle, size, most, areHalves } = total.steps
  const { parameters } = rows.compiler
  const bind = (number: number): string => (areHalves ? parameters.integer(number) : parameters.double(number))
  // Casting a float to an integer takes as long as all the rest.
  const [x, steps] = areHalves
    ? [value, `2 * ${value}::BIGINT - ${bind(low + high)}`]
    : [`${value}::DOUBLE`, `((${value}::DOUBLE - ${bind(middle)}) / ${bind(size)})::BIGINT`]
  return `(CASE WHEN ${x} < ${bind(low)} THEN -${most} WHEN ${x} > ${bind(high)} THEN ${most} ELSE ${steps} END)`
}

export async function aggregatePrivately(scan: ScanContext, guard: Guard): Promise<Outcome> {
  const groups = new NoisyGroups(guard, scan.fragment.name ?? '')
  const rows = new GuardedRows(scan, guard)
  const [{ unit }, { totals, maxRows, fullWeight }] = [rows, groups]
  const weights = `SELECT ${unit}, least(${fullWeight}, ${maxRows * fullWeight}::BIGINT // count(*)) AS weight FROM (${rows.sql}) GROUP BY 1`
  let from = guard.unit ? `(${rows.sql}) JOIN (${weights}) USING (${unit}) WHERE weight > 0` : `(${rows.sql})`
  let list = totals.map((total) => {
    const term = termSql(rows, total)
    if (total.kind === 'sum') return `sum(${term}${guard.unit ? ' * weight' : ''})`
    return guard.unit ? `sum(${when(`${term} IS NOT NULL`, 'weight')})` : `count(${term})`
  })
  if (totals.some(({ kind }) => kind === 'units')) {
    const ofUnit = list.map(
      (sum, i) => `${totals[i].kind === 'units' ? `least(coalesce(${sum}, 0), ${fullWeight})` : sum} AS t${i}`,
    )
    from = `(SELECT ${rows.keysAnd(...ofUnit)} FROM ${from} ${rows.groupBy(unit)})`
    list = list.map((_, i) => `sum(t${i})`)
  }
  await rows.readGroups(list, `FROM ${from} ${rows.groupBy()}`, (name, found) => {
    groups.add(
      name,
      found.map((total) => integerOf(total) ?? 0n),
    )
    return !groups.hasTooMany
  })
  return groups.hasTooMany ? 'too-many-groups' : groups.finish()
}
