import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { MAX_FRAGMENTS } from '../../src/overlay/overlay.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { batchesOf } from '../../src/store/scan.ts'
import { MAX_WAITING_CHANGES } from '../../src/store/scheduler.ts'
import { SynopsisBuilder } from '../../src/synopsis/building/builder.ts'
import { batchOf } from '../../src/synopsis/rows/rows.ts'
import { sameSynopsis, synopsisOf } from '../../src/synopsis/synopsis.ts'
import { load, nodeIn, query } from '../support/nodes.ts'
import { csvOf, fileOf, scratch, valuesOf } from '../support/processes.ts'

let node
beforeAll(async () => {
  node = await nodeIn()
})

const ask = async (sql, mode) => valuesOf(await query(node, sql, { mode }))

test.each([[[]], [['id']]])(
  'stored rows of every type give the synopsis that the same rows in memory give (key %j)',
  async (key) => {
    // On the shared node, every later replace would copy these rows when it wipes the database.
    const node = await nodeIn()
    const random = seededRandom(1)
    const orNull = (value) => (random() < 0.1 ? null : value)
    const rows = Array.from({ length: 150_000 }, (_, id) => ({
      id,
      wide: orNull(2n ** 60n + BigInt(id % 100)),
      huge: orNull(-(2n ** 100n) + BigInt(id % 7)),
      half: orNull(id / 2 - 1000),
      flag: orNull(id % 3 === 0),
      at: orNull(new Date(1e12 + 1001 * id)),
      few: orNull(`a long and much repeated text, number ${Math.floor(random() * 50)}`),
      many: orNull(`é${'x'.repeat(id % 30)}${id}`),
    }))
    const field = (value) =>
      value instanceof Date ? value.toISOString() : typeof value === 'string' ? `"${value}"` : (value ?? '')
    const name = `typed${key.length}`
    const path = csvOf(
      rows.map((row) => Object.fromEntries(Object.entries(row).map(([column, value]) => [column, field(value)]))),
    )
    await load(node, name, path, { key })
    const { definition, version, synopsis } = node.store.get(name)
    expect(definition.columns.map(({ type }) => type)).toEqual([
      'integer',
      'integer',
      'integer',
      'decimal',
      'boolean',
      'timestamp',
      'text',
      'text',
    ])
    const expected = new SynopsisBuilder(definition, node.driver.ports.self).add(batchOf(rows).batch).finish(version)
    const ofValues = [...synopsis.parts].filter(([part]) => !/\0(scale|trait)\0/.test(part))
    expect(sameSynopsis(synopsisOf(synopsis.roster, ofValues), expected)).toBe(true)
    const sql = `SELECT COUNT(DISTINCT wide), COUNT(DISTINCT huge), COUNT(DISTINCT few) FROM ${name}`
    expect(valuesOf(await query(node, sql, { mode: 'live' }))).toEqual([100, 7, 50])
  },
)

test.each([
  ['a.csv', 'x\n1\n1.0\n1e0\n', 'COUNT(DISTINCT x)', [1]],
  ['a.csv', 'x\n0\n-0\n0.0\n', 'COUNT(DISTINCT x)', [1]],
  ['a.json', '[{"x": null}]', 'COUNT(*), COUNT(x), COUNT(DISTINCT x), SUM(x), AVG(x)', [1, 0, 0, null, null]],
  ['a.csv', 'x\n9007199254740992\n9007199254740993\n', 'COUNT(DISTINCT x)', [2]],
  ['a.json', '[{"x": 9007199254740992}, {"x": 9007199254740993}]', 'COUNT(DISTINCT x)', [2]],
  ['a.csv', 'x\n1\nNaN\ninf\n3\n', 'COUNT(*), COUNT(x), SUM(x), MAX(x)', [4, 2, 4, 3]],
  ['a.csv', 'x,y\n', 'COUNT(*), SUM(x)', [0, null]],
])('%s of %j gives %s = %j', async (file, content, aggregates, values) => {
  await load(node, 'tiny', fileOf(file, content), { replace: true })
  for (const mode of ['catalog', 'live']) expect(await ask(`SELECT ${aggregates} FROM tiny`, mode)).toEqual(values)
})

test('appends match columns by name, and many small ones make few tables', async () => {
  for (let i = 1; i <= 20; i++) await load(node, 'grown', [{ a: i, b: 'x' }])
  const { warnings } = await load(node, 'grown', [{ C: 5, A: 0.5 }])
  expect(warnings).toEqual([expect.stringMatching(/Only some of the rows have "b", "C"/)])
  expect(node.store.get('grown').segments.map(({ rows }) => rows)).toEqual([21])
  for (const mode of ['catalog', 'live'])
    expect(await ask('SELECT COUNT(*), SUM(a), COUNT(b), SUM(c) FROM grown', mode)).toEqual([21, 210.5, 20, 5])
})

