import fc from 'fast-check'
import { expect, test } from 'vitest'
import { RangeCutter, roundestIn } from '../../src/holder/value-ranges.ts'
import { quantileOfRanges } from '../../src/statistics/ranges-quantile.ts'
import { Moments } from '../../src/synopsis/subtotal/moments.ts'

const SEEDED = { seed: 1, numRuns: 500 }

test.each([
  [57, 58, 58],
  [1234.5, 2987, 2000],
  [-0.3, 12, 0],
  [-987, -654, -900],
  [0, 0.034, 0.01],
  [0.1, 0.3, 0.2],
])('the roundest number after %d and up to %d is %d', (after, most, roundest) => {
  expect(roundestIn(after, most)).toBe(roundest)
})

test('the ranges keep every row, have no extreme as an edge, and bound each quantile', () => {
  const value = fc.oneof(
    fc.integer({ min: 0, max: 6 }),
    fc.integer({ min: -1e6, max: 1e6 }).map((n) => n / 7),
  )
  const property = fc.property(
    fc.array(value, { minLength: 8, maxLength: 200, size: 'max' }),
    fc.integer({ min: 2, max: 8 }),
    (given, minGroup) => {
      const values = Float64Array.from(given).sort()
      const counts = new Map()
      for (const one of values) counts.set(one, (counts.get(one) ?? 0) + 1)
      const cutter = new RangeCutter(minGroup, 0, false)
      for (const [one, rows] of counts) cutter.add({ value: one, rows, units: rows, assigned: rows })
      const ranges = cutter.finish()
      expect(ranges.reduce((sum, { count }) => sum + count, 0)).toBe(values.length)
      for (const edge of ranges.flatMap(({ from, to }) => [from, to]).filter(Number.isFinite)) {
        expect(values.filter((one) => one <= edge).length).toBeGreaterThanOrEqual(minGroup)
        expect(values.filter((one) => one >= edge).length).toBeGreaterThanOrEqual(
          counts.get(edge) >= minGroup ? minGroup : 1,
        )
      }
      for (const fraction of [0, 0.1, 0.5, 0.75, 1]) {
        const { low, high } = quantileOfRanges(ranges, fraction, 0, Moments.of(values, values))
        const truth = values[Math.round(fraction * (values.length - 1))]
        expect([low <= truth + 1e-6, truth - 1e-6 <= high]).toEqual([true, true])
      }
    },
  )
  fc.assert(property, SEEDED)
})
