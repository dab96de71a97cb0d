import { DAY_MS, type Field, MAX_TIME_MS, PERIODS, truncate } from '../../query/functions/calendar.ts'
import type { Operator } from '../../query/logical/expression.ts'
import { numberOf } from './number-sql.ts'
import {
  doubleTerm,
  integerTerm,
  isInteger,
  type Parameters,
  type Term,
  type Translation,
  textTerm,
  when,
} from './terms.ts'

const MONTH_MS = 31 * DAY_MS

/** A time that could lie outside DuckDB's range has no SQL. The range reaches some 18,000 years past MAX_TIME_MS. */
export function timeTerm(sql: string, size: number): Term | undefined {
  return size <= 9.2e15 ? { sql, type: 'TIMESTAMP', size } : undefined
}

/** Milliseconds as a whole number of microseconds, if they are one. */
function microsOf(ms: number): bigint | undefined {
  if (Number.isInteger(ms)) return Math.abs(ms) <= MAX_TIME_MS ? BigInt(ms) * 1000n : undefined
  return Math.round(ms * 1000) / 1000 === ms ? BigInt(Math.round(ms * 1000)) : undefined
}

export function timeConstant(ms: number, bound: Parameters): Term | undefined {
  const micros = microsOf(ms)
  return micros === undefined ? undefined : timeTerm(`make_timestamp(${bound.integer(micros)})`, Math.abs(ms))
}

const FIELD_FUNCTIONS: Record<Exclude<Field, 'epoch'>, string> = {
  year: 'year',
  quarter: 'quarter',
  month: 'month',
  week: 'week',
  day: 'day',
  hour: 'hour',
  minute: 'minute',
  second: 'second',
  dow: 'dayofweek',
  isodow: 'isodow',
  doy: 'dayofyear',
}

export const TIME_SQL: Partial<Record<Operator, Translation>> = {
  time: ([ms]) => {
    const whole = `floor(${ms.sql})`
    const micros = isInteger(ms)
      ? `${ms.sql}::BIGINT * 1000`
      : `${whole}::BIGINT * 1000 + round((${ms.sql} - ${whole}) * 1000)::BIGINT`
    const sql = `make_timestamp(${micros})`
    return ms.size <= MAX_TIME_MS
      ? timeTerm(sql, ms.size)
      : timeTerm(when(`abs(${ms.sql}) <= ${MAX_TIME_MS}`, sql), MAX_TIME_MS)
  },
  shift: ([time], constants, bound) => {
    const [months, ms] = constants.map(Number)
    const micros = microsOf(ms)
    if (micros === undefined || Math.abs(months) > 2 ** 24) return undefined
    const moved = months === 0 ? time.sql : `(${time.sql} + to_months(${bound.integer(months)}::INTEGER))`
    return timeTerm(
      `(${moved} + to_microseconds(${bound.integer(micros)}))`,
      time.size + Math.abs(months) * MONTH_MS + Math.abs(ms),
    )
  },
  truncate: ([time], [period]) =>
    timeTerm(
      `date_trunc('${PERIODS.find((known) => known === period)}', ${time.sql})::TIMESTAMP`,
      time.size + 12 * MONTH_MS,
    ),
  extract: ([time], [field]) =>
    field === 'epoch'
      ? doubleTerm(`(${numberOf(time).sql} / 1000)`, time.size)
      : integerTerm(`${FIELD_FUNCTIONS[field as keyof typeof FIELD_FUNCTIONS]}(${time.sql})`, 300_000),
  'time-bucket': ([time], constants, bound) => {
    const [months, widthMs, originMs] = constants.map(Number)
    const size = time.size + Math.abs(originMs) + months * MONTH_MS + widthMs
    const origin = timeConstant(months > 0 ? truncate(originMs, 'month') : originMs, bound)
    const width =
      months > 0
        ? `to_months(${bound.integer(months)}::INTEGER)`
        : `to_microseconds(${bound.integer(BigInt(widthMs) * 1000n)})`
    return origin && timeTerm(`time_bucket(${width}, ${time.sql}, ${origin.sql})`, size)
  },
  'format-time': ([time], [format], bound) => textTerm(`strftime(${time.sql}, ${bound.text(format)})`),
  'to-wall-clock': ([time], [zone], bound) =>
    timeTerm(`timezone(${bound.text(zone)}, ${time.sql}::TIMESTAMPTZ)`, time.size + DAY_MS),
  'from-wall-clock': ([time], [zone], bound) =>
    timeTerm(`timezone(${bound.text(zone)}, ${time.sql})::TIMESTAMP`, time.size + DAY_MS),
}
