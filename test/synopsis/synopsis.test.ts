import { createHash } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { IncrementalMerge } from '../../src/overlay/hosting/incremental-merge.ts'
import { pick, seededRandom, shuffle } from '../../src/sketch/random.ts'
import { appendSynopsis, SynopsisBuilder } from '../../src/synopsis/building/builder.ts'
import { decodeSynopsis, encodeSynopsis } from '../../src/synopsis/codec/synopsis-codec.ts'
import { resolveMeanings } from '../../src/synopsis/definition/conflicts.ts'
import { cellKey, cellRange, domainEdge, domainKey } from '../../src/synopsis/grid/cells.ts'
import { CountGrid } from '../../src/synopsis/grid/grid.ts'
import { TallyGrid } from '../../src/synopsis/grid/tally-grid.ts'
import { partName } from '../../src/synopsis/parts/names.ts'
import { batchOf } from '../../src/synopsis/rows/rows.ts'
import { mergeSynopses, sameSynopsis } from '../../src/synopsis/synopsis.ts'
import { fragmentOf, nodeId, synopsisOfRows } from '../support/fragments.ts'

const hex = (synopsis) => createHash('sha256').update(encodeSynopsis(synopsis)).digest('hex')

function randomRows(random, count, spread) {
  return Array.from({ length: count }, () => ({
    id: Math.floor(random() * 1e5),
    whole: Math.floor((random() - 0.3) * spread),
    real: random() < 0.1 ? null : (random() - 0.5) * 10 ** Math.floor(random() * 40 - 20),
    word: `${'é😀'.repeat(random() < 0.02 ? 60 : 0)}w${Math.floor(random() * spread)}`,
    when: new Date(1e12 + Math.floor(random() * spread) * 60_000),
    binned: random() * 120 - 10,
  }))
}

function randomFragments(seed) {
  const random = seededRandom(seed)
  const key = seed % 2 ? ['id'] : []
  const spread = pick([5, 100, 900, 5000], random)
  return Array.from({ length: pick([2, 5, 24], random) }, (_, n) =>
    synopsisOfRows(n, randomRows(random, pick([1, 20, 1500], random), spread), {
      key,
      bitmaps: pick([4096, 4096, 512], random),
      domains: { binned: { low: 0, high: 100, buckets: 50 } },
    }),
  )
}

describe.each([1, 2, 3, 4, 5, 6, 7, 8, 9, 10])('random fragments, seed %i', (seed) => {
  const fragments = randomFragments(seed)
  const central = mergeSynopses(fragments)

  test('merge to the same bytes in any order and grouping, with repeats', () => {
    const random = seededRandom(seed, 'order')
    const merging = shuffle([...fragments, ...fragments.slice(0, 3)], random)
    while (merging.length > 1)
      merging.push(mergeSynopses(shuffle(merging, random).splice(0, 2 + Math.floor(random() * 4))))
    expect(hex(merging[0])).toBe(hex(central))
  })

  test('survive the wire, whole and as a change to any other synopsis', () => {
    const some = [central, fragments[0], mergeSynopses(fragments.slice(1))]
    for (const synopsis of some) {
      expect(sameSynopsis(decodeSynopsis(encodeSynopsis(synopsis)), synopsis)).toBe(true)
      for (const base of some) expect(hex(decodeSynopsis(encodeSynopsis(synopsis, base), base))).toBe(hex(synopsis))
    }
  })
})

test.each([1, 2, 3, 4, 5, 6])('an incremental merge agrees with a fresh merge (seed %i)', (seed) => {
  const random = seededRandom(seed, 'pool')
  const [key, spread] = [seed % 2 ? ['id'] : [], [40, 700, 3000][seed % 3]]
  const merging = new IncrementalMerge(0)
  const sources = new Map()
  for (let version = 1; version <= 120; version++) {
    const n = Math.floor(random() * 30)
    const rows = randomRows(random, pick([2, 10, 900], random), spread)
    const after = random() < 0.25 ? undefined : synopsisOfRows(random() < 0.03 ? 0 : n, rows, { key, version })
    merging.recordChange(sources.get(n), after)
    if (after) sources.set(n, after)
    else sources.delete(n)
    if (random() < 0.5)
      expect(
        sameSynopsis(merging.current(() => [...sources.values()]).synopsis, mergeSynopses([...sources.values()])),
        `step ${version}`,
      ).toBe(true)
  }
})

