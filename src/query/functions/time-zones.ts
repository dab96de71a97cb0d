/** Converts between instants and the wall clock of a time zone, with the platform's zone rules. */
import { BoundedMap } from '../../bounded-map.ts'
import { DAY_MS, MAX_TIME_MS } from './calendar.ts'

const OFFSET = /GMT([+-])(\d\d):(\d\d)(?::(\d\d))?/
/** One zone's offsets are remembered for this many days. */
const MAX_REMEMBERED_DAYS = 100_000

/** Whether this is an IANA name that the platform knows. Intl also takes offsets such as +02:00, which DuckDB does not. */
export function isTimeZone(name: string): boolean {
  try {
    return /^[A-Za-z][\w/+-]{1,63}$/.test(name) && Boolean(new Intl.DateTimeFormat('en', { timeZone: name }))
  } catch {
    return false
  }
}

/** Returns a function from an instant to the zone's offset from UTC at that instant, in milliseconds. */
function offsetsOf(timeZone: string): (ms: number) => number {
  const format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' })
  const lookUp = (ms: number): number => {
    const [, sign, ...fields] = OFFSET.exec(format.format(Math.min(Math.max(ms, -MAX_TIME_MS), MAX_TIME_MS))) ?? []
    const [hours = 0, minutes = 0, seconds = 0] = fields.map((field) => Number(field ?? 0))
    return (sign === '-' ? -1000 : 1000) * ((60 * hours + minutes) * 60 + seconds)
  }
  const byDay = new BoundedMap<number, number>(MAX_REMEMBERED_DAYS)
  const atMidnight = (day: number): number => byDay.getOrMake(day, () => lookUp(day * DAY_MS))
  // A look-up takes microseconds, so it is made for single times only on the days when the offset changes.
  return (ms) => {
    const day = Math.floor(ms / DAY_MS)
    const offset = atMidnight(day)
    return offset === atMidnight(day + 1) ? offset : lookUp(Math.floor(ms))
  }
}

export function toWallClock(zone: string): (ms: number) => number {
  const offsetAt = offsetsOf(zone)
  return (ms) => ms + offsetAt(ms)
}

/** As in DuckDB, a time that occurs twice is the later instant, and a skipped time takes the offset before the gap. */
export function fromWallClock(zone: string): (ms: number) => number {
  const offsetAt = offsetsOf(zone)
  return (ms) => {
    const after = offsetAt(ms + DAY_MS)
    return ms - (offsetAt(ms - after) === after ? after : offsetAt(ms - DAY_MS))
  }
}
