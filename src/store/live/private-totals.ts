/** Computes the true totals of a query under differential privacy, and hands them to `NoisyGroups`, which alone keeps any. */

import type { Guard } from '../../holder/guard.ts'
import { NoisyGroups, STEPS, stepsOf, type Total } from '../../holder/privacy.ts'
import { when } from '../../query/functions/terms.ts'
import type { Outcome } from '../../query/holder/partial-answer.ts'
import { integerOf } from '../../synopsis/rows/scalar.ts'
import { GuardedRows } from './guarded-rows.ts'
import type { ScanContext } from './scan-context.ts'

function totalSql(rows: GuardedRows, total: Total): string {
  const value = rows.valueSql(total, [total.condition && rows.termOf(total.condition).sql])
  if (total.domain === undefined) return `count(${total.kind === 'units' ? 'DISTINCT ' : ''}${value})`
  const { parameters } = rows.compiler
  const { middle, step } = stepsOf(total.domain)
  const steps = `round((${value}::DOUBLE - ${parameters.double(middle)}) / ${parameters.double(step)})`
  return `sum(${when(`${value} IS NOT NULL`, `greatest(least(${steps}, ${STEPS}), -${STEPS})::BIGINT`)})`
}

export async function aggregatePrivately(scan: ScanContext, guard: Guard): Promise<Outcome> {
  const groups = new NoisyGroups(guard, scan.fragment.name ?? '')
  const rows = new GuardedRows(scan, guard)
  // Which of a unit's rows count must depend on no other unit's.
  const capped = guard.unit
    ? `FROM (${rows.sql}) QUALIFY row_number() OVER (PARTITION BY ${rows.unit} ORDER BY random()) <= ${groups.maxRows}`
    : rows.sql
  await rows.readGroups(
    groups.totals.map((total) => totalSql(rows, total)),
    `FROM (${capped}) ${rows.groupBy()}`,
    (name, totals) => {
      groups.add(
        name,
        totals.map((total) => integerOf(total) ?? 0n),
      )
      return !groups.hasTooMany
    },
  )
  return groups.hasTooMany ? 'too-many-groups' : groups.finish()
}
