import { expect, test } from 'vitest'
import { ByteReader } from '../../src/sketch/bytes.ts'
import { seededRandom, shuffle } from '../../src/sketch/random.ts'
import { SampledKeys } from '../../src/statistics/sampled-keys.ts'
import { GroupTable } from '../../src/synopsis/subtotal/group-table.ts'
import { KeySample, MAX_SAMPLE_NUMBERS } from '../../src/synopsis/subtotal/key-sample.ts'
import { HASH_RANGE } from '../../src/synopsis/subtotal/sampled-items.ts'
import { fuzz, written } from '../support/fuzz.ts'

const SHAPE = { size: 12, columns: 2, criteria: [0, 1, 2].map((power) => ({ column: power % 2, power })) }
const sampleOf = (copies, shape = SHAPE) =>
  KeySample.of(shape, [0, ...shape.criteria.map(() => 0)], Float64Array.from(copies.flat())).reducedTo(shape.size)
const contentOf = ({ scales, items }) => ({ scales, items: [...items] })

/** Copies of 60 keys, some of which disagree. */
function copiesOf(random) {
  const value = () => (random() < 0.2 ? Number.NaN : Math.floor(30 ** random()) - 4.5)
  return Array.from({ length: 60 }, () => [Math.floor(random() * HASH_RANGE), 1, value(), value()]).flatMap((copy) =>
    Array.from({ length: 1 + 3 * random() }, () => (random() < 0.2 ? copy.with(2, value()) : copy)),
  )
}

test('samples add up to the sample of all copies, in any order', () => {
  for (let seed = 0; seed < 200; seed++) {
    const random = seededRandom(seed)
    const copies = shuffle(copiesOf(random), random)
    const left = Array.from({ length: 5 }, (_, holder) => sampleOf(copies.filter((_, i) => i % 5 === holder)))
    while (left.length > 1) left.push(shuffle(left, random).pop().plus(left.pop()))
    expect(contentOf(left[0]), `seed ${seed}`).toEqual(contentOf(sampleOf(copies)))
  }
})

test('the sample by itself estimates the sum of the greatest values without bias, however the copies disagree', () => {
  const random = seededRandom(1)
  const keys = Array.from({ length: 80 }, () => Array.from({ length: 3 }, () => [50 ** random() - 10, 50 ** random()]))
  const truth = keys.reduce((sum, copies) => sum + Math.max(...copies.map(([x]) => x)), 0)
  const estimates = Array.from({ length: 1500 }, () => {
    const copies = keys.flatMap((own) => {
      const hash = Math.floor(random() * HASH_RANGE)
      return own.map((values) => [hash, 1, ...values])
    })
    return new SampledKeys(sampleOf(copies)).total((values, at) => values[at], 0, 0)
  })
  const mean = (of) => estimates.reduce((sum, one) => sum + of(one), 0) / estimates.length
  expect(mean(({ value }) => value) / truth).toBeCloseTo(1, 1.5)
  expect(mean(({ seenError }) => seenError ** 2) / mean(({ value }) => (value - truth) ** 2)).toBeCloseTo(1, 0.5)
})

test('a key with very many versions keeps its copies and its greatest values in two items', () => {
  const sample = sampleOf(Array.from({ length: 50 }, (_, i) => [7, 1, i, 100 - i]))
  expect([sample.folded, [...sample.items]]).toEqual([true, [7, 49, 0, 51, 7, 1, 49, 100]])
})

test('a table thins its samples to its bound', () => {
  const random = seededRandom(2)
  const shape = { size: 2000, columns: 0, criteria: [] }
  const large = sampleOf(
    Array.from({ length: 2000 }, () => [Math.floor(random() * HASH_RANGE), 1]),
    shape,
  )
  const { groups } = GroupTable.of(new Map(Array.from({ length: 800 }, (_, g) => [`[${g}]`, [2000, large]])))
  const numbers = [...groups.values()].reduce((sum, [, { items }]) => sum + items.length, 0)
  expect(numbers).toBeLessThanOrEqual(MAX_SAMPLE_NUMBERS)
  expect(numbers).toBeGreaterThan(MAX_SAMPLE_NUMBERS / 2)
})

test('a sample survives its encoding, and a damaged one is refused or can be added, read and sent on', () => {
  const samples = [1, 2, 3].map((seed) => sampleOf(copiesOf(seededRandom(seed))))
  const encode = (sample) => written((out) => sample.write(out))
  const decode = (bytes) => KeySample.read(new ByteReader(bytes))
  for (const sample of samples) expect(decode(encode(sample))).toEqual(sample)
  const use = (sample) => {
    const sum = samples[0].plus(sample).plus(sample)
    expect(contentOf(decode(encode(sum)))).toEqual(contentOf(sum))
    new SampledKeys(sample).total(() => 1, 100)
  }
  return fuzz({ samples: samples.map(encode), decode, use })
})
