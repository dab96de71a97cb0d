import { expect, onTestFinished, test, vi } from 'vitest'
import { read, refused } from './harness.ts'

const ACCESS = String.raw`203.0.113.7 - - [28/Feb/2024:10:00:01 +0100] "GET /a?b=1,2 HTTP/1.1" 200 512 "-" "curl/8.5.0"
2001:db8::1 - ann [28/Feb/2024:10:00:02 +0100] "POST /b c HTTP/2.0" 503 - "https://example.org/" "A \"quoted\" agent"
203.0.113.9 - - [28/Feb/2024:10:00:03 +0100] "\x16\x03\x01" 400 0 "-" "-"
`

test('an access log has its ten columns', async () => {
  const { data, types, warnings } = await read(ACCESS)
  expect(data).toEqual({
    client: ['203.0.113.7', '2001:db8::1', '203.0.113.9'],
    user: [null, 'ann', null],
    time: ['2024-02-28 09:00:01', '2024-02-28 09:00:02', '2024-02-28 09:00:03'],
    method: ['GET', 'POST', null],
    path: ['/a?b=1,2', '/b c', String.raw`\x16\x03\x01`],
    protocol: ['HTTP/1.1', 'HTTP/2.0', null],
    status: [200, 503, 400],
    bytes: [512, null, 0],
    referer: [null, 'https://example.org/', null],
    agent: ['curl/8.5.0', String.raw`A \"quoted\" agent`, null],
  })
  expect([types.time, types.status, warnings]).toEqual(['TIMESTAMP', 'BIGINT', []])
})

test('the common format, a virtual host, and fields after the standard ones', async () => {
  const common = '10.0.0.1 - - [28/Feb/2024:10:00:01 +0000] "GET / HTTP/1.0" 200 5'
  const { data } = await read(`${common}\r\nshop.example:443 ${common} "-" "x" "10.0.0.2" 0.25 rt=0.012\r\n`)
  expect(data).toMatchObject({
    bytes: [5, 5],
    host: [null, 'shop.example:443'],
    extra1: [null, '10.0.0.2'],
    extra2: [null, 0.25],
    rt: [null, 0.012],
  })
})

test('a damaged line of a log is skipped with its number, and a stray byte stops nothing', async () => {
  const [first, second] = ACCESS.split('\n')
  const { rows, warnings } = await read(
    Buffer.from(`${first}\noops\n${second.replace('ann', '\xff')}\n${first.slice(0, -4)}`, 'latin1'),
  )
  expect([rows, warnings]).toEqual([
    2,
    ['line 2: skipped, as "oops" is not an access log', expect.stringMatching(/not finished/)],
  ])
})

test('logfmt has a column for each key', async () => {
  const { data } = await read(
    't=2024-05-01T10:00:00Z msg="a \\"b\\", c" ms=12\nt=2024-05-01T10:00:01Z ms=1.5 cached\nms= msg="" url=/a?b=c\n',
  )
  expect(data).toEqual({
    t: ['2024-05-01 10:00:00', '2024-05-01 10:00:01', null],
    msg: ['a "b", c', null, ''],
    ms: [12, 1.5, null],
    cached: [null, true, null],
    url: [null, null, '/a?b=c'],
  })
})

test('a pattern names the columns, and backtracking cannot stall it', async () => {
  const pattern = '^(?P<level>[A-Z]+) (?<words>(\\w+ ?)+): (?<ms>\\d+)$'
  const { data, warnings } = await read(`INFO it works: 12\nWARN ${'a'.repeat(60)}!\n`, { pattern })
  expect([data, warnings.length]).toEqual([{ level: ['INFO'], words: ['it works'], ms: [12] }, 1])
  expect(await refused('a\n', { pattern: '(?<x>b)' })).toMatch(/no line can be read/)
  await expect(read('a\n', { pattern: '(a)' })).rejects.toThrow(/no named group/)
  await expect(read('a\n', { pattern: '(?<x>' })).rejects.toThrow(/no regular expression/)
})

const RECORDS = '{"host":"a","ms":1}\n{"host":"b","ms":2}\n'

test.each([['{"host":"c","other":'], ['{"ho'], [Buffer.from('{"host":"é').subarray(0, -1)]])(
  'a half-written last line of JSON is left, and the report says so %#',
  async (half) => {
    const { data, warnings } = await read(Buffer.concat([Buffer.from(RECORDS), Buffer.from(half)]))
    expect([data, warnings]).toEqual([
      { host: ['a', 'b'], ms: [1, 2] },
      [expect.stringMatching(/last line is not finished/)],
    ])
  },
)

test.each([
  ['\0'.repeat(300_000)],
  ['st":"z","ms":0}\n'],
  ['{"host":"z\n'],
  ['Server 1.2 started, pid 7\n'],
  ['[main] ready\n'],
])('JSON Lines may begin with damage %#', async (start) => {
  expect((await read(start + RECORDS)).data).toEqual({ host: ['a', 'b'], ms: [1, 2] })
})

