import { describe, expect, test } from 'vitest'
import { anchorOf, atDistance } from '../../src/overlay/position.ts'
import { REPLICAS } from '../../src/placements/rendezvous/rendezvous.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { encodeSynopsis } from '../../src/synopsis/codec/synopsis-codec.ts'
import {
  answer,
  byDistance,
  centralMerge,
  mostChildren,
  networkOf,
  read as readFrom,
  storeRows,
} from '../support/network.ts'

const NAMES = ['rendezvous', 'rendezvous-simple', 'rendezvous-proactive']
const bytesOf = (synopsis) => Buffer.from(encodeSynopsis(synopsis))
const rowsFor = (random) => Array.from({ length: 3 }, () => ({ id: Math.floor(random() * 1e9) }))

function loadedNetwork(placement, nodes, { holders = nodes, ...options } = {}) {
  const world = networkOf(nodes, options)
  const random = seededRandom(1, 'rows')
  for (const machine of world.machines.slice(0, holders))
    storeRows(world, machine, rowsFor(random), { key: ['id'], placement })
  world.run(3000)
  return world
}

function read(world, machine, placement) {
  return readFrom(world, machine, 'r', placement)
}

function expectCentralMerge(world, placement, readers = world.online.all.slice(-8)) {
  const expected = bytesOf(centralMerge(world.online.all))
  const outcomes = readers.map((reader) => read(world, reader, placement))
  for (const { synopsis } of outcomes) expect(bytesOf(synopsis).equals(expected)).toBe(true)
  return outcomes
}

describe.each(NAMES)('%s', (placement) => {
  test('a reader gets the central merge, through the wire codec', () => {
    const world = loadedNetwork(placement, 30, { useCodec: true })
    expect(expectCentralMerge(world, placement).every(({ complete }) => complete)).toBe(true)
    expect([...world.protocolErrors]).toEqual([])
  })

  test('a node with no peers answers from its own data', () => {
    expect(expectCentralMerge(loadedNetwork(placement, 1), placement)[0]).toMatchObject({ complete: true, hops: 0 })
  })

  test('a replace, a drop, a clean stop of the host and its return each show within 3 s', () => {
    const world = loadedNetwork(placement, 12)
    const [host, second, third] = byDistance(world)
    const changes = [
      () => storeRows(world, third, [{ id: 1 }], { key: ['id'], placement }),
      () => world.drop(second, 'r'),
      () => world.leave(host),
      () => world.join(host),
    ]
    for (const change of changes) {
      change()
      world.run(3000)
      expectCentralMerge(world, placement, [second, third])
    }
  })

  test('a query that needs the holders is refused, and the error names the placement to use', async () => {
    const world = loadedNetwork(placement, 3)
    const asked = answer(world, world.machines[0], { kind: 'query', sql: 'SELECT COUNT(*) FROM r', mode: 'live' })
    await expect(asked).rejects.toThrow(/--placement funnel/)
  })
})

test('one node hosts every holder', () => {
  const world = loadedNetwork('rendezvous', 300)
  expect(mostChildren(world)).toBe(299)
  for (const { hops } of expectCentralMerge(world, 'rendezvous')) expect(hops).toBeLessThanOrEqual(3)
})

test('simple replication makes reads costly, and proactive replication makes insertions costly', () => {
  const [simple, proactive] = NAMES.slice(1).map((placement) => {
    const world = loadedNetwork(placement, 100)
    return { offers: world.transport.requests.offer / 100, hops: read(world, world.machines[0], placement).hops }
  })
  expect(Math.min(simple.hops, proactive.offers)).toBeGreaterThan(0.9 * REPLICAS)
  expect(Math.max(simple.offers, proactive.hops)).toBeLessThan(4)
})

test('after the host crashes, answers are marked incomplete until the holders have moved', () => {
  const world = loadedNetwork('rendezvous', 60)
  world.crash(byDistance(world)[0])
  expect(read(world, byDistance(world).at(-1), 'rendezvous').complete).toBe(false)
  world.run(45_000)
  expect(expectCentralMerge(world, 'rendezvous').every(({ complete }) => complete)).toBe(true)
})

test.each([10, 24])('a reader reaches the host past %i dead peers that only its own table still has', (dead) => {
  const world = networkOf(0)
  // Each machine has a bucket to itself. The dead are nearest the anchor, then comes the host, and the reader is last.
  const machines = Array.from({ length: dead + 2 }, (_, i) => world.addMachine(atDistance(anchorOf('r'), i * 2 ** 58)))
  const [host, reader] = machines.slice(dead)
  for (const machine of [host, reader]) world.startFounder(machine)
  storeRows(world, host, [{ id: 1 }], { placement: 'rendezvous' })
  world.run(3000)
  for (const machine of machines.slice(0, dead)) reader.node.addPeer(machine)
  expect(reader.node.nearest(anchorOf('r'), dead + 1)).toEqual(machines.slice(0, dead + 1))
  expect(expectCentralMerge(world, 'rendezvous', [reader])[0].complete).toBe(true)
})

test('holders and readers meet at one host although no table has all near nodes', () => {
  const world = loadedNetwork('rendezvous', 8000, { holders: 200 })
  world.run(22_000)
  expectCentralMerge(world, 'rendezvous', world.machines.slice(-30))
})

test('a replica that does not exist is malformed', () => {
  const world = loadedNetwork('rendezvous', 2)
  const request = { kind: 'checkIn', placement: 'rendezvous', relation: 'r', replica: 1, leaseMs: 1 }
  expect(() => world.machines[0].node.overlay.receive(world.machines[1], request, () => {})).toThrow(/replica/)
})

test.each([...Array(Number(process.env.FAULT_SEEDS ?? 12)).keys()])(
  'once random faults stop, readers get the central merge (seed %i)',
  (seed) => {
    const placement = NAMES[seed % 3]
    const random = seededRandom(seed, 'faults')
    const world = loadedNetwork(placement, pick(seed % 3 === 2 ? [2, 6] : [2, 5, 20, 60], random), { seed })
    const some = (share) => world.machines.filter(() => random() < share)
    const faults = [
      () => some(0.3).map((machine) => world.crash(machine)),
      () => some(0.2).map((machine) => world.leave(machine)),
      () => some(0.5).map((machine) => world.join(machine)),
      () => some(0.2).map((machine) => storeRows(world, machine, rowsFor(random), { key: ['id'], placement })),
      () => some(0.2).map((machine) => world.drop(machine, 'r')),
      () => world.machines.map((machine) => Object.assign(machine, { side: Math.floor(random() * 2) })),
      () => Object.assign(world.links.model, { loss: pick([0, 0.05, 0.4], random) }),
    ]
    for (let i = 0; i < 15; i++) {
      pick(faults, random)()
      world.run(pick([10, 300, 4000, 40_000], random))
    }
    for (const machine of world.machines) machine.side = 0
    world.links.model.loss = 0
    world.join(world.machines[0])
    world.run(180_000)
    expectCentralMerge(world, placement)
    expect([...world.protocolErrors]).toEqual([])
  },
)
