import { describe, expect, test } from 'vitest'
import { anchorOf } from '../../src/overlay/position.ts'
import { assemble } from '../../src/placements/dhs/assemble.ts'
import { BitStore, MAX_STORED_RELATIONS } from '../../src/placements/dhs/bit-store.ts'
import { Bits } from '../../src/placements/dhs/bits.ts'
import { decodeRegionBits, splitByRegion } from '../../src/placements/dhs/split.ts'
import { Summation } from '../../src/placements/dhs/summation.ts'
import { builderFor, canAppend } from '../../src/placements/placements.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { batchOf } from '../../src/synopsis/rows/rows.ts'
import { mergeSynopses } from '../../src/synopsis/synopsis.ts'
import { nodeId } from '../support/fragments.ts'
import { answer, byDistance, centralMerge, networkOf, read as readFrom, runUntilDone } from '../support/network.ts'

const COUNT = 'SELECT COUNT(*) FROM r'
const ONCE = { refreshMs: 1_200_000 }
const rowsOf = (first, count) => Array.from({ length: count }, (_, i) => ({ id: first + i, v: (first + i) % 100 }))
const keysOf = (first, count) => Array.from({ length: count }, (_, i) => ({ id: first + i }))

function fragmentOf(node, rows, { key = ['id'], bitmaps = 256, domain = undefined, bare = false } = {}) {
  const { batch, columns } = batchOf(rows)
  const declared = bare ? [] : columns.map((column) => (column.name === 'v' ? { ...column, domain } : column))
  const definition = { name: 'r', key, bitmaps, placement: 'dhs', sinceMs: 0, columns: declared }
  const builder = builderFor(definition, node)
  builder.add(batch)
  return { definition, version: 1, synopsis: builder.finish(1), batches: [batch] }
}

/** A `bare` relation has a key and no statistics of columns, which keeps large networks fast. */
function loadedNetwork(nodes, rows, choices = {}, options = {}) {
  const world = networkOf(nodes, options)
  const make = choices.bare ? keysOf : rowsOf
  for (const [i, machine] of world.machines.entries())
    world.store(machine, fragmentOf(machine, make(i * rows, rows), choices))
  world.run(5000)
  return world
}

function read(world, machine = world.online.all[0]) {
  return readFrom(world, machine, 'r', 'dhs')
}

function rowsIn(synopsis) {
  return [...synopsis.parts].find(([name]) => name.startsWith('\0rows'))[1]
}

function expectNear({ value }, truth, share) {
  expect(Math.abs(value / truth - 1)).toBeLessThan(share)
}

describe("a fragment's synopsis", () => {
  test('has the same matrices after it is split into planes and assembled again', () => {
    const domain = { low: 0, high: 80, buckets: 4 }
    const fragments = [0, 1].map((n) => fragmentOf(nodeId(n), rowsOf(5000 * n, 5000), { domain }).synopsis)
    const bits = new Bits()
    for (const { bytes } of fragments.flatMap(splitByRegion)) bits.unite(Bits.decode(bytes))
    const { synopsis, sparse } = assemble(bits, 0)
    const merged = mergeSynopses(fragments)
    expect([...synopsis.parts.keys()]).toEqual([...merged.parts.keys()])
    for (const [name, part] of merged.parts)
      if (!name.startsWith('\0nodes')) expect(synopsis.parts.get(name).equals(part), name).toBe(true)
    expect(sparse).toBe(false)
  })

  test('has counting tallies only, and a grid only on a declared domain', () => {
    const { parts } = fragmentOf(nodeId(0), rowsOf(0, 50), { key: [] }).synopsis
    expect([...parts.values()].every((part) => part.weighted === false)).toBe(true)
    expect([...parts.keys()].filter((name) => /grid|extent|claim/.test(name))).toEqual([])
  })

  test('is built anew on an append, unless its rows have a key', () => {
    const [keyed, plain] = [['id'], []].map((key) => fragmentOf(nodeId(0), rowsOf(0, 1), { key }).definition)
    expect([canAppend(keyed, keyed), canAppend(plain, plain)]).toEqual([true, false])
    expect(canAppend({ ...keyed, placement: 'funnel' }, keyed)).toBe(false)
  })
})

