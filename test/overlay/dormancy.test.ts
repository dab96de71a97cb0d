/** The member list in a network that is only a little too large for it. */
import { expect, test } from 'vitest'
import { simulate } from '../../simulator/index.ts'
import { answer, networkOf, storeRows } from '../support/network.ts'

const COUNT = 'SELECT COUNT(*) FROM r'

const countDormant = (world) => world.online.all.filter(({ node }) => node.overlay.members.dormant).length

function networkWithHolders(nodes, holders, options = {}) {
  const world = networkOf(nodes, options)
  for (const machine of world.machines.slice(0, holders)) storeRows(world, machine, [{ v: 1 }, { v: 2 }])
  world.run(4 * (options.refreshMs ?? 10_000))
  return world
}

test('under churn the member list costs a node no more at 300 members than at 1,200', async () => {
  const bytesAt = async (nodes) => {
    const churn = { uptime: { exponential: '30m' }, downtime: { exponential: '2m' } }
    const scenario = { nodes, duration: '3m', relations: { r: { rowsPerNode: 3 } }, churn }
    return (await simulate(scenario, { placements: {} })).load.memberBytesPerNodeSecond
  }
  const [small, large] = [await bytesAt(300), await bytesAt(1200)]
  expect(small).toBeLessThanOrEqual(large)
  expect(large).toBeLessThan(1)
})

test('holders that were absent when the list overflowed are still missed, by a newcomer too', async () => {
  const world = networkWithHolders(250, 10)
  for (const machine of world.machines.slice(0, 3)) world.crash(machine)
  world.run(40_000)
  expect((await answer(world, world.machines[20], COUNT)).absent.names).toHaveLength(3)
  for (let i = 0; i < 12; i++) world.join(world.addMachine())
  world.run(60_000)
  world.join(world.addMachine())
  world.run(3000)
  expect(countDormant(world)).toBe(260)
  for (const asker of [world.machines[20], world.machines.at(-1)])
    expect(await answer(world, asker, COUNT)).toMatchObject({ nodes: 7, absent: { nodes: 3, rows: 6, names: [] } })
})

test('forgetting the absent wakes the list only if the network now fits it', async () => {
  const world = networkWithHolders(300, 10)
  const forgetAbsent = async () => {
    const forgetting = world.machines[20].node.engine.forgetAbsent()
    world.run(60_000)
    await forgetting
  }
  await forgetAbsent()
  expect(countDormant(world)).toBe(300)
  for (const machine of [world.machines[0], ...world.machines.slice(200)]) world.crash(machine)
  world.run(60_000)
  expect((await answer(world, world.machines[20], COUNT)).absent.nodes).toBe(1)
  await forgetAbsent()
  expect(countDormant(world)).toBe(0)
  world.crash(world.machines[1])
  world.run(40_000)
  const { nodes, absent } = await answer(world, world.machines[30], COUNT)
  expect([nodes, absent.nodes, absent.names.length]).toEqual([8, 1, 1])
})

test('the list of a network that has become small wakes by itself, and the lost holders are still missed', async () => {
  const world = networkWithHolders(300, 40, { refreshMs: 60_000 })
  expect(countDormant(world)).toBe(300)
  const [staying, leaving] = [world.machines.slice(0, 30), world.machines.slice(30)]
  for (const machine of leaving) world.crash(machine)
  // A real node's DHT pings its peers and drops the dead ones, where the model waits for a request to fail.
  for (const { node } of staying) for (const machine of leaving) node.forget(machine)
  world.run(75 * 60_000)
  expect(staying.map(({ node }) => node.overlay.members.list.members().length)).toEqual(staying.map(() => 30))
  expect(await answer(world, staying[0], COUNT)).toMatchObject({ nodes: 30, absent: { nodes: 10 } })
})
