import { afterAll, describe, expect, it } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import { distributeRows, LocalNetwork } from '../../oracle/network.ts'
import { Scorecard } from '../../oracle/queries.ts'
import { MAX_SQL_LENGTH } from '../../src/query/answers.ts'

const oracle = await Oracle.open()
afterAll(() => oracle.close())
const rows = await oracle.table(
  't',
  `SELECT CASE WHEN i % 7 > 0 THEN (i * 37 % 23 - 11)::INT END AS n, CASE WHEN i % 5 > 0 THEN (i % 13) / 4 - 1 END AS x,
     ['apple', 'Äpfel', '', NULL, '50%', 'a_b', 'a\\b', '日本語', '😀!', 'ｚ', 'it''s'][i % 11 + 1] AS s,
     CASE WHEN i % 9 > 0 THEN TIMESTAMP '1967-12-29' + INTERVAL (i * 7919) HOUR + INTERVAL (i * 61) SECOND END AS "When",
     CASE WHEN i % 4 > 0 THEN i % 3 = 0 END AS b, NULL::INT AS void
   FROM range(200) r(i)`,
)
const network = new LocalNetwork(distributeRows(rows, 3, { name: 't' }))
network.wire = true
const ask = (sql, mode?) => network.ask({ kind: 'query', sql, mode })

async function agrees(sql, inDuckDb = sql) {
  for (const mode of ['auto', 'live']) {
    const card = new Scorecard()
    card.add(sql, await ask(sql, mode), await oracle.rows(inDuckDb))
    expect(card).toMatchObject({ wrong: [], withIntervals: 0 })
  }
}

describe('SQL means what it does in DuckDB', () => {
  const periods = ['year', 'quarter', 'month', 'week', 'day', 'hour', 'minute', 'second']
  it.each([
    ...[
      'n + x',
      '-n',
      'n / 4',
      'n / 0',
      'n % 3',
      'n ^ 2',
      'POWER(x, 0)',
      'ROUND(x, 1)',
      'ROUND(x * 2)',
      'ROUND(n, -1)',
    ],
    ...[
      'FLOOR(x)',
      'CEIL(x)',
      'SQRT(ABS(n))',
      'LN(n + 12)',
      'NULLIF(n, 3)',
      'COALESCE(void, n, x)',
      'b::INT',
      "n > '3'",
    ],
    ...['n > 0 AND b', 'n > 0 OR b', 'NOT b', 'b IS TRUE', 'b IS NOT FALSE', 'b IS UNKNOWN', 'b = true', 'void = 1'],
    ...['n IN (1, 2, NULL)', 'n NOT IN (1, x)', 'n NOT BETWEEN x AND 5', 'n IS NOT DISTINCT FROM x', 'n = NULL'],
    ...["CASE WHEN n > 3 THEN s WHEN b THEN 'b' END", 'CASE n WHEN 1 THEN x ELSE 0 END', "COALESCE(s, 'none')"],
    ...[
      's',
      'LOWER(s)',
      'UPPER(s)',
      'LENGTH(s)',
      "s > 'ｚ'",
      "s IN ('', '😀!', 'ｚ', 'it''s')",
      "s LIKE '___'",
      "s LIKE '%'",
    ],
    ...["s LIKE '%p%e%'", "s LIKE '%!%' ESCAPE '!'", "s LIKE 'a\\b'", "s LIKE 'a\\_b' ESCAPE '\\'", "s ILIKE 'äP%'"],
    ...periods.map((period) => `DATE_TRUNC('${period}', "When")`),
    ...[...periods, 'dow', 'isodow', 'doy', 'epoch'].map((field) => `EXTRACT(${field} FROM "When")`),
    ...['YEAR("when")', '"When"::DATE', 'EPOCH_MS("When")', `"When" + INTERVAL '13 months 1 day'`],
    ...[`"When" - INTERVAL '1' YEAR`, `"When" >= '2001-03-15'`, `"When" < DATE '2000-01-31' + INTERVAL '1 month'`],
  ])('%s', (expression) => agrees(`SELECT ${expression}, COUNT(*), MIN(id) FROM t GROUP BY 1 ORDER BY 1`))

  it.each([
    'SELECT COUNT(*), SUM(n), AVG(x), MIN(s), MAX("When"), MEDIAN(n), COUNT(DISTINCT s) FROM t WHERE n > 100',
    'SELECT AVG("When") > \'2000-01-01\', MIN(b), MAX(b), SUM(b::INT), COUNT(void), SUM(void), COUNT(1) FROM t',
    'SELECT PERCENTILE_CONT(0.3) WITHIN GROUP (ORDER BY x), QUANTILE(n, 0.3), QUANTILE_CONT(n, 1) FROM t',
    'SELECT SUM(n) / COUNT(*), ROUND(AVG(x), 2), MAX(n) - MIN(n), SUM(n) FILTER (WHERE b) FROM t',
    'SELECT n AS k, COUNT(*) AS c FROM t GROUP BY k HAVING c > 7 AND k <> 0 ORDER BY c DESC, k LIMIT 5 OFFSET 1',
    'SELECT s, b, SUM(x) FROM t GROUP BY s, b HAVING MAX(n) > 9 ORDER BY b DESC NULLS FIRST, SUM(x), s',
    'SELECT u.n + 1, COUNT(*) FROM T AS u WHERE U.N > 0 GROUP BY n ORDER BY -n;',
    'SELECT DISTINCT b, n > 0 FROM t ORDER BY 2, 1',
    'SELECT COUNT(*) FROM t WHERE false',
    'SELECT COUNT(*) FROM t HAVING COUNT(*) > 1000',
    'SELECT s, COUNT(*) FROM t WHERE n > 100 GROUP BY s',
  ])('%s', (sql) => agrees(sql))

  it('skips rows with a NULL in COUNT(DISTINCT a, b)', () =>
    agrees(
      'SELECT COUNT(DISTINCT n, b) FROM t',
      'SELECT COUNT(DISTINCT (n, b)) FROM t WHERE n IS NOT NULL AND b IS NOT NULL',
    ))

  it('names columns as they were written', async () => {
    const { columns } = await ask('SELECT "when", count( * ), MAX(s) AS "Last", min(s = \'é\')\nFROM t GROUP BY 1')
    expect(columns).toEqual(['When', 'count( * )', 'Last', "min(s = 'é')"])
  })
})

