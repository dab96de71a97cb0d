/** Keyed live queries in DuckDB, before and after a store has the hashes of its keys. */
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import { LocalNetwork } from '../../oracle/network.ts'
import { Scorecard } from '../../oracle/queries.ts'
import { hasKeyHashes } from '../../src/store/key-hashes.ts'
import { Store } from '../../src/store/store.ts'
import { eventually, scratch } from '../support/processes.ts'

const KEY = ['name', 'shop']
const { signal } = new AbortController()
const oracle = await Oracle.open()
const holders = await Promise.all(
  [0, 1].map(async (i) => {
    const [dir, node] = [scratch(), { high: 1 + i, low: 7 }]
    return { dir, node, store: await Store.open(dir, async () => node) }
  }),
)
afterAll(async () => {
  await Promise.all(holders.map(({ store }) => store.close()))
  oracle.close()
})

/** The second holder has every other row too. It has another `changed` for a tenth of those. */
await oracle.rows(`CREATE TABLE copies AS SELECT holder, i AS n, 'key ' || i // 3 AS name, i % 3 AS shop,
    CASE WHEN i % 50 = 0 THEN NULL ELSE floor(sqrt(i % 900))::INT % 7 END AS g, 'text ' || i % 5 AS s, i % 2 = 0 AS b,
    (hash(i) % 1000)::INT - 300 AS v, 1e6 / (1 + hash(i + 1) % 9973) AS f, i * 1000003 * 1000003 AS wide,
    CASE WHEN i % 400 = 0 THEN i END AS rare, TIMESTAMP '2024-01-01' + to_milliseconds(i * 1003) AS t,
    i % 100 + CASE WHEN i % 20 = 0 THEN holder * (i % 7 - 3) ELSE 0 END AS changed
  FROM range(60000) AS rows(i), range(2) AS holders(holder) WHERE holder = 0 OR i % 2 = 0`)

async function load(at, where, request = {}) {
  const path = join(scratch(), 'rows.parquet')
  await oracle.rows(`COPY (SELECT * EXCLUDE (holder) FROM copies WHERE holder = ${at} AND ${where}) TO '${path}'`)
  await holders[at].store.load('r', { files: [{ path, label: path }], key: KEY, ...request }, { nowMs: 1 })
}

function ask(sql) {
  const network = new LocalNetwork(holders.map(({ store, node }) => ({ ...store.get('r'), node, batches: [] })))
  network.wire = true
  const evaluate = (plan, { node }) => holders.find((one) => one.node === node).store.evaluate('r', plan, signal)
  return network.ask({ kind: 'query', sql, mode: 'live' }, evaluate)
}

const areHashed = (key = KEY) =>
  holders.every(({ store }) => store.get('r').segments.every((one) => hasKeyHashes(one, key)))

/** Each query is its groups, its filter, and its aggregates of some columns. */
const QUERIES = [
  ['g', 'v > 0', 'COUNT(*), SUM(v), AVG(f), COUNT(rare), SUM(rare)'],
  ['s, b', 'n < 3000', 'COUNT(*), SUM(wide % 1000), AVG(v), MIN(t), COUNT(DISTINCT g), COUNT(s)'],
  ["date_trunc('hour', t)", 'true', 'COUNT(*), STDDEV(f), CORR(v, f), MEDIAN(v), COUNT_IF(b)'],
  ['round(f / 50000)', 'f > 1000', 'COUNT(*), SUM(f), SUM(wide::DOUBLE)'],
  ['n % 200', 'true', 'SUM(changed), AVG(changed), QUANTILE_DISC(changed, 0.9)'],
]

/** The truth is the rule in SQL: in each group a key counts once, with the greatest of each value. */
async function expectTruth(stored = 'true') {
  const card = new Scorecard()
  for (const [groups, filter, aggregates] of QUERIES) {
    const select = (from) => `SELECT ${groups}, ${aggregates} FROM ${from} WHERE ${filter} GROUP BY ALL ORDER BY ALL`
    const once = `(SELECT max(COLUMNS(*)) FROM copies WHERE ${stored} GROUP BY n)`
    const [answer, truth] = [await ask(select('r')), await oracle.rows(select(once))]
    card.add(select('r'), answer, truth)
    expect(answer.warnings.length).toBe(aggregates.includes('changed') ? 1 : 0)
    if (aggregates.includes('changed'))
      expect(answer.rows.map((row) => row[1].value)).toEqual(truth.map((row) => row[1]))
  }
  expect(card.wrong).toEqual([])
  expect([card.exact > 200, card.coverage > 0.85]).toEqual([true, true])
}

test('a first query needs no stored hashes, and has them stored', async () => {
  await Promise.all([load(0, 'n < 50000'), load(1, 'n < 50000')])
  expect(holders.some(({ store }) => hasKeyHashes(store.get('r').segments[0], KEY))).toBe(false)
  const versions = () => holders.map(({ store }) => store.get('r').version)
  const [before, sql] = [versions(), 'SELECT COUNT(*), SUM(v) FROM r WHERE n < 4000']
  const first = await ask(sql)
  await eventually(() => expect(areHashed()).toBe(true))
  expect([(await ask(sql)).rows, versions()]).toEqual([first.rows, before])
  await expectTruth('n < 50000')
})

test('the hashes stay with their rows through appends, a delete and a restart, and show nowhere', async () => {
  for (const at of [0, 1]) {
    await load(at, 'n >= 50000')
    await holders[at].store.delete('r', 'n % 11 = 0')
    await holders[at].store.close()
    holders[at].store = await Store.open(holders[at].dir, async () => holders[at].node)
  }
  expect(areHashed()).toBe(true)
  await expectTruth('n % 11 <> 0')
  const path = join(scratch(), 'out.parquet')
  await holders[0].store.export('r', { path })
  expect((await oracle.rows(`FROM '${path}' LIMIT 1`))[0]).toHaveLength(
    holders[0].store.get('r').definition.columns.length,
  )
})

test('a query that runs in a process of its own finds the same keys', async () => {
  const costly = `SUM(length(REGEXP_EXTRACT(name || name || name, '(.*y.{900}.{900}.{900})', 1)) + 1)`
  const { rows } = await ask(`SELECT ${costly} FROM r WHERE n < 1100`)
  expect(rows).toMatchObject([[{ value: 1000, exact: true }]])
})

test('another key gets hashes of its own', async () => {
  for (const at of [0, 1]) await load(at, 'n = 0', { key: ['name'], again: true })
  const sql = 'SELECT COUNT(*) FROM r WHERE n < 900'
  expect((await ask(sql)).rows[0][0].value).toBe(300)
  await eventually(() => expect([areHashed(['name']), areHashed()]).toEqual([true, false]))
  expect((await ask(sql)).rows[0][0].value).toBe(300)
})