test('damage in the middle of JSON Lines is refused at its line', async () => {
  expect(await refused(`${RECORDS}{"host":\n${RECORDS}{"h`)).toMatch(/line 3/)
})

test.each([
  ['a,b\nx=1 y=2,3\nx=1 y=2,4\n', ['a', 'b']],
  ['[\n{"a":1}\n]\n', ['a']],
])('%j is no log', async (text, names) => {
  expect(Object.keys((await read(text)).data)).toEqual(names)
})

test('lists of upstreams and of clients, and odd users, stay in their columns', async () => {
  const line = (client, user, more) =>
    `${client} - ${user} [28/Feb/2024:10:00:01 +0000] "GET / HTTP/1.1" 200 5 "-" "x" ${more}\n`
  const { data } = await read(
    line('10.0.0.1, 10.0.0.2', '""', '0.200, 0.300 502, 200 urt=0.1 : 0.2 rt=0.5') +
      line('10.0.0.3', 'u'.repeat(300), '0.100 200 urt=0.3 rt=0.25'),
  )
  expect(data).toMatchObject({
    client: ['10.0.0.1, 10.0.0.2', '10.0.0.3'],
    user: [null, 'u'.repeat(300)],
    extra1: ['0.200, 0.300', '0.100'],
    extra2: ['502, 200', '200'],
    urt: ['0.1 : 0.2', '0.3'],
    rt: [0.5, 0.25],
  })
})

test("--log-format reads nginx's own string, also as it stands in the configuration", async () => {
  const format = '$remote_addr [$time_local] "$request" $status $upstream_response_time $upstream_status $host|$msec'
  const text = `10.0.0.1 [28/Feb/2024:10:00:01 +0100] "GET /a b HTTP/1.1" 200 0.200, 0.300 502, 200 shop|1709110801.250
10.0.0.2 [28/Feb/2024:10:00:02 +0100] "" 400 - - _|1709110802.000\n`
  const { data } = await read(text, { logFormat: format })
  expect(data).toEqual({
    client: ['10.0.0.1', '10.0.0.2'],
    time: ['2024-02-28 09:00:01', '2024-02-28 09:00:02'],
    method: ['GET', null],
    path: ['/a b', null],
    protocol: ['HTTP/1.1', null],
    status: [200, 400],
    upstream_response_time: ['0.200, 0.300', null],
    upstream_status: ['502, 200', null],
    host: ['shop', '_'],
    msec: ['2024-02-28 09:00:01.25', '2024-02-28 09:00:02'],
  })
  const pasted = `log_format main '${format.replace('$status', "'\n    '$status")}';`
  expect((await read(text, { logFormat: pasted })).data).toEqual(data)
  await expect(read(text, { logFormat: ' [] ""' })).rejects.toThrow(/single quotes/)
})

const PARTS = [
  ['stdout', '{"ms":12,', false],
  ['stderr', '  warning', true],
  ['stdout', '"req":{"id":"a"}}', true],
  ['stdout', '', true],
]
const timeOf = (i) => `2024-05-01T10:00:0${i}.123456789Z`

test.each([
  ['docker', ([stream, text, ends], i) => JSON.stringify({ log: text + (ends ? '\n' : ''), stream, time: timeOf(i) })],
  ['cri', ([stream, text, ends], i) => `${timeOf(i)} ${stream} ${ends ? 'F' : 'P'} ${text}`],
] as const)('a %s log has its split lines joined, and the fields of its JSON messages', async (format, line) => {
  const text = `${PARTS.map(line).join('\n')}\n`
  for (const settings of [{}, { format }]) {
    expect(await read(text, settings)).toMatchObject({
      warnings: [],
      data: {
        time: [0, 1, 3].map((i) => `2024-05-01 10:00:0${i}.123456`),
        stream: ['stdout', 'stderr', 'stdout'],
        message: ['{"ms":12,"req":{"id":"a"}}', '  warning', null],
        'message.ms': [12, null, null],
        'message.req.id': ['a', null, null],
      },
    })
  }
})

test("a relation that has Docker's lines as plain JSON keeps its columns", async () => {
  const known = new Map([['log', { type: 'text' as const, traits: [] }]])
  const { data } = await read(`{"log":"a\\n","stream":"stdout","time":"${timeOf(0)}"}\n`, { known })
  expect(Object.keys(data)).toEqual(['log', 'stream', 'time'])
})

