/** PostgreSQL's protocol, as node-postgres and a careless client use it. */

import { once } from 'node:events'
import { connect } from 'node:net'
import fc from 'fast-check'
import { beforeAll, describe, expect, test } from 'vitest'
import { MAX_CONNECTIONS, MAX_STRANGERS } from '../../src/node/pg/server.ts'
import { MAX_MESSAGE_BYTES, MAX_PREPARED } from '../../src/node/pg/session.ts'
import { decodeParameter, encodeValue, TYPES } from '../../src/node/pg/values.ts'
import { parseArrayText } from '../../src/query/sql/array-text.ts'
import { pick, seededRandom } from '../../src/sketch/random.ts'
import { load, nodeIn } from '../support/nodes.ts'
import { clientOf, eventsFile, exchange, message, SLOW_SQL } from '../support/pg.ts'
import { eventually, fileOf, scratch } from '../support/processes.ts'

const RAW = { types: { getTypeParser: () => (text) => text } }
let node
let other
beforeAll(async () => {
  node = await nodeIn(scratch(), { name: 'first', pg: { host: '127.0.0.1', port: 0 } })
  other = await nodeIn(scratch(), { name: 'second', inviter: node })
  await load(node, 'events', eventsFile())
  await load(other, 'events', eventsFile(60))
  await load(node, 'odd', fileOf('odd.csv', `"Mixed Case",big\n"a""b",${2n ** 62n}\nc,${2n ** 62n + 1n}\n`))
  await eventually(async () => expect((await node.engine.relations()).relations[0].nodes).toBe(2))
})

test('columns have their true types, and values all their digits', async () => {
  const client = await clientOf(node, RAW)
  const { fields, rows } = await client.query({
    text: 'SELECT * FROM public.events WHERE id IN (1, 59) ORDER BY id',
    rowMode: 'array',
  })
  expect(fields.map(({ dataTypeID }) => dataTypeID)).toEqual([20, 1184, 1082, 25, 701, 16])
  expect(rows).toEqual([
    ['1', '2024-03-02 23:01:00.123456+00', '2024-03-02', 'é', '0.25', 't'],
    ['59', '2024-03-03 23:59:00.123456+00', '2024-03-03', null, '14.75', 't'],
  ])
  const wide = await client.query({ text: 'SELECT MAX(big), SUM(big) FROM odd', rowMode: 'array' })
  expect([wide.rows, wide.fields.map(({ dataTypeID }) => dataTypeID)]).toEqual([
    [[String(2n ** 62n + 1n), String(2n ** 63n + 1n)]],
    [20, 1700],
  ])
})

test('parameters take the types of their places, also in a named statement', async () => {
  const client = await clientOf(node)
  const text = 'SELECT COUNT(*) AS n FROM events WHERE id < $1 AND kind = $2 AND time >= $3 AND ok = $4 LIMIT $5'
  for (const [most, n] of [
    [10, '4'],
    [120, '48'],
  ])
    expect(
      (await client.query({ name: 'q', text, values: [most, 'a', new Date('2024-03-01'), true, 1] })).rows,
    ).toEqual([{ n }])
  expect(await client.rows('SELECT COUNT(*) FROM events WHERE kind = $1', ["a' OR true --"])).toEqual([['0']])
})

test.each([
  ['int8', -(2 ** 40)],
  ['int8', '9223372036854775807'],
  ['numeric', '-100000000000000000000000010000'],
  ['float8', 0.1],
  ['bool', true],
  ['text', 'é"\\'],
  ['date', '1999-12-31'],
  ['timestamptz', '1969-12-31T23:59:59.999999Z'],
])('a %s in binary is read back as %s', (type, value) => {
  expect(decodeParameter(encodeValue(value, { name: '', type }, true, Number), TYPES[type][0], true, 1)).toBe(value)
})

test.each([
  ['id = ANY ($1)', [1, 2, 61, 500], 3],
  ['id <> ALL ($1)', [1, 2], 118],
  ['id <> ALL ($1)', [1, null], 0],
  ['id = ANY ($1)', [], 0],
  ['kind <> ALL ($1)', [], 120],
  ['kind = ANY ($1)', ['é', 'x,"a"', 'NULL', ' a'], 58],
  ['day = ANY ($1)', ['2024-03-02'], 40],
])('%s takes the list %j', async (condition, list, count) => {
  expect(await (await clientOf(node)).rows(`SELECT COUNT(*) FROM events WHERE ${condition}`, [list])).toEqual([
    [String(count)],
  ])
})

