import { describe, expect, it } from 'vitest'
import { GridErrors, mean, measureGrid, measureRecall, measureTotals } from '../../oracle/accuracy.ts'
import { SHAPES } from '../../oracle/columns.ts'

describe('over many seeds', () => {
  it('COUNT(DISTINCT), and keyed COUNT and SUM, are within 1.1% and have honest intervals', async () => {
    for (const [name, errors] of Object.entries(await measureTotals(5000, 200))) {
      expect(errors.rootMeanSquare, name).toBeLessThanOrEqual(0.011)
      expect(Math.abs(errors.bias), name).toBeLessThan(0.002)
      expect(errors.coverage, name).toBeGreaterThanOrEqual(0.92)
      expect(errors.padding, name).toBeLessThan(1.15)
    }
  })

  it.each([
    ['a key', 2, true],
    ['exact counts', 4, false],
    ['no key and too many cells to count', 40, false],
  ])('figures from a grid with %s are close, and their intervals hold', async (_, nodes, keyed) => {
    const errors = new GridErrors()
    for (const shape of Object.keys(SHAPES)) {
      for (let seed = 0; seed < 10; seed++) await measureGrid({ shape, rows: 20_000, nodes, keyed, seed }, errors)
    }
    expect(mean(errors.edges)).toBeLessThanOrEqual(0.005)
    expect(errors.means.worst).toBeLessThanOrEqual(0.05)
    for (const kind of ['ranges', 'buckets', 'quantiles'])
      expect(errors[kind].coverage, kind).toBeGreaterThanOrEqual(0.92)
    for (const kind of ['ranges', 'buckets']) expect(errors[kind].padding, kind).toBeLessThan(1.5)
  })

  it.each([1, 1.2])('a Compressed histogram finds the ten most frequent values at Zipf %d', async (theta) => {
    const found = []
    for (let seed = 0; seed < 12; seed++) found.push(await measureRecall(theta, 100_000, 2, true, seed))
    expect(mean(found)).toBeGreaterThanOrEqual(9.5)
  })
})