describe('the summation sketch', () => {
  const sumOf = (items) => {
    const sum = new Summation(256)
    for (const item of items) sum.add(...item)
    return sum.finish()
  }
  const itemsOf = (seed, value) => {
    const random = seededRandom(seed)
    return Array.from({ length: 1000 }, () => [(random() * 2 ** 32) | 0, (random() * 2 ** 32) | 0, value])
  }

  test.each([0.3, 1, 700, 1e18])('is unbiased for values of %d', (value) => {
    const ratios = Array.from({ length: 12 }, (_, seed) => sumOf(itemsOf(seed, value)).read().value / (1000 * value))
    expectNear({ value: ratios.reduce((a, b) => a + b) }, 12, 0.05)
  })

  test('ignores order and repeats', () => {
    const items = [...itemsOf(1, 40), ...itemsOf(2, 3.5)]
    expect(sumOf([...items.toReversed(), ...items]).equals(sumOf(items))).toBe(true)
  })
})

describe('where no region has more than six nodes', () => {
  test.each([1, 2, 6])('%i nodes read every bit, through the wire codec', (nodes) => {
    const world = loadedNetwork(nodes, 500, {}, { useCodec: true })
    for (const machine of world.machines) {
      const { synopsis, complete, warnings } = read(world, machine)
      expect(rowsIn(synopsis).equals(rowsIn(centralMerge(world.machines)))).toBe(true)
      expect({ complete, warnings }).toEqual({ complete: true, warnings: [] })
    }
    expect([...world.protocolErrors]).toEqual([])
  })

  test('one row is found, in whatever plane it falls', async () => {
    for (let id = 0; id < 8; id++) {
      const world = networkOf(4, { seed: id })
      world.store(world.machines[0], fragmentOf(world.machines[0], rowsOf(id, 1)))
      world.run(3000)
      expect((await answer(world, world.machines[1], COUNT)).rows[0][0]).toMatchObject({ value: 1, exact: false })
    }
  })

  test('a relation with one holder is established for the others, and not for that holder', () => {
    const world = networkOf(3)
    world.store(world.machines[0], fragmentOf(world.machines[0], rowsOf(0, 5)))
    world.run(3000)
    const shared = world.machines.map(
      (at) => runUntilDone(world, (done) => at.node.engine.resolve('r', 10_000, done)).value !== undefined,
    )
    expect(shared).toEqual([false, true, true])
  })

  test('a load follows the listed key and placement while the catalog does not answer', () => {
    const world = networkOf(2)
    world.store(world.machines[0], fragmentOf(world.machines[0], rowsOf(0, 5), { key: ['id'] }))
    world.run(30_000)
    const { value, cost } = runUntilDone(world, (done) => {
      world.crash(world.machines[0])
      world.machines[1].node.engine.resolve('r', 100, done)
    })
    expect(cost.ms).toBeGreaterThanOrEqual(100)
    expect(value).toMatchObject({ key: ['id'], placement: 'dhs' })
  })

  test('equal rows count once with a key, and each time without', async () => {
    for (const [key, truth] of [
      [['id'], 1000],
      [[], 4000],
    ]) {
      const world = networkOf(4)
      for (const machine of world.machines)
        world.store(machine, fragmentOf(machine, rowsOf(0, 1000), { key, bitmaps: 4096 }))
      world.run(3000)
      const { rows, nodes } = await answer(
        world,
        world.machines[0],
        'SELECT COUNT(*), SUM(v), COUNT(DISTINCT v) FROM r',
      )
      expectNear(rows[0][0], truth, 0.04)
      expectNear(rows[0][1], 49.5 * truth, 0.04)
      expectNear(rows[0][2], 100, 0.04)
      expect(nodes).toBe(4)
    }
  })

  test('a histogram has a sketch for each bucket of the declared domain', async () => {
    const world = loadedNetwork(5, 1000, { bitmaps: 4096, domain: { low: 0, high: 100, buckets: 10 } })
    const { buckets } = await answer(world, world.machines[0], { kind: 'histogram', relation: 'r', column: 'v' })
    expect(buckets).toHaveLength(10)
    for (const { count } of buckets) expectNear(count, 500, 0.05)
  })

  test('what was replaced, dropped or lost in a crash is gone when its lease ends', () => {
    const world = loadedNetwork(6, 500)
    const [host, second, third] = byDistance(world)
    world.crash(host)
    world.drop(second, 'r')
    world.store(third, fragmentOf(third, rowsOf(-300, 300)))
    world.run(60_000)
    expect(rowsIn(read(world).synopsis).equals(rowsIn(centralMerge(world.online.all)))).toBe(true)
    for (const machine of world.machines) world.drop(machine, 'r')
    world.run(50_000)
    expect(world.online.all.flatMap(({ node }) => node.overlay.roles())).toEqual([])
  })

  test('a live query is refused, and the error names the placement to use', async () => {
    const world = loadedNetwork(2, 5)
    const asked = answer(world, world.machines[0], { kind: 'query', sql: COUNT, mode: 'live' })
    await expect(asked).rejects.toThrow(/--placement funnel/)
  })
})