test('a list is read back from its text, and from binary', () => {
  const items = fc.array(fc.option(fc.oneof(fc.string(), fc.constantFrom('NULL', ' ', '\\', '\n'))))
  fc.assert(
    fc.property(items, (list) => {
      const bytes = encodeValue(list, { name: '', type: 'text', isArray: true }, true, Number)
      expect(parseArrayText(decodeParameter(bytes, TYPES.text[1], true, 1))).toEqual(list)
    }),
    { seed: 1 },
  )
  expect(['{a,}', '{{a}}', 'a', '{"a"b}', '{,}'].map(parseArrayText)).toEqual(Array(5).fill(undefined))
})

test('a portal gives its rows a few at a time', async () => {
  const client = await clientOf(node)
  expect(
    (await client.query({ text: 'SELECT id FROM events WHERE id < $1', values: [25], rows: 10 })).rows,
  ).toHaveLength(25)
})

test.each([
  ['SELECT 1; SELECT é FORM events', '42601', 25],
  ['SELECT COUNT(*) FROM evnts', '42P01', 22],
  ['SELECT id, nope FROM events', '42703', 12],
  ['SELECT id, nope(id) FROM events', '42883', 12],
  ["SELECT id FROM events WHERE id = 'x'", '22023', 34],
  ['SELECT nope FROM pg_class', '42703', 8],
  ['SELECT * FROM pg_class, events', '42P01', 25],
  ["SELECT read_text('/etc/hostname') FROM pg_class", '42883', 8],
  ["SELECT * FROM pg_class, read_csv('/etc/hostname')", '42883', 25],
  ['DELETE FROM events', '25006', 1],
  ['WITH gone AS (DELETE FROM events RETURNING 1) SELECT 1', '25006', 1],
  ['CREATE TABLE t (x INT)', '25006', 1],
  ['COPY events TO STDOUT', '0A000', 1],
  ["SET client_encoding = 'LATIN1'", '22023', undefined],
  ['SHOW nope', '42704', undefined],
])('%s fails with %s at %s, and the connection goes on', async (sql, code, position) => {
  const client = await clientOf(node)
  await expect(client.query(sql)).rejects.toMatchObject({ code, position: position?.toString() })
  expect(await client.rows('SELECT $1::INT + 1', [1])).toEqual([['2']])
})

test('a transaction groups settings, and takes nothing after a failure', async () => {
  const client = await clientOf(node)
  const name = async () => (await client.rows('SHOW application_name'))[0][0]
  await client.query("BEGIN READ ONLY; SET application_name = 'a'; SAVEPOINT s; SET LOCAL application_name = 'b'")
  expect(await name()).toBe('b')
  await expect(client.query('SELECT nope')).rejects.toThrow()
  await expect(client.query('SELECT 1')).rejects.toMatchObject({ code: '25P02' })
  await client.query('ROLLBACK TO s; COMMIT')
  expect(await name()).toBe('a')
  await client.query("BEGIN; SET application_name = 'c'; ROLLBACK")
  expect([
    await name(),
    await client.rows("SELECT current_setting('application_name'), current_user, current_database()"),
  ]).toEqual(['a', [['a', 'anyone', 'peerstat']]])
})

describe('in another time zone', () => {
  const inTokyo = () => clientOf(node, { ...RAW, options: '-c TimeZone=Asia/Tokyo' })
  test('times are shown in it', async () => {
    const sql =
      "SELECT MIN(time), MIN(day), MIN(EXTRACT(epoch FROM time)) > 0 FROM events WHERE time > '2024-03-01 09:00+09' AND time < now() - INTERVAL '1 hour'"
    expect(await (await inTokyo()).rows(sql)).toEqual([['2024-03-02 08:00:00.123456+09', '2024-03-01', 't']])
    expect(
      await (await inTokyo()).rows(
        "SELECT COUNT(*) FROM events WHERE day = '2024-03-01' AND EXTRACT(day FROM day) = 1",
      ),
    ).toEqual([['40']])
  })

  test.each([
    "date_trunc('day', time)",
    'time::date',
    'CAST(time AS TEXT)',
    'EXTRACT(hour FROM time)',
    "time > '2024-03-02'",
    'time > day',
    "time = ANY ('{2024-03-02}')",
    'MAX(day) > MAX(time)',
    'day AS d, d < time',
    'coalesce(NULL, day, time)',
    'current_date',
    "time + INTERVAL '1 day'",
    "time + INTERVAL '1' MONTH",
    'time - INTERVAL 2 DAY',
  ])('%s is refused', async (value) => {
    await expect((await inTokyo()).query(`SELECT ${value} FROM events LIMIT 1`)).rejects.toMatchObject({
      code: '0A000',
      hint: expect.stringMatching(/SET TIME ZONE 'UTC'/),
    })
  })
})

