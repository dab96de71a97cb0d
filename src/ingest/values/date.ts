export type DateOrder = 'dmy' | 'mdy' | 'ymd'
export const DATE_ORDERS: DateOrder[] = ['dmy', 'mdy', 'ymd']

/** The day that a text names under each date order, as YYYY-MM-DD. At least one order has a day. */
export interface ParsedDate extends Record<DateOrder, string | undefined> {
  /** HH:MM:SS with up to six decimals. */
  time?: string
  offsetMinutes?: number
  shortYear?: boolean
  /** True if the time had digits past the microsecond. */
  rounded?: boolean
}

const MONTHS = 'january february march april may june july august september october november december'.split(' ')
// CST, IST and BST are left out, because each names several zones.
const ZONE_HOURS = new Map(
  Object.entries({ z: 0, utc: 0, gmt: 0, cet: 1, cest: 2, eet: 2, eest: 3, jst: 9 }).concat(
    Object.entries({ est: -5, edt: -4, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7 }),
  ),
)

/** This fast path matches the commonest spelling, and only days 1 to 28, which need no check against the month. */
const PLAIN = /^[1-9]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])(?:[ T](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d)?$/
/** Hungarian and Korean dates end in a point, and may have spaces: `2019. 04. 19.` */
const YEAR_FIRST = /^(\d{4})([-/]|\. ?)(\d\d?)\2(\d\d?)(?!\d)(?:\.(?= |$))?/
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)/
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i
const NAME_SECOND =
  /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?<month>[a-z]{3,9})[.,]?[-/ ]?(?<year>\d{4}(?!\d)|\d\d(?![\d:]))/i
const NAME_FIRST = /^(?<month>[a-z]{3,9})\.?[-/ ](?<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?<year>\d{4}|\d\d)(?![\d:])/i
const TIME =
  /^(?:T|,? +|:)(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)?(?:\s?([ap])\.?m\.?)? ?([a-z]{1,4})?(?:([-+])([01]?\d):?([0-5]\d)?)?(?: \(.*\)| UTC)?$/i
/** What programs write most, on days that need no check. */
const IN_UTC =
  /^[1-9]\d{3}-(?!02-(?:29|30))(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|30)T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?Z$/
const NO_YEAR = /^([A-Z][a-z]{2}) +(\d\d?) (\d\d:\d\d:\d\d(?:\.\d+)?)$/
/** No zone's clocks are further ahead of UTC than this. */
const MAX_AHEAD_MS = 14 * 3_600_000
const MAX_DATE_CHARS = 80

/** Spellings that programs use, and the same time in a spelling that the patterns above read. */
const RESPELLINGS: [RegExp, string][] = [
  // Access logs put the time in brackets.
  [/^\[(.*\d:\d\d.*)\]$/, '$1'],
  // Go adds the zone's name to its offset, and may add the monotonic clock.
  [/^(\d{4}-.* [-+]\d{4}) (?:[A-Z]{1,5}|[-+]\d{2,4})(?: m=[-+][\d.]+)?$/, '$1'],
  // ISO 8601's basic format
  [/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)/, '$1-$2-$3T$4:$5:$6'],
  // Some syslog daemons put the year before the month, or after a day that they pad with a space.
  [/^(\d{4}) ([A-Z][a-z]{2}) +(\d\d?) /, '$3 $2 $1 '],
  [/^([A-Z][a-z]{2}) +(\d\d?) (\d{4}) /, '$2 $1 $3 '],
  // C's ctime, `date`, and Apache's error log put the year last.
  [/^(?:[A-Z][a-z]{2} )?([A-Z][a-z]{2}) +(\d\d?) (\d\d:[\d:.]+(?: [A-Z]{1,4}| [-+]\d{4})?) (\d{4})$/, '$2 $1 $4 $3'],
]

function isoDay(year: string, month: string, day: string): string | undefined {
  // Two-digit years follow the POSIX rule: they are 1969 to 2068.
  const fullYear = year.length === 4 ? year : `${Number(year) < 69 ? 20 : 19}${year}`
  const [y, m, d] = [Number(fullYear), Number(month), Number(day)]
  if (fullYear.length !== 4 || y < 1 || m < 1 || m > 12 || d < 1) return undefined
  if (d > 28 && d > new Date(Date.UTC(2000 + (y % 400), m, 0)).getUTCDate()) return undefined
  return `${fullYear}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`
}

function unambiguous(day: string | undefined): ParsedDate {
  return { dmy: day, mdy: day, ymd: day }
}

/** Parses the date at the start of a text, and returns the date and the rest of the text. */
function parseDay(text: string, order: DateOrder | undefined): [ParsedDate, string] | undefined {
  const yearFirst = YEAR_FIRST.exec(text)
  if (yearFirst !== null) {
    const [all, year = '', , month = '', day = ''] = yearFirst
    return [unambiguous(isoDay(year, month, day)), text.slice(all.length)]
  }
  const yearLast = YEAR_LAST.exec(text)
  if (yearLast !== null) {
    const [all, a = '', separator, b = '', c = ''] = yearLast
    const shortYear = c.length === 2
    // Text such as 1.2.10 is a version number, not a date.
    if (shortYear && separator === '.' && all.length < 8 && order === undefined) return undefined
    const ymd = shortYear && (separator === '-' || order === 'ymd') ? isoDay(a, b, c) : undefined
    return [{ dmy: isoDay(c, b, a), mdy: isoDay(c, a, b), ymd, shortYear }, text.slice(all.length)]
  }
  const bare = text.replace(WEEKDAY, '')
  const named = NAME_SECOND.exec(bare) ?? NAME_FIRST.exec(bare)
  if (named === null) return undefined
  const { year = '', month = '', day = '' } = named.groups ?? {}
  const number = MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1
  return [
    { ...unambiguous(isoDay(year, String(number), day)), shortYear: year.length === 2 },
    bare.slice(named[0].length),
  ]
}

