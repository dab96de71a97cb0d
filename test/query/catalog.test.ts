import { describe, expect, it } from 'vitest'
import { column, spread } from '../../oracle/columns.ts'
import { distributeRows, fragmentOfRows, LocalNetwork } from '../../oracle/network.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { synopsisOf } from '../../src/synopsis/synopsis.ts'

const exactly = (value) => ({ value, low: value, high: value, exact: true })
const query = (network, sql, more = {}) => network.ask({ kind: 'query', sql, ...more })
const random = seededRandom(3)
const sales = Array.from({ length: 20_000 }, (_, id) => ({
  id,
  shop: ['north', 'south', 'west', null][id % 4],
  price: 100 * random(),
  buyer: `buyer ${id % 5000}`,
}))
const plain = new LocalNetwork(distributeRows(sales, 3))
const keyed = new LocalNetwork(distributeRows(sales, 3, { key: ['id'], copies: 2 }))

describe('the choice of source', () => {
  it.each([
    [
      'SELECT COUNT(*), SUM(price), AVG(price), MEDIAN(price), COUNT(DISTINCT buyer), NODES() FROM r',
      'catalog',
      'catalog',
    ],
    ["SELECT shop, COUNT(*) FROM r WHERE shop LIKE '%th' OR shop IS NULL GROUP BY shop", 'catalog', 'catalog'],
    ['SELECT COUNT(*) FROM r WHERE price > 10', 'live', 'catalog'],
    ['SELECT COUNT(*) FROM r WHERE price BETWEEN 50 AND 50.1', 'live', 'live'],
    ["SELECT COUNT(*) FROM r WHERE buyer = 'buyer 7'", 'live', 'live'],
    ["SELECT COUNT(*) FROM r WHERE price > 10 AND shop = 'west'", 'live', 'live'],
    ['SELECT shop, SUM(price) FROM r GROUP BY shop', 'live', 'live'],
  ])('%s: %s without a key, %s with one', async (sql, ...sources) => {
    expect([(await query(plain, sql)).source, (await query(keyed, sql)).source]).toEqual(sources)
  })

  it('never takes two columns to be independent', async () => {
    const asked = query(plain, "SELECT COUNT(*) FROM r WHERE price > 10 AND shop = 'west'", { mode: 'catalog' })
    await expect(asked).rejects.toThrow(/how "price" and "shop" go together/)
  })

  it('falls back on the catalog when a live query fails, if the catalog has an answer', async () => {
    const network = new LocalNetwork(distributeRows(sales, 2))
    network.refusesLive = true
    const answer = await query(network, 'SELECT COUNT(*) FROM r WHERE price > 10')
    expect(answer).toMatchObject({
      source: 'catalog',
      rows: [[{ exact: false }]],
      warnings: [expect.stringMatching(/Too many/)],
    })
    await expect(query(network, 'SELECT SUM(price * 2) FROM r')).rejects.toThrow(/Too many/)
  })

  it('bounds an equality on a value that shares its cell', async () => {
    const [[count]] = (await query(plain, "SELECT COUNT(*) FROM r WHERE buyer = 'buyer 7'", { mode: 'catalog' })).rows
    expect(count).toMatchObject({ value: 4, low: 0, exact: false })
    expect(count.high).toBeLessThan(100)
  })

  it('reads a keyed histogram of 100 declared buckets in under 70 kB', async () => {
    const values = column(1_000_000, () => Math.floor(1000 * random()))
    const network = new LocalNetwork(
      spread(values, 4, true, 1, { domains: { v: { low: 0, high: 1000, buckets: 100 } } }),
    )
    network.wire = true
    const { buckets } = await network.ask({ kind: 'histogram', relation: 'r', column: 'v' })
    expect(buckets.map(({ from }) => from)).toEqual(Array.from({ length: 100 }, (_, i) => 10 * i))
    expect(network.log).toHaveLength(1)
    expect(network.log[0].bytes).toBeLessThan(70_000)
  })
})

