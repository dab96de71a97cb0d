import { afterAll, describe, expect, it } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import { distributeRows, LocalNetwork } from '../../oracle/network.ts'
import { Scorecard } from '../../oracle/queries.ts'
import { scoreList } from '../../oracle/workloads.ts'
import { storedHolders } from '../support/stored-holders.ts'

const oracle = await Oracle.open()
const rows = await oracle.table(
  't',
  `SELECT CASE WHEN i % 97 > 0 THEN 'u' || floor(pow(90000, hash(i) % 100000 / 100000))::INT END AS url, (i % 3)::INT AS part,
    CASE WHEN i % 11 > 0 THEN (hash(i, 1) % 2000)::INT - 900 END AS amount, (hash(i, 2) % 150)::INT AS person, hash(i, 3) % 1000003 / 8 AS x,
    TIMESTAMP '2024-01-01' + to_milliseconds((hash(i, 4) % 20000)::INT * 1001) AS seen FROM range(45000) r(i)`,
)
const plain = await storedHolders(oracle, 't', rows, 3)
const keyed = await storedHolders(oracle, 't', rows, 3, { key: ['id'], copies: 2 })
afterAll(async () => {
  await Promise.all([plain.close(), keyed.close()])
  oracle.close()
})

const by = (aggregate, rest) => `SELECT url, ${aggregate} AS n, AVG(x), STDDEV(person) FROM t GROUP BY url ${rest}`
const WITH_A_KEY_TOO = [
  by('COUNT(*)', 'ORDER BY n DESC LIMIT 10'),
  by('COUNT(amount)', 'ORDER BY n DESC, url DESC LIMIT 5 OFFSET 200'),
  by('SUM(x)', 'ORDER BY n DESC LIMIT 10'),
  by('COUNT(DISTINCT person)', 'ORDER BY n DESC LIMIT 20'),
  by('COUNT(DISTINCT person)', 'ORDER BY n LIMIT 3'),
  ...['MIN', 'MAX'].flatMap((name) => ['ASC', 'DESC'].map((way) => by(`${name}(amount)`, `ORDER BY n ${way} LIMIT 7`))),
  by('COUNT(*)', 'HAVING COUNT(*) >= 20 AND COUNT(*) < 200 ORDER BY n'),
  by('SUM(amount)', 'HAVING 4000 < SUM(amount) AND COUNT(*) < 200 ORDER BY n DESC'),
  by('COUNT(*)', 'HAVING COUNT(*) > 100000'),
  'SELECT url AS n, part, COUNT(*) FROM t GROUP BY ALL ORDER BY n DESC NULLS FIRST, part LIMIT 8 OFFSET 2',
  'SELECT seen AS n, MODE(id % 1), COUNT(*) FROM t GROUP BY 1 HAVING COUNT(*) > 4 ORDER BY 1 DESC LIMIT 30',
  'SELECT x, COUNT(*) AS n FROM t GROUP BY x ORDER BY FLOOR(x / 100), n DESC LIMIT 60',
]
const WITHOUT_A_KEY = [
  ...['ASC', 'DESC'].map((way) => by('SUM(amount)', `ORDER BY n ${way} LIMIT 10`)),
  by('COUNT(*)', 'ORDER BY n LIMIT 10'),
  by('SUM(x)', 'ORDER BY n LIMIT 10'),
  by('COUNT(DISTINCT (person % 5, part))', 'ORDER BY n DESC, url LIMIT 10'),
]

describe.each([
  ['duckdb', 'without', plain, [...WITH_A_KEY_TOO, ...WITHOUT_A_KEY]],
  ['mixed', 'without', plain, [...WITH_A_KEY_TOO, ...WITHOUT_A_KEY]],
  ['mixed', 'with', keyed, WITH_A_KEY_TOO.map((sql) => sql.replace(', STDDEV(person)', ''))],
])('on %s holders %s a key', (engine, _key, holders, queries) => {
  it('lists are proved, and agree with DuckDB', async () => {
    const card = new Scorecard()
    holders.network.wire = engine === 'mixed'
    for (const sql of queries) {
      const answer = await holders.ask(sql, engine)
      expect(answer, sql).toMatchObject({ complete: true, warnings: [] })
      await scoreList(card, oracle, sql, answer)
    }
    expect(card.wrong).toEqual([])
    if (holders === plain) expect(card.withIntervals).toBe(0)
    else expect(card.coverage).toBeGreaterThan(0.85)
  })
})

it('a list moves a small part of its groups', async () => {
  const { network } = plain
  network.wire = true
  const bytesOf = async (sql) => {
    network.log.length = 0
    await plain.ask(sql, 'duckdb')
    return network.log.reduce((sum, { bytes }) => sum + bytes, 0)
  }
  expect(await bytesOf(by('COUNT(*)', 'ORDER BY n DESC LIMIT 10'))).toBeLessThan(
    (await bytesOf(by('COUNT(*)', ''))) / 10,
  )
})

describe('groups that are too many and too alike', () => {
  // The one group with two rows is in no holder's list, since it comes last among 110,001 groups of one row.
  const flat = Array.from({ length: 220_002 }, (_, i) => ({ v: Math.min(i, 220_000) }))
  const network = new LocalNetwork(distributeRows(flat, 2))
  const ask = (sql) => network.ask({ kind: 'query', sql })

  it('give a list that says what it could not prove', async () => {
    const answer = await ask('SELECT v, COUNT(*) AS n FROM r GROUP BY v ORDER BY n DESC LIMIT 1')
    expect(answer).toMatchObject({ unproved: true, rows: [[0, { value: 1, low: 1, high: 2, exact: false }]] })
    expect(answer.warnings.join()).toMatch(/could not be proved.*could have n as high as 2/)
  })

  it('make the answer incomplete where rows may be missing', async () => {
    expect(await ask('SELECT v FROM r GROUP BY v HAVING COUNT(*) > 1')).toMatchObject({
      unproved: true,
      complete: false,
      rows: [],
    })
  })
})
