/**
 * Two generated tables, with a query of each kind that ClickBench and the h2o.ai group-by benchmark have. The tables and
 * the queries are this project's own, so their timings cannot be compared with published ones.
 */
import type { Plain, QueryAnswer } from '../src/query/answers.ts'
import type { Oracle } from './duckdb.ts'
import type { Scorecard } from './queries.ts'

/** A number in [0, 1) for each row `i`, and an integer below `n` whose frequencies fall off as 1 / rank. */
const uniform = (salt: number): string => `((hash(i * 31 + ${salt}, ${salt}) >> 11) / 9007199254740992)`
const skewed = (salt: number, n: number): string => `(floor(pow(${n + 1}, ${uniform(salt)})) - 1)::BIGINT`
const below = (salt: number, n: number): string => `floor(${n} * ${uniform(salt)})::BIGINT`

/** Page views of a web analytics service. Nearly every `view` is unique, and `visitor` has integers past 2^53. */
export function pageViews(rows: number): string {
  return `SELECT (hash(i % ${Math.floor(0.999 * rows)}) >> 2)::BIGINT AS view, (hash(${skewed(1, rows)}) >> 1)::BIGINT AS visitor,
    ${skewed(2, 2 * rows)} * 7919 AS address, ${skewed(3, 300)} AS site, ${skewed(4, 900)} AS region,
    CASE WHEN ${uniform(5)} < 0.9 THEN 0 ELSE 1 + ${skewed(6, 15)} END AS campaign, ${skewed(7, 12)} AS engine,
    800 + 16 * ${below(8, 70)} AS width, 400 + 8 * ${below(9, 90)} AS height, (${uniform(10)} < 0.1)::BIGINT AS reload,
    ${below(11, 4)} - 1 AS origin, ${skewed(12, 8)} AS brand, CASE WHEN ${uniform(13)} < 0.2 THEN 'model ' || ${skewed(14, 60)} END AS phone,
    CASE WHEN ${uniform(15)} < 0.6 THEN 'how to ' || ${skewed(16, 4 * rows)} END AS phrase,
    'https://' || ['www.shop', 'maps', 'news'][1 + ${below(17, 3)}] || '.example/' || ${skewed(18, 2 * rows)} AS url,
    'https://' || ['www.', ''][1 + i % 2] || 'from' || ${skewed(19, rows)} || '.example/' || repeat('x', ${skewed(20, 300)}) AS referrer,
    ['Maps ', 'Café ', 'Ünï '][1 + ${below(21, 3)}] || ${skewed(22, rows)} AS title, (hash(${skewed(23, rows)}) >> 1)::BIGINT AS page,
    TIMESTAMP '2024-05-01' + to_seconds(${below(24, 2_592_000)}) AS seen, seen::DATE AS day FROM range(${rows}) r(i)`
}

const MAY = "day >= '2024-05-01' AND day <= '2024-05-31'"
const views = (keys: string, where: string, page = 'LIMIT 10'): string =>
  `SELECT ${keys}, COUNT(*) AS n FROM views ${where && `WHERE ${where}`} GROUP BY ALL ORDER BY n DESC ${page}`
const riders = (keys: string, where: string): string =>
  `SELECT ${keys}, COUNT(*) AS n, SUM(reload), AVG(width) FROM views ${where} GROUP BY ${keys} ORDER BY n DESC LIMIT 10`
const visitors = (keys: string, where: string): string =>
  `SELECT ${keys}, COUNT(DISTINCT visitor) AS n FROM views ${where} GROUP BY ${keys} ORDER BY n DESC LIMIT 10`

