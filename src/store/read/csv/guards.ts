import { inUtc, literal, tidySql } from '../sql.ts'
import type { Plan } from '../values/plan.ts'

const SURPRISE = /unplanned value in column (\d+):(.*)$/s

const DAY = String.raw`[1-9]\d{3}(-\d\d-|/\d\d/)\d\d`
const SECONDS = String.raw`:\d\d(\.\d{1,6})?`
const CLOCK = String.raw`[ T]([01]\d|2[0-3]):\d\d`

/**
 * Pairs of a test and the value where it holds. DuckDB's casts take more than the rules do: they round 1.5 to an
 * integer, read 0x10 and 1_000, and drop an offset. So each test admits only spellings on which both agree.
 */
function readings(plan: Plan, v: string, timeZone: string | undefined): [test: string, value: string][] {
  const cast = `${v}::${plan.sqlType}`
  const tried = `try_cast(${v} AS ${plan.sqlType})`
  switch (plan.type) {
    case 'integer':
      return [[`${tried}::VARCHAR = ${v}`, cast]]
    case 'decimal':
      return [
        [`abs(${tried}) < 9e15 AND NOT contains(${v}, '_') AND NOT prefix(${v}, '+')`, cast],
        [`isfinite(${tried}) AND regexp_full_match(${v}, '-?[0-9.]+[eE][-+]?[0-9]+')`, cast],
      ]
    case 'boolean':
      return [[`lower(${v}) IN ('true', 'false')`, cast]]
    case 'date':
      return [[`${tried}::VARCHAR = ${v} AND strlen(${v}) = 10 OR regexp_full_match(${v}, '${DAY}')`, cast]]
    case 'timestamp':
      return [
        [`${v} LIKE '____-__-__ __:__:__' AND NOT contains(${v}, ' 24')`, inUtc(cast, timeZone)],
        [`regexp_full_match(${v}, '${DAY}(${CLOCK}(${SECONDS})?)?')`, inUtc(cast, timeZone)],
        [`regexp_full_match(${v}, '${DAY}${CLOCK}${SECONDS}Z')`, cast],
        [`regexp_full_match(${v}, '${DAY}${CLOCK}${SECONDS}[-+][01]\\d(:[0-5]\\d)?')`, `${v}::TIMESTAMPTZ::TIMESTAMP`],
      ]
    case 'text':
      // DuckDB sees a quote after one space, but not after two.
      return [[`NOT prefix(${v}, '  ') OR NOT contains(${v}, '"')`, tidySql(v)]]
  }
}

export function isAnyOf(value: string, texts: string[]): string {
  return texts.length === 0 ? 'false' : `${value} IN (${texts.map(literal).join(', ')})`
}

/** SQL that converts text column `v<column>`, and fails on any value that the plan did not foresee. */
export function guarded(column: number, plan: Plan | undefined, nulls: string[], timeZone?: string): string {
  const v = `v${column}`
  const cases = (plan === undefined ? [] : readings(plan, v, timeZone)).map(([test, to]) => `WHEN ${test} THEN ${to}`)
  const fail = `error('unplanned value in column ${column}:' || ${v})`
  return `(CASE WHEN ${v} IS NULL OR ${isAnyOf(v, nulls)} THEN NULL ${cases.join(' ')} ELSE ${fail} END)
    ::${plan?.sqlType ?? 'VARCHAR'}`
}

/** The value on which a guard failed, from DuckDB's message. */
export function surpriseIn(message: string): { column: number; text: string } | undefined {
  const match = SURPRISE.exec(message)
  return match === null ? undefined : { column: Number(match[1]), text: match[2] ?? '' }
}
