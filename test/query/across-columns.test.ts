import { readFileSync } from 'node:fs'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { Oracle, TABLES } from '../../oracle/duckdb.ts'
import { randomFilter } from '../../oracle/filters.ts'
import { percentile, qError } from '../../oracle/joins.ts'
import { distributeRows, fragmentOfRows, LocalNetwork } from '../../oracle/network.ts'
import { holds } from '../../oracle/queries.ts'
import { chooseSnapshot } from '../../src/query/snapshot/choose.ts'
import { openSnapshot } from '../../src/query/snapshot/estimate.ts'
import { prepareSnapshot } from '../../src/query/snapshot/prepare.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { runInSlices } from '../../src/steps.ts'

const COLUMNS = ['date', 'delay', 'distance', 'origin']
let oracle
let flights
let network
const sampled = (version) => new LocalNetwork(distributeRows(flights, 3, { name: 'flights', sample: 2048, version }))
const truthOf = async (sql) => Number((await oracle.rows(sql))[0][0])
const fromCatalog = (on, sql) => on.ask({ kind: 'query', sql, mode: 'catalog' })

beforeAll(async () => {
  oracle = await Oracle.open()
  flights = await oracle.table('flights', TABLES.flights)
  network = sampled(1)
})
afterAll(() => oracle.close())

describe('the standing sample', () => {
  test('answers filters on several columns with intervals that hold, in one read of the catalog', async () => {
    const random = seededRandom(1, 'filters')
    const held = []
    for (let seed = 1; seed <= 10; seed++) {
      const seeded = sampled(seed)
      for (let i = 0; i < 20; i++) {
        const sql = `SELECT COUNT(*), SUM(distance), AVG(delay), MEDIAN(distance) FROM flights WHERE ${randomFilter(flights, COLUMNS, 2, random)}`
        const [[truths], { rows }] = [await oracle.rows(sql), await fromCatalog(seeded, sql)]
        for (const [at, truth] of truths.entries())
          if (truth !== null && rows[0][at].value !== null) held.push(holds(rows[0][at], Number(truth)))
      }
      expect(seeded.log.map(({ request }) => request.source)).toEqual(Array(20).fill('catalog'))
    }
    expect(held.length).toBeGreaterThan(600)
    expect(held.filter(Boolean).length / held.length).toBeGreaterThan(0.92)
  })

  test('does not call a count of no sampled rows exact', async () => {
    const { delay, distance, origin } = flights[7]
    const sql = `SELECT COUNT(*) FROM flights WHERE delay = ${delay} AND distance = ${distance} AND origin = '${origin}'`
    const [[count]] = (await fromCatalog(network, sql)).rows
    expect(count).toMatchObject({ value: 0, low: 0, exact: false })
    expect(count.high).toBeGreaterThanOrEqual(await truthOf(sql))
  })

  test('says that groups may be missing, and leaves the default mode exact', async () => {
    const sql = 'SELECT origin, COUNT(*) FROM flights WHERE delay > 10 GROUP BY origin'
    const answer = await fromCatalog(network, sql)
    expect([answer.unproved, answer.warnings.join()]).toEqual([true, expect.stringContaining('may be missing')])
    const { rows, source } = await network.ask({ kind: 'query', sql })
    expect([source, rows.every(([, count]) => count.exact)]).toEqual(['live', true])
  })

  test('has no row of a holder that did not opt in, and is then not complete', async () => {
    const rowsOf = (word) => Array.from({ length: 30 }, (_, x) => ({ x, word }))
    const mixed = new LocalNetwork([
      fragmentOfRows(0, rowsOf('shared'), { sample: 100 }),
      fragmentOfRows(1, rowsOf('private')),
    ])
    const answer = await fromCatalog(mixed, 'SELECT word, COUNT(*) FROM r WHERE x < 10 GROUP BY word')
    expect(answer.rows).toMatchObject([['shared', { value: 10, exact: false }]])
    expect([answer.complete, answer.warnings.join()]).toEqual([
      false,
      expect.stringContaining('1 node whose rows are not in the sample'),
    ])
  })
})

