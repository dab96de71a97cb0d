import { inUtc, isPlainText, literal, normalizeTextSql } from '../sql.ts'
import type { ColumnPlan } from './plan.ts'

const GUARD_FAILURE = /unplanned value in column (\d+):(.*)$/s

const DAY = String.raw`[1-9]\d{3}(-\d\d-|/\d\d/)\d\d`
const SECONDS = String.raw`:\d\d(\.\d{1,6})?`
const CLOCK = String.raw`[ T]\d\d:\d\d`

/**
 * Returns the CASE branches, commonest first, that read text `v`, given DuckDB's cast of that text, `t`. DuckDB's casts
 * accept more than `converter` does: they round 1.5 to an integer, read 0x10 and 1_000, and drop an offset. Each test
 * therefore admits only spellings on which DuckDB and `converter` agree.
 */
function caseBranches(
  plan: ColumnPlan,
  v: string,
  t: string,
  timeZone: string | undefined,
): [test: string, value: string][] {
  const spelled = (pattern: string): string => `${t} IS NOT NULL AND regexp_full_match(${v}, '${pattern}')`
  switch (plan.type) {
    case 'integer':
      return [[`${t}::VARCHAR = ${v}`, t]]
    case 'decimal':
      return [
        [`abs(${t}) < 9e15 AND NOT contains(${v}, '_') AND NOT prefix(${v}, '+')`, t],
        [`isfinite(${t}) AND ${spelled('-?[0-9.]+[eE][-+]?[0-9]+')}`, t],
      ]
    case 'boolean':
      return [[`lower(${v}) IN ('true', 'false')`, t]]
    case 'date':
      return [[`${t} >= '1000-01-01' AND ${v} LIKE '____-__-__' OR ${spelled(DAY)}`, t]]
    case 'timestamp':
      return [
        [`${t} >= '1000-01-01' AND ${v} LIKE '____-__-_____:__:__'`, inUtc(t, timeZone)],
        [spelled(`${DAY}${CLOCK}${SECONDS}Z`), t],
        [spelled(`${DAY}(${CLOCK}(${SECONDS})?)?`), inUtc(t, timeZone)],
        [spelled(`${DAY}${CLOCK}${SECONDS}[-+][01]\\d(:[0-5]\\d)?`), `${v}::TIMESTAMPTZ::TIMESTAMP`],
      ]
    case 'text':
      return [
        [isPlainText(v), v],
        // DuckDB recognises an opening quote after one space but not after two, so such a value must fail the guard.
        [`NOT prefix(${v}, '  ') OR NOT contains(${v}, '"')`, normalizeTextSql(v)],
      ]
  }
}

export function isAnyOf(value: string, texts: string[]): string {
  return texts.length === 0 ? 'false' : `${value} IN (${texts.map(literal).join(', ')})`
}

/** Adds a cast `t<i>` beside each text column `v<i>` of `source`, so that a guard's test and value share one cast. */
export function withCasts(source: string, plans: (ColumnPlan | undefined)[]): string {
  const casts = plans.flatMap((plan, i) => (plan === undefined ? [] : `try_cast(v${i} AS ${plan.sqlType}) AS t${i}`))
  return `(SELECT ${['*', ...casts].join(', ')} FROM ${source})`
}

/** Returns SQL for a column's value, with a guard: the statement fails on any text that the plan does not cover. */
export function guarded(column: number, plan: ColumnPlan | undefined, nulls: string[], timeZone?: string): string {
  const v = `v${column}`
  const pairs = plan === undefined ? [] : caseBranches(plan, v, `t${column}`, timeZone)
  const cases = pairs.map(([test, value]) => `WHEN ${test} THEN ${value}`).join(' ')
  const fail = `error('unplanned value in column ${column}:' || ${v})`
  return `(CASE ${cases} WHEN ${v} IS NULL OR ${isAnyOf(v, nulls)} THEN NULL ELSE ${fail} END)
    ::${plan?.sqlType ?? 'VARCHAR'}`
}

/** Extracts the column and the value that failed a guard from DuckDB's error message. */
export function parseGuardFailure(message: string): { column: number; text: string } | undefined {
  const match = GUARD_FAILURE.exec(message)
  return match === null ? undefined : { column: Number(match[1]), text: match[2] ?? '' }
}
