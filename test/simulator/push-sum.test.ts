import { expect, test } from 'vitest'
import { simulate, synopsisOfTotals, totalsOf } from '../../simulator/index.ts'
import { pushSum } from '../../simulator/push-sum/push-sum.ts'
import { EMPTY_SHARE, encodePush } from '../../simulator/push-sum/share.ts'
import { PLACEMENTS } from '../../src/placements/placements.ts'
import { fragmentOf } from '../support/fragments.ts'
import { answer, networkOf, storeRows } from '../support/network.ts'

const COUNT = 'SELECT COUNT(*) FROM r'

/** Every one of the first `holders` nodes stores the same two rows. */
function loadedNetwork(nodes, { holders = nodes, key = [], runMs = 45_000 } = {}) {
  const world = networkOf(nodes, { useCodec: true, placements: new Map([...PLACEMENTS, ['push-sum', pushSum]]) })
  for (const machine of world.machines.slice(0, holders))
    storeRows(world, machine, [{ v: 5 }, { v: -2 }], { key, placement: 'push-sum' })
  world.run(runMs)
  return world
}

const countAt = async (world, machine) => (await answer(world, machine, COUNT)).rows[0][0].value

test('counts and sums match the oracle, and again after crashes, joins and new rows', async () => {
  const sql = 'SELECT COUNT(*), COUNT(v), SUM(v), SUM(w) FROM r'
  const columns = { v: { normal: { mean: -20, sd: 30 }, nulls: 0.2 }, w: { zipf: 1, domain: [0, 100] } }
  const scenario = {
    placement: 'push-sum',
    seeds: 3,
    nodes: 24,
    duration: '110s',
    relations: { r: { rows: 1200, columns } },
    events: [
      { at: '11s', crash: 8 },
      { at: '15s', join: 3 },
      { at: '20s', append: { relation: 'r', share: 1, nodes: 10 } },
    ],
    queries: [
      { every: '2s', until: '10s', sql },
      { every: '2s', from: '102s', sql },
    ],
  }
  for (const { asked, failed, worstError } of (await simulate(scenario, { threads: 0 })).queries) {
    expect([asked, failed]).toEqual([15, 0])
    expect(worstError).toBeLessThan(0.005)
  }
})

test.each([
  [1, 1],
  [12, 3],
])('each of %i nodes knows the count of %i holders', async (nodes, holders) => {
  const world = loadedNetwork(nodes, { holders })
  for (const machine of world.machines) expect(await countAt(world, machine)).toBe(2 * holders)
  expect([...world.protocolErrors]).toEqual([])
})

test('halves that are pushed to dead peers are taken back', async () => {
  const world = loadedNetwork(12, { runMs: 9000 })
  for (const machine of world.machines.slice(8)) world.crash(machine)
  world.run(36_000)
  expect(await countAt(world, world.machines[0])).toBe(16)
})

test('a node that restarts within an epoch is counted once', async () => {
  const world = loadedNetwork(8, { runMs: 50_000 })
  world.crash(world.machines[7])
  world.join(world.machines[7])
  world.run(25_000)
  // The crash takes some sums and weight with it, which moves the estimate by far less than one holder's two rows.
  expect(await countAt(world, world.machines[0])).toBe(16)
})

test('a node that hears from no peer during an epoch gives no figure', async () => {
  const world = loadedNetwork(8, { runMs: 9000 })
  const [deaf] = world.machines
  deaf.node.overlay.placement('push-sum').receive = (_from, _request, respond) => respond({ kind: 'busy' })
  world.run(36_000)
  await expect(answer(world, deaf, COUNT)).rejects.toThrow(/not converged/)
})

test('the pushes stop when the last holder has dropped the relation', () => {
  const world = loadedNetwork(4, { holders: 1 })
  world.drop(world.machines[0], 'r')
  world.run(30_000)
  const { custom } = world.transport.requests
  world.run(30_000)
  expect([custom > 0, world.transport.requests.custom]).toEqual([true, custom])
})

test.each([
  [[], [/interval/]],
  [['v'], [/interval/, /every copy/]],
])('with the key %j, an answer is not exact and has its warnings', async (key, patterns) => {
  const world = loadedNetwork(4, { key })
  const { rows, warnings, ageMs } = await answer(world, world.machines[0], 'SELECT COUNT(*), SUM(v) FROM r')
  expect(rows[0]).toMatchObject([
    { value: 8, exact: false },
    { value: expect.closeTo(12, 1), exact: false },
  ])
  expect(warnings).toEqual(patterns.map((pattern) => expect.stringMatching(pattern)))
  expect(ageMs).toBeGreaterThan(30_000)
})

test.each([
  'SELECT COUNT(DISTINCT v) FROM r',
  'SELECT MAX(v) FROM r',
  'SELECT AVG(v) FROM r',
  'SELECT MEDIAN(v) FROM r',
  'SELECT SUM(v * v) FROM r',
  'SELECT COUNT(*) FROM r WHERE v > 0',
  'SELECT v, COUNT(*) FROM r GROUP BY v',
  { kind: 'query', sql: COUNT, mode: 'live' },
  { kind: 'histogram', relation: 'r', column: 'v' },
  { kind: 'describe', relation: 'r' },
])('%j is refused', async (question) => {
  const world = loadedNetwork(2)
  await expect(answer(world, world.machines[0], question)).rejects.toThrow(/--placement funnel/)
})

test.each([
  ['no payload', undefined],
  ['a cut number', new Uint8Array(25)],
  ['too many numbers', new Uint8Array(16_384)],
  ['a negative weight', encodePush({ ...EMPTY_SHARE, clockMs: 0, weight: -1 })],
  ['an endless clock', encodePush({ ...EMPTY_SHARE, clockMs: Number.POSITIVE_INFINITY })],
])('a push with %s is malformed', (_, payload) => {
  const [to, from] = loadedNetwork(2, { runMs: 0 }).machines
  const request = { kind: 'custom', placement: 'push-sum', relation: 'r', payload, peers: [] }
  expect(() => to.node.overlay.receive(from, request, () => {})).toThrow(/damaged/)
})

test('totals do not depend on the order of the columns, and a list that does not fit is refused', () => {
  const { synopsis, definition } = fragmentOf(1, [{ a: 5, b: -2 }])
  const totals = totalsOf(synopsis, definition)
  expect(totals.slice(0, 2)).toEqual([1, 1])
  expect(totalsOf(synopsis, { ...definition, columns: definition.columns.toReversed() })).toEqual(totals)
  const request = { source: 'catalog', relation: 'r', topics: [] }
  expect(() => synopsisOfTotals(totals.slice(1), definition, request)).toThrow(/8 totals/)
})
