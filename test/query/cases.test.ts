import { describe, expect, it } from 'vitest'
import { distributeRows, fragmentOfRows, LocalNetwork } from '../../oracle/network.ts'

const exactly = (value) => ({ value, low: value, high: value, exact: true })
const networkOf = (...fragments) =>
  new LocalNetwork(
    fragments.map((xs, n) =>
      fragmentOfRows(
        n,
        xs.map((x) => ({ x })),
      ),
    ),
  )

describe.each(['catalog', 'live'])('small cases, %s', (mode) => {
  const row = async (network, list) =>
    (await network.ask({ kind: 'query', sql: `SELECT ${list} FROM r`, mode })).rows[0]
  const bars = async (network, options) => {
    const { buckets } = await network.ask({ kind: 'histogram', relation: 'r', column: 'x', mode, ...options })
    return buckets.map(({ from, to, count }) => [from, to, count.value])
  }

  it('counts a value once however it is stored', async () => {
    expect(await row(networkOf([1, 2, 3], [1n, 2n, 3n]), 'COUNT(DISTINCT x)')).toEqual([exactly(3)])
    expect(await row(networkOf([0, -0]), 'COUNT(DISTINCT x)')).toEqual([exactly(1)])
  })

  it('gives NULL for the sum of one NULL', async () => {
    const figures = await row(
      networkOf([null]),
      'COUNT(*), COUNT(x), COUNT(DISTINCT x), SUM(x), AVG(x), MIN(x), MEDIAN(x)',
    )
    expect(figures).toEqual([1, 0, 0, null, null, null, null].map(exactly))
  })

  it('keeps integers past 2^53 apart, and calls nothing exact that lost their digits', async () => {
    const [distinct, sum, greatest, median] = await row(
      networkOf([2n ** 53n, 2n ** 53n + 1n]),
      'COUNT(DISTINCT x), SUM(x), MAX(x), MEDIAN(x)',
    )
    expect(distinct).toEqual(exactly(2))
    const whole = mode === 'live' ? ['18014398509481985', '9007199254740993'] : [false, false]
    expect([sum, greatest, median].map(({ exact, text }) => exact && text)).toEqual([...whole, false])
  })

  it('takes NaN and the infinities as NULL', async () => {
    const network = networkOf([1, Number.NaN, Number.POSITIVE_INFINITY, 3])
    expect(await row(network, 'COUNT(x), SUM(x), AVG(x), MAX(x)')).toEqual([2, 4, 2, 3].map(exactly))
  })

  it('stays finite at the ends of float64', async () => {
    const network = networkOf([-1.7e308, 1.7e308, 1.7e308, 5e-324])
    const figures = await row(network, 'SUM(x), AVG(x), MEDIAN(x)')
    const numbers = [...figures.flatMap(({ value, low, high }) => [value, low, high]), ...(await bars(network)).flat()]
    expect(numbers.filter((number) => !Number.isFinite(number))).toEqual([])
  })

  it('finds the median of negative values on two nodes', async () => {
    expect(await row(networkOf([-5, -4], [-3, -2, -1]), 'COUNT(*), MEDIAN(x)')).toEqual([exactly(5), exactly(-3)])
  })

  describe.each(['equi-width', 'average-shifted', 'equi-depth', 'maxdiff', 'compressed'])('%s', (type) => {
    it('puts five equal rows in one bucket', async () => {
      expect(await bars(networkOf([5, 5, 5, 5, 5]), { type, buckets: 3 })).toEqual([[5, 5, 5]])
    })

    it('needs few buckets for tiny values beside a large one', async () => {
      const buckets = await bars(networkOf([1e-10, 2e-10, 3e-10, 4e-10, 5e-10, 10]), { type, buckets: 4 })
      expect(buckets.length).toBeLessThanOrEqual(4)
      expect(buckets.reduce((sum, [, , count]) => sum + count, 0)).toBeCloseTo(6)
    })

    it('has no buckets for a column of NULLs', async () => {
      expect(await bars(networkOf([null]), { type })).toEqual([])
    })
  })

  it('counts twelve values into four equal buckets', async () => {
    const values = [1.61, 1.72, 2.23, 2.33, 2.71, 2.9, 3.41, 4.21, 4.7, 4.82, 4.85, 4.91]
    const network = new LocalNetwork(
      distributeRows(
        values.map((x) => ({ x })),
        3,
      ),
    )
    const buckets = await bars(network, { buckets: 4, range: { low: 1, high: 5 } })
    expect(buckets).toEqual([
      [1, 2, 2],
      [2, 3, 4],
      [3, 4, 1],
      [4, 5, 5],
    ])
  })
})
