import { beforeAll, expect, test } from 'vitest'
import { ROUTES } from '../../src/node/api/routes.ts'
import { load, nodeIn, query } from '../support/nodes.ts'
import { eventually, fileOf, json, peerstat, valuesOf } from '../support/processes.ts'

let node
beforeAll(async () => {
  node = await nodeIn()
})

const request = (method, path, { token = node.token, ...rest } = {}) =>
  fetch(node.api + path, { method, ...rest, headers: { authorization: `Bearer ${token}`, ...rest.headers } })
const scrape = async () => (await request('GET', '/metrics', { token: node.readToken })).text()
const metric = (...args) => json(['metric', ...args, '--dir', node.folder.path])
const post = async (body, headers = {}, relation = 'posted') =>
  (await request('POST', `/v1/fragments/${relation}/rows`, { body, headers })).json()

test('posted rows are appended whole or not at all, and once for each key, also after a restart', async () => {
  expect(await post('{"x":1,"o":{"p":2}}')).toMatchObject({ rows: 1 })
  for (let i = 0; i < 2; i++) await post('x\n10\n', { 'content-type': 'text/csv' })
  for (const broken of ['{"x":5}\n{"x":', 'oops\n{"x":5}\n', '', '{"x":"word"}\n'])
    expect(await post(broken), broken).toHaveProperty('error')
  const twice = await Promise.all([0, 1].map(() => post('{"x":100}\n', { 'idempotency-key': 'a' })))
  expect(twice.map(({ rows }) => rows).sort()).toEqual([0, 1])
  await node.stop()
  node = await nodeIn(node.folder.path)
  expect(await post('{"x":100}\n', { 'idempotency-key': 'a' })).toMatchObject({
    rows: 0,
    repeated: true,
    fragmentRows: 4,
  })
  expect(valuesOf(await query(node, 'SELECT SUM(x) FROM posted'))).toEqual([121])
})

test('a named query becomes series with escaped labels, and outlasts a restart', async () => {
  await load(
    node,
    'web',
    fileOf('a.jsonl', ['a"b\\c\nd', 'a"b\\c\nd', null, ''].map((path) => JSON.stringify({ path })).join('\n')),
  )
  await metric('add', 'web', 'SELECT path, COUNT(*) AS "All requests" FROM web GROUP BY path', '--every', '200ms')
  const series = [
    'web_all_requests{path="a\\"b\\\\c\\nd"} 2',
    'web_all_requests{path=""} 1',
    'web_all_requests{path="(empty)"} 1',
    'peerstat_metric_complete{metric="web"} 1',
  ]
  expect((await scrape()).split('\n')).toEqual(expect.arrayContaining(series))
  await node.stop()
  node = await nodeIn(node.folder.path)
  await eventually(async () => expect((await scrape()).split('\n')).toEqual(expect.arrayContaining(series)))

  await node.fragments.drop('web')
  await eventually(async () =>
    expect(await scrape()).toMatch(
      /web_all_requests.* 2\n.*complete\{metric="web"\} 0\n.*age_seconds\{metric="web"\} [1-9]/s,
    ),
  )
  expect((await metric('list')).metrics).toMatchObject([
    { name: 'web', complete: false, warnings: [expect.stringMatching(/web/)] },
  ])
  await metric('remove', 'web')
  expect(await scrape()).not.toMatch(/web_all/)
})

test('an estimate has its interval, and too many series are cut and marked', async () => {
  await load(
    node,
    'many',
    Array.from({ length: 3000 }, (_, id) => ({ id })),
  )
  await metric('add', 'ids', 'SELECT COUNT(DISTINCT id) AS n FROM many')
  await metric('add', 'each', 'SELECT id, COUNT(*) FROM many GROUP BY id')
  const text = await scrape()
  expect(text.match(/^ids_n\w*/gm)).toEqual(['ids_n', 'ids_n_low', 'ids_n_high'])
  expect([text.match(/^each_count\{/gm).length, /complete\{metric="each"\} (.)/.exec(text)[1]]).toEqual([2000, '0'])
})

test.each([
  ['peerstat_x', 'SELECT COUNT(*) FROM many', /cannot name a metric/],
  ['m', 'SELEKT', /syntax|SELECT/i],
  ['m', 'SELECT DISTINCT id > 5 FROM many', /needs a figure/],
])('the metric %s of %s is refused', async (name, sql, message) => {
  expect((await peerstat(['metric', 'add', name, sql, '--dir', node.folder.path])).stderr).toMatch(message)
})

test('the read token opens only the routes that ask', async () => {
  const opened = []
  for (const { method, path } of ROUTES)
    if (
      (await request(method.toUpperCase(), path.replace(/\{\w+\}/, 'many'), { token: node.readToken })).status !== 403
    )
      opened.push(`${method} ${path}`)
  expect(opened).toEqual([
    'get /v1/status',
    'get /v1/audit',
    'get /v1/policies',
    'get /v1/relations',
    'get /v1/nodes',
    'get /v1/relations/{relation}',
    'post /v1/query',
    'post /v1/histogram',
    'post /v1/explain',
    'post /v1/snapshot',
    'get /v1/metrics',
  ])
})
