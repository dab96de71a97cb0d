import { createHash } from 'node:crypto'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { ByteReader, ByteWriter } from '../../src/sketch/bytes.ts'
import { hashed, hashItem } from '../../src/sketch/hash.ts'
import { Sketch } from '../../src/sketch/index.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { Tally } from '../../src/sketch/tally.ts'
import { readTally, writeTally } from '../../src/sketch/tally-codec.ts'

const range = (from, count) => new Float64Array(count).map((_, i) => from + i)
const counted = (from, count, bitmaps = 4096) => new Sketch({ bitmaps }).addNumbers(range(from, count))
const hex = (sketch) => Buffer.from(sketch.encode()).toString('hex')
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length

function accuracy(estimates, truth) {
  const errors = estimates.map(({ value }) => value / truth - 1)
  return {
    bias: Math.abs(mean(errors)),
    standardError: Math.sqrt(mean(errors.map((error) => error ** 2))),
    coverage: mean(estimates.map(({ low, high }) => Number(low <= truth && truth <= high))),
    claimed: mean(estimates.map(({ low, high }) => (high - low) / (2 * 1.96 * truth))),
  }
}

function expectAccurate(estimates, truth) {
  const { bias, standardError, coverage, claimed } = accuracy(estimates, truth)
  expect(standardError).toBeLessThanOrEqual(0.011)
  expect(bias).toBeLessThan(0.002)
  expect(coverage).toBeGreaterThanOrEqual(0.92)
  expect(claimed, 'the interval is not padded').toBeLessThan(1.15 * standardError)
}

describe('at the default precision, over many seeds', () => {
  test('small sets are exact', () => {
    for (let count = 0; count <= 256; count++)
      expect(counted(count * 1e3, count).estimate()).toEqual({ value: count, low: count, high: count, exact: true })
  })

  test.each([257, 300, 1000, 5000, 20_000, 100_000])('%i distinct values', (count) => {
    expectAccurate(
      Array.from({ length: 600 }, (_, seed) => counted(seed * 1e9, count).estimate()),
      count,
    )
  })

  test.each([1e6, 1e7])('%i distinct values stay within four standard errors', (count) => {
    for (const seed of [1, 2, 3])
      expect(Math.abs(counted(seed * 1e9, count).estimate().value / count - 1)).toBeLessThan(0.041)
  })

  test('sums of skewed weights, each given twice', () => {
    const weights = Array.from({ length: 2000 }, (_, i) => 0.001 * (1 + i) ** 1.5)
    const estimates = Array.from({ length: 600 }, (_, seed) => {
      const sketch = new Sketch({ weighted: true })
      for (const i of [...weights.keys(), ...weights.keys()]) sketch.add(seed * 1e9 + i, weights[i])
      return sketch.estimate()
    })
    expectAccurate(estimates, mean(weights) * weights.length)
  })

  test.each([
    ['pcsa', 0.78],
    ['superloglog', 1.05],
  ])("the paper's %s has the error that its authors give", (estimator, factor) => {
    const { bias, standardError } = accuracy(
      Array.from({ length: 400 }, (_, seed) => counted(seed * 1e9, 50_000, 256).estimate(estimator)),
      50_000,
    )
    expect(bias).toBeLessThan(0.015)
    expect(standardError / (factor / 16)).toBeCloseTo(1, 0.5)
  })

  test('a bit matrix takes at most 2,600 bytes', () => {
    for (let seed = 0; seed < 100; seed++)
      expect(counted(seed * 1e9, Math.round(300 * 1.08 ** seed)).encode().length).toBeLessThanOrEqual(2600)
  })
})

test('8,192 merges give the sketch that one machine makes', () => {
  let merged = new Sketch()
  for (let part = 0; part <= 8192; part++) merged = merged.merge(counted(10 * part, 15))
  expect(hex(merged)).toBe(hex(counted(0, 81_935)))
})

