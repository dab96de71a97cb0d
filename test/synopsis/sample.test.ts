import fc from 'fast-check'
import { expect, test } from 'vitest'
import { distributeRows, fragmentOfRows } from '../../oracle/network.ts'
import { PeerstatError } from '../../src/errors.ts'
import { decodeWhole, encodeSamples, encodeWhole, withSamples } from '../../src/synopsis/codec/sample-codec.ts'
import { decodeSynopsis, encodeSynopsis } from '../../src/synopsis/codec/synopsis-codec.ts'
import { mergeSynopses, samplesIn } from '../../src/synopsis/synopsis.ts'

const RUNS = { seed: 1, numRuns: 60 }
const rowsOf = (ids) => ids.map((id) => ({ id, word: `w${id % 7}` }))
const sampleOf = (synopsis) => samplesIn(synopsis)[0][1]
const idsIn = (synopsis) => sampleOf(synopsis).rows.map(({ values }) => JSON.parse(values)[0])
const merge = (...synopses) => mergeSynopses(synopses)

const holding = fc.record({
  ids: fc.array(fc.nat(200), { minLength: 1, maxLength: 60 }),
  sample: fc.integer({ min: 4, max: 40 }),
})
const three = fc
  .tuple(fc.boolean(), holding, holding, holding)
  .map(([keyed, ...holdings]) =>
    holdings.map(
      ({ ids, sample }, node) => fragmentOfRows(node, rowsOf(ids), { sample, key: keyed ? ['id'] : [] }).synopsis,
    ),
  )

test('samples merge in any order, in any grouping and any number of times', () => {
  fc.assert(
    fc.property(three, ([a, b, c]) => {
      const all = encodeWhole(merge(a, b, c))
      for (const other of [
        merge(c, a, b),
        merge(merge(a, b), c),
        merge(a, merge(b, c)),
        merge(merge(a, b), merge(b, c), a),
      ])
        expect(encodeWhole(other)).toEqual(all)
    }),
    RUNS,
  )
})

test('a sample survives its encoding, whole and as a change to another', () => {
  fc.assert(
    fc.property(three, ([a, b, c]) => {
      const [base, next] = [merge(a, b), merge(b, c)]
      expect(sampleOf(decodeWhole(encodeWhole(next))).equals(sampleOf(next))).toBe(true)
      const bare = decodeSynopsis(encodeSynopsis(next))
      expect(samplesIn(bare)).toEqual([])
      expect(sampleOf(withSamples(bare, encodeSamples(next, base), base)).equals(sampleOf(next))).toBe(true)
    }),
    RUNS,
  )
})

test('a sample that is cut short is refused', () => {
  const { synopsis } = fragmentOfRows(0, rowsOf([1, 2, 3]), { sample: 8 })
  const bytes = encodeSamples(synopsis)
  for (let length = 0; length < bytes.length; length++)
    expect(() => withSamples(synopsis, bytes.subarray(0, length))).toThrow(PeerstatError)
})

test('copies of keyed rows leave the sample as one holder of all rows would draw it', () => {
  const rows = rowsOf([...Array(3000).keys()])
  const layout = { key: ['id'], sample: 100 }
  const copied = [...distributeRows(rows, 5, { ...layout, copies: 3 }), fragmentOfRows(9, rows.slice(0, 500), layout)]
  const ids = idsIn(mergeSynopses(copied.map(({ synopsis }) => synopsis)))
  expect(ids).toHaveLength(100)
  expect(ids).toEqual(idsIn(fragmentOfRows(0, rows, layout).synopsis))
})

test('every row has the same chance, however unequal the holders are', () => {
  const ids = [...Array(1000).keys()]
  const hits = Array(10).fill(0)
  for (let version = 1; version <= 200; version++) {
    const parts = [ids.slice(0, 100), ids.slice(100, 130), ids.slice(130)]
    const merged = mergeSynopses(
      parts.map((part, node) => fragmentOfRows(node, rowsOf(part), { sample: 50, version }).synopsis),
    )
    for (const id of idsIn(merged)) hits[Math.floor(id / 100)]++
  }
  // The 99.9th percentile of chi-square with nine degrees of freedom.
  expect(hits.reduce((total, count) => total + (count - 1000) ** 2 / 1000, 0)).toBeLessThan(27.9)
})

test("a holder's newer version takes its older rows out of the sample", () => {
  const other = fragmentOfRows(1, rowsOf([500, 501]), { sample: 50 }).synopsis
  const [old, fresh] = [
    [1, 2, 3],
    [3, 4],
  ].map((ids, i) => fragmentOfRows(0, rowsOf(ids), { sample: 50, version: i + 1 }).synopsis)
  expect(idsIn(merge(merge(old, other), fresh)).sort((a, b) => a - b)).toEqual([3, 4, 500, 501])
})
