/** STRFTIME, with the specifiers that DuckDB and this file write alike. */
import { DAY_MS, EXTRACTORS, truncate } from './calendar.ts'

const DAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ')
const MONTHS = 'January February March April May June July August September October November December'.split(' ')
const { year, month, day, hour, minute, second, dow, isodow, doy, week } = EXTRACTORS

type Writer = (ms: number) => string

function padded(field: (ms: number) => number, digits: number): Writer {
  return (ms) => (field(ms) < 0 ? String(field(ms)) : String(field(ms)).padStart(digits, '0'))
}

const hourOfTwelve = (ms: number): number => hour(ms) % 12 || 12
const micros = (ms: number): number => Math.round((ms - truncate(ms, 'second')) * 1000)

const SPECIFIERS: Record<string, Writer> = {
  Y: padded(year, 4),
  y: padded((ms) => Math.abs(year(ms)) % 100, 2),
  m: padded(month, 2),
  '-m': padded(month, 1),
  b: (ms) => MONTHS[month(ms) - 1].slice(0, 3),
  B: (ms) => MONTHS[month(ms) - 1],
  d: padded(day, 2),
  '-d': padded(day, 1),
  j: padded(doy, 3),
  a: (ms) => DAYS[dow(ms)].slice(0, 3),
  A: (ms) => DAYS[dow(ms)],
  w: padded(dow, 1),
  u: padded(isodow, 1),
  V: padded(week, 2),
  G: padded((ms) => year(truncate(ms, 'week') + 3 * DAY_MS), 4),
  H: padded(hour, 2),
  '-H': padded(hour, 1),
  I: padded(hourOfTwelve, 2),
  '-I': padded(hourOfTwelve, 1),
  p: (ms) => (hour(ms) < 12 ? 'AM' : 'PM'),
  M: padded(minute, 2),
  S: padded(second, 2),
  g: padded((ms) => Math.floor(micros(ms) / 1000), 3),
  f: padded(micros, 6),
  '%': () => '%',
}

export const TIME_SPECIFIERS = Object.keys(SPECIFIERS).map((name) => `%${name}`)

/** Text and specifiers in turn, starting with text. */
const piecesOf = (format: string): string[] => format.split(/(%-?.?)/su)

export function unknownSpecifier(format: string): string | undefined {
  return piecesOf(format).find((piece, i) => i % 2 === 1 && !TIME_SPECIFIERS.includes(piece))
}

export function timeFormatter(format: string): Writer {
  const writers = piecesOf(format).map((piece, i) => (i % 2 === 1 ? SPECIFIERS[piece.slice(1)] : () => piece))
  return (ms) => writers.reduce((text, write) => text + write(ms), '')
}