describe('what is called exact', () => {
  const ALL = 'SELECT COUNT(*), SUM(x), AVG(x), MAX(x), MEDIAN(x), COUNT(DISTINCT x) FROM r'
  const exactness = async (fragments) =>
    (await query(new LocalNetwork(fragments), ALL)).rows[0].map(({ exact }) => exact)
  const versions = (key) => [
    fragmentOfRows(0, [{ id: 1, x: 9 }], { key, version: 1 }),
    fragmentOfRows(
      0,
      [
        { id: 2, x: 2 },
        { id: 3, x: 4 },
      ],
      { key, version: 2 },
    ),
  ]

  it('takes only the newer of two versions, and marks as inexact the statistics that mix both', async () => {
    const [figures] = (await query(new LocalNetwork(versions([])), ALL)).rows
    expect(figures).toMatchObject([2, 6, 3, 4, 3, 2].map(exactly))
    expect(await exactness(versions(['id']))).toEqual([false, false, false, true, false, false])
  })

  it('marks every figure as inexact when one key has two values', async () => {
    const fragments = [5, -7].map((x, n) => fragmentOfRows(n, [{ id: 1, x }], { key: ['id'] }))
    expect(await exactness(fragments)).toEqual(Array(6).fill(false))
  })

  it('marks everything as inexact without a key once the roster overflows', async () => {
    expect(await exactness(distributeRows(Array(300).fill({ x: 1 }), 300))).not.toContain(true)
  })

  it('marks a sum past 2^53 and a clipped maximum as inexact', async () => {
    const network = new LocalNetwork(
      distributeRows(
        [
          { x: 2 ** 53 - 1, s: 'z'.repeat(300) },
          { x: 2, s: 'a' },
        ],
        2,
      ),
    )
    const { rows } = await network.ask({ kind: 'query', sql: 'SELECT SUM(x), MAX(s), MIN(s) FROM r', mode: 'catalog' })
    expect(rows[0].map(({ exact }) => exact)).toEqual([false, false, true])
  })

  it('changes nothing for copies of keyed rows', async () => {
    const sql = 'SELECT COUNT(*), SUM(price), AVG(price), MEDIAN(price) FROM r'
    const repeated = new LocalNetwork([fragmentOfRows(0, [...sales, ...sales], { key: ['id'] })])
    expect((await query(repeated, sql)).rows).toEqual((await query(keyed, sql)).rows)
  })
})

describe('conflicting definitions', () => {
  it('follows the type that most holders have, whatever the definition says', async () => {
    const network = new LocalNetwork([fragmentOfRows(9, [{ x: 'one' }]), ...distributeRows([{ x: 1 }, { x: 2 }], 2)])
    const answer = await query(network, 'SELECT MAX(x) FROM r')
    expect(answer).toMatchObject({
      rows: [[exactly(2)]],
      complete: false,
      warnings: [expect.stringMatching(/another type/)],
    })
  })

  it('is complete for a query that the conflict does not touch', async () => {
    const domains = { x: { low: 0, high: 10, buckets: 5 } }
    const network = new LocalNetwork([
      ...distributeRows([{ x: 1 }, { x: 2 }], 2),
      fragmentOfRows(9, [{ x: 9 }], { domains }),
    ])
    expect(await query(network, 'SELECT SUM(x) FROM r')).toMatchObject({ rows: [[exactly(12)]], complete: true })
    expect(await query(network, 'SELECT AVG(x) FROM r')).toMatchObject({ rows: [[exactly(4)]], complete: true })
    expect(await query(network, 'SELECT MEDIAN(x) FROM r')).toMatchObject({ rows: [[exactly(2)]], source: 'live' })
    expect(await query(network, 'SELECT MEDIAN(x) FROM r', { mode: 'catalog' })).toMatchObject({ complete: false })
  })
})

