/** Debian's psql, psycopg, pandas and JDBC driver, against a node's PostgreSQL port. */

import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { beforeAll, expect, test } from 'vitest'
import { textsOf } from '../manual/markdown.ts'
import { eventsFile, SLOW_SQL } from '../support/pg.ts'
import { POSTGRES_BIN } from '../support/postgres.ts'
import { fileOf, LOOPBACK, scratch, startNode } from '../support/processes.ts'
import { certificateFor } from './certificate.ts'

const PSQL = join(POSTGRES_BIN, 'psql')
let node
let env
let certificate
const run = (program, ...args) => promisify(execFile)(program, args, { env })
const psql = async (...args) => (await run(PSQL, '-X', '-v', 'ON_ERROR_STOP=1', node.pg, ...args)).stdout

beforeAll(async () => {
  certificate = certificateFor('127.0.0.1')
  node = await startNode(scratch(), ['--listen', LOOPBACK, '--pg', '0', ...certificate.flags])
  await node.run('load', 'events', eventsFile())
  env = { PATH: process.env.PATH, LANG: 'C.UTF-8', PGPASSWORD: readFileSync(join(node.dir, 'read.token'), 'utf8') }
})

test('psql lists, describes and asks, over TLS', async () => {
  expect(node.pg).toMatch(/^postgresql:\/\/peerstat@127.0.0.1:\d+\/peerstat$/)
  expect(await psql('-At', '-c', '\\dt')).toBe('public|events|table|peerstat\n')
  const described = await psql('-c', '\\d events')
  expect(described).toMatch(
    /Table "public.events".*id +\| bigint.*time +\| timestamp with time zone.*ms +\| double precision.*ok +\| boolean/s,
  )
  expect(await psql('-At', '-c', '\\l')).toMatch(/^partial\|peerstat\|UTF8.*\npeerstat\|peerstat\|UTF8/)
  for (const command of [
    '\\d',
    '\\d+ events',
    '\\dt+',
    '\\dt peerstat.*',
    '\\d peerstat.nodes',
    '\\dn',
    '\\du',
    '\\dv',
    '\\di',
    '\\df',
    '\\dx',
    '\\l+',
  ])
    expect(
      await psql('-c', command).then(
        () => '',
        ({ stderr }) => stderr,
      ),
      command,
    ).toBe('')
  expect(await psql('--csv', '-c', 'SELECT kind, COUNT(*) AS n FROM events GROUP BY 1 ORDER BY 1')).toBe(
    'kind,n\na,30\né,29\n,1\n',
  )
  await expect(psql('-c', 'SELECT id, nope FROM events')).rejects.toThrow(
    /LINE 1: SELECT id, nope FROM events\n {19}\^/,
  )
  const verified = await run(
    PSQL,
    '-X',
    `${node.pg}?sslmode=verify-full&sslrootcert=${certificate.cert}`,
    '-c',
    '\\conninfo',
  )
  expect(verified.stdout).toMatch(/SSL connection/)
})

test('Ctrl-C in psql cancels the query', async () => {
  const child = spawn(PSQL, ['-X', node.pg, '-c', '\\echo started', '-c', SLOW_SQL], { env })
  let said = ''
  child.stderr.on('data', (text) => (said += text))
  await once(child.stdout, 'data')
  const pressing = setInterval(() => child.kill('SIGINT'), 500)
  await once(child, 'close').finally(() => clearInterval(pressing))
  expect(said).toMatch(/cancelled at the request of its client/)
})

test('psycopg asks in text and in binary, and pandas through SQLAlchemy', async () => {
  const found = JSON.parse(
    (await run('/usr/bin/python3', join(import.meta.dirname, 'clients/pandas_client.py'), node.pg)).stdout,
  )
  expect(found['binary=True']).toEqual(found['binary=False'])
  expect(found['binary=True'].map(([count]) => count)).toEqual([1, 2, 3, 4, 5, 6, 7, 8])
  expect(found).toMatchObject({
    'binary=True': expect.arrayContaining([[8, '2024-03-03 23:05:00.123456+00:00', '2024-03-01', 0.875, false, 'é']]),
    position: '8',
    hstore: null,
    int8: 1016,
    notices: [expect.stringMatching(/REGEXP_MATCHES/)],
    frame: [
      [20, 20, 20],
      ['int64', 'float64', 'datetime64[ns, UTC]'],
    ],
    table: [60, 6],
    tables: ['events'],
    columns: [
      ['id', 'BIGINT'],
      ['time', 'TIMESTAMP'],
      ['day', 'DATE'],
      ['kind', 'TEXT'],
      ['ms', 'DOUBLE_PRECISION'],
      ['ok', 'BOOLEAN'],
    ],
  })
})

