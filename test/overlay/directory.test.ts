import { expect, test } from 'vitest'
import { MAX_HOSTED_BYTES } from '../../src/overlay/funnel/funnel.ts'
import { MAX_LISTINGS } from '../../src/overlay/wire/codec.ts'
import { answer, byDistance, networkOf, storeRows } from '../support/network.ts'

const namesAt = ({ node }) => [...node.overlay.directory.variants().keys()]
const listing = (name) => ({
  definition: { name, key: [], columns: [], bitmaps: 4096, placement: 'funnel', sinceMs: 0 },
  round: 1,
  ttlMs: 1e9,
})

test('a definition reaches every node, a newcomer too, lasts while it is held, and expires with its last holder', () => {
  const world = networkOf(60)
  storeRows(world, world.machines[0], [{ x: 1 }])
  world.run(2000)
  storeRows(world, world.machines[1], [{ x: 2 }])
  world.join(world.addMachine())
  world.run(1000)
  const everywhere = () => new Set(world.online.all.map((machine) => namesAt(machine).join()))
  expect(everywhere()).toEqual(new Set(['r']))
  world.crash(world.machines[0])
  world.run(3_600_000)
  expect(everywhere()).toEqual(new Set(['r']))
  world.crash(world.machines[1])
  world.run(620_000)
  expect(everywhere()).toEqual(new Set(['']))
})

test('gossip does not grow with the number of holders', () => {
  const gossipWith = (holders) => {
    const world = networkOf(100)
    for (const machine of world.machines.slice(0, holders)) storeRows(world, machine, [{ x: 1 }])
    world.run(3_600_000)
    return world.links.messages.gossip
  }
  expect(gossipWith(100)).toBeLessThan(1.3 * gossipWith(1))
})

test('a node that missed the gossip finds the relation when it is asked for it', async () => {
  const world = networkOf(30)
  const isolated = byDistance(world).at(-1)
  isolated.side = 1
  storeRows(world, byDistance(world)[10], [{ x: 4 }])
  world.run(1500)
  isolated.side = 0
  expect(namesAt(isolated)).toEqual([])
  expect((await answer(world, isolated, 'SELECT SUM(x) FROM r')).rows[0][0].value).toBe(4)
})

test('one newcomer does not evict a thousand holders, however early its clock says it was', async () => {
  const world = networkOf(1001)
  storeRows(world, world.machines[1000], [{ id: 1, x: 'one' }], { key: ['id'] })
  world.run(1000)
  for (const machine of world.machines.slice(0, 1000)) storeRows(world, machine, [{ id: 1, x: 1 }])
  world.run(15_000)
  for (const asker of [world.machines[0], world.machines[1000]]) {
    const { rows, complete, warnings } = await answer(world, asker, 'SELECT SUM(x) FROM r')
    expect([Math.abs(rows[0][0].value / 1000 - 1) < 0.03, complete, warnings.length]).toEqual([true, false, 2])
  }
})

test('a flood of definitions is bounded, and its author is blamed', () => {
  const world = networkOf(10)
  const [victim, ...authors] = world.machines
  const flood = (author) =>
    victim.node.overlay.receiveGossip(author, {
      kind: 'announce',
      listings: Array.from({ length: 400 }, (_, i) => listing(`r_${author.id}_${i}`)),
    })
  flood(authors[0])
  expect([namesAt(victim).length, [...world.protocolErrors]]).toEqual([
    256,
    [expect.stringMatching(/blamed node 1: it announced more than 256/)],
  ])
  authors.forEach(flood)
  expect(namesAt(victim)).toHaveLength(MAX_LISTINGS)
  storeRows(world, victim, [{ x: 1 }])
  expect(namesAt(victim)).toContain('r')
})

test('a host with no memory left refuses a child, and frees all the memory of a child that expires', () => {
  const world = networkOf(2)
  const [host, child] = byDistance(world)
  const funnel = host.node.overlay.placement('funnel')
  const children = () => host.node.overlay.roles().flatMap((role) => role.children)
  funnel.freeBytes = 100
  storeRows(world, child, [{ x: 1 }])
  world.run(1000)
  expect(children()).toEqual([])
  funnel.freeBytes = MAX_HOSTED_BYTES
  world.run(30_000)
  expect([children(), funnel.freeBytes < MAX_HOSTED_BYTES]).toEqual([[child.id], true])
  world.crash(child)
  world.run(40_000)
  expect([children(), funnel.freeBytes]).toEqual([[], MAX_HOSTED_BYTES])
})