test('a query is cancelled only with its secret', async () => {
  const client = await clientOf(node)
  let failure
  client.query(SLOW_SQL).catch((error) => (failure = error))
  const cancel = (secret) => {
    const request = Buffer.alloc(16)
    for (const [i, value] of [16, 80_877_102, client.processID, secret].entries()) request.writeInt32BE(value, 4 * i)
    return exchange(node, request)
  }
  await cancel(client.secretKey ^ 1)
  expect(await (await clientOf(node)).rows('SELECT COUNT(*) FROM events')).toEqual([['120']])
  expect(failure).toBeUndefined()
  await eventually(async () =>
    expect([await cancel(client.secretKey), failure?.message][1]).toMatch(/at the request of its client/),
  )
  expect(failure.code).toBe('57014')
  await client.query("SET statement_timeout = '200ms'")
  await expect(client.query(SLOW_SQL)).rejects.toMatchObject({
    code: '57014',
    hint: expect.stringMatching(/statement_timeout/),
  })
})

describe('the catalog', () => {
  const ON_PATH = `quote_ident(table_schema) IN (SELECT CASE WHEN trim(s[i]) = '"$user"' THEN user ELSE trim(s[i]) END
    FROM generate_series(array_lower(string_to_array(current_setting('search_path'), ','), 1), array_upper(string_to_array(current_setting('search_path'), ','), 1)) AS i,
    string_to_array(current_setting('search_path'), ',') s)`

  test('statements of the forms that Grafana sends lead from its pickers to a time series', async () => {
    const client = await clientOf(node)
    expect(await client.rows("SELECT current_setting('server_version_num')::int / 100 AS version")).toEqual([[1400]])
    expect(await client.rows("SELECT extversion FROM pg_extension WHERE extname = 'timescaledb'")).toEqual([])
    const tables =
      await client.rows(`SELECT CASE WHEN ${ON_PATH} THEN quote_ident(table_name) ELSE quote_ident(table_schema) || '.' || quote_ident(table_name) END AS "table"
      FROM information_schema.tables WHERE quote_ident(table_schema) NOT IN ('information_schema', 'pg_catalog') ORDER BY CASE WHEN ${ON_PATH} THEN 0 ELSE 1 END, 1`)
    expect(tables.flat()).toEqual(['events', 'odd', 'peerstat.nodes', 'peerstat.relations'])
    const columnsOf = (table) =>
      client.rows(`SELECT quote_ident(column_name) AS "column", data_type AS "type" FROM information_schema.columns
        WHERE CASE WHEN array_length(parse_ident('${table}'), 1) = 2 THEN quote_ident(table_schema) = (parse_ident('${table}'))[1] AND quote_ident(table_name) = (parse_ident('${table}'))[2]
        ELSE quote_ident(table_name) = '${table}' AND ${ON_PATH} END`)
    expect((await columnsOf('public.odd')).sort()).toEqual([
      ['"Mixed Case"', 'text'],
      ['big', 'bigint'],
    ])
    expect(await columnsOf('events')).toContainEqual(['"time"', 'timestamp with time zone'])
    const series =
      await client.rows(`SELECT floor(extract(epoch from "time")/1800)*1800 AS "time", kind AS metric, count(*) AS "value"
      FROM events WHERE "time" BETWEEN '2024-03-01T00:00:00Z' AND '2024-03-02T00:00:00.5Z' AND kind IN ('a') GROUP BY 1, 2 ORDER BY 1`)
    expect(series.map((row) => row.map(String))).toEqual([
      ['1709334000', 'a', '10'],
      ['1709335800', 'a', '10'],
    ])
  })

  test('it runs SQL that no client is known to send', async () => {
    const client = await clientOf(node)
    const sql = `SELECT c.oid::regclass, count(*) FILTER (WHERE a.atttypid = 'bigint'::regtype), array_agg(attname ORDER BY attnum DESC)
      FROM pg_attribute a JOIN pg_class c ON c.oid = attrelid WHERE relname = ANY ($1) AND relname NOT LIKE 'e\\_%' AND attname !~* '^M' GROUP BY 1 ORDER BY 1`
    expect(await client.rows(sql, [['odd', "x\\'y"]])).toEqual([['odd', '1', ['big']]])
    expect(await client.rows('SELECT name, state, relations FROM peerstat.nodes ORDER BY 1')).toEqual([
      ['first', 'online', ['events', 'odd']],
      ['second', 'online', ['events']],
    ])
    expect(await client.rows("SELECT rows, exact, nodes FROM peerstat.relations WHERE name = 'events'")).toEqual([
      ['120', true, '2'],
    ])
    expect(
      await client.rows(
        "SELECT oid::regclass, pg_table_is_visible(oid) FROM pg_class WHERE relname IN ('odd', 'nodes') ORDER BY 1",
      ),
    ).toEqual([
      ['odd', true],
      ['peerstat.nodes', false],
    ])
    expect((await client.rows('SELECT version()'))[0][0]).toMatch(/^PostgreSQL 14.0 \(peerstat/)
    const doubled = Array.from({ length: 30 }).reduce(
      (inner) => `(SELECT x || x AS x FROM ${inner}) t`,
      '(SELECT relname AS x FROM pg_class) t',
    )
    await expect(client.query(`SELECT length(x) FROM ${doubled}`)).rejects.toMatchObject({ code: '54000' })
  })
})

test('a wrong password or database is refused with the fix', async () => {
  await expect(clientOf(node, { password: node.token })).rejects.toMatchObject({
    code: '28P01',
    message: expect.stringMatching(/read.token/),
  })
  await expect(clientOf(node, { database: 'postgres' })).rejects.toMatchObject({ code: '3D000' })
})

test('connections, statements and messages are bounded', async () => {
  const clients = await Promise.all(Array.from({ length: MAX_CONNECTIONS }, () => clientOf(node)))
  const answers = await Promise.all(
    clients.slice(0, 100).map((client, i) => client.rows('SELECT COUNT(*) FROM events WHERE id < $1 AND ms >= 0', [i])),
  )
  expect(answers.map(([[count]]) => Number(count))).toEqual([...Array(100).keys()])
  await expect(clientOf(node)).rejects.toMatchObject({ code: '53300' })
  for (let i = 0; i < MAX_PREPARED; i++) await clients[0].query({ name: `s${i}`, text: 'SHOW jit' })
  await expect(clients[0].query({ name: 'more', text: 'SHOW jit' })).rejects.toMatchObject({ code: '54000' })
  await expect(clients[1].query(`SELECT '${'x'.repeat(MAX_MESSAGE_BYTES)}'`)).rejects.toMatchObject({
    severity: 'FATAL',
    code: '54000',
  })
})

test('silent strangers do not keep a client out', async () => {
  const sockets = Array.from({ length: MAX_STRANGERS + 20 }, () =>
    connect(Number(new URL(node.servers.pg).port), '127.0.0.1')
      .on('error', () => {})
      .resume(),
  )
  await Promise.all(sockets.map((socket) => once(socket, 'connect')))
  expect(await (await eventually(() => clientOf(node))).rows('SHOW jit')).toEqual([['off']])
  await expect.poll(() => sockets.filter(({ closed }) => closed).length).toBeGreaterThanOrEqual(20)
  for (const socket of sockets) socket.destroy()
})

function damaged(bytes, random) {
  const copy = Buffer.from(bytes)
  for (let i = Math.floor(3 * random()); i >= 0; i--)
    copy[Math.floor(random() * copy.length)] = pick([0, 1, 127, 128, 255, Math.floor(256 * random())], random)
  return random() < 0.2 ? copy.subarray(0, Math.floor(random() * copy.length)) : copy
}

test('no bytes before or after the login end the node, or count as an internal error', async () => {
  const random = seededRandom(1, 'fuzz')
  const startup = message('', 3, 0, 'user', 'u', 'database', 'peerstat', 'options', '-c a=b', '')
  const first = Buffer.from('n,,n=,r=abc')
  const logins = [
    Buffer.concat([
      startup,
      message('p', 'SCRAM-SHA-256', 0, first.length, first),
      message('p', Buffer.from(`c=biws,r=abc,p=${'A'.repeat(43)}=`)),
    ]),
    Buffer.concat([message('', 1234, 5679), startup]),
    message('', 1234, 5678, 0, 1, 0, 2),
    Buffer.from('GET / HTTP/1.1\r\n\r\n'),
  ]
  for (let i = 0; i < 1500; i++)
    expect(String(await exchange(node, damaged(pick(logins, random), random)))).not.toMatch(/XX000|server_version/)

  const value = (bytes) => Buffer.concat([Buffer.of(0, 0, 0, bytes.length), bytes])
  const [[number], [time], [decimal]] = [TYPES.int4, TYPES.timestamptz, TYPES.numeric]
  const extended = Buffer.concat([
    message('P', 's', 'SELECT time, $3 FROM events WHERE id < $1 AND time > $2', 3, 0, number, 0, time, 0, decimal),
    message('D', Buffer.from('S'), 's'),
    message(
      'B',
      'p',
      's',
      1,
      1,
      3,
      value(Buffer.of(0, 0, 0, 9)),
      value(Buffer.alloc(8)),
      value(Buffer.of(0, 1, 0, 0, 0, 0, 0, 0, 0, 7)),
      2,
      1,
      0,
    ),
    message('D', Buffer.from('P'), 'p'),
    message('E', 'p', 0, 2),
    message('C', Buffer.from('P'), 'p'),
    message('S'),
    message(
      'Q',
      "SET TIME ZONE 'Asia/Tokyo'; SELECT oid::regclass, now() FROM pg_class WHERE relname ~ 'odd'; DEALLOCATE s",
    ),
  ])
  const codes = new Set()
  for (let i = 0; i < 400; i++) {
    const { stream } = (await clientOf(node)).connection
    const chunks = []
    stream.removeAllListeners('data').on('data', (chunk) => chunks.push(chunk))
    const bytes = i === 0 ? extended : damaged(extended, random)
    // The padding completes a message whose length was raised, and a message of an unknown type then ends the connection.
    stream.write(Buffer.concat([bytes, message('S'), message('X'), Buffer.alloc(MAX_MESSAGE_BYTES + 8, 255)]))
    await new Promise((resolve) => stream.once('close', resolve))
    for (const [, code] of Buffer.concat(chunks)
      .toString('latin1')
      .matchAll(/\0C(\w{5})\0M/g))
      codes.add(i === 0 ? `undamaged ${code}` : code)
  }
  expect([...codes]).toEqual(expect.arrayContaining(['08P01', '42601', '26000', '54000']))
  expect([[...codes].filter((code) => /XX000|undamaged/.test(code)), node.logged]).toEqual([[], []])
  expect(await (await clientOf(node)).rows('SELECT COUNT(*) FROM events')).toEqual([['120']])
})

test('estimates and policies come as notices, and a short answer only in the database partial', async () => {
  const [strict, partial] = [await clientOf(node), await clientOf(node, { database: 'partial' })]
  const sql = 'SELECT COUNT(*) AS n FROM events WHERE id < 63 AND ms >= 0'
  await other.policies.set('events', { minGroup: 10 })
  expect(await eventually(() => strict.rows(sql))).toEqual([['60']])
  expect(strict.notices).toEqual([
    expect.stringMatching(/^WARNING: 1 holder gives no figure of fewer than 10/),
    'NOTICE: "n" is an estimate. Its 95% interval is 60 to 69.',
  ])
  await node.policies.set('odd', { minGroup: 10 })
  await eventually(() => expect(strict.query('SELECT big FROM odd')).rejects.toMatchObject({ code: '42501' }))
  await other.stop()
  await eventually(() =>
    expect(strict.query(sql)).rejects.toMatchObject({
      code: '55000',
      message: expect.stringMatching(/second was last seen/),
    }),
  )
  expect(await partial.rows(sql)).toEqual([['60']])
  expect(partial.notices.join()).toMatch(/does not cover all data.*second/)
})