function withTime(date: ParsedDate, text: string): ParsedDate | undefined {
  const match = TIME.exec(text)
  if (match === null) return undefined
  const [, hours, minutes, seconds = '00', fraction, half, zone, sign, offsetHours, offsetMinutes = '0'] = match
  const endOfDay = hours === '24' && half === undefined && Number(`${minutes}${seconds}${fraction ?? ''}`) === 0
  if (Number(hours) > (half === undefined ? 23 : 12) && !endOfDay) return undefined
  const hour = half === undefined ? Number(hours) : (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0)
  date.time = `${hour < 10 ? '0' : ''}${hour}:${minutes}:${seconds}${fraction ? `.${fraction.slice(0, 6)}` : ''}`
  if (/[1-9]/.test(fraction?.slice(6) ?? '')) date.rounded = true
  if (sign !== undefined) {
    if (zone !== undefined && ZONE_HOURS.get(zone.toLowerCase()) !== 0) return undefined
    date.offsetMinutes = (sign === '-' ? -1 : 1) * (Number(offsetHours) * 60 + Number(offsetMinutes))
  } else if (zone !== undefined || text.endsWith(')')) {
    const zoneHours = ZONE_HOURS.get((zone ?? text.slice(text.indexOf('(') + 1, -1)).toLowerCase())
    if (zoneHours === undefined) return undefined
    date.offsetMinutes = zoneHours * 60
  }
  return date
}

/** Reads a time such as `Jun 14 15:16:01` as the latest one that is not in the future in every zone. */
function parseYearless(text: string): ParsedDate | undefined {
  const [, month, day, time] = NO_YEAR.exec(text) ?? []
  if (time === undefined) return undefined
  const latest = new Date(Date.now() + MAX_AHEAD_MS)
  // Eight years can lie between one 29 February and the next.
  for (let year = latest.getUTCFullYear(); year >= latest.getUTCFullYear() - 8; year--) {
    const date = parseDate(`${day} ${month} ${year} ${time}`)
    if (date && Date.parse(`${date.ymd}T${time.slice(0, 8)}Z`) <= latest.getTime()) return date
  }
  return undefined
}

/** Parses a date with or without a time. If `order` is given, text that does not fit the order is not a date. */
export function parseDate(text: string, order?: DateOrder): ParsedDate | undefined {
  if (PLAIN.test(text)) {
    const day = text.slice(0, 10)
    return { dmy: day, mdy: day, ymd: day, time: text.slice(11) || undefined }
  }
  if (IN_UTC.test(text)) {
    const day = text.slice(0, 10)
    return { dmy: day, mdy: day, ymd: day, time: text.slice(11, -1), offsetMinutes: 0 }
  }
  if (text.length < 6 || text.length > MAX_DATE_CHARS) return undefined
  const parsed = parseDay(
    text.length < 15 ? text : RESPELLINGS.reduce((plain, [from, to]) => plain.replace(from, to), text),
    order,
  )
  if (parsed === undefined) return parseYearless(text)
  const [date, rest] = parsed
  if ((order === undefined ? (date.dmy ?? date.mdy ?? date.ymd) : date[order]) === undefined) return undefined
  return rest === '' ? date : withTime(date, rest)
}

/** Formats a timestamp for DuckDB. The result is in UTC and ends in Z if the source text named its zone. */
export function timestampOf(day: string, { time = '00:00:00', offsetMinutes }: ParsedDate): string {
  if (offsetMinutes === undefined) return `${day} ${time}`
  if (offsetMinutes === 0) return `${day} ${time}Z`
  const utc = new Date(Date.parse(`${day}T${time.slice(0, 8)}Z`) - offsetMinutes * 60_000)
  return `${utc.toISOString().slice(0, -5).replace(/^\+/, '')}${time.slice(8)}Z`
}

/** Converts a spreadsheet's count of days to an ISO date, with a time if the count has a fraction. */
export function fromSerial(serial: number): string | undefined {
  if (!(serial >= 1 && serial < 2_958_466)) return undefined
  // Spreadsheets count 29 February 1900, a day that did not exist.
  const daysTo1970 = serial < 60 ? 25_568 : 25_569
  const iso = new Date(Math.round((serial - daysTo1970) * 86_400_000)).toISOString()
  return Number.isInteger(serial) ? iso.slice(0, 10) : iso.slice(0, -1)
}

/**
 * Reads YYYYMMDD with or without HHMMSS, a Unix time in any unit, or a spreadsheet's serial day, as an ISO time. The
 * digits tell the unit, for the years 1973 to 5138.
 */
export function numberAsDate(given: string): string | undefined {
  const text = /^\d(\.\d+)?e\+?\d\d?$/i.test(given) ? String(Number(given)) : given
  const compact = /^(\d{4})(\d\d)(\d\d)$|^((?:19|20)\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$/
    .exec(text)
    ?.slice(1)
    .filter(Boolean)
  if (compact) return `${compact.slice(0, 3).join('-')} ${compact.slice(3).join(':')}`.trim()
  const [, whole, fraction = ''] = /^(\d{9,20})(?:[.,](\d+))?$/.exec(text) ?? []
  if (whole !== undefined) {
    const seconds = whole.slice(0, 9 + (whole.length % 3))
    return `${new Date(1000 * Number(seconds)).toISOString().slice(0, 19)}.${whole.slice(seconds.length)}${fraction || 0}Z`
  }
  // A number of under five digits is more likely a year than a serial day before 1927.
  return /^\d{5}([.,]\d+)?$/.test(text) ? fromSerial(Number(text.replace(',', '.'))) : undefined
}
