import { expect, test } from 'vitest'
import { read, refused, save } from './harness.ts'

const VISITS = 'id,ssn,sys_bp,sex,born\n1,078-05-1120,140,1,01/02/1970\n2,219-09-9999,120.5,2,03/04/1980\n'

test('only the expressions are stored, and a column that they leave out needs no flag', async () => {
  const { data, types, warnings } = await read(VISITS, {
    select: "id, sys_bp AS sbp, sex = 1 AS male, left(md5(ssn), 4) AS pid, DATE '2024-01-01' + id::INT AS day",
    labels: { site: "St. Olav's", year: '2024' },
  })
  expect(data).toEqual({
    id: [1, 2],
    sbp: [140, 120.5],
    male: [true, false],
    pid: [expect.stringMatching(/^[\da-f]{4}$/), expect.any(String)],
    day: ['2024-01-02', '2024-01-03'],
    site: ["St. Olav's", "St. Olav's"],
    year: ['2024', '2024'],
  })
  expect([types.sbp, warnings]).toEqual(['DOUBLE', []])
})

test('EXCLUDE also leaves out the fields of a column, and the JSON text around a field', async () => {
  const text = '{"n":1,"user":{"ssn":"x","age":7}}\n'.repeat(2)
  const names = async (select) => Object.keys((await read(text, { select })).data)
  expect(await names('* EXCLUDE (user)')).toEqual(['n'])
  expect(await names('* EXCLUDE (user.ssn)')).toEqual(['n', 'user.age'])
  expect((await read(text, { select: "user.age + 1 AS next, 'a.b' AS t" })).data).toEqual({
    next: [8, 8],
    t: ['a.b', 'a.b'],
  })
})

test('--type and the relation may speak of a renamed column', async () => {
  const known = new Map([['code', { type: 'text' as const, traits: [] }]])
  const { data } = await read(VISITS, { select: 'id AS code, sex AS kind', known, types: { kind: 'text' } })
  expect(data).toEqual({ code: ['1', '2'], kind: ['1', '2'] })
})

test("a file's own column cannot pass for a label", async () => {
  expect((await read('site\nforged\n', { labels: { Site: 'a' } })).data).toEqual({ Site_2: ['forged'], Site: ['a'] })
  expect(await refused(VISITS, { labels: { 'a"b': 'x' } })).toMatch(/--label takes a name/)
})

test('expressions have no access to files, and make one row of each row', async () => {
  const path = save('secret')
  for (const select of [
    `(SELECT content FROM read_text('${path}'))`,
    `content FROM read_text('${path}') --`,
    `1 FROM rows; COPY rows TO '${path}'; SELECT 1`,
    'id FROM rows WHERE id = 1 UNION SELECT 1',
    'DISTINCT sex',
    'unnest([1, 2])',
    'sum(id) OVER ()',
  ])
    await expect(read(VISITS, { select }), select).rejects.toThrow(
      /--select (?:makes one row of each row|cannot be read)/,
    )
  expect(await refused(VISITS, { select: 'max(id)' })).toMatch(/leave out its aggregate/)
  const { data } = await read(VISITS, { select: "current_setting('enable_external_access') AS open" })
  expect(data.open).toEqual([false, false])
})

test.each([
  ['sbp', /"sbp" not found.*the file has "id", "ssn", "sys_bp"/],
  ['* EXCLUDE (snn, born)', /"snn".*the file has/],
  ['ssn::INT', /Could not convert.*TRY_CAST/],
])('%s fails with its cause', async (select, message) => {
  expect(await refused(VISITS, { select })).toMatch(message)
})
