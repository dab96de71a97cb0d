import { afterAll, describe, expect, it } from 'vitest'
import { spread } from '../../oracle/columns.ts'
import { Oracle, TABLES } from '../../oracle/duckdb.ts'
import { distributeRows, LocalNetwork } from '../../oracle/network.ts'
import { holds, queriesOn, Scorecard } from '../../oracle/queries.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { ENGINES, storedHolders } from '../support/stored-holders.ts'

const oracle = await Oracle.open()
const movies = await oracle.table('movies', `SELECT *, 1e9 + score AS far FROM (${TABLES.movies})`)
const plain = await storedHolders(oracle, 'movies', movies, 3)
const keyed = await storedHolders(oracle, 'movies', movies, 3, { key: ['id'], copies: 2 })
afterAll(async () => {
  await Promise.all([plain.close(), keyed.close()])
  oracle.close()
})

const exactly = (value) => ({ value, low: value, high: value, exact: true })
const ask = (network, sql, mode = 'live') => network.ask({ kind: 'query', sql, mode })

async function score(holders, engine, queries) {
  const card = new Scorecard()
  for (const sql of queries) card.add(sql, await holders.ask(sql, engine), await oracle.rows(sql))
  return card
}

const inEveryForm = (aggregates) => [
  `SELECT ${aggregates} FROM movies`,
  `SELECT ${aggregates} FROM movies WHERE id < 0`,
  `SELECT rating, ${aggregates} FROM movies WHERE rating LIKE '%G%' OR rating IS NULL GROUP BY ALL ORDER BY 1`,
]

describe.each(ENGINES)('on %s holders', (engine) => {
  const EXTREMES = `ARG_MAX(title, id), ARG_MIN(released, id * 7 % 3203), MAX_BY(score, title || id), BOOL_AND(score > 1), BOOL_OR(minutes > 200),
    MODE(budget), MODE(genre), ARG_MAX(id, id) FILTER (WHERE score < 5)`

  it('generated queries agree with DuckDB on the whole table', async () => {
    const next = queriesOn('movies', movies, seededRandom(5, engine))
    const cards = [
      await score(plain, engine, Array.from({ length: 60 }, next)),
      await score(keyed, engine, Array.from({ length: 40 }, next)),
    ]
    expect(cards.flatMap(({ wrong }) => wrong)).toEqual([])
    expect(cards[0].exact).toBeGreaterThan(500)
    expect(cards[1].exact).toBeGreaterThan(300)
  })

  it('moments, extremes and modes are exact, also with a key where the groups are small', async () => {
    const moments = ['VARIANCE', 'VAR_POP', 'STDDEV', 'STDDEV_POP'].map((name) => `${name}(gross)`)
    const pairs = ['COVAR_SAMP', 'COVAR_POP', 'CORR', 'REGR_SLOPE', 'REGR_INTERCEPT', 'REGR_R2'].map(
      (name) => `${name}(gross, minutes)`,
    )
    for (const holders of [plain, keyed]) {
      const card = await score(
        holders,
        engine,
        inEveryForm([...moments, ...pairs, 'COUNT_IF(score > 8)', 'ROUND(STDDEV(far), 5)', EXTREMES]),
      )
      // With a key, the most frequent genre has too many rows for its count to be exact.
      expect([card.wrong, card.withIntervals]).toEqual([[], holders === keyed ? 1 : 0])
    }
  })

  it('one query takes 200 aggregates', async () => {
    const sums = Array.from({ length: 200 }, (_, i) => `SUM(minutes * ${i})`)
    const card = await score(plain, engine, [`SELECT genre, ${sums} FROM movies GROUP BY 1 ORDER BY 1`])
    expect([card.wrong, card.withIntervals]).toEqual([[], 0])
    const withKey = await score(keyed, engine, [
      `SELECT genre, ${sums} FROM movies WHERE id < 300 GROUP BY 1 ORDER BY 1`,
    ])
    expect([withKey.wrong, withKey.withIntervals]).toEqual([[], 0])
  })
})

it('DuckDB keeps every digit of integer arithmetic', async () => {
  const { rows } = await plain.ask(
    'SELECT id * 9007199254740993 + 1, COUNT(*) FROM movies WHERE id = 3001 GROUP BY 1',
    'duckdb',
  )
  expect(rows).toEqual([[String(3001n * 9007199254740993n + 1n), exactly(1)]])
})

it('where holders give no samples of keys, tallies give exact extremes, and figures that lie in their intervals', async () => {
  const network = Object.assign(new LocalNetwork(keyed.fragments), { refusesSamples: true })
  const next = queriesOn('movies', movies, seededRandom(5, 'tallies'))
  const card = await score({ ask: (sql) => ask(network, sql) }, undefined, [
    ...Array.from({ length: 40 }, next),
    ...inEveryForm(
      'ARG_MAX(title, id), MODE(genre), VARIANCE(gross), STDDEV(score), AVG(minutes), COUNT_IF(score > 6)',
    ),
  ])
  expect(card.wrong).toEqual([])
  expect(card.coverage).toBeGreaterThan(0.85)
  await expect(ask(network, 'SELECT corr(gross, budget) FROM movies')).rejects.toThrow(/No node answered/)
})

