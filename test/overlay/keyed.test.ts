/** Keyed live queries in a simulated network. */
import { expect, test } from 'vitest'
import { answer, byDistance, networkOf, storeRows } from '../support/network.ts'

const GROUPED = { kind: 'query', sql: 'SELECT g, COUNT(*), SUM(v) FROM r GROUP BY g', mode: 'live' }

/** Each node has 60 rows, and each row is on two nodes. */
function loadedNetwork(nodes) {
  const world = networkOf(nodes)
  for (const [i, machine] of world.machines.entries()) {
    const ids = Array.from({ length: 60 }, (_, row) => (30 * i + row) % (30 * nodes))
    storeRows(
      world,
      machine,
      ids.map((id) => ({ id, g: id % 2, v: 3 })),
      { key: ['id'] },
    )
  }
  world.run(60_000)
  return world
}

test('past 256 holders even copies leave no error, and tallies stand in when a host has just failed', async () => {
  const world = loadedNetwork(300)
  const [top, ...others] = byDistance(world)
  const asker = others.at(-1)
  const whole = await answer(world, asker, GROUPED)
  expect(whole).toMatchObject({ nodes: 300, coversAllData: true, warnings: [] })
  expect(whole.rows.map(([, count, sum]) => [count.value, sum.value])).toEqual([
    [4500, 13_500],
    [4500, 13_500],
  ])

  const childrenOf = (machine) => machine.node.overlay.roles()[0].children.length
  world.crash(others.toSorted((a, b) => childrenOf(b) - childrenOf(a))[0])
  const after = await answer(world, top, GROUPED)
  for (const [, count] of after.rows) expect(Math.abs(count.value / 4500 - 1)).toBeLessThan(0.03)
  expect(after.absent.nodes).toBeLessThan(10)
  expect([...world.protocolErrors]).toEqual([])
})

test('a key has a NULL if a holder of it lacks the column, in the catalog as in a live query', async () => {
  const world = networkOf(3)
  const ids = [1, 2, 3].map((id) => ({ id }))
  storeRows(
    world,
    world.machines[0],
    ids.map((row) => ({ ...row, x: 5 })),
    { key: ['id'] },
  )
  storeRows(world, world.machines[1], ids, { key: ['id'] })
  world.run(30_000)
  for (const mode of ['auto', 'live', 'catalog']) {
    const { rows, warnings } = await answer(world, world.machines[2], {
      kind: 'query',
      sql: 'SELECT COUNT(*) FROM r WHERE x IS NULL',
      mode,
    })
    expect(rows, mode).toMatchObject([[{ value: 3, exact: false }]])
    expect(warnings.join()).toMatch(/has no column "x"/)
  }
})