describe('other placements', () => {
  const layout = { key: ['id'], placement: 'dhs', domains: { price: { low: 0, high: 100, buckets: 50 } } }
  const kept = (name) => !/\0(claim|extent)\0/.test(name) && (!name.includes('\0grid\0') || name.startsWith('price'))
  const dhs = new LocalNetwork(
    distributeRows(sales, 2, layout).map((fragment) => ({
      ...fragment,
      synopsis: synopsisOf(
        'crowd',
        [...fragment.synopsis.parts].filter(([name]) => kept(name)),
      ),
    })),
  )

  it('answers what bit matrices can, with each estimator', async () => {
    const sql = 'SELECT COUNT(*), AVG(price), MEDIAN(price) FROM r'
    const counts = new Set()
    for (const estimator of ['likelihood', 'pcsa']) {
      const [[count, mean, median]] = (await query(dhs, sql, { estimator })).rows
      counts.add(count.value)
      expect(Math.abs(count.value / 20_000 - 1)).toBeLessThan(0.1)
      expect(Math.max(Math.abs(mean.value - 50), Math.abs(median.value - 50))).toBeLessThan(2)
    }
    expect(counts.size).toBe(2)
    expect((await dhs.ask({ kind: 'describe', relation: 'r' })).columns[0]).toMatchObject({ min: null, median: null })
  })

  it.each([
    ['SELECT MIN(price) FROM r', /no MIN/],
    ['SELECT MEDIAN(id) FROM r', /with a --domain/],
    ['SELECT COUNT(*) FROM r WHERE price > id', /dhs placement, which runs no live queries/],
  ])('refuses %s', (sql, message) => expect(query(dhs, sql)).rejects.toThrow(message))
})

describe('describe', () => {
  it('gives the statistics of each column', async () => {
    const rows = [
      { Kind: 'a', at: new Date('2001-01-01'), n: 1 },
      { Kind: 'b', at: new Date('2001-01-03'), n: 2 },
      { Kind: 'b', at: null, n: 6 },
    ]
    const network = new LocalNetwork([fragmentOfRows(0, rows), fragmentOfRows(1, [{ n: 3 }])])
    const common = [
      { value: 'b', count: exactly(2) },
      { value: 'a', count: exactly(1) },
    ]
    const midday = exactly('2001-01-02T00:00:00.000Z')
    expect(await network.ask({ kind: 'describe', relation: 'R' })).toMatchObject({
      name: 'r',
      rows: exactly(4),
      nodes: 2,
      columns: [
        {
          name: 'Kind',
          nulls: exactly(1),
          distinct: exactly(2),
          mean: null,
          mostCommon: common,
          selfJoinSize: exactly(5),
        },
        {
          name: 'at',
          nullFraction: exactly(0.5),
          min: exactly('2001-01-01T00:00:00.000Z'),
          mean: midday,
          median: midday,
        },
        { name: 'n', type: 'integer', nulls: exactly(0), max: exactly(6), mean: exactly(3), median: exactly(2.5) },
      ],
    })
  })

  it.each([
    ['without', plain],
    ['with', keyed],
  ])('estimates self-join sizes %s a key', async (_, network) => {
    const { columns } = await network.ask({ kind: 'describe', relation: 'r' })
    const truths = [20_000, 3 * 5000 ** 2, 20_000, 5000 * 4 ** 2]
    columns.forEach(({ selfJoinSize }, i) => {
      expect(Math.abs(selfJoinSize.value / truths[i] - 1)).toBeLessThan(0.15)
    })
  })

  it('counts the NULLs of a keyed column that one node lacks', async () => {
    const lacking = sales.slice(10_000).map(({ id }) => ({ id }))
    const network = new LocalNetwork(
      [sales.slice(0, 10_000), lacking].map((rows, n) => fragmentOfRows(n, rows, { key: ['id'] })),
    )
    const { nulls } = (await network.ask({ kind: 'describe', relation: 'r' })).columns[1]
    expect(nulls.low).toBeLessThan(12_500)
    expect(nulls.high).toBeGreaterThan(12_500)
  })
})

it.each(['likelihood', 'pcsa', 'superloglog'])('counts a crowd of holders well under %s', async (estimator) => {
  const crowd = new LocalNetwork(distributeRows(sales.slice(0, 400), 400))
  const { nodes } = await query(crowd, 'SELECT COUNT(*) FROM r', { estimator, mode: 'catalog' })
  expect(Math.abs(nodes / 400 - 1)).toBeLessThan(0.05)
})
