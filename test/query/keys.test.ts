/** Relations with a key, whose copies may be uneven and may disagree. */
import { afterAll, describe, expect, it } from 'vitest'
import { AGGREGATES, CopyErrors, copiedRelation, scoreAggregates } from '../../oracle/copies.ts'
import { Oracle } from '../../oracle/duckdb.ts'
import { distributeRows, fragmentOfRows, LocalNetwork } from '../../oracle/network.ts'
import { holds } from '../../oracle/queries.ts'
import { seededRandom } from '../../src/sketch/random.ts'

const MODES = ['auto', 'live', 'catalog']
const exactly = (value) => ({ value, low: value, high: value, exact: true })
const held = (...holders) => new LocalNetwork(holders.map((rows, i) => fragmentOfRows(i, rows, { key: ['id'] })))
const ask = (network, sql, mode = 'auto') => network.ask({ kind: 'query', sql, mode })
const range = (length, make) => Array.from({ length }, (_, id) => ({ id, ...make(id) }))
const disagreeingIn = ({ warnings }) =>
  Number(/copies of about ([\d,]+) keys? disagree/.exec(warnings.join())?.[1].replace(',', '') ?? 0)
const oracle = await Oracle.open()
afterAll(() => oracle.close())

it('the mean of a group loses nothing to a group of far larger values', async () => {
  const [a, b, c] = [0.001, 0.002, 0.009].map((v, i) => ({ id: 2 + i, g: 'small', v }))
  const network = held([{ id: 1, g: 'big', v: 1e15 }, a], [a, b], [b, c])
  for (const refusesSamples of [false, true]) {
    const { rows, warnings } = await ask(
      Object.assign(network, { refusesSamples }),
      'SELECT g, AVG(v) FROM r GROUP BY g',
    )
    expect([rows, warnings]).toMatchObject([
      [
        ['big', exactly(1e15)],
        ['small', { value: expect.closeTo(0.004, 15), exact: true }],
      ],
      [],
    ])
  }
})

it.each(MODES)('a key whose copies disagree has its greatest value, and the answer warns (%s)', async (mode) => {
  const network = held(
    [60, 20, 90].map((age, id) => ({ id, age })),
    [{ id: 0, age: 61 }],
  )
  const answer = await ask(network, 'SELECT AVG(age), SUM(age) FROM r', mode)
  expect(answer.rows).toMatchObject([[57, 171].map((value) => ({ value, exact: false }))])
  expect(disagreeingIn(answer)).toBe(1)
  expect((await ask(network, 'SELECT COUNT(*) FROM r', mode)).rows).toEqual([[exactly(3)]])
  const range = { low: 0.5, high: 120.5 }
  const histogram = await network.ask({ kind: 'histogram', relation: 'r', column: 'age', range, buckets: 2, mode })
  expect([histogram.buckets.map(({ count }) => count), disagreeingIn(histogram)]).toMatchObject([
    Array(2).fill({ value: 2, exact: false }),
    1,
  ])
})

it.each(MODES)('counts warn of copies in another group, or outside the filter (%s)', async (mode) => {
  const network = held(...['open', 'paid'].map((state) => range(2, () => ({ state }))))
  for (const sql of ['SELECT COUNT(*) FROM r GROUP BY state', "SELECT COUNT(*) FROM r WHERE state = 'open'"]) {
    const answer = await ask(network, sql, mode)
    expect([answer.rows[0][0], disagreeingIn(answer)]).toMatchObject([{ value: 2, exact: false }, 2])
  }
})

it('copies on different nodes do not disagree for that', async () => {
  const network = new LocalNetwork(
    distributeRows(
      range(9, () => ({})),
      3,
      { key: ['id'], copies: 2 },
    ),
  )
  expect(await ask(network, 'SELECT COUNT(*), NODES() FROM r')).toMatchObject({
    rows: [[exactly(9), exactly(3)]],
    warnings: [],
  })
  expect(await ask(network, 'SELECT COUNT(*), NODES() FROM r WHERE id < 3')).toMatchObject({
    rows: [[exactly(3), exactly(3)]],
    warnings: [],
  })
})

describe('among many keys', () => {
  const orders = (changed) => range(40_000, (id) => ({ state: changed(id) ?? 'open', amount: changed(id) ? 20 : 10 }))
  const copied = (changed) =>
    held(
      orders(() => undefined),
      orders(changed),
    )

  it('a few that disagree are found when the answer is about them', async () => {
    const network = copied((id) => (id % 10_000 === 7 ? 'refunded' : undefined))
    for (const sql of [
      "SELECT COUNT(*) FROM r WHERE state = 'refunded'",
      'SELECT COUNT(*) FROM r GROUP BY state ORDER BY 1',
    ]) {
      const answer = await ask(network, sql, 'live')
      expect([answer.rows[0][0], disagreeingIn(answer)]).toMatchObject([{ value: 4, exact: false }, 4])
    }
    expect(await ask(network, 'SELECT SUM(amount) FROM r WHERE id < 5')).toMatchObject({
      rows: [[exactly(50)]],
      warnings: [],
    })
  })

  it('the catalog calls no count exact that may have one key in two of its cells', async () => {
    const network = held(
      range(1000, (id) => ({ v: id === 7 ? 2000 : 1 })),
      [{ id: 7, v: 2001 }],
    )
    const sql = 'SELECT COUNT(*) FROM r WHERE v > 1000'
    expect((await ask(network, sql, 'catalog')).rows).toMatchObject([[{ exact: false }]])
    expect((await ask(network, sql)).rows).toEqual([[exactly(1)]])
  })

  it('a third that disagree are counted, and the catalog leaves their sum to the holders', async () => {
    const network = copied((id) => (id % 3 === 0 ? 'paid' : undefined))
    const sum = await ask(network, 'SELECT SUM(amount) FROM r')
    expect([sum.source, Math.abs(sum.rows[0][0].value / 533_340 - 1) < 0.02]).toEqual(['live', true])
    const answers = [
      sum,
      await ask(network, 'SELECT AVG(amount) FROM r', 'catalog'),
      await ask(network, 'SELECT state, COUNT(*) FROM r GROUP BY 1'),
      await ask(network, "SELECT COUNT(*) FROM r WHERE state = 'paid'"),
      await network.ask({ kind: 'describe', relation: 'r' }),
    ]
    for (const answer of answers) expect(disagreeingIn(answer) / 13_334).toBeCloseTo(1, 0.4)
    expect(answers[1].rows[0][0]).toMatchObject({ value: expect.closeTo(13, -0.5), exact: false })
  })
})

