import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { following, openStore } from '../support/following.ts'
import { scratch } from '../support/processes.ts'

const dir = scratch()
let store
beforeAll(async () => {
  store = await openStore(dir)
})
afterAll(() => store.close())

/** Follows each record as a piece of its own. */
async function followed(records, options = {}) {
  const source = following(store)
  await source.follow(options)
  for (const record of records) {
    source.add(`${typeof record === 'string' ? record : JSON.stringify(record)}\n`)
    await source.poll()
  }
  return source
}

const typeOf = ({ name }, column) => store.get(name).definition.columns.find((one) => one.name === column).type

test('a value that does not fit is set aside, and --type brings back the text of every value', async () => {
  const columns = {
    user: ['1001', 'alice', '7'],
    trace: ['12345678', '00001234', '12E3'],
    version: ['1.1', '1.10', '2.50'],
    ok: ['TRUE', 'yes', '-'],
    at: ['2024-05-01', '1714557600', '2024-05-01T12:00:00+02:00'],
    price: ['$1.50', '15%', ' 2 '],
  }
  const records = [0, 1, 2].map((i) => Object.fromEntries(Object.entries(columns).map(([name, all]) => [name, all[i]])))
  const source = await followed(records)
  expect([await source.values('trace'), await source.values('version')]).toEqual([
    [12345678, null, null],
    [1.1, null, 2.5],
  ])
  const counts = Object.keys(columns).map((column) => ({ column, values: column === 'trace' ? 2 : 1 }))
  expect(source.status().setAside).toEqual(counts)

  await source.follow({ read: { types: Object.fromEntries(Object.keys(columns).map((name) => [name, 'text'])) } })
  for (const [name, values] of Object.entries(columns)) expect(await source.values(name)).toEqual(values)
  expect(source.status().setAside).toEqual([])

  const { warnings } = await source.follow({ read: { types: { TRACE: 'integer', user: 'integer' } } })
  expect([await source.values('trace'), warnings]).toEqual([
    [12345678, 1234, 12000],
    [expect.stringMatching(/"user": 1 value/)],
  ])
  await source.follow({ read: { types: { trace: 'text' } } })
  source.add('{"trace":5}\n')
  await source.poll()
  expect(await source.values('trace')).toEqual([...columns.trace, '5'])
})

test('empty and missing values leave the type to later lines, and are kept if it is text', async () => {
  const source = await followed([
    { urt: '', who: '', to: '-' },
    { urt: '0.25', who: 'ann', to: 'b' },
  ])
  expect(await Promise.all(['urt', 'who', 'to'].map((name) => source.values(name)))).toEqual([
    [null, 0.25],
    ['', 'ann'],
    ['-', 'b'],
  ])
})

test('one stray value among the first numbers does not make them text, and --null settles it', async () => {
  const source = await followed([`${'{"ms":5}\n'.repeat(30)}{"ms":"timeout"}`])
  expect([typeOf(source, 'ms'), source.status().setAside]).toEqual(['integer', [{ column: 'ms', values: 1 }]])
  await source.follow({ read: { nulls: ['timeout'] } })
  expect(source.status().setAside).toEqual([])
})

test('the count of set-aside values follows a delete', async () => {
  const source = await followed([{ n: 1, ms: 5 }, '{"n":2,"ms":"a"}\n{"n":3,"ms":"b"}'])
  await store.delete(source.name, 'n = 2')
  expect(source.status().setAside).toEqual([{ column: 'ms', values: 1 }])
})

test('a key can be retyped, unless a value would not fit, and a line whose key does not fit is a loss', async () => {
  const source = await followed([{ id: 1 }, { id: 'a' }], { key: ['id'] })
  expect(source.status().losses).toMatchObject([{ message: expect.stringMatching(/key "id".*--type id=text/) }])
  await source.follow({ read: { types: { id: 'text' } } })
  source.add('{"id":"b"}\n')
  await source.poll()
  await expect(source.follow({ read: { types: { id: 'integer' } } })).rejects.toThrow(/in the key, and 1 value/)
  expect(await source.values('id')).toEqual(['1', 'b'])
})

test('a field of the record is kept after a line with 300 nested keys, and the last unread lines are shown', async () => {
  const deep = Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`k${i}`, i]))
  const junk = Array.from({ length: 7 }, (_, i) => `panic ${i}\n`).join('')
  const source = await followed([`${JSON.stringify({ deep })}\n{"late":1}\n{"late":2}\n${junk}{"late":3}`])
  expect(await source.values('late')).toEqual([null, 1, 2, 3])
  expect(source.status().lastUnread).toEqual([2, 3, 4, 5, 6].map((i) => ({ file: source.path, text: `panic ${i}` })))
})

test('--select keeps a column off the disk and out of the log, and works on pieces that lack fields', async () => {
  const secret = '078-05-1120'
  const select = 'uid AS user, ms * 2 AS twice, upper(tag) AS tag, parse_filename(_file) AS log'
  const records = [{ uid: 1, ssn: secret, ms: 2 }, `broken ${secret}`, { uid: 'x', tag: 'a' }, { uid: 3, ms: 'slow' }]
  const source = await followed(records, { read: { select } })
  expect(await Promise.all(['twice', 'tag', 'log'].map((name) => source.values(name)))).toEqual([
    [4, null, null],
    [null, 'A', null],
    ['app.log', 'app.log', 'app.log'],
  ])
  expect(source.status()).toMatchObject({ unreadLines: 1, losses: [{ message: expect.stringMatching(/"ms"/) }] })
  await source.follow({ read: { types: { user: 'text' } } })
  source.add('{"uid":4}\n')
  await source.poll()
  expect(await source.values('user')).toEqual(['1', 'x', '3', '4'])
  const files = readdirSync(dir, { recursive: true })
    .map((name) => join(dir, name))
    .filter((path) => statSync(path).isFile())
  const written = [
    ...files.map((path) => readFileSync(path, 'latin1')),
    JSON.stringify([source.logged, source.status()]),
  ]
  expect(written.join()).toContain('twice')
  expect(written.join().includes(secret)).toBe(false)
})
