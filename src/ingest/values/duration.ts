/** The nanoseconds in each unit that Go, Java and web servers write. */
const NANOSECONDS = new Map(
  Object.entries({
    ns: 1,
    us: 1e3,
    µs: 1e3,
    μs: 1e3,
    ms: 1e6,
    s: 1e9,
    sec: 1e9,
    m: 6e10,
    min: 6e10,
    h: 36e11,
    d: 864e11,
  }),
)
const UNIT = [...NANOSECONDS.keys()].sort((a, b) => b.length - a.length).join('|')
const TERM = new RegExp(String.raw`(\d+(?:\.\d+)?) ?(${UNIT}) ?`, 'gy')
const CLOCK = /^(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)$/
const ISO = /^P(?:(\d+)D)?T(?=\d)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?$/
const MAX_DURATION_CHARS = 64

/** Reads `12ms`, `1h30m`, `01:02:03.5` or `PT1M30S` as seconds, to the nanosecond. */
export function parseDuration(text: string): string | undefined {
  if (text.length > MAX_DURATION_CHARS || !/^-?[\dP]/.test(text)) return undefined
  const units = text
    .replace(/^-/, '')
    .replace(CLOCK, '$1h$2m$3s')
    .replace(ISO, (_, days = 0, hours = 0, minutes = 0, seconds = 0) => `${days}d${hours}h${minutes}m${seconds}s`)
  let nanoseconds = 0
  const rest = units.replace(TERM, (_, amount: string, unit: string) => {
    nanoseconds += Math.round(Number(amount) * Number(NANOSECONDS.get(unit)))
    return ''
  })
  return rest === '' ? String((text.startsWith('-') ? -nanoseconds : nanoseconds) / 1e9) : undefined
}