it.each(MODES)('a quantile in a tail of rare values is right, or its interval holds (%s)', async (mode) => {
  for (let first = 0; first < 20_000; first += 1000) {
    const rows = Array.from({ length: 1000 }, (_, i) => ({ id: first + i, x: Math.max(i - 989, 0) * 1000 }))
    const [[estimate]] = (await ask(held(rows), 'SELECT QUANTILE_DISC(x, 0.995) FROM r', mode)).rows
    if (mode === 'catalog') expect(holds(estimate, 5000), JSON.stringify(estimate)).toBe(true)
    else expect(estimate).toEqual(exactly(5000))
  }
})

it('a description has the shares of rows with one, two and more copies', async () => {
  const copiesOf = async (rows, mode) => {
    const network = held(...[10, 5, 2, 1].map((most) => range(rows, () => ({})).filter(({ id }) => id % 10 < most)))
    return (await network.ask({ kind: 'describe', relation: 'r', mode })).copies
  }
  expect(await copiesOf(100)).toMatchObject({ one: exactly(0.5), two: exactly(0.3), more: exactly(0.2) })
  const shares = Object.values(await copiesOf(30_000))
  expect(shares.map((share, i) => !share.exact && Math.abs(share.value - [0.5, 0.3, 0.2][i]) < 0.03)).toEqual([
    true,
    true,
    true,
  ])
  expect(await copiesOf(100, 'catalog')).toBeUndefined()
})

it('rows that repeat very often at one holder are still counted exactly', async () => {
  const rows = Array.from({ length: 60_000 }, (_, i) => ({ id: i % 300, g: i % 3, v: i % 300 }))
  expect((await ask(held(rows), 'SELECT g, COUNT(*), SUM(v) FROM r GROUP BY g', 'live')).rows).toEqual(
    [0, 1, 2].map((g) => [g, exactly(100), exactly(14_850 + 100 * g)]),
  )
})

describe('against the truth, over many groups', () => {
  const draw = (random) => {
    const v = Math.floor(10 * Math.exp(4 * random() * random()))
    return [v, v * random()]
  }
  async function errorsOf(names, trial) {
    const errors = new Map(names.map((name) => [name, new CopyErrors()]))
    await scoreAggregates(copiedRelation({ draw, seed: 1, holders: 3, ...trial }), errors)
    return [...errors.values()]
  }
  const TOTALS = ['COUNT(*)', 'SUM(v)', 'AVG(v)']

  it.each(['One each', 'Three each'])('%s: every aggregate has no error but that of a grid', async (copies) => {
    const errors = await errorsOf(Object.keys(AGGREGATES), { copies, groups: 3, keys: 9000 })
    for (const one of errors) expect(one.rootMeanSquare).toBeLessThan(1e-9)
  })

  it.each([
    ['Half twice', 0],
    ['Half twice', 0.5],
    ['Zipf, up to 100', 0],
  ])(
    '%s, with a share of %d that disagree: totals beat tallies, and their intervals hold',
    async (copies, disagreeing) => {
      const keys = copies === 'Half twice' ? 5000 : 25_000
      for (const one of await errorsOf(TOTALS, { copies, disagreeing, groups: 200_000 / keys, keys })) {
        expect(one.rootMeanSquare).toBeLessThan(0.008)
        expect(one.withWidth.coverage).toBeGreaterThanOrEqual(0.85)
        expect(one.withWidth.padding).toBeLessThan(2)
      }
    },
  )

  it('moments and quantiles of uneven copies lie in their intervals', async () => {
    const errors = await errorsOf(Object.keys(AGGREGATES).slice(3), { copies: 'A tenth twice', groups: 20, keys: 8000 })
    for (const { withWidth, rightWithoutWidth } of errors) {
      expect(rightWithoutWidth).toBeGreaterThanOrEqual(0.9)
      if (withWidth.count > 10) expect(withWidth.coverage).toBeGreaterThanOrEqual(0.8)
    }
  })

  it('a key that has a fifth of the rows is noticed, although it is not picked', async () => {
    const random = seededRandom(3)
    const rows = Array.from({ length: 100_000 }, (_, i) => ({
      id: i < 20_000 ? -1 - (i % 4) : i,
      g: i % 4,
      v: random(),
    }))
    const { rows: counts } = await ask(held(rows), 'SELECT COUNT(*) FROM r GROUP BY g', 'live')
    for (const [count] of counts) expect(Math.abs(count.value / 20_001 - 1)).toBeLessThan(0.02)
  })
})