describe('refusals', () => {
  it.each([
    ['SELECT n FROM t', 'unsupported', /has no DuckDB/],
    ['SELECT n, COUNT(*) FROM t', 'unsupported', /GROUP BY/],
    ['SELECT KURTOSIS(n) FROM t', 'unsupported', /function KURTOSIS/],
    ['SELECT SUM(DISTINCT n) FROM t', 'unsupported', /SUM\(DISTINCT/],
    ['SELECT COUNT(*) FROM t a FULL JOIN t b USING (n)', 'unsupported', /FULL JOIN/],
    ['SELECT COUNT(*) FROM t, LATERAL (SELECT n) q', 'unsupported', /LATERAL/],
    ['WITH RECURSIVE q AS (SELECT 1) SELECT COUNT(*) FROM q', 'unsupported', /WITH RECURSIVE/],
    ['SELECT (SELECT MAX(n) FROM t b WHERE b.x < a.x) FROM t a', 'unsupported', /by equalities/],
    ['SELECT n FROM t WHERE ROW_NUMBER() OVER () = 1', 'usage', /Use QUALIFY/],
    ['SELECT n FROM t UNION SELECT n, x FROM t', 'usage', /1 column in one place and 2/],
    ['SELECT COUNT(*) FROM t WHERE n > $1', 'usage', /--param/],
    ['SELECT COUNT(*) FROM t TABLESAMPLE SYSTEM (5)', 'unsupported', /TABLESAMPLE/],
    ["SELECT COUNT(*) FROM t WHERE s @@ 'a'", 'unsupported', /operator @@/],
    ['SELECT COUNT(*) FROM t WHERE s LIKE s', 'unsupported', /not a constant/],
    ['SELECT MAX("When") / MIN("When") FROM t', 'unsupported', /EPOCH/],
    ['DELETE FROM t', 'unsupported', /DELETE/],
    ['SELECT COUNT(*) FROM tt', 'not-found', /Did you mean "t"/],
    ['SELECT COUNT(viod) FROM t', 'not-found', /Did you mean "void"/],
    ['SELECT COUNT(altitude) FROM t', 'not-found', /The columns are id, n, x/],
    ['SELECT SUM(s) FROM t', 'usage', /"s" is text/],
    ['SELECT COUNT(*) FROM t WHERE n', 'usage', /needs a boolean/],
    [`SELECT COUNT(*) FROM t WHERE "When" > '2001-02-30'`, 'usage', /not a time/],
    ['SELECT COUNT(*) FROM t WHERE COUNT(*) > 1', 'usage', /HAVING/],
    ['SELECT QUANTILE(n, 2) FROM t', 'usage', /from 0 to 1/],
    ['SELECT COUNT(*) FROM t ORDER BY 2', 'usage', /names no output/],
    ['SELECT COUNT(*) FROM t LIMIT -1', 'usage', /LIMIT/],
    ['SELECT COUNT(*) FROM t WHERE', 'usage', /does not parse/],
    ['SELEC COUNT(*) FROM t', 'usage', /Did you mean SELECT in place of "SELEC"\?$/],
    ['SELECT COUNT(*) FORM t', 'usage', /Did you mean FROM in place of "FORM"\?$/],
    ["SELECT '😀', * form t", 'usage', /Did you mean FROM in place of "form"\?$/],
    ['SELECT n FROM t WERE n > 1', 'usage', /Did you mean WHERE/],
    ['SELECT n FROM t GRUOP BY n', 'usage', /Did you mean GROUP/],
    ['SELECT n FROM t LEFT JION t u USING (n)', 'usage', /Did you mean JOIN/],
    ['SELECT n FROM t OUTER JOIN t u USING (n)', 'usage', /Write LEFT JOIN/],
    ['SELECT n FROM t ORDER n', 'usage', /Write ORDER BY/],
    ['SELECT n, FROM t', 'usage', /Take out the comma/],
    ['SELECT MAX(When) FROM t', 'usage', /When needs double quotes/],
    ['SELECT order, group FROM t', 'usage', /order needs double quotes/],
    ['SELECT TOP 5 n FROM t', 'usage', /LIMIT/],
    ['SELECT `n` FROM `t`', 'usage', /backticks/],
    ['SELECT n FROM t WHERE form 5', 'usage', /WHERE form"\.$/],
    ['SELECT n FROM t NATURAL JOIN t u', 'unsupported', /USING/],
    ['SELECT COUNT(*) FROM t; SELECT 1', 'usage', /exactly one/],
    [' ', 'usage', /empty/],
  ])('%s', (sql, code, message) =>
    expect(ask(sql)).rejects.toMatchObject({ code, message: expect.stringMatching(message) }),
  )

  it.each([
    ['a long statement', `'${'a'.repeat(MAX_SQL_LENGTH)}' = s`],
    ['a long chain', `${'n+'.repeat(8000)}n > 0`],
    ['a shorter chain', `${'n+'.repeat(990)}n > 0`],
    ['many NOTs', `${'NOT '.repeat(4000)}b`],
    ['many null tests', `b${' ISNULL'.repeat(2300)}`],
    ['nested calls', `${'abs('.repeat(990)}n${')'.repeat(990)} > 0`],
    ['operands that double', `${'NULLIF('.repeat(40)}n${', 1)'.repeat(40)} > 0`],
    ['many terms', Array.from({ length: 600 }, (_, i) => `n = ${i} AND b`).join(' OR ')],
  ])('bounds %s, and goes on working', async (_, condition) => {
    await expect(ask(`SELECT COUNT(*) FROM t WHERE ${condition}`)).rejects.toMatchObject({ code: 'limit' })
    await agrees(`SELECT COUNT(*) FROM t WHERE id < ${condition.length % 200}`)
  })

  it('matches a pattern that would make a backtracking matcher hang', async () => {
    const long = new LocalNetwork(distributeRows([{ s: 'a'.repeat(5000) }], 1))
    const { rows } = await long.ask({
      kind: 'query',
      sql: `SELECT COUNT(*) FROM r WHERE s LIKE '${'%a'.repeat(400)}b'`,
    })
    expect(rows[0][0].value).toBe(0)
  })
})
