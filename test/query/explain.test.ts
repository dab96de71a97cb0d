import { afterAll, describe, expect, it } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import {
  networkOf,
  percentile,
  qError,
  REAL_EQUI_JOINS,
  REAL_INEQUALITY_JOINS,
  realNetworks,
  realSize,
  skewedPairs,
  smoothPairs,
  trueSize,
} from '../../oracle/joins.ts'
import { distributeRows, LocalNetwork } from '../../oracle/network.ts'

const exactly = (value) => ({ value, low: value, high: value, exact: true })
const explain = (network, from, mode?) => network.ask({ kind: 'explain', sql: `SELECT * FROM ${from}`, mode })

function expectCloseJoins(errors) {
  expect(percentile(errors, 0.5)).toBeLessThanOrEqual(1.1)
  expect(percentile(errors, 0.95)).toBeLessThanOrEqual(2)
}

describe('on real tables', async () => {
  const oracle = await Oracle.open()
  const networks = Object.entries(await realNetworks(oracle))
  afterAll(() => oracle.close())

  it.each(networks)('estimates equi-joins, %s', async (_, network) => {
    const errors = []
    for (const join of REAL_EQUI_JOINS) {
      const [{ rows }, { truth }] = [await explain(network, join), await realSize(oracle, join)]
      if (rows.exact) expect(rows.value, join).toBe(truth)
      errors.push(qError(rows.value, truth))
    }
    expectCloseJoins(errors)
  })

  it.each(networks)('estimates inequality joins, %s', async (_, network) => {
    for (const join of REAL_INEQUALITY_JOINS) {
      const [{ rows }, { truth, product }] = [await explain(network, join), await realSize(oracle, join)]
      if (rows.exact) expect(rows.value, join).toBe(truth)
      expect(Math.abs(rows.value - truth) / product, join).toBeLessThanOrEqual(0.005)
    }
  })
})

describe.each([false, true])('on generated tables, keyed: %s', (keyed) => {
  it('estimates skewed equi-joins', async () => {
    const errors = []
    for (const pair of skewedPairs(24_000, 1).values()) {
      const { rows } = await explain(networkOf(pair, keyed, 1), 'a JOIN b USING (v)')
      errors.push(qError(rows.value, trueSize(pair, '=')))
    }
    expectCloseJoins(errors)
  })

  it('estimates inequality joins', async () => {
    for (const [seed, pair] of smoothPairs(20_000, 1)
      .filter((_, i) => i % 3 === 0)
      .entries()) {
      const { rows } = await explain(networkOf(pair, keyed, seed), 'a, b WHERE b.v > a.v')
      expect(Math.abs(rows.value - trueSize(pair, '<')) / 20_000 ** 2).toBeLessThanOrEqual(0.005)
    }
  })
})

describe('plans', () => {
  const table = (name, length, nodes, row) =>
    distributeRows(
      Array.from({ length }, (_, id) => ({ id, ...row(id) })),
      nodes,
      { name },
    )
  const network = new LocalNetwork([
    ...table('sales', 6000, 4, (id) => ({ item: id % 100, shop: id % 30, paid: id % 50 })),
    ...table('items', 100, 2, (id) => ({ colour: id === 0 ? 'red' : 'grey' })),
    ...table('shops', 30, 1, (id) => ({ town: id % 3 })),
  ])

  it('joins the most selective input first, and takes no Cartesian product that it can avoid', async () => {
    const answer = await explain(
      network,
      "shops s, sales, items i WHERE shop = s.id AND item = i.id AND colour = 'red'",
    )
    expect(answer.order).toEqual(['i', 'sales', 's'])
    expect(answer.steps.map(({ rows, nodes }) => [rows.value, nodes.value])).toEqual([
      [1, 1],
      [60, 4],
      [60, 1],
    ])
    expect([answer.rows.exact, answer.warnings]).toEqual([true, []])
  })

  it('orders twelve relations, and counts an implied equality once', async () => {
    const aliases = [...'abcdefghijkl']
    const pairs = aliases.flatMap((a, i) => aliases.slice(i + 1).map((b) => `${a}.id = ${b}.id`))
    const from = `${aliases.map((alias) => `items ${alias}`)} WHERE ${pairs.join(' AND ')}`
    expect(await explain(network, from)).toMatchObject({ rows: { value: 100 }, order: expect.arrayContaining(aliases) })
    await expect(explain(network, `shops, ${from}`)).rejects.toThrow(/at most 12/)
  })

  it.each([
    ['sales WHERE paid < 10', 'catalog', 1200],
    ['sales WHERE paid < 10 AND item < 10', 'live', 600],
    ['sales, shops', 'catalog', 180_000],
    ['sales JOIN shops ON shop <> shops.id', 'catalog', 174_000],
    ['items a JOIN items b ON a.id >= b.id', 'catalog', 5050],
    ['items a JOIN items b ON a.id + 90 = b.id', 'live', 10],
    ['sales JOIN items ON item = items.id WHERE paid > 99', 'live', 0],
  ])('%s', async (from, source, rows) => {
    expect(await explain(network, from)).toMatchObject({ source, rows: exactly(rows), assumptions: [] })
  })

  it('assumes independence only when it may not ask the holders, and says so', async () => {
    const answer = await explain(network, 'sales WHERE paid < 10 AND item < 10', 'catalog')
    expect(answer).toMatchObject({
      rows: { value: 120, exact: false },
      warnings: [expect.stringMatching(/independent/)],
    })
    const joined = await explain(network, 'sales a JOIN sales b USING (id)', 'catalog')
    expect(qError(joined.rows.value, 6000)).toBeLessThan(1.1)
    expect(joined.assumptions.join()).toMatch(/share a bucket/)
  })

  it.each([
    ['sales LEFT JOIN items ON item = items.id', /LEFT JOIN/],
    ['sales JOIN items ON item = items.id OR paid = 1', /join condition/],
    ['sales JOIN items ON item = id', /Write sales.id or items.id/],
    ['sales, sales', /alias/],
    ['sales JOIN items ON item = itms.id', /Did you mean "items"/],
  ])('refuses %s', (from, message) => expect(explain(network, from)).rejects.toThrow(message))
})
