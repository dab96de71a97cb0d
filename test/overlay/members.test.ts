import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { Machine } from '../../simulator/model/machine.ts'
import { MemberList } from '../../src/overlay/members/member-list.ts'
import { MEMBER_STATES, recordOf } from '../../src/overlay/members/record.ts'
import { decodeRequest } from '../../src/overlay/wire/codec.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { VERSION } from '../../src/version.ts'
import { answer, byDistance, networkOf, storeRows } from '../support/network.ts'

const SEEDS = Array.from({ length: 30 }, (_, i) => i)
const COUNT = 'SELECT COUNT(*) FROM r'

function randomRecords(random, peers, count) {
  const below = (limit) => Math.floor(random() * limit)
  return Array.from({ length: count }, () =>
    recordOf({
      peer: pick(peers, random),
      name: pick(['web', 'db', 'ünï code'], random),
      version: '0.2.0',
      ephemeral: false,
      relayed: random() < 0.5,
      declinesLiveQueries: random() < 0.5,
      holdings: ['r', 's'].filter(() => random() < 0.5).map((relation) => ({ relation, rows: below(2 ** 40) })),
      revision: below(4),
      state: pick(MEMBER_STATES, random),
      seenMs: below(1000),
      joinedMs: below(1000),
      instance: below(2 ** 51),
      rival: below(2),
    }),
  )
}

test.each(SEEDS)('a member list is the same whatever the order and the repeats of its records (seed %i)', (seed) => {
  const random = seededRandom(seed, 'records')
  const peers = Array.from({ length: 12 }, (_, i) => new Machine(i, (random() * 2 ** 32) | 0, i))
  const records = randomRecords(random, peers, 60)
  const [first, second] = [records, [...records, ...records].sort(() => random() - 0.5)].map((order) => {
    const list = new MemberList()
    for (const record of order) list.put(record, 0)
    return { digest: list.digest, records: peers.map((peer) => list.get(peer)) }
  })
  expect(second).toEqual(first)
})

test.each(SEEDS)('records come through the wire unchanged (seed %i)', (seed) => {
  const world = networkOf(5)
  const members = randomRecords(seededRandom(seed, 'records'), world.machines, 5)
  const bytes = world.transport.encode({ kind: 'members', members, stamps: members.map(({ stamp }) => stamp) })
  const peers = { fromWire: ({ id }) => world.machines[id[3]] }
  const flat = (records) => records.map(({ peer, ...fields }) => ({ ...fields, id: peer.id }))
  expect(flat(decodeRequest(bytes, peers).members)).toEqual(flat(members))
})

test('the version that a node announces is that of the package', () => {
  expect(VERSION).toBe(JSON.parse(readFileSync('package.json', 'utf8')).version)
})

function loadedNetwork(nodes) {
  const world = networkOf(nodes)
  for (const machine of world.machines) storeRows(world, machine, [{ v: 1 }, { v: 2 }])
  world.run(30_000)
  return world
}

test('each side of a partition names the other side, until it heals', async () => {
  const world = loadedNetwork(40)
  for (const machine of world.machines.slice(10)) machine.side = 1
  world.run(90_000)
  expect(await answer(world, world.machines[0], COUNT)).toMatchObject({ nodes: 10, absent: { nodes: 30, rows: 60 } })
  const { absent } = await answer(world, world.machines[39], COUNT)
  expect([absent.nodes, absent.names.length]).toEqual([10, 10])
  for (const machine of world.machines) machine.side = 0
  world.run(120_000)
  expect(await answer(world, world.machines[0], COUNT)).toMatchObject({ nodes: 40, absent: { nodes: 0 } })
})

