/**
 * Damaged bytes are refused as malformed, or decode to something that a node can add to its own and pass on. A node
 * that passed on what its parent refuses would be blamed for another's fault.
 */

import { expect, test } from 'vitest'
import { distributeRows } from '../../oracle/network.ts'
import { STATE_NAMES } from '../../src/query/aggregates/states.ts'
import { runPlan } from '../../src/query/holder/run.ts'
import { encodePlan } from '../../src/query/plan/plan-codec.ts'
import { ByteReader } from '../../src/sketch/bytes.ts'
import { Tally } from '../../src/sketch/tally.ts'
import { decodeWhole, encodeSamples, encodeWhole, withSamples } from '../../src/synopsis/codec/sample-codec.ts'
import { decodeSynopsis, encodeSynopsis } from '../../src/synopsis/codec/synopsis-codec.ts'
import { CountGrid } from '../../src/synopsis/grid/grid.ts'
import { Extent } from '../../src/synopsis/parts/extent.ts'
import { keyTag } from '../../src/synopsis/parts/names.ts'
import { GroupTable } from '../../src/synopsis/subtotal/group-table.ts'
import { Moments } from '../../src/synopsis/subtotal/moments.ts'
import { addSubtotals, decodeSubtotal, EMPTY_SUBTOTAL, encodeSubtotal } from '../../src/synopsis/subtotal/subtotal.ts'
import { mergeSynopses, sameSynopsis, samplesIn } from '../../src/synopsis/synopsis.ts'
import { fuzz, MALFORMED, written } from '../support/fuzz.ts'

const [g, v, s] = [
  ['g', 'number'],
  ['v', 'number'],
  ['s', 'text'],
].map(([id, typeClass]) => ({ op: 'column', class: typeClass, id }))

function fragmentsOf(count, layout) {
  const rows = Array.from({ length: count }, (_, id) => ({ id, g: id % 3, v: (id % 5) - 1.5, s: ['a', 'é😀'][id % 2] }))
  return distributeRows(rows, 3, { bitmaps: 32, ...layout })
}

function subtotalsOf(fragments, plan) {
  const bytes = encodePlan({ key: keyTag(fragments[0].definition), groups: [g], measures: [], ...plan })
  return fragments.map((fragment) => runPlan(bytes, fragment, fragment.batches).subtotal)
}

test.each([
  ['no key', 9, {}],
  ['a key', 90, { key: ['g', 'id'] }],
])('a damaged synopsis of a relation with %s is refused or can be passed on', (_name, count, layout) => {
  const [own, ...others] = fragmentsOf(count, layout).map(({ synopsis }) => synopsis)
  const all = mergeSynopses([own, ...others])
  return fuzz({
    samples: [encodeSynopsis(others[0], own), encodeSynopsis(all, own)],
    rounds: 1000,
    decode: (bytes) => decodeSynopsis(bytes, own),
    use(synopsis) {
      const merged = mergeSynopses([synopsis, all])
      expect(sameSynopsis(decodeSynopsis(encodeSynopsis(merged)), merged)).toBe(true)
    },
  })
})

test('damaged samples are refused or can be passed on, as a change and as stored', async () => {
  const [own, other] = fragmentsOf(9, { sample: 4 }).map(({ synopsis }) => synopsis)
  const both = mergeSynopses([own, other])
  const use = (synopsis) => {
    const merged = mergeSynopses([both, synopsis])
    const passed = new Map(samplesIn(withSamples(own, encodeSamples(merged, own), own)))
    expect(samplesIn(merged).every(([name, sample]) => sample.equals(passed.get(name)))).toBe(true)
  }
  const samples = [encodeSamples(other, own), encodeSamples(both, own)]
  await fuzz({ samples, use, rounds: 1000, decode: (bytes) => withSamples(own, bytes, own) })
  await fuzz({ samples: [encodeWhole(other)], use, rounds: 500, decode: decodeWhole })
})

const TABLE = {
  output: 'table',
  largest: 2,
  measures: [
    { value: v, other: v, statistics: new Set(STATE_NAMES) },
    { value: s, other: g, statistics: new Set(['extent', 'grid', 'arg-max']) },
  ],
}
const listOf = (combine, kind, value) => ({
  output: 'top-list',
  ranking: { combine, directions: [{ descending: true, nullsFirst: false }], scores: [{ kind, value }], limit: 2 },
})

