import { describe, expect, it } from 'vitest'
import { column, spread, zipf } from '../../oracle/columns.ts'
import { distributeRows, LocalNetwork } from '../../oracle/network.ts'
import { seededRandom } from '../../src/sketch/random.ts'

const exactly = (value) => ({ value, low: value, high: value, exact: true })
const histogram = (network, options) => network.ask({ kind: 'histogram', relation: 'r', column: 'v', ...options })
const bars = ({ buckets }) => buckets.map(({ from, to, count }) => [from, to, count.value])
const withCounts = (counts) =>
  new LocalNetwork(
    distributeRows(
      counts.flatMap((count, v) => Array(count).fill({ v })),
      2,
    ),
  )

describe('the kinds of histogram', () => {
  it('equi-depth never splits a value', async () => {
    const answer = await histogram(withCounts([1, 1, 1, 8, 1, 1, 1, 1, 1]), { type: 'equi-depth', buckets: 4 })
    expect(bars(answer)).toEqual([
      [0, 3, 3],
      [3, 5, 9],
      [5, 8, 4],
    ])
  })

  it('MaxDiff cuts where frequencies jump', async () => {
    const answer = await histogram(withCounts([2, 3, 20, 21, 19, 8, 7]), { type: 'maxdiff', buckets: 3 })
    expect(bars(answer)).toEqual([
      [0, 2, 5],
      [2, 5, 60],
      [5, 6, 15],
    ])
  })

  it('Compressed takes frequent values out of the ranges', async () => {
    const answer = await histogram(withCounts([1, 1, 30, 1, 1, 1, 1, 20]), { type: 'compressed', buckets: 4 })
    expect(bars(answer)).toEqual([
      [0, 4, 3],
      [2, 2, 30],
      [4, 7, 3],
      [7, 7, 20],
    ])
  })

  it('average-shifted spreads a peak, keeps the total, and does not call the result exact', async () => {
    const answer = await histogram(withCounts([0, 0, 0, 0, 0, 160]), {
      type: 'average-shifted',
      buckets: 3,
      range: { low: 0, high: 12 },
    })
    expect(bars(answer)).toEqual([
      [0, 4, 30],
      [4, 8, 120],
      [8, 12, 10],
    ])
    expect(answer.buckets[1].count).toEqual({ value: 120, low: 120, high: 160, exact: false })
  })
})

describe('equal buckets of whole values', () => {
  const even = withCounts(Array(50).fill(60))
  const threes = [...Array.from({ length: 16 }, (_, i) => [3 * i, 3 * i + 3, 180]), [48, 49, 120]]

  it.each([{}, { mode: 'live' }, { buckets: 20 }, { range: { low: -0.5, high: 49.25 } }, { where: 'v >= 0' }])(
    'have whole edges and equal counts, with %j',
    async (options) => expect(bars(await histogram(even, options))).toEqual(threes),
  )

  it('keep the edges that a range and a number of buckets state', async () => {
    const { buckets } = await histogram(even, { range: { low: 0, high: 50 }, buckets: 20 })
    expect(buckets.map(({ from }) => from)).toEqual(Array.from({ length: 20 }, (_, i) => 2.5 * i))
  })

  it('are never narrower than one value', async () => {
    expect(bars(await histogram(withCounts([4, 5, 6]), {}))).toEqual([
      [0, 1, 4],
      [1, 2, 5],
      [2, 2, 6],
    ])
  })

  it('stay level when they are smoothed, and keep the total', async () => {
    const counts = bars(await histogram(even, { type: 'average-shifted' })).map(([, , count]) => count)
    expect(counts.slice(1, -2)).toEqual(Array(14).fill(180))
    expect(Math.abs(counts.reduce((a, b) => a + b) - 3000)).toBeLessThanOrEqual(2)
  })

  it('are whole days for values that are', async () => {
    const rows = Array.from({ length: 30 }, (_, day) => ({ v: new Date(Date.UTC(2001, 0, 1 + day)) }))
    const answer = await histogram(new LocalNetwork(distributeRows(rows, 2)), {})
    expect(answer.buckets.map(({ count }) => count.value)).toEqual(Array(15).fill(2))
  })

  it('make an even heat map', async () => {
    const rows = Array.from({ length: 400 }, (_, i) => ({ v: i % 20, w: Math.floor(i / 20) }))
    const { cells } = await histogram(new LocalNetwork(distributeRows(rows, 2)), { by: 'w' })
    expect(cells.map(({ count }) => count.value)).toEqual(Array(100).fill(4))
  })
})

