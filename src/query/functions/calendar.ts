/** Calendar arithmetic in UTC on milliseconds since 1970, without a Date for every row. */

export const DAY_MS = 86_400_000

export const PERIODS = ['year', 'quarter', 'month', 'week', 'day', 'hour', 'minute', 'second'] as const
export type Period = (typeof PERIODS)[number]

export const FIELDS = [...PERIODS, 'dow', 'isodow', 'doy', 'epoch'] as const
export type Field = (typeof FIELDS)[number]

export const PERIOD_MS = { week: 7 * DAY_MS, day: DAY_MS, hour: 3_600_000, minute: 60_000, second: 1000 }
export const PERIOD_MONTHS = { year: 12, quarter: 3, month: 1 }

function modulo(value: number, divisor: number): number {
  return value - Math.floor(value / divisor) * divisor
}

/**
 * The start of a month, where months are counted from January of year 0. The formula starts each year in March, which
 * puts the leap day last.
 */
function startOfMonth(months: number): number {
  const year = Math.floor((months - 2) / 12)
  const leapDays = Math.floor(year / 4) - Math.floor(year / 100) + Math.floor(year / 400)
  return (365 * year + leapDays + Math.floor((153 * modulo(months - 2, 12) + 2) / 5) - 719_468) * DAY_MS
}

function monthOf(ms: number): number {
  // Months deviate from their mean length by a few days at most, so the guess is at most one month off.
  const guess = Math.floor(ms / (30.436875 * DAY_MS)) + 1970 * 12
  if (startOfMonth(guess) > ms) return guess - 1
  return startOfMonth(guess + 1) <= ms ? guess + 1 : guess
}

export function truncate(ms: number, period: Period): number {
  if (period === 'year' || period === 'quarter' || period === 'month') {
    const months = monthOf(ms)
    return startOfMonth(months - modulo(months, PERIOD_MONTHS[period]))
  }
  // Weeks start on Monday, and 1 January 1970 was a Thursday.
  return ms - modulo(period === 'week' ? ms + 3 * DAY_MS : ms, PERIOD_MS[period])
}

function dayOfYear(ms: number): number {
  return Math.floor((ms - truncate(ms, 'year')) / DAY_MS) + 1
}

export const EXTRACTORS: Record<Field, (ms: number) => number> = {
  year: (ms) => Math.floor(monthOf(ms) / 12),
  quarter: (ms) => Math.floor(modulo(monthOf(ms), 12) / 3) + 1,
  month: (ms) => modulo(monthOf(ms), 12) + 1,
  // An ISO week belongs to the year of its Thursday.
  week: (ms) => Math.ceil(dayOfYear(truncate(ms, 'week') + 3 * DAY_MS) / 7),
  day: (ms) => Math.floor((ms - truncate(ms, 'month')) / DAY_MS) + 1,
  hour: (ms) => modulo(Math.floor(ms / PERIOD_MS.hour), 24),
  minute: (ms) => modulo(Math.floor(ms / PERIOD_MS.minute), 60),
  second: (ms) => modulo(Math.floor(ms / PERIOD_MS.second), 60),
  dow: (ms) => modulo(Math.floor(ms / DAY_MS) + 4, 7),
  isodow: (ms) => modulo(Math.floor(ms / DAY_MS) + 3, 7) + 1,
  doy: dayOfYear,
  epoch: (ms) => ms / 1000,
}

/** If the target month is too short for the day, the result is on that month's last day. */
export function addMonths(ms: number, months: number): number {
  if (months === 0) return ms
  const month = monthOf(ms)
  const intoDay = modulo(ms, DAY_MS)
  const day = startOfMonth(month + months) + (ms - intoDay - startOfMonth(month))
  return Math.min(day, startOfMonth(month + months + 1) - DAY_MS) + intoDay
}

/** The start of the bucket that holds a time. Buckets of whole months start with the month of `originMs`. */
export function timeBucket(ms: number, widthMonths: number, widthMs: number, originMs: number): number {
  if (widthMonths === 0) return ms - modulo(ms - originMs, widthMs)
  const month = monthOf(ms)
  return startOfMonth(month - modulo(month - monthOf(originMs), widthMonths))
}

const TIME = /^(\d{4})-(\d\d?)-(\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d)(\.\d+)?)? ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?)?$/i

/** Parses an ISO 8601 date or time. A time without an offset is in UTC. */
export function parseTime(text: string): number | undefined {
  const match = TIME.exec(text.trim())
  if (match === null) return undefined
  const [year, month, day, hour, minute, second, fraction, , offsetHours, offsetMinutes] = match
    .slice(1)
    .map((field) => Number(field ?? 0))
  const months = 12 * year + month - 1
  const date = startOfMonth(months) + (day - 1) * DAY_MS
  if (month < 1 || month > 12 || monthOf(date) !== months || hour > 23 || minute > 59 || second > 59) return undefined
  const offset = (match[8] === '-' ? -1 : 1) * (60 * offsetHours + offsetMinutes)
  return date + ((60 * hour + minute - offset) * 60 + second) * 1000 + Math.round(fraction * 1e6) / 1000
}

/** A JavaScript Date cannot lie further than this from 1970. */
export const MAX_TIME_MS = 8.64e15

/** An ISO time with three decimal places, or six if it has microseconds. */
export function formatTime(given: number): string {
  const ms = Math.min(Math.max(given, -MAX_TIME_MS), MAX_TIME_MS)
  const micros = Math.round((ms - Math.floor(ms)) * 1000)
  const text = new Date(Math.floor(ms) + Math.floor(micros / 1000)).toISOString()
  return micros % 1000 === 0 ? text : text.replace('Z', `${String(micros).padStart(3, '0')}Z`)
}