test('a holder that has not been seen for a week is no longer absent', async () => {
  const world = networkOf(3, { refreshMs: 600_000 })
  for (const machine of world.machines) storeRows(world, machine, [{ v: 1 }])
  world.run(3_600_000)
  world.crash(world.machines[2])
  world.run(6 * 86_400_000)
  expect((await answer(world, world.machines[0], COUNT)).warnings[0]).toContain('was last seen 6 days ago')
  world.run(2 * 86_400_000)
  expect(await answer(world, world.machines[0], COUNT)).toMatchObject({ nodes: 2, absent: { nodes: 0 }, warnings: [] })
})

test.each([400, 2000])('among %i holders, those that are gone are estimated', async (nodes) => {
  const world = loadedNetwork(nodes)
  expect((await answer(world, world.machines[0], COUNT)).absent.nodes).toBe(0)
  for (const machine of world.machines.slice(-nodes / 5)) world.crash(machine)
  world.run(60_000)
  const { absent, warnings } = await answer(world, world.machines[1], COUNT)
  expect(absent.nodes / (nodes / 5)).toBeCloseTo(1, 0.5)
  expect(absent.rows / ((2 * nodes) / 5)).toBeCloseTo(1, 0.5)
  expect(warnings[0]).toContain('That is an estimate')
})

test('a node of a large network that returns to find nobody still misses the others after three hours', async () => {
  const world = loadedNetwork(1600)
  world.run(40_000)
  const [machine] = world.machines
  for (const other of world.machines) world.crash(other)
  world.join(machine)
  world.run(3 * 3_600_000)
  const { nodes, absent } = await answer(world, machine, COUNT)
  expect([nodes, machine.node.overlay.members.list.members().length]).toEqual([1, 1])
  expect(absent.nodes / 1599).toBeCloseTo(1, 1)
})

test('a holder whose scan takes half a minute is waited for', async () => {
  const world = loadedNetwork(20)
  const { node } = world.machines[7]
  const evaluate = node.evaluate.bind(node)
  node.evaluate = (...query) => node.after(30_000, () => evaluate(...query))
  const result = await answer(world, world.machines[0], { kind: 'query', sql: COUNT, mode: 'live' }, 60_000)
  expect(result).toMatchObject({ complete: true, nodes: 20, absent: { nodes: 0 } })
})

test.each([0, 1, 2, 5])(
  'a freeze of the node of rank %i at the anchor adds at most 2 virtual seconds',
  async (rank) => {
    for (const mode of ['catalog', 'live']) {
      const world = loadedNetwork(100)
      const ranked = byDistance(world)
      const ask = () => answer(world, ranked.at(-1), { kind: 'query', sql: COUNT, mode })
      const usual = await ask()
      world.run(3000)
      ranked[rank].node.freeze()
      const slowed = await ask()
      expect(slowed.nodes + slowed.absent.nodes).toBe(100)
      expect(slowed.cost.ms - usual.cost.ms, mode).toBeLessThanOrEqual(2000)
    }
  },
)

test('both sides of a large network that stays cut miss each other, until one is told to accept that', async () => {
  const world = networkOf(1000, { refreshMs: 120_000 })
  for (const machine of world.machines) storeRows(world, machine, [{ v: 1 }])
  world.run(600_000)
  for (const machine of world.machines.slice(0, 300)) machine.side = 1
  const [inSmall, inLarge] = [world.machines[7], world.machines[700]]
  const absentAt = async (machine) => (await answer(world, machine, 'SELECT COUNT(*) FROM r')).absent.nodes
  world.run(75 * 60_000)
  expect(await absentAt(inSmall)).toBeGreaterThan(680)
  expect(await absentAt(inLarge)).toBeGreaterThan(280)

  const accepting = world.machines[900].node.engine.forgetAbsent()
  world.run(300_000)
  await accepting
  expect(await absentAt(inLarge)).toBe(0)
  expect(await absentAt(inSmall)).toBeGreaterThan(680)
  for (const machine of world.machines.slice(800)) world.crash(machine)
  world.run(600_000)
  expect(await absentAt(inLarge)).toBeGreaterThan(180)
})