test('syslog has a time in each of its forms, and one with no year is the latest that is not in the future', async () => {
  const now = vi.spyOn(Date, 'now').mockReturnValue(Date.UTC(2025, 0, 1, 12))
  onTestFinished(() => now.mockRestore())
  const { data } = await read(`Dec 31 23:59:59 web sshd[71]: Failed password, for root
Jan  1 00:00:01 web kernel: [ 1.5] eth0: up
Feb 29 15:16:01 web last message repeated 2 times
Jun  4 2021 15:16:01 web cron[5]: {"ms":3}
2024-05-01T10:00:00.5+02:00 db postfix/smtpd[9]: connect
<165>1 2024-05-01T10:00:00Z db app - ID47 [x@1 a="]"] hello
`)
  expect(data).toMatchObject({
    time: [
      '2024-12-31 23:59:59',
      '2025-01-01 00:00:01',
      '2024-02-29 15:16:01',
      '2021-06-04 15:16:01',
      '2024-05-01 08:00:00.5',
      '2024-05-01 10:00:00',
    ],
    host: ['web', 'web', 'web', 'web', 'db', 'db'],
    app: ['sshd', 'kernel', null, 'cron', 'postfix/smtpd', 'app'],
    pid: [71, null, null, 5, 9, null],
    message: [
      'Failed password, for root',
      '[ 1.5] eth0: up',
      'last message repeated 2 times',
      '{"ms":3}',
      'connect',
      'hello',
    ],
    'message.ms': [null, null, null, 3, null, null],
    severity: [null, null, null, null, null, 5],
  })
  const local = await read('Jun 14 15:16:01 web a: b\n', { timeZone: 'Europe/Berlin' })
  expect(local.data.time).toEqual(['2024-06-14 13:16:01'])
  expect((await read('t,n\nJun 14 15:16:01,1\n')).data.t).toEqual(['2024-06-14 15:16:01'])
})

test("the journal's and Caddy's times need no flag", async () => {
  const journal = await read(`{"__REALTIME_TIMESTAMP":"1714557600000012","PRIORITY":"6","MESSAGE":"up"}
{"__REALTIME_TIMESTAMP":"1714557601000000","MESSAGE":[27,195,169]}\n`)
  expect(journal.data).toMatchObject({
    time: ['2024-05-01 10:00:00.000012', '2024-05-01 10:00:01'],
    message: ['up', '\u001bé'],
    PRIORITY: [6, null],
  })
  const caddy = await read(
    '{"level":"info","ts":1714557600.5241024,"logger":"http.log.access","msg":"handled request"}\n',
  )
  expect([caddy.data.ts, caddy.warnings]).toEqual([['2024-05-01 10:00:00.524102'], []])
  expect((await read('{"ts":1714557600}\n')).data.ts).toEqual([1714557600])
})

const JAVA = `2024-05-01 10:00:00,123 INFO [main] Started, at last
2024-05-01 10:00:01,456 ERROR [pool-1] Failed
java.lang.IllegalStateException: closed

\tat shop.Cart.add(Cart.java:12)
2024-05-01 10:00:02,000 INFO [main] Done
`

test('--multiline joins the lines of a record, with a pattern, alone, or inside a container', async () => {
  const [multiline, trace] = [
    '^\\d{4}-',
    'Failed\njava.lang.IllegalStateException: closed\n\n\tat shop.Cart.add(Cart.java:12)',
  ]
  const pattern = '^(?<time>\\S+ \\S+) (?<level>\\w+) \\[(?<thread>.*?)\\] (?<message>.*)'
  const { data } = await read(JAVA, { pattern, multiline })
  expect([data.level, data.message[1], data.time[1]]).toEqual([
    ['INFO', 'ERROR', 'INFO'],
    trace,
    '2024-05-01 10:00:01.456',
  ])
  for (const text of [JAVA, JAVA.replace(/(.*)\n/g, `${timeOf(0)} stdout F $1\n`)])
    expect((await read(text, { multiline })).data.message).toEqual([
      expect.any(String),
      expect.stringContaining(trace),
      expect.any(String),
    ])
  const many = await read(JAVA.repeat(2000), { pattern, multiline })
  expect([many.rows, new Set(many.data.message).size, many.warnings]).toEqual([6000, 3, []])
})

test.each([
  JAVA,
  `Starting Shop v1.2\n${JAVA}`,
  'May 01, 2024 10:00:00 AM shop.Main start\nINFO: Started\nMay 01, 2024 10:00:01 AM shop.Main stop\nINFO: Stopped\n',
  '[Wed May 01 10:00:00.123456 2024] [core:error] [pid 7] AH00126: Invalid URI\n'.repeat(2),
  '2024/05/01 10:00:00 [error] 7#7: *1 open() failed, client: 10.0.0.1, server: shop\n'.repeat(2),
  '#Software: Microsoft Internet Information Services 10.0\n#Fields: date time s-ip\n2024-05-01 10:00:00 10.0.0.1\n',
  'INFO:root:started\nERROR:root:failed\n',
  'It was a dark night and the server had not been seen for hours\nNobody knew why\n',
])('text that is no table is not read as CSV %#', async (text) => {
  expect(await refused(text)).toMatch(/is no table.*--pattern/)
})

test.each([
  ['message\n2024-05-01 10:00:00 started\n2024-05-01 10:00:01 stopped\n', 2],
  ['Exported 2024-05-01 10:00:00 by Ann\na,b\n1,2\n', 1],
  ['level,text\nINFO started,a\nERROR failed,b\n', 2],
  ['How did you first hear about our shop and its goods?\nA friend\n', 1],
])('a table may have times and words: %j', async (text, rows) => {
  expect((await read(text)).rows).toBe(rows)
})