test.each([
  ['every statistic', { ...TABLE, groups: [] }, {}],
  ['every statistic of keyed rows', { ...TABLE, groups: [] }, { key: ['id'] }],
  ['counts', { output: 'table', groups: [g, g] }, {}],
  ['the greatest sums', listOf('sum', 'sum', v), {}],
  ['the greatest texts', listOf('best', 'max', s), {}],
])('a damaged subtotal of %s is refused or can be passed on', (_name, plan, layout) => {
  const [own, ...others] = subtotalsOf(fragmentsOf(12, layout), plan)
  return fuzz({
    samples: [encodeSubtotal(others[0]), encodeSubtotal(addSubtotals(others[0], others[1]))],
    decode: (bytes) => decodeSubtotal(bytes),
    use(subtotal) {
      for (const sum of [addSubtotals(own, subtotal), addSubtotals(subtotal, own)])
        expect(decodeSubtotal(encodeSubtotal(sum)).count).toBe(sum.count)
    },
  })
})

const NODE = { high: 0, low: 0 }
const NO_ITEMS = Tally.build({ bitmaps: 32, weighted: false }, () => {})
const tableOf = (figures) => GroupTable.of(new Map([['[]', figures]]))

test('the greatest counts, and extents of two types, add up to something that can be passed on', () => {
  const most = Number.MAX_SAFE_INTEGER
  const cells = { ...NODE, shift: 0, keys: Float64Array.of(1), counts: Float64Array.of(most) }
  const [a, b] = [1, 'a'].map((value) => {
    const extent = new Extent([{ ...NODE, min: value, max: value, unit: 0 }])
    const content = tableOf([new Moments([most, 0, 0, 0, 0, 0]), new CountGrid('value', 32, [cells]), extent])
    return decodeSubtotal(encodeSubtotal({ ...EMPTY_SUBTOTAL, count: 2 ** 32, content }))
  })
  const { count, content } = decodeSubtotal(encodeSubtotal(addSubtotals(a, b)))
  expect(count).toBe(2 ** 32)
  expect(content.groups.get('[]')).toMatchObject([
    { count: 2 ** 53 },
    { fragments: [{ counts: Float64Array.of(2 ** 53) }] },
    { spans: [{ min: 1, max: 1 }] },
  ])
})

test('a tally of three bytes counts as 256 against the memory that a table may take', () => {
  const bytes = written((out) => tableOf(Array(100).fill(NO_ITEMS)).write(out))
  expect(GroupTable.read(new ByteReader(bytes, 100 * 256)).groups.size).toBe(1)
  expect(() => GroupTable.read(new ByteReader(bytes, 100 * 255))).toThrow(MALFORMED)
})

/** A synopsis whose parts are named by how much they share with the name before, and by the rest. */
function synopsisBytes(names, writeTally = (out) => out.bits(10, 16)) {
  return written((out) => {
    for (const field of [1, 0, 1, names.length]) out.uint(field)
    for (const [shared, rest] of names) {
      out.uint(shared)
      out.text(rest)
      out.uint(0)
      writeTally(out)
    }
  })
}

test('a name that could not be written again is refused', () => {
  const decodeNames = (first, shared, rest) => [
    ...decodeSynopsis(
      synopsisBytes([
        [0, first],
        [shared, rest],
      ]),
    ).parts.keys(),
  ]
  expect(decodeNames('😀', 2, 'a')).toEqual(['😀', '😀a'])
  expect(() => decodeNames('😀', 1, 'a')).toThrow(MALFORMED)
  expect(decodeNames('é'.repeat(1000), 1000, 'a'.repeat(48))).toHaveLength(2)
  expect(() => decodeNames('é'.repeat(1000), 1000, 'a'.repeat(49))).toThrow(MALFORMED)
})

test('a few bytes that unpack to huge matrices are refused', () => {
  // This is a weighted tally of 65,536 bitmaps whose 2,000 planes are all full. It takes 16 MB while it is read.
  const writeTally = (out) => {
    out.byte(33)
    out.uint(1)
    out.int(-1000)
    out.uint(2000)
    for (let plane = 0; plane < 2000; plane++) out.bits(1, 1)
    out.align()
  }
  const bytesOf = (count) =>
    synopsisBytes(
      Array.from({ length: count }, (_, i) => [0, `p${i}`]),
      writeTally,
    )
  expect(decodeSynopsis(bytesOf(1)).parts.size).toBe(1)
  expect(() => decodeSynopsis(bytesOf(1000))).toThrow(/more memory than is allowed/)
})

test('a stored synopsis with bytes after its samples is refused', () => {
  const [{ synopsis }] = fragmentsOf(9, { sample: 4 })
  expect(() => decodeWhole(Uint8Array.of(...encodeWhole(synopsis), 0))).toThrow(MALFORMED)
})
