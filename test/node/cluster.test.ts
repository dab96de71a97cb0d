import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { beforeAll, expect, test } from 'vitest'
import { call } from '../support/api.ts'
import {
  csvOf,
  eventually,
  fileOf,
  freeze,
  json,
  peerstat,
  startNode,
  startNodes,
  valuesOf,
} from '../support/processes.ts'

const flights = JSON.parse(readFileSync('node_modules/vega-datasets/data/flights-20k.json', 'utf8'))
const parts = [0, 1, 2, 3].map((part) => flights.filter((_, i) => i % 4 === part))
const SQL = 'SELECT COUNT(*), SUM(delay), MIN(delay), MAX(distance) FROM flights'

function truth(rows) {
  const of = (column) => rows.map((row) => row[column])
  return [
    rows.length,
    of('delay').reduce((sum, delay) => sum + delay),
    Math.min(...of('delay')),
    Math.max(...of('distance')),
  ]
}

let nodes

/** Polls the API, since a process for each try would take the cores from the nodes. */
const expectEverywhere = (askers, rows, mode = undefined) =>
  Promise.all(
    askers.map((node) =>
      eventually(async () =>
        expect(valuesOf(await call(node, 'POST', '/v1/query', { sql: SQL, mode }))).toEqual(truth(rows)),
      ),
    ),
  )

beforeAll(async () => {
  nodes = await startNodes(5, ['--refresh', '2s'])
  await Promise.all(parts.map((rows, i) => nodes[i].run('load', 'flights', fileOf('part.json', JSON.stringify(rows)))))
})

test('five processes give the same exact answers, the one with no data too', async () => {
  await expectEverywhere(nodes, flights)
  const asked = 'SELECT AVG(delay), COUNT(DISTINCT origin), MEDIAN(distance), COUNT(DISTINCT date) FROM flights'
  const answers = await Promise.all(nodes.map((node) => node.run('query', asked)))
  for (const answer of answers)
    expect(answer).toMatchObject({ rows: answers[0].rows, source: 'catalog', nodes: 4, complete: true })
  const [avg, origins] = answers[0].rows[0]
  expect(avg).toMatchObject({ value: truth(flights)[1] / flights.length, exact: true })
  expect(origins).toMatchObject({ value: new Set(flights.map(({ origin }) => origin)).size, exact: true })
})

test('a live query, a histogram, describe and explain', async () => {
  const [live, histogram, all, one, plan] = await Promise.all([
    nodes[4].run(
      'query',
      "SELECT origin, COUNT(*) FROM flights WHERE delay > 60 AND destination LIKE 'S%' GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 1",
    ),
    nodes[4].run('histogram', 'flights', 'delay', '--range', '-60:60', '--buckets', '2'),
    nodes[4].run('describe'),
    nodes[4].run('describe', 'flights'),
    nodes[4].run('explain', 'SELECT * FROM flights WHERE delay > 0'),
  ])
  const count = (condition) => flights.filter(condition).length
  const [origin, late] = live.rows[0]
  expect(live).toMatchObject({ source: 'live', nodes: 4, complete: true })
  expect(late).toMatchObject({
    value: count((row) => row.origin === origin && row.delay > 60 && row.destination.startsWith('S')),
    exact: true,
  })
  expect(histogram.buckets.map((bucket) => bucket.count.value)).toEqual([
    count(({ delay }) => delay >= -60 && delay < 0),
    count(({ delay }) => delay >= 0 && delay <= 60),
  ])
  expect(all.relations).toMatchObject([{ name: 'flights', nodes: 4, rows: { value: 20_000 } }])
  expect(one.columns.map(({ name, type }) => `${name} ${type}`)).toEqual([
    'date timestamp',
    'delay integer',
    'distance integer',
    'origin text',
    'destination text',
  ])
  expect(plan.rows.value).toBe(count(({ delay }) => delay > 0))
})

