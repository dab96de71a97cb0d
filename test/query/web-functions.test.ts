import { afterAll, expect, it } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import { storedHolders } from '../support/stored-holders.ts'

const JSONS = [
  '{"user": {"name": "Åse \\"Q\\"", "roles": ["admin", null, 3]}, "n": 12345678901234567890, "a.b": 1.50, "e": 1e3}',
  '{"user": null, "n": -0.0, "user": 2}',
  '[1, {"n": true}, []]',
  '"just text"',
  '{"user": ',
  '',
]
const URL = 'https://me:pw@Example.org:8443/a%20b/c?q=caf%C3%A9+au+lait&empty=&flag&aq=2#top?q=no'
const URLS = [URL, '/search?x=1&q=%zz', 'http://[::1]/', '%ff']
const ADDRESSES = ['10.1.2.3', '11.0.0.0', '::ffff:10.255.255.255', '2001:db8::1', '2001:db9::', '10.1.2.256', 'unix:']
const oracle = await Oracle.open()
const list = (values) => `['${values.join("', '")}'][i]`
const rows = await oracle.table(
  't',
  `SELECT ${list(JSONS)} AS body, ${list(URLS)} AS url, ${list(ADDRESSES)} AS ip FROM range(1, 9) r(i)`,
)
const holders = await storedHolders(oracle, 't', rows, 1)
afterAll(async () => {
  await holders.close()
  oracle.close()
})

async function expectValues(expression, values) {
  for (const engine of ['duckdb', 'memory']) {
    const answer = await holders.ask(
      `SELECT DISTINCT id, ${expression} FROM t WHERE id <= ${values.length} ORDER BY 1`,
      engine,
    )
    expect(
      answer.rows.map(([, value]) => value),
      engine,
    ).toEqual(values)
  }
}

it.each([
  "body ->> 'n'",
  "body -> 'user'",
  "body -> 'user' ->> 'name'",
  "body ->> '$.user.roles[1]'",
  "JSON_EXTRACT(body, '$.user.roles')",
  `JSON_EXTRACT_STRING(body, '$."a.b"')`,
  "body ->> 'e'",
  "body -> 1 ->> 'n'",
  "body ->> '$'",
  'URL_DECODE(url)',
])('%s is as in DuckDB, and NULL where that fails', async (expression) => {
  await expectValues(expression, (await oracle.rows(`SELECT TRY((${expression})::TEXT) FROM t ORDER BY id`)).flat())
})

it.each([
  ['URL_EXTRACT_PROTOCOL(url)', ['https', '', 'http']],
  ['URL_EXTRACT_HOST(url)', ['Example.org', '', '[::1]']],
  ['URL_EXTRACT_PORT(url)', [8443, null, null]],
  ['URL_EXTRACT_PATH(url)', ['/a%20b/c', '/search', '/']],
  ['URL_EXTRACT_QUERY(url)', ['q=caf%C3%A9+au+lait&empty=&flag&aq=2', 'x=1&q=%zz', '']],
  ['URL_EXTRACT_FRAGMENT(url)', ['top?q=no', '', '']],
  ["URL_EXTRACT_PARAMETER(url, 'q')", ['café au lait', '%zz', null]],
  ["URL_EXTRACT_PARAMETER(url, 'flag')", ['', null, null]],
  ["ip <<= '10.0.0.0/8'", [true, false, true, false, false, null]],
  ["ip::INET <<= INET '2001:db8::/32'", [false, false, false, true, false, null, null]],
  ["ip <<= ('10.1.2.0/' || 23 + id)", [true, false, false, null]],
  ['IPV4_TO_NUMBER(ip)', [167838211, 184549376, 184549375, null, null, null, null]],
])('%s', expectValues)

it.each([
  ["ip <<= '10.0.0.0/33'", /takes a network such as/],
  ["body ->> '$.a[*]'", /takes a key, a position, or a path/],
])('refuses %s', (expression, message) =>
  expect(holders.ask(`SELECT COUNT(${expression}) FROM t`, 'memory')).rejects.toThrow(message),
)
