import { expect, test } from 'vitest'
import { MAX_QUEUED_QUERIES } from '../../src/engine/executor.ts'
import { MAX_LIVE_QUERIES_OF_PEER } from '../../src/overlay/funnel/live-queries.ts'
import { prepare } from '../../src/query/prepare.ts'
import { markBehind } from '../../src/synopsis/behind.ts'
import { answer, byDistance, networkOf, storeRows } from '../support/network.ts'

const LIVE = { kind: 'query', sql: 'SELECT COUNT(*) FROM r WHERE v = 1 AND w > 0', mode: 'live' }

function loadedNetwork(nodes, holders = nodes) {
  const world = networkOf(nodes)
  storeRows(world, byDistance(world).at(-1), [{ v: 1, w: 1 }])
  world.run(2000)
  for (const machine of byDistance(world).slice(-holders))
    storeRows(world, machine, [
      { v: 1, w: 1 },
      { v: 2, w: 1 },
    ])
  world.run(25_000)
  return world
}

test('among 10,000 nodes a live query is exact in under 10 s, and no node hears from more than 40', async () => {
  const world = loadedNetwork(10_000)
  world.run(15_000)
  const answered = new Set()
  const heard = new Map()
  const asked = new Set()
  world.transport.observer = (from, to, message) => {
    if (message.kind === 'collect') asked.add(`${to.id} ${from.id}`)
    if (message.kind !== 'result') return
    if (asked.has(`${from.id} ${to.id}`)) answered.add(from)
    heard.set(to, (heard.get(to) ?? new Set()).add(from))
  }
  const result = await answer(world, world.machines[17], {
    ...LIVE,
    sql: 'SELECT COUNT(*), SUM(v), AVG(v), MIN(v), MAX(v) FROM r WHERE w > 0',
  })
  expect(result.complete).toBe(true)
  expect(result.cost.ms).toBeLessThan(10_000)
  expect(answered.size).toBe(9999)
  expect(result.rows[0].map(({ value, exact }) => exact && value)).toEqual([20_000, 30_000, 1.5, 1, 2])
  expect(result.nodes).toBe(10_000)
  expect(Math.max(...Array.from(heard.values(), (peers) => peers.size))).toBeLessThanOrEqual(40)
})

test('a live query returns as soon as every holder has answered', async () => {
  const world = loadedNetwork(100)
  expect(await answer(world, world.machines[0], LIVE, 60_000)).toMatchObject({
    complete: true,
    nodes: 100,
    rows: [[{ value: 100, exact: true }]],
  })
  expect(world.clock.nowMs).toBeLessThan(27_000 + 2000)
})

test.each([0, 1, 5, 99])(
  'the holder at rank %i crashes as a live query starts: the answer has all other holders, and names that one',
  async (rank) => {
    const world = loadedNetwork(100)
    const order = byDistance(world)
    world.clock.after(120, () => world.crash(order[rank]))
    const result = await answer(world, order[50], LIVE)
    expect(result.cost.ms).toBeLessThanOrEqual(3500)
    expect(result).toMatchObject({ nodes: 99, rows: [[{ value: 99 }]], absent: { nodes: 1, rows: 2 } })
  },
)

test('a dead host that only relayed neither delays a live query nor makes it incomplete', async () => {
  const world = loadedNetwork(100, 50)
  const relay = byDistance(world)
    .slice(2, 50)
    .find(({ node }) => node.overlay.roles()[0]?.children.length > 0)
  world.crash(relay)
  const result = await answer(world, byDistance(world)[0], LIVE)
  expect([result.complete, result.nodes, result.cost.ms < 2000]).toEqual([true, 50, true])
})

test('a host that declines live queries still relays them', async () => {
  const world = loadedNetwork(100)
  for (const machine of byDistance(world).slice(0, 20)) machine.declinesLiveQueries = true
  expect(await answer(world, world.machines[0], LIVE)).toMatchObject({ complete: false, nodes: 80 })
})

test("a peer's live queries past its share are refused, and so are a user's past the queue", async () => {
  const world = loadedNetwork(3)
  const [top, second, third] = byDistance(world)
  world.crash(third)
  const prepared = await prepare(LIVE)
  const task = prepared([top.fragments[0].definition])
  task.next()
  const { plan } = task.next({ synopsis: top.fragments[0].synopsis, complete: true, ageMs: 0 }).value
  const replies = []
  for (let query = 1; query <= 100; query++)
    second.node.overlay.receive(top, { kind: 'collect', relation: 'r', plan, query, budgetMs: 5000 }, (reply) =>
      replies.push(reply.kind),
    )
  expect(replies).toEqual(new Array(100 - MAX_LIVE_QUERIES_OF_PEER).fill('busy'))

  const errors = []
  for (let i = 0; i < MAX_QUEUED_QUERIES + 9; i++)
    top.node.engine.answer(prepared, 1000, ({ error }) => errors.push(error?.message))
  expect(errors).toEqual([expect.stringMatching(/1024 live queries are waiting/)])
})

test.each([
  ['a synopsis', LIVE.sql, 0],
  ['a subtotal', 'SELECT STDDEV(v) FROM r', 0],
  ['a subtotal, with 5% of the messages lost', 'SELECT STDDEV(v) FROM r', 0.05],
])('an abandoned query for %s stops at each of 300 holders', async (_, sql, loss) => {
  const world = loadedNetwork(300)
  world.run(30_000)
  const working = new Set()
  for (const { node } of world.machines) {
    node.evaluate = () => {
      const scan = { cancel: () => working.delete(scan) }
      working.add(scan)
      return scan
    }
  }
  const [client, outcomes] = [new AbortController(), []]
  const prepared = await prepare({ ...LIVE, sql })
  world.machines[5].node.engine.answer(prepared, 600_000, (outcome) => outcomes.push(outcome), client.signal)
  world.run(10_000)
  expect(working.size).toBe(300)
  world.links.model.loss = loss
  client.abort(new Error('left'))
  world.run(10_000)
  expect(working.size).toBe(0)
  expect(outcomes).toEqual([{ error: client.signal.reason }])
})

test('the reasons of holders that fail reach the asker, up to a bound', async () => {
  const world = loadedNetwork(300)
  for (const { node } of byDistance(world).slice(-20))
    node.evaluate = (_relation, _plan, _timeoutMs, done) =>
      node.after(1, () => done(undefined, { code: 'limit', message: 'No room.' }))
  const result = await answer(world, world.machines[5], LIVE)
  expect(result).toMatchObject({
    coversAllData: false,
    failures: Array(8).fill({ code: 'limit', message: 'No room.' }),
  })
  expect(result.warnings).toContainEqual(expect.stringMatching(/^At .* and 3 others: No room\.$/))
})

// A probe of the paper's placement sees every node only while they are few.
test.each([
  [300, 'funnel'],
  [300, 'rendezvous'],
  [5, 'dhs'],
])('holders that are behind are counted among %i, under %s', async (nodes, placement) => {
  const world = networkOf(nodes)
  for (const machine of world.machines) storeRows(world, machine, [{ v: 1 }], { placement })
  const publish = (marked) => {
    for (const machine of world.machines.slice(0, 3)) {
      const [{ definition, synopsis }] = machine.fragments
      machine.node.publish({ definition, synopsis: marked ? markBehind(synopsis, machine) : synopsis })
    }
    world.run(60_000)
    return answer(world, world.machines[4], 'SELECT COUNT(*) FROM r')
  }
  const marked = await publish(true)
  expect([marked.behind.nodes, marked.coversAllData]).toEqual([3, false])
  expect((await publish(false)).behind).toEqual({ nodes: 0, names: [] })
})
