/** The catalog while the rows of more than 256 holders change. */
import { expect, test } from 'vitest'
import { RESEND } from '../../src/overlay/messages.ts'
import { NESTED_VERSION } from '../../src/synopsis/codec/synopsis-codec.ts'
import { answer, byDistance, networkOf, storeRows } from '../support/network.ts'

const rowsOf = (count) => Array.from({ length: count }, (_, i) => ({ v: 1 + (i % 2) }))

/** Doubles the rows of every holder at once, and gives the figures of the next 20 s as shares of the old ones. */
async function sharesWhileDoubling(world, holders, asker) {
  for (const machine of holders) storeRows(world, machine, rowsOf(10))
  world.run(60_000)
  for (const machine of holders) storeRows(world, machine, rowsOf(20))
  const shares = []
  for (let second = 0; second < 20; second++) {
    const [count, sum] = (await answer(world, asker, 'SELECT COUNT(*), SUM(v) FROM r')).rows[0]
    const [ones] = (await answer(world, asker, 'SELECT COUNT(*) FROM r WHERE v = 1')).rows[0]
    shares.push([count.value / 10, sum.value / 15, ones.value / 5].map((total) => total / holders.length))
    world.run(1000)
  }
  return shares
}

function expectBetweenOldAndNew(shares) {
  expect(Math.min(...shares.flat())).toBeGreaterThan(0.97)
  expect(Math.max(...shares.flat())).toBeLessThan(2 * 1.03)
  expect(Math.min(...shares.at(-1))).toBeGreaterThan(2 * 0.97)
}

test('when 600 holders double their rows at once, counts, sums and cells stay between the old and the new', async () => {
  const world = networkOf(600)
  expectBetweenOldAndNew(await sharesWhileDoubling(world, world.machines, world.machines[3]))
})

test('hosts that cannot see a nested synopsis are given bits, and no holder counts twice', async () => {
  const world = networkOf(600)
  const older = byDistance(world).filter((_, i) => i < 30 && i % 3 === 1)
  let refused = 0
  for (const { node } of older) {
    const receive = node.overlay.receive.bind(node.overlay)
    node.overlay.receive = (from, request, respond) => {
      if (request.kind !== 'offer' || request.parcel?.bytes[0] !== NESTED_VERSION)
        return receive(from, request, respond)
      refused++
      respond(RESEND)
    }
  }
  const holders = world.machines.filter((machine) => !older.includes(machine))
  expectBetweenOldAndNew(await sharesWhileDoubling(world, holders, holders[3]))
  expect(refused).toBeGreaterThan(10)
  expect(older.every(({ node }) => node.overlay.roles()[0].children.length > 0)).toBe(true)
})
