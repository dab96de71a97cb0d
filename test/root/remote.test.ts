/** A node that is asked from another machine: by Prometheus, psql and HTTP, over TLS. */
import { execFile } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { beforeAll, expect, test } from 'vitest'
import { eventsFile } from '../support/pg.ts'
import { POSTGRES_BIN } from '../support/postgres.ts'
import { eventually, scratch } from '../support/processes.ts'
import { certificateFor } from './certificate.ts'
import { Internet } from './internet.ts'
import { background } from './web-server.ts'

const FETCH = `
  const response = await fetch(...JSON.parse(process.argv[1]))
  console.log(JSON.stringify({ status: response.status, text: await response.text() }))`

let server
let central
let certificate
let node
const tokenIn = (name) => readFileSync(join(node.dir, name), 'utf8')

async function atCentral(command, env = {}) {
  const options = { env: { PATH: process.env.PATH, NODE_EXTRA_CA_CERTS: certificate.cert, ...env } }
  return (await promisify(execFile)('ip', ['netns', 'exec', central.space, ...command], options)).stdout
}
const fetchAtCentral = async (...request) =>
  JSON.parse(await atCentral([process.execPath, '--input-type=module', '-e', FETCH, JSON.stringify(request)]))

beforeAll(async () => {
  const internet = new Internet()
  ;[server, central] = [internet.server(), internet.server()]
  certificate = certificateFor(server.address)
  node = await server.start(['--api', '0.0.0.0:9400', '--pg', '0.0.0.0:5432', ...certificate.flags])
  await node.run('load', 'events', eventsFile())
})

test('a central Prometheus scrapes a repeated query, as a gauge', async () => {
  await node.run('metric', 'add', 'seen', 'SELECT kind, COUNT(*) AS events FROM events GROUP BY 1', '--every', '1s')
  const dir = scratch()
  const job = {
    job_name: 'peerstat',
    scrape_interval: '1s',
    scheme: 'https',
    tls_config: { ca_file: certificate.cert },
    authorization: { credentials_file: join(node.dir, 'read.token') },
    static_configs: [{ targets: [`${server.address}:9400`] }],
  }
  writeFileSync(join(dir, 'prometheus.yml'), JSON.stringify({ scrape_configs: [job] }))
  background(
    ...central.prefix,
    'prometheus',
    `--config.file=${dir}/prometheus.yml`,
    `--storage.tsdb.path=${dir}/data`,
    '--web.listen-address=127.0.0.1:9090',
  )
  const ask = async (path) => JSON.parse((await fetchAtCentral(`http://127.0.0.1:9090/api/v1/${path}`)).text).data
  await eventually(async () => expect((await ask('query?query=sum(seen_events)')).result[0].value[1]).toBe('60'))
  expect((await ask('metadata')).seen_events).toMatchObject([{ type: 'gauge' }])
})

test('off loopback the API only asks, whichever token is shown', async () => {
  const statusOf = async (token, method, path, body = undefined) =>
    (
      await fetchAtCentral(`https://${server.address}:9400${path}`, {
        method,
        headers: { authorization: `Bearer ${token}` },
        body: JSON.stringify(body),
      })
    ).status
  const [read, full] = [tokenIn('read.token'), tokenIn('api.token')]
  const query = ['POST', '/v1/query', { sql: 'SELECT COUNT(*) FROM events' }]
  expect([await statusOf(read, ...query), await statusOf('wrong', ...query)]).toEqual([200, 401])
  for (const token of [read, full])
    for (const route of [
      ['DELETE', '/v1/fragments/events'],
      ['POST', '/v1/stop'],
      ['GET', '/v1/invite'],
    ])
      expect([401, 403], String(route)).toContain(await statusOf(token, ...route))
  await expect(fetchAtCentral(`http://${server.address}:9400/metrics`)).rejects.toThrow(/fetch failed/)
  expect((await node.run('query', 'SELECT COUNT(*) FROM events')).rows[0][0].value).toBe(60)
})

test('off loopback psql needs TLS', async () => {
  const psql = (options) =>
    atCentral(
      [
        join(POSTGRES_BIN, 'psql'),
        '-XAt',
        `postgresql://me@${server.address}/peerstat?${options}`,
        '-c',
        'SELECT COUNT(*) FROM events',
      ],
      { PGPASSWORD: tokenIn('read.token') },
    )
  expect(await psql(`sslmode=verify-full&sslrootcert=${certificate.cert}`)).toBe('60\n')
  await expect(psql('sslmode=disable')).rejects.toThrow(/takes only TLS/)
})
