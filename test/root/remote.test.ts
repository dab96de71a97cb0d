/** A node that is set up from the manual's file, and asked from another machine: by Prometheus, psql and HTTP, over TLS. */

import { execFile } from 'node:child_process'
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { beforeAll, expect, test } from 'vitest'
import { textsOf } from '../manual/markdown.ts'
import { eventsFile } from '../support/pg.ts'
import { POSTGRES_BIN } from '../support/postgres.ts'
import { eventually, fileOf, scratch } from '../support/processes.ts'
import { certificateFor } from './certificate.ts'
import { Internet, OPEN } from './internet.ts'
import { background } from './web-server.ts'

const FETCH = `
  const response = await fetch(...JSON.parse(process.argv[1]))
  console.log(JSON.stringify({ status: response.status, text: await response.text() }))`

const logTime = (date) => date.toUTCString().replace(/^\w+, (\d+) (\w+) (\d+) (\S+) GMT$/, '$1/$2/$3:$4 +0000')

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
  const dir = scratch()
  certificate = certificateFor(server.address, dir)
  const founder = await central.start(OPEN)
  const log = fileOf(
    'access.log',
    `1.2.3.4 - - [${logTime(new Date())}] "GET / HTTP/1.1" 200 5 "-" "curl"\n`.repeat(60),
  )
  const [file, , api] = textsOf('docs/fleet.md', 'yaml')
  writeFileSync(join(dir, 'invite'), (await central.peerstat('invite', '--dir', founder.dir)).stdout)
  writeFileSync(
    join(dir, 'peerstat.yaml'),
    `${file.replace('/var/log/nginx/access.log', log).replace('15s', '1s')}${api}pg: 0.0.0.0:5432\n`,
  )
  node = await server.start(['--config', join(dir, 'peerstat.yaml')])
  await node.run('load', 'events', eventsFile())
})

test('a central Prometheus scrapes a repeated query, as a gauge', async () => {
  const dir = scratch()
  copyFileSync(certificate.cert, join(dir, 'ca.pem'))
  copyFileSync(join(node.dir, 'read.token'), join(dir, 'read.token'))
  const jobs = textsOf('docs/fleet.md', 'yaml').at(-1).replace('web1.example.com', server.address)
  writeFileSync(join(dir, 'prometheus.yml'), `global: { scrape_interval: 1s }\n${jobs}`)
  background(
    ...central.prefix,
    'prometheus',
    `--config.file=${dir}/prometheus.yml`,
    `--storage.tsdb.path=${dir}/data`,
    '--web.listen-address=127.0.0.1:9090',
  )
  const ask = async (path) => JSON.parse((await fetchAtCentral(`http://127.0.0.1:9090/api/v1/${path}`)).text).data
  await eventually(async () => expect((await ask('query?query=sum(web_requests)')).result[0].value[1]).toBe('60'))
  expect((await ask('metadata')).web_requests).toMatchObject([{ type: 'gauge' }])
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
