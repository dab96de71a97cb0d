import fc from 'fast-check'
import { expect, test } from 'vitest'
import { SynopsisPacker } from '../../simulator/data/packed-synopsis.ts'
import { simulate } from '../../simulator/index.ts'
import { Clock } from '../../simulator/model/clock.ts'
import { encodeLazily } from '../../src/overlay/encoded-synopsis.ts'
import { SmallMap } from '../../src/overlay/small-map.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { encodeSynopsis } from '../../src/synopsis/codec/synopsis-codec.ts'
import { networkOf, storeRows } from '../support/network.ts'

const SEEDED = { seed: 1, numRuns: 100 }
const scenario = {
  nodes: 40,
  warmup: '20s',
  duration: '1m',
  relations: { r: { rows: 4000 } },
  queries: [{ every: '2s', sql: 'SELECT COUNT(*) FROM r' }],
}
const sweepOf = async (more) => (await simulate({ ...scenario, ...more }, { threads: 0 })).sweep

test('the clock runs every event once, in order of time, whatever the delays', () => {
  const random = seededRandom(1)
  const clock = new Clock()
  const lateness = []
  const times = []
  let scheduled = 0
  const schedule = () => {
    const delayMs = [0, 50, 50, 50, Math.floor(200 * random()), 200 * random()][Math.floor(6 * random())]
    const dueMs = clock.nowMs + delayMs
    scheduled++
    clock.after(delayMs, () => {
      times.push(clock.nowMs)
      lateness.push(clock.nowMs - dueMs)
      if (scheduled < 20_000) schedule()
    })
  }
  for (let i = 0; i < 3000; i++) schedule()
  clock.runUntil(Number.POSITIVE_INFINITY)
  expect([times.length, new Set(lateness)]).toEqual([20_000, new Set([0])])
  expect(times.every((time, i) => i === 0 || time >= times[i - 1])).toBe(true)
})

test('a small map behaves as a Map does', () => {
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.constantFrom('set', 'delete'), fc.constantFrom('a', 'b', ''), fc.nat())),
      (calls) => {
        const [small, map] = [new SmallMap(), new Map()]
        for (const [method, key, value] of calls) {
          for (const each of [small, map]) each[method](key, value)
          expect([small.size, small.keys(), small.values(), small.get('a')]).toEqual([
            map.size,
            [...map.keys()],
            [...map.values()],
            map.get('a'),
          ])
        }
      },
    ),
    SEEDED,
  )
})

test.each([[[]], [['id']]])('a packed synopsis encodes as the original does, with key %j', (key) => {
  const random = seededRandom(2)
  const world = networkOf(200)
  for (const machine of world.machines) {
    const rows = Array.from({ length: 1 + Math.floor(60 * random() ** 2) }, () => ({
      id: random(),
      x: Math.floor(20 * random()) - 2,
      t: `t${Math.floor(3 * random())}`,
    }))
    storeRows(world, machine, rows, { key })
  }
  const packer = new SynopsisPacker()
  const originals = world.machines.map(({ fragments }) => fragments[0].synopsis)
  const packed = originals.map((synopsis) => packer.pack(synopsis))
  expect(packed.filter((synopsis, i) => synopsis !== originals[i]).length).toBeGreaterThan(150)
  const textOf = (synopsis) => Buffer.from(encodeSynopsis(synopsis)).toString('hex')
  expect([...packed, ...packed].map(textOf)).toEqual([...originals, ...originals].map(textOf))
})

test("an offer's counted size is that of its encoding", () => {
  const world = networkOf(3)
  const { transport, machines } = world
  for (const [i, rows] of [1, 30, 3000].entries())
    storeRows(
      world,
      machines[i],
      Array.from({ length: rows }, (_, x) => ({ x })),
      { key: ['x'] },
    )
  const parcels = [undefined, ...machines.map(({ fragments }) => encodeLazily(fragments[0].synopsis))]
  const revision = fc.oneof(fc.integer({ min: 1, max: 200 }), fc.integer({ min: 1, max: 2 ** 32 - 1 }))
  const fields = {
    relation: fc.constantFrom('r', 'rows'),
    revision,
    base: fc.oneof(fc.constant(0), revision),
    parcel: fc.constantFrom(...parcels),
  }
  fc.assert(
    fc.property(fc.record(fields), (given) => {
      const offer = { kind: 'offer', leaseMs: 30_000, ...given }
      const { length } = transport.encode(offer)
      expect(transport.bytesOf(offer)).toBe(length + Math.ceil(length.toString(2).length / 7))
    }),
    SEEDED,
  )
})