describe('on columns with many values', () => {
  const random = seededRandom(5)
  const rows = Array.from({ length: 12_000 }, (_, id) => ({
    id,
    v: id % 10 === 0 ? null : random() < 0.2 ? 777 : Math.floor(id / 2 + 3000 * random()),
  }))
  const network = new LocalNetwork(
    [0, 1, 2].flatMap((n) => distributeRows(rows.slice(4000 * n, 4000 * (n + 1)), 1, { first: n })),
  )
  const kinds = ['equi-width', 'equi-depth', 'maxdiff', 'compressed']

  it.each(kinds.flatMap((type) => ['rows', 'distinct', 'nodes'].map((of) => [type, of])))(
    '%s of %s under a filter',
    async (type, of) => {
      const answer = await histogram(network, {
        type,
        of,
        buckets: 40,
        where: 'id % 20 < 3',
        range: { low: 500, high: 8000 },
      })
      const singles = answer.buckets.filter(({ from, to }) => from === to).map(({ from }) => from)
      const item = { rows: ({ id }) => id, distinct: ({ v }) => v, nodes: ({ id }) => Math.floor(id / 4000) }[of]
      const holds = (v, from, to) =>
        from === to ? v === from : v >= from && (v < to || (v === 8000 && to === 8000)) && !singles.includes(v)
      const truth = ({ from, to }) =>
        new Set(rows.filter(({ id, v }) => id % 20 < 3 && holds(v, from, to)).map(item)).size
      expect(answer).toMatchObject({ source: 'live', nulls: exactly(600) })
      expect(answer.buckets.length).toBeGreaterThan(20)
      for (const { count, ...bucket } of answer.buckets) {
        if (count.exact) expect(count.value).toBe(truth(bucket))
        else expect([of, Math.abs(count.value / truth(bucket) - 1) < 0.03]).toEqual(['distinct', true])
      }
    },
  )

  it('stays with the catalog for the whole column, and goes live for a narrow range', async () => {
    expect(await histogram(network, {})).toMatchObject({ source: 'catalog', nulls: exactly(1200) })
    const narrow = await histogram(network, { range: { low: 5001, high: 5005 }, buckets: 4 })
    const count = (v) => rows.filter((row) => row.v === v).length
    expect(narrow.buckets.map((bucket) => bucket.count)).toEqual(
      [count(5001), count(5002), count(5003), count(5004) + count(5005)].map(exactly),
    )
  })

  it.each([false, true])('finds frequent values that share their cells, keyed: %s', async (keyed) => {
    const values = column(100_000, zipf(1.2, 100_000, random))
    const counts = new Map()
    for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1)
    const top = [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a)).slice(0, 10)
    const { buckets } = await histogram(new LocalNetwork(spread(values, 3, keyed, 1)), { type: 'compressed' })
    expect(buckets.filter(({ from, to }) => from === to).map(({ from }) => from)).toEqual(expect.arrayContaining(top))
  })
})

describe('requests', () => {
  const days = new LocalNetwork(
    distributeRows(
      [1, 2, 2, 9].map((day) => ({ v: new Date(Date.UTC(2001, 0, day)), s: 'a' })),
      2,
    ),
  )

  it('takes a range of times as text', async () => {
    const answer = await histogram(days, { range: { low: '2001-01-01', high: '2001-01-03T00:00:00Z' }, buckets: 2 })
    const [first, second, third] = [1, 2, 3].map((day) => Date.UTC(2001, 0, day))
    expect(answer.columnType).toBe('timestamp')
    expect(bars(answer)).toEqual([
      [first, second, 1],
      [second, third, 2],
    ])
  })

  it('counts distinct values from the catalog when each has a cell', async () => {
    const answer = await histogram(days, { of: 'distinct', buckets: 2 })
    expect(answer).toMatchObject({ source: 'catalog', buckets: [{ count: exactly(2) }, { count: exactly(1) }] })
  })

  it.each([
    [{ column: 's' }, /GROUP BY/],
    [{ type: 'equidepth' }, /Did you mean "equi-depth"/],
    [{ buckets: 0 }, /from 1 to 1024/],
    [{ range: { low: 'soon', high: 'later' } }, /needs times/],
    [{ range: { low: 2, high: 1 } }, /lower end first/],
    [{ where: "s = 'a' LIMIT 1" }, /one condition/],
    [{ where: "s = 'a'", mode: 'catalog' }, /catalog cannot answer/],
  ])('refuses %j', (options, message) => expect(histogram(days, options)).rejects.toThrow(message))
})