test.each([0, 1, 2, 3, 4])(
  'after kill -9 of node %i the others answer, and a restart with no flags brings its rows back',
  async (victim) => {
    const { dir, peerId, addresses } = nodes[victim]
    const others = nodes.filter((_, i) => i !== victim)
    await nodes[victim].kill()
    for (const answer of await Promise.all(others.map((node) => node.run('query', SQL))))
      expect(answer.nodes).toBeGreaterThanOrEqual(3)
    await expectEverywhere(others, parts.filter((_, i) => i !== victim).flat())
    nodes[victim] = await startNode(dir)
    expect(nodes[victim]).toMatchObject({ peerId, addresses })
    await expectEverywhere(nodes, flights)
  },
)

test('a frozen node does not hang a live query, and is back when it wakes', async () => {
  const { roles } = await nodes[4].run('status')
  const victim = [0, 1, 2, 3].find((i) => !roles[0]?.parents.includes(nodes[i].peerId)) ?? 0
  await expectEverywhere(nodes, flights, 'live')
  freeze(nodes[victim])
  const others = nodes.filter((_, i) => i !== victim)
  const rest = parts.filter((_, i) => i !== victim).flat()
  // A busy machine stretches the wait for a silent node, so the timeout must leave room for that.
  const answer = await others[0].run('query', SQL, '--live', '--timeout', '120s')
  expect(valuesOf(answer)).toEqual(truth(rest))
  expect(answer.cost.ms).toBeLessThan(60_000)
  await expectEverywhere(others, rest)
  nodes[victim].child.kill('SIGCONT')
  await expectEverywhere(nodes, flights)
})

test('a host that wakes from a pause longer than a lease does not take its children for gone', async () => {
  const roles = await Promise.all(nodes.map(async (node) => (await node.run('status')).roles[0]))
  const top = nodes[roles.findIndex((role) => role?.parents.length === 0)]
  freeze(top)
  const asked = top.run('query', SQL)
  // The length of the pause is what is tested: a lease lasts 6 s.
  await sleep(7000)
  top.child.kill('SIGCONT')
  expect(valuesOf(await asked)).toEqual(truth(flights))
  await expectEverywhere(nodes, flights)
})

test('an append, a replace, a drop and a stop each show everywhere', async () => {
  const extra = [{ delay: -999, distance: 1 }]
  await nodes[0].run('load', 'flights', csvOf(extra))
  await expectEverywhere(nodes, [...flights, ...extra])
  await nodes[0].run('load', 'flights', csvOf(extra), '--replace')
  await expectEverywhere(nodes, [...parts.slice(1).flat(), ...extra])
  await nodes[0].run('drop', 'flights')
  await nodes[1].run('stop')
  await expectEverywhere([nodes[0], nodes[4]], parts.slice(2).flat())
  await eventually(() => expect(nodes[1].child.exitCode).toBe(0))
  expect((await peerstat(['status', '--dir', nodes[1].dir])).stderr).toMatch(/No node is running .* "peerstat start"/)
})

test('the whole network, restarted in another order with one node moved and its founder gone, forms again', async () => {
  await Promise.all(nodes.map((node) => node.kill()))
  await json(['load', 'flights', fileOf('part.json', JSON.stringify(parts[0])), '--dir', nodes[4].dir])
  // Another spelling of "any port", so the folder does not match it with the port that it remembers.
  const restarted = [
    await startNode(nodes[3].dir),
    await startNode(nodes[4].dir, ['--listen', '/ip4/127.0.0.1/tcp/00']),
  ]
  expect(restarted[1].addresses).not.toEqual(nodes[4].addresses)
  restarted.push(...(await Promise.all([1, 2].map((i) => startNode(nodes[i].dir)))))
  await expectEverywhere(restarted, flights)
  for (const node of [...nodes, ...restarted]) expect(node.log()).not.toMatch(/Internal error|Cut off/)
})