test('a small change costs a small part of the whole', () => {
  const random = seededRandom(1)
  const before = synopsisOfRows(0, randomRows(random, 20_000, 5000), { key: ['id'] })
  const after = mergeSynopses([before, synopsisOfRows(1, randomRows(random, 10, 5000), { key: ['id'] })])
  expect(encodeSynopsis(after, before).length).toBeLessThan(encodeSynopsis(after).length / 20)
})

test.each([[[]], [['id']]])('batches and appends do not change a synopsis (key: %j)', (key) => {
  const rows = randomRows(seededRandom(2), 6000, 3000).map((row) => ({
    ...row,
    real: Math.round(row.real % 1e6),
    binned: 1,
  }))
  const whole = fragmentOf(0, rows, { key, version: 2 })
  const builder = new SynopsisBuilder(whole.definition, whole.node)
  for (let at = 0; at < rows.length; at += 700) builder.add(batchOf(rows.slice(at, at + 700)).batch)
  expect(hex(builder.finish(2))).toBe(hex(whole.synopsis))
  const first = synopsisOfRows(0, rows.slice(0, 500), { key })
  const rest = synopsisOfRows(0, rows.slice(500), { key, version: 2 })
  expect(hex(appendSynopsis(first, rest, nodeId(0)))).toBe(hex(whole.synopsis))
})

test('a newer version of a fragment replaces all entries of the older one, by any path', () => {
  const other = synopsisOfRows(1, [{ x: 5 }])
  const old = synopsisOfRows(0, [{ x: -100 }, { x: 100 }, { x: null }])
  const fresh = synopsisOfRows(0, [{ x: 7 }], { version: 2 })
  const merged = mergeSynopses([mergeSynopses([old, other]), fresh])
  expect(hex(mergeSynopses([old, mergeSynopses([fresh, other])]))).toBe(hex(merged))
  const part = (statistic) => merged.parts.get(partName('x', statistic, { key: '', class: 'number' }))
  expect(merged.parts.get(partName('', 'rows', { key: '' })).read()).toEqual({ value: 2, standardError: 0 })
  expect(part('positive').read().value).toBe(12)
  expect(part('negative')).toBeUndefined()
  expect(part('extent').span).toMatchObject({ min: 5, max: 7 })
  expect(
    part('grid')
      .fragments.flatMap(({ keys }) => [...keys])
      .sort(),
  ).toEqual([5, 7])
})

test('without a key, the grids of 16 nodes stay exact counts and those of more turn to tallies', () => {
  const rows = Array.from({ length: 1024 }, (_, x) => ({ x }))
  const fragments = Array.from({ length: 17 }, (_, n) => synopsisOfRows(n, rows))
  const gridOf = (some) => mergeSynopses(some).parts.get(partName('x', 'grid', { key: '', class: 'number' }))
  expect(gridOf(fragments.slice(1))).toBeInstanceOf(CountGrid)
  expect(gridOf(fragments)).toBeInstanceOf(TallyGrid)
})

test('a value lies in the range of its cell, and in the bucket between its edges', () => {
  const random = seededRandom(3)
  const domain = { low: 0.1, high: 0.7, buckets: 60 }
  for (let i = 0; i < 5000; i++) {
    const value = (random() - 0.5) * 10 ** Math.floor(random() * 600 - 300)
    const shift = Math.floor(random() * 55)
    const [from, to] = cellRange(cellKey(value, shift), shift)
    expect(from <= value && value <= to).toBe(true)
    const bucket = i % domain.buckets
    expect(domainKey(domain, domainEdge(domain, bucket))).toBe(bucket)
  }
  expect([0, 0.7, 0.71].map((value) => domainKey(domain, value))).toEqual([-1, 59, 60])
})

test('conflicting meanings never merge: most holders win, then the first offered', () => {
  const numbers = (n, sinceMs) => synopsisOfRows(n, [{ x: n }], { sinceMs })
  const text = synopsisOfRows(9, [{ x: 'nine' }], { sinceMs: 5 })
  const blank = synopsisOfRows(8, [{ x: null }])
  const classOf = (all) => resolveMeanings(mergeSynopses(all)).columns.get('x').class
  expect(classOf([numbers(0, 9), numbers(1, 9), text, blank])).toMatchObject({ winner: 'number', losers: 1 })
  expect(classOf([numbers(0, 9), text, blank])).toMatchObject({ winner: 'text', losers: 1 })
  expect(classOf([numbers(0, 1), text])).toMatchObject({ winner: 'number', losers: 1 })
})

test('rows without a value in the key are refused', () => {
  expect(() => synopsisOfRows(0, [{ id: 1 }, { id: null }], { key: ['id'] })).toThrow(/no value in the key \(id\)/)
})
