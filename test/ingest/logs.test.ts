import { expect, test } from 'vitest'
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