test('a load of several files is all or nothing', async () => {
  await load(node, 'whole', [{ id: 1, x: 1 }], { key: ['id'] })
  const before = node.store.get('whole')
  const loadBoth = (second) =>
    node.fragments.load('whole', {
      files: [csvOf([{ id: 2, x: 2 }]), second].map((path) => ({ path, label: 'rows.csv' })),
    })
  await expect(loadBoth(csvOf([{ id: 3, x: 'three' }]))).rejects.toThrow(
    /"x" is integer in earlier rows and text in later ones/,
  )
  await expect(
    loadBoth(
      csvOf([
        { id: '', x: 3 },
        { id: 4, x: 4 },
      ]),
    ),
  ).rejects.toThrow(/no value in the key/)
  await expect(
    node.fragments.load(
      'whole',
      { files: [{ path: csvOf([{ id: 5, x: 5 }]), label: '' }] },
      { signal: AbortSignal.abort(new Error('enough')) },
    ),
  ).rejects.toThrow('enough')
  expect(node.store.get('whole')).toBe(before)
  expect(await ask('SELECT SUM(x) FROM whole', 'live')).toEqual([1])
})

test('a key given later also applies to the earlier rows', async () => {
  await load(node, 'rekeyed', [{ id: 1 }, { id: 1 }])
  expect((await load(node, 'rekeyed', [{ id: 2 }], { key: ['id'] })).warnings).toEqual([
    expect.stringMatching(/now count by it/),
  ])
  expect(await ask('SELECT COUNT(*) FROM rekeyed')).toEqual([2])
})

test('an export has every row and name, escapes formulas in CSV, and overwrites a file only when asked', async () => {
  await load(node, 'out', fileOf('a.csv', '"it\'s ""x""",note\n1,=A1\n'))
  await load(node, 'out', fileOf('b.csv', 'day,"IT\'S ""X"""\n2020-02-29,170141183460469231731687303715884\n'))
  const path = join(scratch(), "it's.csv")
  expect(await node.store.export('out', { path, format: 'csv' })).toEqual({
    rows: 2,
    warnings: [expect.stringMatching(/formula/)],
  })
  expect(readFileSync(path, 'utf8')).toBe(
    `"it's ""x""",note,day\n1,'=A1,\n170141183460469231731687303715884,,2020-02-29\n`,
  )
  await expect(node.store.export('out', { path, format: 'csv' })).rejects.toThrow(/exists. Add --force/)
  await node.store.export('out', { path, format: 'csv', overwrite: true, verbatim: true })
  expect(readFileSync(path, 'utf8')).toContain('1,=A1,')
})

test('columns, waiting changes and relations past their limits are refused', async () => {
  const columns = (prefix) => [Object.fromEntries(Array.from({ length: 200 }, (_, i) => [prefix + i, i]))]
  await load(node, 'broad', columns('a'))
  await expect(load(node, 'broad', columns('b'))).rejects.toThrow(/at most 256 columns/)

  const drops = Array.from({ length: MAX_WAITING_CHANGES + 1 }, async () => node.store.drop('absent'))
  expect((await Promise.allSettled(drops)).at(-1).reason.message).toMatch(/loads are waiting/)

  const path = fileOf('one.json', '[{"x": 1}]')
  for (let i = node.store.fragments().length; i < MAX_FRAGMENTS; i++) await load(node, `r${i}`, path)
  await expect(load(node, 'more', path)).rejects.toThrow(/at most 256 relations/)
})

test('an abort that falls between two statements still ends the work', async () => {
  const controller = new AbortController()
  const endless = node.store.database.use(async (connection) => {
    await connection.run('SELECT 1')
    controller.abort()
    await connection.run('SELECT count(*) FROM range(1000000000000000) WHERE random() < 0.5')
  }, controller.signal)
  await expect(endless).rejects.toThrow(/interrupt/i)
})

test('a result that DuckDB ends with an error is not taken for the whole', async () => {
  const sql = "SELECT CASE WHEN i < 5000000 THEN i ELSE error('late') END FROM range(6000000) r(i)"
  const reading = node.store.database.use(async (connection) => {
    for await (const _ of batchesOf(connection, { sql, ids: ['i'], batchRows: 2048 }));
  })
  await expect(reading).rejects.toThrow(/Invalid Input Error: late/)
})

test('a stop writes the log into the database, also when DuckDB has spilled the logged rows', async () => {
  const stopping = await nodeIn()
  const dir = stopping.folder.path
  await stopping.store.database.use(async (connection) => {
    await connection.run("CREATE TABLE logged AS SELECT repeat('x', 600000) FROM range(12)")
    // The low limit stands for a large query, which pushes other blocks out of memory.
    await connection.run("SET memory_limit = '4MB'; SET memory_limit = '640MB'")
  })
  expect(readdirSync(dir, { recursive: true })).toEqual(
    expect.arrayContaining(['fragments.duckdb.wal', expect.stringMatching(/spill.*\.block$/)]),
  )
  await stopping.stop()
  expect(readdirSync(dir).filter((name) => /\.wal$|^work/.test(name))).toEqual([])
})