it('counts up to 100,000 distinct values exactly, live, however long they are', async () => {
  const values = Float64Array.from({ length: 150_000 }, (_, i) => (i % 100_001) / 7)
  for (const isKeyed of [false, true]) {
    const network = new LocalNetwork(spread(values, 3, isKeyed, 1))
    const count = async (where) => (await ask(network, `SELECT COUNT(DISTINCT v) FROM r WHERE ${where}`)).rows[0][0]
    expect(await count('v > 0')).toEqual(exactly(100_000))
    if (isKeyed) continue
    const beyond = await count('v >= 0')
    expect([beyond.exact, Math.abs(beyond.value / 100_001 - 1) < 0.04]).toEqual([false, true])
  }
  const texts = Array.from({ length: 3000 }, (_, i) => ({ s: String(i).padStart(10_000, 'x') }))
  const { rows } = await ask(new LocalNetwork(distributeRows(texts, 2)), 'SELECT COUNT(DISTINCT s) FROM r')
  expect(rows).toEqual([[exactly(3000)]])
})

it.each(['auto', 'live'])('counts distinct values exactly wherever a grid has a cell for each (%s)', async (mode) => {
  const rows = Array.from({ length: 5000 }, (_, id) => ({ id, few: `v${id % 471}`, most: id % 1024, more: id % 1500 }))
  for (const key of [[], ['id']]) {
    const network = new LocalNetwork(distributeRows(rows, 4, { key }))
    const [[few, most, more]] = (
      await ask(network, 'SELECT COUNT(DISTINCT few), COUNT(DISTINCT most), COUNT(DISTINCT more) FROM r', mode)
    ).rows
    expect([few, most, more.exact]).toEqual([exactly(471), exactly(1024), mode === 'live'])
  }
})

it('gives a minimum that is too long to keep an interval that holds it', async () => {
  const s = `${'a'.repeat(300)}b`
  const network = new LocalNetwork(distributeRows([{ s }], 1))
  const [[least]] = (await network.ask({ kind: 'query', sql: 'SELECT MIN(s) FROM r', mode: 'catalog' })).rows
  expect([least.exact, holds(least, s)]).toEqual([false, true])
})

describe('tails', () => {
  const GROUPS = 10
  const random = seededRandom(3)
  const values = Float64Array.from({ length: GROUPS * 20_000 }, () => (1 - random()) ** (-1 / 1.16))
  const quantileOf = (sorted, fraction) => {
    const place = (sorted.length - 1) * fraction
    return sorted[Math.floor(place)] + (sorted[Math.ceil(place)] - sorted[Math.floor(place)]) * (place % 1)
  }

  it('with a key, p99.9 of a Pareto column holds to 1% in every group', async () => {
    const rows = Array.from(values, (v, id) => ({ id, g: id % GROUPS, v }))
    const network = new LocalNetwork(distributeRows(rows, 3, { key: ['id'], copies: 2 }))
    network.wire = true
    const answer = await ask(network, 'SELECT g, QUANTILE_CONT(v, 0.999), QUANTILE_CONT(-v, 0.001) FROM r GROUP BY g')
    const errors = answer.rows.flatMap(([g, high, low]) => {
      const truth = quantileOf(values.filter((_, id) => id % GROUPS === g).sort(), 0.999)
      return [Math.abs(high.value / truth - 1), Math.abs(-low.value / truth - 1)]
    })
    expect(errors).toHaveLength(2 * GROUPS)
    expect(Math.max(...errors)).toBeLessThan(0.01)
  })

  it('without a key, a rough tail is made exact, also where the catalog could answer', async () => {
    const [[tail]] = (
      await ask(new LocalNetwork(spread(values, 3, false, 1)), 'SELECT QUANTILE_CONT(v, 0.9999) FROM r', 'auto')
    ).rows
    expect(tail.exact).toBe(true)
    expect(tail.value).toBeCloseTo(quantileOf(values.toSorted(), 0.9999), 6)
  })
})

it('lists tables and columns as DuckDB does', async () => {
  expect(await ask(keyed.network, 'show tables;')).toMatchObject({ columns: ['name'], rows: [['movies']] })
  const theirs = await oracle.rows('DESCRIBE movies')
  const { rows } = await ask(keyed.network, 'DESCRIBE Movies')
  expect(rows.map(([name]) => name)).toEqual(theirs.map(([name]) => name))
  expect(rows.slice(0, 2)).toEqual([['id', 'BIGINT', 'YES', 'PRI', null, null], theirs[1]])
})
