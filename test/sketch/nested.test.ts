import { expect, test } from 'vitest'
import { seededRandom, shuffle } from '../../src/sketch/random.ts'
import { Tally } from '../../src/sketch/tally.ts'

const tallyOf = (items, bitmaps = 512) =>
  Tally.build({ bitmaps, weighted: true }, (tally) => {
    for (const { high, low, weight, plain } of items) tally[plain ? 'addWeighted' : 'addNested'](high, low, weight)
  })
const itemsOf = (count, random, weightOf) =>
  Array.from({ length: count }, () => ({
    high: (random() * 2 ** 32) | 0,
    low: (random() * 2 ** 32) | 0,
    weight: weightOf(),
  }))

test.each([5, 32, 33, 400])('versions of %i totals merge to the largest, in any order and grouping', (count) => {
  for (let seed = 0; seed < 20; seed++) {
    const random = seededRandom(seed, 'nested')
    const latest = itemsOf(count, random, () => Math.exp(12 * random() - 3))
    const versions = [0.2, 0.99, 1].flatMap((by) => latest.map((item) => ({ ...item, weight: by * item.weight })))
    shuffle(versions, random)
    const size = 1 + Math.floor(random() * 60)
    const shares = Array.from({ length: Math.ceil(versions.length / size) }, (_, i) =>
      tallyOf(versions.slice(i * size, (i + 1) * size)),
    )
    const expected = tallyOf(latest).words
    expect(Tally.merge(shares).words).toEqual(expected)
    expect(shares.reduce((all, share) => Tally.merge([share, all])).words).toEqual(expected)
  }
})

test('a listed total that has lost its mark on one way counts once', () => {
  const items = itemsOf(20, seededRandom(1, 'marks'), () => 3)
  const [nested, plain] = [false, true].map((isPlain) => items.map((item) => ({ ...item, plain: isPlain })))
  for (const merged of [
    tallyOf([...plain, ...nested]),
    tallyOf([...nested, ...plain]),
    Tally.merge([tallyOf(plain), tallyOf(nested)]),
  ])
    expect(merged.words).toEqual(tallyOf(nested).words)
})

test.each([
  ['equal', 300, () => 1000],
  ['tiny', 5000, () => 0.001],
  ['skewed', 300, (random) => (1 - random()) ** -2],
])('the sum of %s totals has no bias, and its interval holds', (_, count, weightOf) => {
  const errors = Array.from({ length: 200 }, (_, seed) => {
    const random = seededRandom(seed, 'accuracy')
    const items = itemsOf(count, random, () => weightOf(random))
    const { value, standardError } = tallyOf(items).read()
    return (value - items.reduce((sum, { weight }) => sum + weight, 0)) / standardError
  })
  expect(Math.abs(errors.reduce((sum, error) => sum + error) / errors.length)).toBeLessThan(0.2)
  expect(errors.filter((error) => Math.abs(error) < 1.96).length).toBeGreaterThan(180)
})