test('two precisions merge, the same in both orders', () => {
  const [fine, coarse] = [counted(0, 100_000), counted(100_000, 100_000, 1024)]
  expect(hex(fine.merge(coarse))).toBe(hex(counted(0, 200_000, 1024)))
  expect(hex(coarse.merge(fine))).toBe(hex(fine.merge(coarse)))
  expect(Math.abs(fine.merge(coarse).estimate().value / 200_000 - 1)).toBeLessThan(0.06)
})

test.each([
  [[1, 1.0, 1n, true], 1],
  [[0, -0, 0n, Number.NaN], 1],
  [[9007199254740992n, 9007199254740993n, 9007199254740992], 2],
  [['1', 1, '', '\0'], 4],
])('items hash by value: %s', (items, distinct) => {
  expect(items.reduce((sketch, item) => sketch.add(item), new Sketch()).estimate().value).toBe(distinct)
})

describe.each([false, true])('weighted: %s', (weighted) => {
  const tallies = fc
    .tuple(fc.constantFrom(32, 128, 1024), fc.nat(500), fc.nat(700), fc.integer({ min: -30, max: 30 }))
    .map(([bitmaps, from, count, scale]) =>
      Tally.build({ bitmaps, weighted }, (tally) => {
        for (let item = from; item < from + count; item++) {
          hashItem(item)
          if (weighted) tally.addWeighted(hashed[0], hashed[1], 1.7 ** scale * (1 + (item % 9)))
          else tally.count(hashed[0], hashed[1])
        }
      }),
    )
  const merge = (...some) => Tally.merge(some)

  test('merging is commutative, associative and idempotent', () => {
    const laws = fc.property(tallies, tallies, tallies, (a, b, c) => {
      expect(merge(a, b).equals(merge(b, a))).toBe(true)
      expect(merge(merge(a, b), c).equals(merge(a, merge(b, c)))).toBe(true)
      expect(merge(a, a).equals(a)).toBe(true)
    })
    fc.assert(laws, { seed: 1, numRuns: 300 })
  })

  test('a tally survives the wire, whole or as a change to any other', () => {
    const roundTrip = fc.property(tallies, tallies, (a, b) => {
      for (const [tally, base] of [
        [a, undefined],
        [a, b],
        [merge(a, b), a],
        [a, merge(a, b)],
      ]) {
        const out = new ByteWriter()
        writeTally(out, tally, base)
        expect(readTally(new ByteReader(out.finish()), base).equals(tally)).toBe(true)
      }
    })
    fc.assert(roundTrip, { seed: 2, numRuns: 300 })
  })
})

test('misuse is refused by name', () => {
  expect(() => new Sketch({ bitmaps: 1000 })).toThrow(/power of two/)
  expect(() => new Sketch().add(1, 2)).toThrow(/weight/)
  expect(() => new Sketch({ weighted: true }).add(1, -2)).toThrow(/not negative/)
  expect(() => new Sketch().merge(new Sketch({ weighted: true }))).toThrow(/do not merge/)
  expect(() => Sketch.decode(Uint8Array.of(2, 24, 0))).toThrow(/another version/)
})

test('hashes, random draws and bytes are pinned: a change here is a new sketch encoding', () => {
  const hashOf = (item) => {
    hashItem(item)
    return hashed.join()
  }
  const weighted = new Sketch({ weighted: true })
  for (let i = 0; i < 1000; i++) weighted.add(`row ${i}`, i + 0.5)
  const digest = (sketch) => createHash('sha256').update(sketch.encode()).digest('hex').slice(0, 16)
  const random = seededRandom(1, 'golden')
  expect([
    hashOf(1),
    hashOf('peerstat'),
    hashOf(2n ** 60n + 1n),
    [random(), random()],
    digest(counted(0, 100)),
    digest(counted(0, 100_000)),
    digest(weighted),
  ]).toMatchInlineSnapshot(`
    [
      "-473241953,-1324456435",
      "-1303297624,-51527839",
      "1210253970,-1440649793",
      [
        0.1362801119685173,
        0.22906134696677327,
      ],
      "6350812978001265",
      "0226ff306bf22f4c",
      "aa004124b65b1a20",
    ]
  `)
})
