import { readdirSync, statSync } from 'node:fs'
import { request } from 'node:http'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { MAX_BODY_BYTES } from '../../src/node/api/app.ts'
import { ROUTES } from '../../src/node/api/routes.ts'
import { load, nodeIn } from '../support/nodes.ts'
import { csvOf, scratch } from '../support/processes.ts'

let node
beforeAll(async () => {
  node = await nodeIn(join(scratch(), 'new'))
  await load(node, 'r', [
    { x: 1, t: 'a' },
    { x: 2, t: 'b' },
  ])
})

function http(method, path, { body = undefined, headers = { authorization: `Bearer ${node.token}` } } = {}) {
  return new Promise((resolve, reject) => {
    const outgoing = request(node.api + path, { method, headers, agent: false }, async (response) => {
      let text = ''
      for await (const chunk of response) text += chunk
      resolve({ status: response.statusCode, text, json: () => JSON.parse(text) })
    })
    outgoing.on('error', reject).end(typeof body === 'object' ? JSON.stringify(body) : body)
  })
}

const pathOf = (route, relation = 'r') => route.path.replace(/\{\w+\}/, relation)

test('every route but the health check and the description refuses a missing or wrong token', async () => {
  for (const route of [...ROUTES, { method: 'get', path: '/metrics' }]) {
    for (const headers of [{}, { authorization: `Bearer ${'x'.repeat(node.token.length)}` }]) {
      expect((await http(route.method, pathOf(route), { headers })).status).toBe(401)
    }
  }
  expect((await http('GET', '/health', { headers: {} })).json()).toEqual({ status: 'ok' })
})

test.each([
  [{ host: 'stats.example' }, 403],
  [{ host: '127.0.0.1.stats.example' }, 403],
  [{ origin: 'http://stats.example' }, 403],
  [{ origin: 'http://127.0.0.1:1' }, 403],
  [{ origin: 'null' }, 403],
  [{ host: 'localhost:9000', origin: 'http://localhost:9000' }, 200],
])('with the token and the headers %j, the status is %i', async (headers, status) => {
  expect(
    (await http('GET', '/v1/status', { headers: { ...headers, authorization: `Bearer ${node.token}` } })).status,
  ).toBe(status)
})

test('each answer has exactly the fields that the OpenAPI description gives', async () => {
  const bodies = {
    '/v1/query': { sql: 'SELECT t, SUM(x) FROM r GROUP BY t' },
    '/v1/histogram': { relation: 'r', column: 'x' },
    '/v1/explain': { sql: 'SELECT * FROM r a JOIN r b ON a.x = b.x' },
    '/v1/snapshot': {},
    '/v1/policies/{relation}': { epsilon: 1, budget: 2 },
    '/v1/invite': { role: 'reader' },
    '/v1/nodes/role': { node: 'other', role: 'reader' },
    '/v1/nodes/revoke': { node: 'other' },
    '/v1/fragments/{relation}': { files: [{ path: csvOf([{ y: 1 }]) }] },
    '/v1/fragments/{relation}/rows': '{"x":3}',
    '/v1/fragments/{relation}/delete': { where: 'x = 3' },
    '/v1/fragments/{relation}/follow': { paths: [join(scratch(), 'log')] },
    '/v1/metrics/{name}': { sql: 'SELECT COUNT(*) FROM r' },
    '/v1/fragments/{relation}/export': { path: join(scratch(), 'r.csv'), format: 'csv' },
  }
  const { paths } = (await http('GET', '/v1/openapi.json', { headers: {} })).json()
  // The routes that change a member need a second one, and those of invites a locked network.
  await nodeIn(scratch(), { inviter: node, name: 'other' })
  await expect.poll(async () => (await node.engine.nodes()).nodes.length).toBe(2)
  const isOfLock = ({ path }) => Number(path === '/v1/lock')
  for (const route of ROUTES.filter(({ path }) => !['/v1/stop', '/v1/nodes/forget'].includes(path)).toSorted(
    (a, b) => isOfLock(b) - isOfLock(a),
  )) {
    const relation = route.path.endsWith('fragments/{relation}') ? 'other' : 'r'
    const answer = (
      await http(route.method, pathOf(route, relation), { body: (route.body ?? route.accepts) && bodies[route.path] })
    ).json()
    expect(route.answer.parse(answer), route.path).toEqual(answer)
    const { schema } = paths[route.path][route.method].responses[200].content['application/json']
    expect(Object.keys(schema.properties)).toEqual(expect.arrayContaining(Object.keys(answer)))
    expect(Object.keys(answer)).toEqual(expect.arrayContaining(schema.required))
  }
})

test.each([
  ['{', 400, /not JSON/],
  [{ sql: 1 }, 400, /at sql/],
  [{ sql: 'SELECT COUNT(*) FROM r', timeout: 1 }, 400, /timeout/],
  [{ sql: 'SELECT COUNT(*) FROM r', timeoutMs: 1e12 }, 400, /between 1 ms and 10 minutes/],
  [{ sql: 'SELECT COUNT(*) FROM rr' }, 404, /Did you mean "?r/],
  [{ sql: 'x'.repeat(MAX_BODY_BYTES) }, 422, /at most 1048576 bytes/],
])('a bad request is refused with its cause (%#)', async (body, status, message) => {
  const response = await http('POST', '/v1/query', { body })
  expect([response.status, response.json().error.message]).toEqual([status, expect.stringMatching(message)])
})

test('the metrics count rows and requests', async () => {
  const { text } = await http('GET', '/metrics')
  expect(text).toContain('peerstat_fragment_rows{relation="r"} 2\n')
  expect(text).toMatch(/peerstat_api_request_seconds_count\{route="POST \/v1\/query",outcome="ok"\} 1\n/)
})

test('the folder is for its owner only, and no secret is in the status, the metrics or the log', async () => {
  const { path } = node.folder
  for (const name of ['.', 'identity.key', 'network.json', 'api.token', 'fragments.duckdb'])
    expect(statSync(join(path, name)).mode & 0o077, name).toBe(0)
  // The node saves its member list now and then, so a draft may exist for a moment.
  await expect.poll(() => readdirSync(path).filter((name) => name.endsWith('.draft'))).toEqual([])
  const shown = [(await http('GET', '/v1/status')).text, (await http('GET', '/metrics')).text, ...node.logged].join()
  for (const secret of [node.token, node.settings.networkKey, node.invite]) expect(shown).not.toContain(secret)
})
