import { describe, expect, test } from 'vitest'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { encodeSynopsis } from '../../src/synopsis/codec/synopsis-codec.ts'
import { byDistance, centralMerge, groupsOf, mostChildren, networkOf, read, storeRows } from '../support/network.ts'

const bytesOf = (synopsis) => Buffer.from(encodeSynopsis(synopsis))

function rowsFor(random, count = 20) {
  return Array.from({ length: count }, () => ({ id: Math.floor(random() * 1e9), v: Math.floor(random() * 200) }))
}

function loadedNetwork(nodes, { key = [], ...options } = {}) {
  const world = networkOf(nodes, options)
  const random = seededRandom(options.seed ?? 1, 'rows')
  for (const machine of world.machines) storeRows(world, machine, rowsFor(random), { key })
  world.run(10_000)
  return world
}

function expectCentralMerge(world, readers = world.online.all, holders = world.online.all) {
  const expected = bytesOf(centralMerge(holders, 'r', { nested: true }))
  const outcomes = readers.map((reader) => read(world, reader))
  for (const synopsis of new Set(outcomes.map((outcome) => outcome.synopsis)))
    expect(bytesOf(synopsis).equals(expected)).toBe(true)
  return outcomes
}

describe.each([[[]], [['id']]])('1,000 nodes, key %j', (key) => {
  test('every node reads the central merge, byte for byte', () => {
    const world = loadedNetwork(1000, { key })
    world.run(5000)
    const outcomes = expectCentralMerge(world)
    expect(outcomes.every(({ complete }) => complete)).toBe(true)
    expect(mostChildren(world)).toBeLessThanOrEqual(32)
    expect([...world.protocolErrors]).toEqual([])
  })
})

test('nodes read the central merge when every message goes through the wire codec', () => {
  const world = loadedNetwork(120, { key: ['id'], useCodec: true })
  storeRows(world, world.machines[7], rowsFor(seededRandom(9)), { key: ['id'] })
  world.run(5000)
  expectCentralMerge(world, world.machines.slice(0, 10))
})

test('a node with no peers answers from its own data at once', () => {
  const world = networkOf(1)
  storeRows(world, world.machines[0], [{ v: 1 }])
  expect(expectCentralMerge(world)[0]).toMatchObject({ complete: true, hops: 0 })
  expect(world.clock.nowMs).toBe(0)
})

test.each([0, 1, 2, 3, 4])('of five nodes, the node at rank %i from the anchor crashes and returns', (rank) => {
  const world = loadedNetwork(5)
  const victim = byDistance(world)[rank]
  world.crash(victim)
  for (const reader of world.online.all) expect(read(world, reader).synopsis.roster.length).toBeGreaterThanOrEqual(4)
  world.clock.runUntil(10_000 + 50_000)
  expectCentralMerge(world)
  world.join(victim)
  world.run(3000)
  expectCentralMerge(world)
})

test.each([5, 60])('among %i nodes, a replace, a drop and a clean stop each show within 3 s', (nodes) => {
  const world = loadedNetwork(nodes)
  const [top, second, , , fifth] = byDistance(world)
  const changes = [
    () => storeRows(world, fifth, [{ id: 1, v: -5 }]),
    () => world.drop(second, 'r'),
    () => world.leave(top),
    () => world.drop(fifth, 'r'),
  ]
  for (const change of changes) {
    change()
    world.run(3000)
    expectCentralMerge(world, byDistance(world).slice(-3))
  }
})

test('a newcomer that is nearest of all answers for everyone as soon as it knows one peer', () => {
  const world = loadedNetwork(50)
  const [top] = byDistance(world)
  const { anchor } = top.node.overlay.placement('funnel').nodes.get('r')
  const newcomer = world.addMachine({ high: anchor.high, low: anchor.low ^ 1 })
  world.join(newcomer)
  world.clock.runUntil(world.clock.nowMs + 1000, () => newcomer.node.nearest(anchor, 1).length > 0)
  for (let i = 0; i < 20; i++) {
    expectCentralMerge(world, [newcomer, world.machines[i]])
    world.run(100)
  }
})

test('nodes that know only of offline peers stay apart, until one of those peers returns', () => {
  const world = loadedNetwork(1)
  const [first] = world.machines
  const [between, last] = [world.addMachine(), world.addMachine()]
  const start = (machine) => {
    storeRows(world, machine, [{ x: machine.index }])
    world.join(machine)
    world.run(30_000)
  }
  start(between)
  for (const machine of [first, between]) world.crash(machine)
  for (const machine of [last, first]) start(machine)
  world.run(600_000)
  for (const machine of [first, last]) expectCentralMerge(world, [machine], [machine])
  world.join(between)
  world.run(30_000)
  expectCentralMerge(world)
})