test.each(['UTC', 'America/New_York'])(
  'JDBC reads the metadata, and runs a statement seven times, in %s',
  async (zone) => {
    const url = `jdbc:postgresql://127.0.0.1:${new URL(node.pg).port}/peerstat`
    const source = join(import.meta.dirname, 'clients/JdbcClient.java')
    const { stdout } = await run(
      'java',
      `-Duser.timezone=${zone}`,
      '-cp',
      '/usr/share/java/postgresql.jar',
      source,
      url,
      env.PGPASSWORD,
    )
    expect(
      Object.fromEntries(
        stdout
          .trim()
          .split('\n')
          .map((line) => line.split(/: ?(.*)/s).slice(0, 2)),
      ),
    ).toMatchObject({
      version: '14 public true',
      catalogs: expect.stringContaining('peerstat'),
      schemas: 'information_schema peerstat pg_catalog public',
      tables: 'events',
      columns: 'id int8 time timestamptz day date kind text ms float8 ok bool',
      keys: '',
      'foreign keys': '',
      indexes: '',
      types: expect.stringContaining('int8'),
      keywords: 'true 63',
      described: 'timestamptz',
      'run 3': '3 2024-03-03T23:02:00.123456Z 0.25 false',
      'run 7': '7 2024-03-03T23:05:00.123456Z 0.75 false',
      fetched: '1 4 7 10',
      write: '25006',
    })
  },
)

test("the manual's recipes run", async () => {
  const own = await startNode(scratch(), ['--listen', LOOPBACK, '--pg', '0'])
  const path = 'node_modules/vega-datasets/data/flights-20k.json'
  const flights = JSON.parse(readFileSync(path, 'utf8'))
  await own.run('load', 'flights', path)
  const options = { env: { ...env, PGPASSWORD: readFileSync(join(own.dir, 'read.token'), 'utf8') } }
  const printed = async (program, ...args) => (await promisify(execFile)(program, args, options)).stdout
  const recipes = (language) =>
    textsOf('docs/clients.md', language).map((text) => text.replaceAll(':5432', `:${new URL(own.pg).port}`))
  const countOf = (test) => String(flights.filter(test).length)

  expect(await printed('sh', '-c', recipes('sh')[2])).toMatch(/public \| flights.*delay +\| bigint.* 20000/s)
  const [ofPandas, ofPsycopg] = recipes('python')
  expect(await printed('/usr/bin/python3', '-c', ofPandas)).toContain(countOf(({ origin }) => origin === 'DFW'))
  expect(await printed('/usr/bin/python3', '-c', ofPsycopg)).toContain(countOf(({ origin }) => /LAX|SFO/.test(origin)))
  expect(await printed(process.execPath, '--input-type=module', '-e', recipes('js')[0])).toContain(
    countOf(({ delay }) => delay > 60),
  )
  const java = [
    '-Duser.timezone=Asia/Tokyo',
    '-cp',
    '/usr/share/java/postgresql.jar',
    fileOf('Ask.java', recipes('java')[0]),
  ]
  expect(await printed('java', ...java)).toContain(countOf(({ date }) => date >= '2001/03'))
  const [panel, interval] = recipes('sql')
  const expanded = panel
    .replace("$__timeGroupAlias(date, '1d')", 'floor(extract(epoch from date)/86400)*86400 AS "time"')
    .replace('$__timeFilter(date)', "date BETWEEN '2001-01-01T00:00:00Z' AND '2001-01-02T23:59:59Z'")
  expect(await printed(PSQL, '-XAt', own.pg, '-c', expanded)).toMatch(/^978307200\|15\.77\d+\n978393600\|[\d.]+\n$/)
  const [, low, high] = (await printed(PSQL, '-XAt', own.pg, '-c', interval)).split('|').map(Number)
  const distinct = new Set(flights.map(({ date }) => date)).size
  expect([low <= distinct, distinct <= high]).toEqual([true, true])
})
