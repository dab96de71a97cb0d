import { choicesIn } from '../../synopsis/definition/traits.ts'
import { inUtc, isPlainText, literal, normalizeTextSql } from '../sql.ts'
import type { ColumnPlan } from './plan.ts'

const GUARD_FAILURE = /unplanned value in column (\d+):(.*)$/s

const DAY = String.raw`[1-9]\d{3}(-\d\d-|/\d\d/)\d\d`
const SECONDS = String.raw`:\d\d(\.\d{1,6})?`
const CLOCK = String.raw`[ T]\d\d:\d\d`
const SCIENTIFIC = String.raw`-?\d(\.\d+[eE][-+]?|[eE][-+])\d+`

function keepsDigits({ traits }: ColumnPlan, v: string, t: string): string {
  if (traits.includes('rounded')) return 'true'
  return `(strlen(${v}) <= 16 OR ${t}::VARCHAR = ${v} OR format('{:.17g}', ${t}) = ${v} OR regexp_full_match(${v}, '-?\\d{1,9}\\.\\d{1,6}0*'))`
}

/** Tests for a decimal that changes nothing in its column's profile: no code, no lost digit, and no new spelling. */
function plainDecimal(plan: ColumnPlan, v: string, t: string): string {
  const { traits, couldBeVersions } = plan
  const places = choicesIn(traits, 'places=').join('|') || '0'
  const fractions = places
    .split('|')
    .filter((count) => count !== '0')
    .map((count) => (traits.includes('padded') ? `\\d{${count}}` : `\\d{${Number(count) - 1}}[1-9]`))
  if (couldBeVersions)
    return `regexp_full_match(${v}, '(0|[1-9]\\d{0,3})(\\.(${['0{1,3}', ...fractions].join('|')}))?')`
  return `abs(${t}) < 9e15 AND regexp_full_match(${v}, '-?(0|[1-9]\\d*)?(\\.\\d*)?') AND ${keepsDigits(plan, v, t)}`
}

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
        [`${t} IS NOT NULL AND ${plainDecimal(plan, v, t)}`, t],
        [
          `isfinite(${t}) AND ${t} <> 0 AND ${spelled(SCIENTIFIC)} AND ${keepsDigits(plan, v, t)} AND ${!plan.couldBeVersions}`,
          t,
        ],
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
