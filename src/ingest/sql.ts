import { resolve } from 'node:path'

export function literal(text: string): string {
  // A NUL character would end the statement in DuckDB's native library, so it is written as chr(0).
  const parts = text.split('\0').map((part) => `'${part.replaceAll("'", "''")}'`)
  return parts.length === 1 ? parts.join('') : `(${parts.join(' || chr(0) || ')})`
}

export const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`

/**
 * Escapes a path and makes it absolute. DuckDB reads every path as a glob, and may read a relative path as a URL or a
 * home folder.
 */
export function pathLiteral(path: string): string {
  return literal(resolve(path).replace(/[*?[]/g, '[$&]'))
}

/** Returns SQL for the UTC timestamp at which clocks in `zone` show `local`. */
export function inUtc(local: string, zone: string | undefined): string {
  return zone === undefined ? local : `make_timestamp(epoch_us(timezone(${literal(zone)}, ${local})))`
}

// These are the characters that JavaScript's trim() removes.
const SPACE = String.raw`\t-\r\p{Z}\x{feff}`

/** Returns a SQL test that most normalized text passes. Its comparisons cost far less than a pattern or a slice. */
export function isPlainText(value: string): string {
  const padded = [32, 9, 10, 13, 0].map((code) => `suffix(${value}, chr(${code}))`).join(' OR ')
  return `${value} >= '!' AND strlen(${value}) = length(${value}) AND NOT (${padded})`
}

// NFC changes none of these: Latin, Greek, Cyrillic, dashes, quotes, the euro sign, kana, Han and Hangul letters.
const COMPOSED = String.raw`!-~\x{a1}-\x{2ff}\x{391}-\x{3ce}\x{400}-\x{482}\x{2010}-\x{2027}\x{20ac}\x{3041}-\x{3096}\x{30a1}-\x{30fc}\x{4e00}-\x{9fff}\x{ac00}-\x{d7a3}`

/** Returns SQL that does what `normalizeText` does, with NULL for empty text. The cheapest test comes first. */
export function normalizeTextSql(value: string): string {
  const composed = `regexp_full_match(${value}, '[${COMPOSED}]([ ${COMPOSED}]*[${COMPOSED}])?')`
  const trimmed = `regexp_replace(${value}, '^[${SPACE}]+|[${SPACE}\\x00]+$', '', 'g')`
  return `CASE WHEN ${isPlainText(value)} THEN ${value} WHEN ${composed} THEN ${value}
    ELSE nullif(nfc_normalize(${trimmed}), '') END`
}

/** Returns SQL for a string of a typed format, which keeps its spaces and may be empty. */
export function composedTextSql(value: string): string {
  return `CASE WHEN strlen(${value}) = length(${value}) THEN ${value} ELSE nfc_normalize(${value}) END`
}