test('a node that returns knows no peer until one has answered, and keeps the dead in its table', () => {
  const world = networkOf(100)
  const [returning, dead, witness] = world.machines
  const known = ({ node }) => node.nearest(node.self, 100)
  expect(known(witness)).toContain(dead)
  for (const machine of [returning, dead]) world.crash(machine)
  world.join(returning)
  expect(known(returning)).toEqual([])
  expect(known(witness)).toContain(dead)
  world.run(5000)
  expect(known(returning).length).toBeGreaterThanOrEqual(20)
  expect(known(returning)).not.toContain(dead)
})

test('a newcomer whose inviter dies at once takes no questions until another has invited it', () => {
  const world = networkOf(2)
  const newcomer = world.addMachine()
  let inviter
  world.transport.observer = (_from, to) => (inviter ??= to)
  world.join(newcomer)
  world.crash(inviter)
  world.run(2000)
  expect(newcomer.node.ready).toBe(false)
  world.run(3000)
  expect([newcomer.node.ready, newcomer.node.nearest(newcomer, 5).length]).toEqual([true, 1])
})

test('few of those who join a large network gossip a member record to all of it', () => {
  const world = networkOf(2000)
  let gossiped = 0
  world.gossip.publish = (_author, { members = [] }) => (gossiped += members.length)
  for (let i = 0; i < 300; i++) {
    world.join(world.addMachine())
    world.run(20)
  }
  world.run(12_000)
  expect(world.online.all.filter(({ node }) => !node.overlay.members.dormant)).toEqual([])
  expect(gossiped).toBeLessThan(12)
})

test('nodes behind NATs give the same answers, later and for more bytes', async () => {
  const [open, relayed] = await sweepOf({ sweep: { 'network.nat': [0, '80%'] } })
  expect([relayed.queries[0].worstError, relayed.queries[0].incomplete]).toEqual([0, 0])
  expect(relayed.queries[0].meanLatencyMs).toBeGreaterThan(1.2 * open.queries[0].meanLatencyMs)
  expect(relayed.load.socketBytesPerNodeSecond).toBeGreaterThan(open.load.socketBytesPerNodeSecond + 10)
})

test('nodes behind NATs find other relays when theirs crash', async () => {
  const queries = [{ every: '2s', from: '50s', sql: 'SELECT COUNT(*) FROM r' }]
  const [point] = await sweepOf({ network: { nat: '70%' }, events: [{ at: '1s', crash: '40%' }], queries })
  expect([point.queries[0].worstError, point.queries[0].failed]).toEqual([0, 0])
})

test('frozen nodes are reported absent, and count again when they wake', async () => {
  const queries = ['25s', '55s'].map((at) => ({ at, sql: 'SELECT COUNT(*) FROM r' }))
  const [point] = await sweepOf({ events: [{ at: '1s', freeze: { nodes: 4, for: '30s' } }], queries })
  expect(point.queries.map(({ withAbsent, leastReach }) => [withAbsent, leastReach])).toEqual([
    [1, 0.9],
    [0, 1],
  ])
})

test("a scenario sets the funnel's parents and children", async () => {
  const [narrow, wide, single] = await sweepOf({
    nodes: 100,
    duration: '20s',
    sweep: { funnel: [{ children: 8 }, { children: 64 }, { parents: 1, children: 64 }] },
  })
  expect([narrow, wide, single].map(({ queries }) => queries[0].worstError)).toEqual([0, 0, 0])
  expect(narrow.load.maxChildren).toBe(8)
  expect(wide.load.maxChildren).toBeGreaterThan(32)
  expect(narrow.queries[0].meanHops).toBeGreaterThan(wide.queries[0].meanHops)
  expect(single.requests.offer / wide.requests.offer).toBeCloseTo(0.5, 1)
  await expect(sweepOf({ funnel: { parents: 3, children: 8 } })).rejects.toThrow(/four children for each parent/)
})