/** One query for each of ClickBench's 38 that aggregate, in its order. */
export const VIEW_QUERIES = [
  'SELECT COUNT(*) FROM views',
  'SELECT COUNT(*) FROM views WHERE campaign <> 0',
  'SELECT SUM(campaign), COUNT(*), AVG(width) FROM views',
  'SELECT AVG(visitor) FROM views',
  'SELECT COUNT(DISTINCT visitor) FROM views',
  'SELECT COUNT(DISTINCT phrase) FROM views',
  'SELECT MIN(day), MAX(day) FROM views',
  views('campaign', 'campaign <> 0', ''),
  visitors('region', ''),
  'SELECT region, SUM(campaign), COUNT(*) AS n, AVG(width), COUNT(DISTINCT visitor) FROM views GROUP BY region ORDER BY n DESC LIMIT 10',
  visitors('phone', "WHERE phone <> ''"),
  visitors('brand, phone', "WHERE phone <> ''"),
  views('phrase', "phrase <> ''"),
  visitors('phrase', "WHERE phrase <> ''"),
  views('engine, phrase', "phrase <> ''"),
  views('visitor', ''),
  views('visitor, phrase', ''),
  'SELECT visitor, phrase, COUNT(*) FROM views GROUP BY visitor, phrase LIMIT 10',
  views('visitor, EXTRACT(minute FROM seen) AS m, phrase', ''),
  "SELECT COUNT(*) FROM views WHERE url LIKE '%maps%'",
  "SELECT phrase, MIN(url), COUNT(*) AS n FROM views WHERE url LIKE '%maps%' AND phrase <> '' GROUP BY phrase ORDER BY n DESC LIMIT 10",
  `SELECT phrase, MIN(url), MIN(title), COUNT(*) AS n, COUNT(DISTINCT visitor) FROM views
    WHERE title LIKE '%Maps%' AND url NOT LIKE '%.shop.%' AND phrase <> '' GROUP BY phrase ORDER BY n DESC LIMIT 10`,
  "SELECT site, AVG(STRLEN(url)) AS n, COUNT(*) FROM views WHERE url <> '' GROUP BY site HAVING COUNT(*) > 500 ORDER BY n DESC LIMIT 25",
  String.raw`SELECT REGEXP_REPLACE(referrer, '^https?://(?:www\.)?([^/]+)/.*$', '\1') AS host, AVG(STRLEN(referrer)) AS n, COUNT(*), MIN(referrer)
    FROM views WHERE referrer <> '' GROUP BY host HAVING COUNT(*) > 300 ORDER BY n DESC LIMIT 25`,
  `SELECT ${Array.from({ length: 90 }, (_, i) => `SUM(width + ${i})`).join(', ')} FROM views`,
  riders('engine, address', "WHERE phrase <> ''"),
  riders('view, address', "WHERE phrase <> ''"),
  riders('view, address', ''),
  views('url', ''),
  'SELECT 1, url, COUNT(*) AS n FROM views GROUP BY 1, url ORDER BY n DESC LIMIT 10',
  views('address, address - 1, address - 2, address - 3', ''),
  views('url', `site < 60 AND ${MAY} AND reload = 0 AND url <> ''`),
  views('title', `site < 60 AND ${MAY} AND reload = 0 AND title <> ''`),
  views('url', `site < 60 AND ${MAY} AND campaign = 0`, 'LIMIT 10 OFFSET 1000'),
  views(
    "origin, engine, campaign, CASE WHEN engine = 0 AND campaign = 0 THEN referrer ELSE '' END AS source, url AS target",
    `site < 60 AND ${MAY}`,
    'LIMIT 10 OFFSET 1000',
  ),
  views('page, day', `site < 60 AND ${MAY} AND origin IN (-1, 2)`, 'LIMIT 10 OFFSET 100'),
  views('width, height, origin', `site < 60 AND ${MAY}`, 'LIMIT 10 OFFSET 10000'),
  `SELECT DATE_TRUNC('minute', seen) AS n, COUNT(*) FROM views WHERE site < 60 AND day >= '2024-05-04' AND day <= '2024-05-25'
    GROUP BY DATE_TRUNC('minute', seen) ORDER BY DATE_TRUNC('minute', seen) LIMIT 10 OFFSET 1000`,
]

/** Measurements with keys of `few` values and of `many`, in no order. */
export function readings(rows: number, few: number, many: number): string {
  return `SELECT 'a' || ${below(1, few)} AS kind, 'b' || ${below(2, few)} AS maker, 'c' || ${below(3, many)} AS device,
    ${below(4, few)} AS hall, ${below(5, few)} AS rack, ${below(6, many)} AS slot,
    1 + ${below(7, 5)} AS level, 1 + ${below(8, 15)} AS load, round(100 * ${uniform(9)}, 6) AS heat FROM range(${rows}) r(i)`
}

/** One query for each of the questions 1 to 7 and 9 of the h2o.ai benchmark. */
export const READING_QUERIES = [
  'SELECT kind, SUM(level) FROM readings GROUP BY kind',
  'SELECT kind, maker, SUM(level) FROM readings GROUP BY kind, maker',
  'SELECT device, SUM(level), AVG(heat) FROM readings GROUP BY device',
  'SELECT hall, AVG(level), AVG(load), AVG(heat) FROM readings GROUP BY hall',
  'SELECT slot, SUM(level), SUM(load), SUM(heat) FROM readings GROUP BY slot',
  'SELECT hall, rack, QUANTILE_CONT(heat, 0.5), STDDEV(heat) FROM readings GROUP BY hall, rack',
  'SELECT device, MAX(level) - MIN(load) FROM readings GROUP BY device',
  'SELECT maker, hall, POW(CORR(level, load), 2) FROM readings GROUP BY maker, hall',
]

/**
 * Scores an answer whose rows SQL does not fix, because of ties or for lack of an order. Each row must be right for its
 * group, and the column `n`, if there is one, must be right for its place in the list.
 */
export async function scoreList(card: Scorecard, oracle: Oracle, sql: string, answer: QueryAnswer): Promise<void> {
  const isKey = answer.rows[0]?.map((cell) => typeof cell !== 'object' || cell === null) ?? []
  // The oracle rounds integers past 2^53, which an answer gives as text.
  const plain = (cell: unknown): unknown => (typeof cell === 'string' && /^\d{16,}$/.test(cell) ? Number(cell) : cell)
  const keyOf = (row: readonly unknown[]): string => JSON.stringify(row.filter((_, i) => isKey[i]).map(plain))
  const rows = answer.rows.map((row) => row.map(plain)) as QueryAnswer['rows']
  const [listed, all] = [await oracle.rows(sql), await oracle.rows(sql.replace(/ LIMIT \d+( OFFSET \d+)?$/, ''))]
  const byKey = new Map<string, Plain[]>(all.map((row) => [keyOf(row), row]))
  if (new Set(rows.map(keyOf)).size !== listed.length)
    card.wrong.push(`${sql}: ${rows.length} rows, not ${listed.length}`)
  card.add(
    sql,
    { ...answer, rows },
    rows.map((row) => byKey.get(keyOf(row)) ?? []),
  )
  const n = answer.columns.indexOf('n')
  if (n >= 0)
    card.add(
      `the order of ${sql}`,
      { ...answer, rows: rows.map((row) => [row[n]]) },
      listed.map((row) => [row[n]]),
    )
}