test('reads at one moment share one request, and later reads are served from the cache', () => {
  const world = loadedNetwork(200)
  world.run(5000)
  const reader = byDistance(world).at(-1)
  const funnel = reader.node.overlay.placement('funnel')
  const outcomes = []
  const before = world.transport.requests.read ?? 0
  for (let i = 0; i < 100; i++)
    funnel.fetch({ source: 'catalog', relation: 'r' }, undefined, 5000, (outcome) => outcomes.push(outcome))
  world.run(600)
  expect(outcomes).toHaveLength(100)
  expect(world.transport.requests.read - before).toBe(outcomes[0].hops)
  expect(read(world, reader)).toMatchObject({ hops: 0, complete: true })
  world.run(1000)
  expect(read(world, reader).hops).toBeGreaterThan(0)
})

test('after 200 joins and leaves, the state of a node is as large as before', () => {
  const world = loadedNetwork(6)
  const stateOf = ({ node }) => ({ roles: node.overlay.roles(), free: node.overlay.placement('funnel').freeBytes })
  const sizes = () =>
    world.machines
      .slice(0, 6)
      .map(stateOf)
      .map(({ roles, free }) => [roles.length, roles[0].parents.length, free > 0])
  const children = () => world.machines.slice(0, 6).flatMap((machine) => stateOf(machine).roles[0].children).length
  const before = [sizes(), children()]
  const random = seededRandom(2)
  for (let i = 0; i < 200; i++) {
    const visitor = world.addMachine()
    storeRows(world, visitor, rowsFor(random, 2))
    world.join(visitor)
    world.run(2000)
    if (i % 2) world.leave(visitor)
    else world.crash(visitor)
  }
  world.run(120_000)
  expect([sizes(), children()]).toEqual(before)
  for (const { node } of world.online.all) expect(node.overlay.lostPeers.count).toBeLessThanOrEqual(32)
  expectCentralMerge(world)
})

const SEEDS = Array.from(
  { length: Number(process.env.FAULT_SEEDS ?? 20) },
  (_, i) => i + Number(process.env.FAULT_FIRST_SEED ?? 1),
)

test.each(SEEDS)(
  'once random faults stop, nodes that know of each other read the central merge of their fragments (seed %i)',
  (seed) => {
    const random = seededRandom(seed, 'faults')
    const key = seed % 2 ? ['id'] : []
    const world = networkOf(pick([2, 3, 5, 8, 20, 60, 150], random), {
      seed,
      useCodec: seed % 4 === 0,
      network: { latencyMs: (_from, _to, chance) => 5 + 400 * chance() ** 4 },
    })
    const some = (share) => world.machines.filter(() => random() < share)
    const store = (machine) => storeRows(world, machine, rowsFor(random, 3), { key })
    some(pick([0.2, 1], random)).forEach(store)
    const faults = [
      () => some(0.3).map((machine) => world.crash(machine)),
      () => some(0.2).map((machine) => world.leave(machine)),
      () => some(0.5).map((machine) => world.join(machine)),
      () => some(0.2).map(store),
      () => some(0.2).map((machine) => world.drop(machine, 'r')),
      () =>
        byDistance(world)
          .slice(0, 3)
          .map((machine) => world.crash(machine)),
      () => world.join(world.addMachine()),
      () => world.machines.map((machine) => Object.assign(machine, { side: Math.floor(random() * 3) })),
      () => world.machines.map((machine) => Object.assign(machine, { side: 0 })),
      () => Object.assign(world.links.model, { loss: pick([0, 0.05, 0.4], random) }),
    ]
    for (let i = 0; i < 25; i++) {
      pick(faults, random)()
      world.run(pick([10, 300, 4000, 40_000], random))
    }
    for (const machine of world.machines) machine.side = 0
    world.links.model.loss = 0
    world.join(world.machines[0])
    const groups = groupsOf(world)
    world.run(120_000)
    for (const group of groupsOf(world)) expectCentralMerge(world, group, group)
    expect(groupsOf(world).length).toBeLessThanOrEqual(groups.length)
    expect([...world.protocolErrors]).toEqual([])
  },
)
