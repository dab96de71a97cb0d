import { resolve } from 'node:path'

export function literal(text: string): string {
  // A NUL would end the statement where the native library reads it.
  const parts = text.split('\0').map((part) => `'${part.replaceAll("'", "''")}'`)
  return parts.length === 1 ? parts.join('') : `(${parts.join(' || chr(0) || ')})`
}

/** DuckDB takes every path for a pattern, and a relative one may pass for a URL or a home folder. */
export function pathLiteral(path: string): string {
  return literal(resolve(path).replace(/[*?[]/g, '[$&]'))
}

/** The UTC timestamp at which clocks in `zone` show `local`. */
export function inUtc(local: string, zone: string | undefined): string {
  return zone === undefined ? local : `make_timestamp(epoch_us(timezone(${literal(zone)}, ${local})))`
}

// What JavaScript's trim() removes.
const SPACE = String.raw`\t-\r\p{Z}\x{feff}`

/** `tidy` in SQL, with NULL for empty text. Most values start and end in visible ASCII and skip the pattern. */
export function tidySql(value: string): string {
  const trimmed = `regexp_replace(${value}, '^[${SPACE}]+|[${SPACE}\\x00]+$', '', 'g')`
  const padless = `ascii(${value}) BETWEEN 33 AND 126 AND ascii(${value}[-1]) BETWEEN 33 AND 126`
  return `nfc_normalize(CASE WHEN ${padless} THEN ${value} ELSE nullif(${trimmed}, '') END)`
}
