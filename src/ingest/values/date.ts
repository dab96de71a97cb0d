export type DateOrder = 'dmy' | 'mdy' | 'ymd'
export const DATE_ORDERS: DateOrder[] = ['dmy', 'mdy', 'ymd']

/** The day that a text names under each order, as YYYY-MM-DD. At least one is set. */
export interface Moment extends Record<DateOrder, string | undefined> {
  /** HH:MM:SS with up to six decimals. */
  time?: string
  offsetMinutes?: number
  shortYear?: boolean
}

const MONTHS = 'january february march april may june july august september october november december'.split(' ')
// CST, IST and BST are left out: each names several zones.
const ZONE_HOURS = new Map(
  Object.entries({ z: 0, utc: 0, gmt: 0, cet: 1, cest: 2, eet: 2, eest: 3, jst: 9 }).concat(
    Object.entries({ est: -5, edt: -4, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7 }),
  ),
)

/** The commonest spelling, on the days that every month has. */
const PLAIN = /^[1-9]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])(?:[ T](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d)?$/
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)(?!\d)/
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)/
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i
const NAME_SECOND =
  /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?<month>[a-z]{3,9})[.,]?[-/ ]?(?<year>\d{4}|\d\d)(?![\d:])/i
const NAME_FIRST = /^(?<month>[a-z]{3,9})\.?[-/ ](?<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?<year>\d{4}|\d\d)(?![\d:])/i
const TIME =
  /^(?:T|,? +|:)(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)?(?:\s?([ap])\.?m\.?)? ?([a-z]{1,4})?(?:([-+])([01]?\d):?([0-5]\d)?)?(?: \(.*\)| UTC)?$/i
const MAX_MOMENT_CHARS = 80

function isoDay(year: string, month: string, day: string): string | undefined {
  // The POSIX rule for two-digit years.
  const fullYear = year.length === 4 ? year : `${Number(year) < 69 ? 20 : 19}${year}`
  const [y, m, d] = [Number(fullYear), Number(month), Number(day)]
  if (fullYear.length !== 4 || y < 1 || m < 1 || m > 12 || d < 1) return undefined
  if (d > 28 && d > new Date(Date.UTC(2000 + (y % 400), m, 0)).getUTCDate()) return undefined
  return `${fullYear}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`
}

function certain(day: string | undefined): Moment {
  return { dmy: day, mdy: day, ymd: day }
}

/** The date at the start of a text, and what follows it. */
function parseDay(text: string, order: DateOrder | undefined): [Moment, string] | undefined {
  const yearFirst = YEAR_FIRST.exec(text)
  if (yearFirst !== null) {
    const [all, year = '', , month = '', day = ''] = yearFirst
    return [certain(isoDay(year, month, day)), text.slice(all.length)]
  }
  const yearLast = YEAR_LAST.exec(text)
  if (yearLast !== null) {
    const [all, a = '', separator, b = '', c = ''] = yearLast
    const shortYear = c.length === 2
    // 1.2.10 is a version.
    if (shortYear && separator === '.' && all.length < 8 && order === undefined) return undefined
    const ymd = shortYear && (separator === '-' || order === 'ymd') ? isoDay(a, b, c) : undefined
    return [{ dmy: isoDay(c, b, a), mdy: isoDay(c, a, b), ymd, shortYear }, text.slice(all.length)]
  }
  const bare = text.replace(WEEKDAY, '')
  const named = NAME_SECOND.exec(bare) ?? NAME_FIRST.exec(bare)
  if (named === null) return undefined
  const { year = '', month = '', day = '' } = named.groups ?? {}
  const number = MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1
  return [{ ...certain(isoDay(year, String(number), day)), shortYear: year.length === 2 }, bare.slice(named[0].length)]
}

function withTime(moment: Moment, text: string): Moment | undefined {
  const match = TIME.exec(text)
  if (match === null) return undefined
  const [, hours, minutes, seconds = '00', fraction, half, zone, sign, offsetHours, offsetMinutes = '0'] = match
  const endOfDay = hours === '24' && half === undefined && Number(`${minutes}${seconds}${fraction ?? ''}`) === 0
  if (Number(hours) > (half === undefined ? 23 : 12) && !endOfDay) return undefined
  const hour = half === undefined ? Number(hours) : (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0)
  moment.time = `${hour < 10 ? '0' : ''}${hour}:${minutes}:${seconds}${fraction ? `.${fraction.slice(0, 6)}` : ''}`
  if (sign !== undefined) {
    if (zone !== undefined && ZONE_HOURS.get(zone.toLowerCase()) !== 0) return undefined
    moment.offsetMinutes = (sign === '-' ? -1 : 1) * (Number(offsetHours) * 60 + Number(offsetMinutes))
  } else if (zone !== undefined || text.endsWith(')')) {
    const zoneHours = ZONE_HOURS.get((zone ?? text.slice(text.indexOf('(') + 1, -1)).toLowerCase())
    if (zoneHours === undefined) return undefined
    moment.offsetMinutes = zoneHours * 60
  }
  return moment
}

/** Reads a date with or without a time. With `order`, a text that does not fit it is no date. */
export function parseMoment(text: string, order?: DateOrder): Moment | undefined {
  if (PLAIN.test(text)) {
    const day = text.slice(0, 10)
    return { dmy: day, mdy: day, ymd: day, time: text.slice(11) || undefined }
  }
  const parsed = text.length < 6 || text.length > MAX_MOMENT_CHARS ? undefined : parseDay(text, order)
  if (parsed === undefined) return undefined
  const [moment, rest] = parsed
  if ((order === undefined ? (moment.dmy ?? moment.mdy ?? moment.ymd) : moment[order]) === undefined) return undefined
  return rest === '' ? moment : withTime(moment, rest)
}

/** A timestamp as SQL reads it. It ends in Z if the text named its zone. */
export function timestampOf(day: string, { time = '00:00:00', offsetMinutes }: Moment): string {
  if (offsetMinutes === undefined) return `${day} ${time}`
  if (offsetMinutes === 0) return `${day} ${time}Z`
  const utc = new Date(Date.parse(`${day}T${time.slice(0, 8)}Z`) - offsetMinutes * 60_000)
  return `${utc.toISOString().slice(0, -5).replace(/^\+/, '')}${time.slice(8)}Z`
}

/** A spreadsheet's count of days as an ISO date, with a time if it has a fraction. */
export function fromSerial(serial: number): string | undefined {
  if (!(serial >= 1 && serial < 2_958_466)) return undefined
  // Spreadsheets count a 29 February 1900 that never was.
  const daysTo1970 = serial < 60 ? 25_568 : 25_569
  const iso = new Date(Math.round((serial - daysTo1970) * 86_400_000)).toISOString()
  return Number.isInteger(serial) ? iso.slice(0, 10) : iso.slice(0, -1)
}