describe('a histogram of two columns', () => {
  const ask = (options) =>
    network.ask({ kind: 'histogram', relation: 'flights', column: 'distance', by: 'delay', buckets: 6, ...options })

  test.each(['equi-width', 'equi-depth', 'wavelet'])('%s has the rows that DuckDB finds in each cell', async (type) => {
    const { cells } = await ask({ type })
    const [lastX, lastY] = [Math.max(...cells.map(({ x }) => x.to)), Math.max(...cells.map(({ y }) => y.to))]
    const within = (value, { from, to }, last) => value >= from && (value < to || (value === to && to === last))
    expect(cells.length).toBeGreaterThan(10)
    expect(cells.map(({ count }) => count.value)).toEqual(
      cells.map(
        ({ x, y }) =>
          flights.filter(({ distance, delay }) => within(Number(distance), x, lastX) && within(Number(delay), y, lastY))
            .length,
      ),
    )
    expect(cells.reduce((total, { count }) => total + count.value, 0)).toBe(flights.length)
  })

  test('equi-depth cells follow the data', async () => {
    const counts = (await ask({ type: 'equi-depth' })).cells.map(({ count }) => count.value)
    expect(Math.max(...counts)).toBeLessThan((1.25 * flights.length) / 36)
  })

  test('comes from the sample with --catalog', async () => {
    const [exact, estimated] = [await ask({}), await ask({ mode: 'catalog' })]
    expect(estimated.source).toBe('catalog')
    expect(estimated.cells.filter(({ count }, i) => holds(count, exact.cells[i].count.value)).length).toBeGreaterThan(
      32,
    )
  })
})

test('a wavelet histogram puts its edges where the frequencies change', async () => {
  const rows = Array.from({ length: 64 }, (_, x) => Array(x >= 16 && x < 32 ? 20 : 2).fill({ x })).flat()
  const { buckets } = await new LocalNetwork(distributeRows(rows, 2)).ask({
    kind: 'histogram',
    relation: 'r',
    column: 'x',
    type: 'wavelet',
    buckets: 3,
  })
  expect(buckets.map(({ from, count }) => [from, count.value])).toEqual([
    [0, 32],
    [16, 320],
    [32, 64],
  ])
})

describe('a snapshot', () => {
  const take = async (on, budget, request = {}) =>
    runInSlices(chooseSnapshot(on.drive(await prepareSnapshot(request)), budget), async () => {})
  let bytes
  beforeAll(async () => {
    ;({ bytes } = await take(network, 8000))
  })

  test('estimates filters, and its intervals always hold', async () => {
    const [snapshot, random, errors] = [openSnapshot(bytes), seededRandom(2, 'filters'), []]
    for (let i = 0; i < 150; i++) {
      const from = `FROM flights WHERE ${randomFilter(flights, COLUMNS, 1 + (i % 3), random)}`
      const [{ rows }, truth] = [await snapshot.explain(`SELECT * ${from}`), await truthOf(`SELECT count(*) ${from}`)]
      // Bucket counts of a column with over 1,024 values are interpolated.
      expect(truth, from).toBeGreaterThanOrEqual(rows.low - 30)
      expect(truth, from).toBeLessThanOrEqual(rows.high + 30)
      expect(rows.exact).toBe(false)
      errors.push(qError(rows.value, truth))
    }
    expect(percentile(errors, 0.5)).toBeLessThan(1.1)
  })

  test('estimates a join', async () => {
    const from = 'FROM flights a JOIN flights b ON a.origin = b.destination WHERE a.distance > 1000'
    const { rows } = await openSnapshot(bytes).explain(`SELECT * ${from}`)
    expect(qError(rows.value, await truthOf(`SELECT count(*) ${from}`))).toBeLessThan(1.3)
  })

  test('keeps to its budget, spends it on the workload, and never reads the sample', async () => {
    const fresh = sampled(1)
    const { bytes: small, choices } = await take(fresh, 600, {
      workload: ['SELECT * FROM flights WHERE distance < 300'],
    })
    expect([bytes.length <= 8000, small.length <= 600]).toEqual([true, true])
    const spent = (some) => some.find(({ columns }) => columns.join() === 'distance').bytes
    expect(spent(choices)).toBeGreaterThan(spent((await take(fresh, 600)).choices))
    expect(JSON.stringify(fresh.log.map(({ request }) => request.topics))).not.toContain('sample')
    await expect(take(fresh, 20)).rejects.toThrow(/Raise --budget/)
  })

  test('of format 1 opens', async () => {
    const old = openSnapshot(readFileSync(new URL('../fixtures/snapshot-1/r.snapshot', import.meta.url)))
    const rowsOf = async (where) => (await old.explain(`SELECT * FROM r WHERE ${where}`)).rows.value
    expect([await rowsOf('x < 50'), await rowsOf("x < 20 AND word = 'low'")]).toEqual([500, 200])
  })

  test('is refused if it is damaged, cut short, newer, or something else', () => {
    expect(() => openSnapshot(bytes.with(100, bytes[100] ^ 1))).toThrow(/damaged/)
    for (const length of [8, 9, 500]) expect(() => openSnapshot(bytes.slice(0, length))).toThrow(/cut short/)
    expect(() => openSnapshot(bytes.with(8, 2))).toThrow(/Upgrade peerstat/)
    expect(() => openSnapshot(new TextEncoder().encode('a,b\n1,2\n'))).toThrow(/not a snapshot/)
  })
})
