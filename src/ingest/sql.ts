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

/** True of most text that needs no tidying. These few comparisons cost far less than a pattern or a slice. */
export function isPlainText(value: string): string {
  const padded = [32, 9, 10, 13, 0].map((code) => `suffix(${value}, chr(${code}))`).join(' OR ')
  return `${value} >= '!' AND strlen(${value}) = length(${value}) AND NOT (${padded})`
}

// Latin, Greek, Cyrillic, dashes, quotes, the euro, kana, Han and Hangul letters, none of which NFC changes.
const COMPOSED = String.raw`!-~\x{a1}-\x{2ff}\x{391}-\x{3ce}\x{400}-\x{482}\x{2010}-\x{2027}\x{20ac}\x{3041}-\x{3096}\x{30a1}-\x{30fc}\x{4e00}-\x{9fff}\x{ac00}-\x{d7a3}`

/** `tidy` in SQL, with NULL for empty text. The tests come cheapest first. */
export function tidySql(value: string): string {
  const composed = `regexp_full_match(${value}, '[${COMPOSED}]([ ${COMPOSED}]*[${COMPOSED}])?')`
  const trimmed = `regexp_replace(${value}, '^[${SPACE}]+|[${SPACE}\\x00]+$', '', 'g')`
  return `CASE WHEN ${isPlainText(value)} THEN ${value} WHEN ${composed} THEN ${value}
    ELSE nullif(nfc_normalize(${trimmed}), '') END`
}