describe('among 200 nodes', () => {
  test('a plane is stored only in its region', () => {
    const world = loadedNetwork(200, 20, { bare: true }, ONCE)
    for (const { high, node } of world.machines) {
      const region = Math.clz32(high ^ anchorOf('r').high)
      const held = node.overlay.placement('dhs').store.read('r', [], world.clock.nowMs, new Bits())
      if (region < 4) for (const { planes } of held.all()) expect([...planes.keys()]).toEqual([region])
    }
  })

  test("dense data gives superLogLog's central estimate and no warning, and is then cached", () => {
    const world = loadedNetwork(200, 300, { bare: true, bitmaps: 64 }, ONCE)
    const { synopsis, warnings, hops } = read(world)
    expect(rowsIn(synopsis).read('superloglog')).toEqual(rowsIn(centralMerge(world.machines)).read('superloglog'))
    expectNear(rowsIn(synopsis).read(), rowsIn(centralMerge(world.machines)).read().value, 0.03)
    expect(warnings).toEqual([])
    expect(hops).toBe(world.transport.requests.probe + world.transport.requests.peek)
    expect(read(world).hops).toBe(0)
    expect(read(world, world.machines[1]).ageMs).toBeGreaterThan(0)
    world.run(6000)
    expect(read(world).ageMs).toBe(0)
  })

  test('sparse data is undercounted, and the answer says so', async () => {
    const world = loadedNetwork(200, 5, { bare: true, bitmaps: 512 }, ONCE)
    const { rows, warnings } = await answer(world, world.machines[0], COUNT)
    expect(rows[0][0].value).toBeLessThan(500)
    expect(warnings.join()).toMatch(/too sparse/)
  })

  test('after the nodes of the high planes crash, an answer is incomplete until the holders insert again', () => {
    const world = loadedNetwork(200, 300, { bare: true, bitmaps: 64 })
    for (const machine of byDistance(world).slice(0, 3)) world.crash(machine)
    expect(read(world).complete).toBe(false)
    world.run(45_000)
    expectNear(rowsIn(read(world).synopsis).read(), rowsIn(centralMerge(world.online.all)).read().value, 0.05)
  })
})

describe('bounds', () => {
  const [{ bytes }] = splitByRegion(
    fragmentOf(nodeId(0), rowsOf(0, 99), { domain: { low: 0, high: 9, buckets: 3 } }).synopsis,
  )

  test('damaged bytes either decode or are refused as malformed', () => {
    const random = seededRandom(1)
    for (let i = 0; i < 500; i++) {
      const damaged = bytes.slice(0, i % 5 ? undefined : random() * bytes.length)
      damaged[Math.floor(random() * damaged.length)] = random() * 256
      for (const open of [() => assemble(Bits.decode(damaged), i % 33), () => decodeRegionBits(damaged)]) {
        try {
          open()
        } catch (error) {
          expect(error.code).toBe('malformed')
        }
      }
    }
  })

  test('a store takes only so many relations and leases, and gives their memory back', () => {
    const store = new BitStore()
    const bits = Bits.decode(bytes)
    for (let i = 0; i < 40; i++) store.put('r', bits, 0, 1.4 ** i)
    expect(store.relations.get('r')).toHaveLength(16)
    for (let i = 0; i < MAX_STORED_RELATIONS + 5; i++) store.put(`r${i}`, bits, 0, 1000)
    expect(store.names).toHaveLength(MAX_STORED_RELATIONS)
    store.expire(1e9)
    expect([store.names, store.usedBytes]).toEqual([[], 0])
  })

  test('bits past their bound are dropped, and the synopsis says so', () => {
    const bits = new Bits()
    const words = new Int32Array(2048).fill(1)
    for (let i = 0; i < 4000; i++) bits.add({ name: `c${i}\0rows\0//`, bitmaps: 65_536 }, 0, words)
    expect(assemble(bits, 0).synopsis.truncated).toBe(true)
  })
})

test('with 1% of the messages lost, nearly every probe finds what it would without', async () => {
  const world = loadedNetwork(300, 300, { bare: true, bitmaps: 64 }, ONCE)
  world.links.model.loss = 0.01
  const errors = []
  for (const machine of world.machines.slice(0, 60)) {
    world.run(6000)
    errors.push(Math.abs((await answer(world, machine, COUNT)).rows[0][0].value / 90_000 - 1))
  }
  expect(errors.filter((error) => error > 0.25).length).toBeLessThanOrEqual(1)
})
