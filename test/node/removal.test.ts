import { beforeAll, expect, test } from 'vitest'
import { joinNetwork } from '../../src/index.ts'
import { SynopsisBuilder } from '../../src/synopsis/building/builder.ts'
import { batchOf } from '../../src/synopsis/rows/rows.ts'
import { sameSynopsis } from '../../src/synopsis/synopsis.ts'
import { load, nodeIn, nodesOf, query } from '../support/nodes.ts'
import { csvOf, eventually, json, peerstat, scratch, valuesOf } from '../support/processes.ts'

let nodes
beforeAll(async () => {
  nodes = await nodesOf(2)
})

const ago = (ms) => new Date(Date.now() - ms).toISOString()
const HOUR = 3_600_000
const gives = (sql, values, asker = nodes[1]) =>
  eventually(async () => {
    for (const mode of ['catalog', 'live']) expect(valuesOf(await query(asker, sql, { mode })), mode).toEqual(values)
  }, 20_000)

test.each([[[]], [['n']]])('after deletes, the synopsis is that of the remaining rows (key %j)', async (key) => {
  const name = `deleted${key.length}`
  const rows = Array.from({ length: 210_000 }, (_, n) => ({ n, word: `w${n % 7}` }))
  for (const part of [0, 1]) await load(nodes[0], name, rows.slice(105_000 * part, 105_000 * (part + 1)), { key })
  expect(await nodes[0].fragments.delete(name, "n < 1000 AND word <> 'w0'")).toEqual({
    relation: name,
    deleted: 857,
    rows: 209_143,
  })
  await nodes[0].fragments.delete(name, 'n * 0.1 = 0.7')
  const { definition, version, synopsis } = nodes[0].store.get(name)
  const left = rows.filter(({ n, word }) => (n >= 1000 || word === 'w0') && n !== 7)
  expect(
    sameSynopsis(
      synopsis,
      new SynopsisBuilder(definition, nodes[0].driver.ports.self).add(batchOf(left).batch).finish(version),
    ),
  ).toBe(true)
})

test('a delete keeps rows whose condition is NULL, works with no node, and may take every row', async () => {
  const dir = scratch()
  await json([
    'load',
    'r',
    csvOf([
      { x: 1, y: 1 },
      { x: '', y: 2 },
      { x: 3, y: 4 },
    ]),
    '--dir',
    dir,
  ])
  expect(await json(['delete', 'r', '--where', 'x > 1', '--dir', dir])).toEqual({ relation: 'r', deleted: 1, rows: 2 })
  expect(await peerstat(['delete', 'r', '--where', 'z > 1', '--dir', dir])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/no column "z"/),
  })
  const node = await nodeIn(dir)
  await gives('SELECT SUM(y), MAX(x) FROM r', [3, 1], node)
  await node.fragments.delete('r', 'true')
  await gives('SELECT COUNT(*), SUM(y) FROM r', [0, null], node)
})

test('rows leave as they age, while none arrive, and after a restart', async () => {
  const rows = [HOUR + 1000, HOUR - 3000, 1000].map((ms, i) => ({ at: ago(ms), x: 10 ** i }))
  const report = await load(nodes[0], 'aging', rows, { keepMs: HOUR })
  expect([report.rows, report.warnings]).toEqual([2, [expect.stringMatching(/older than --keep: 1 row/)]])
  await nodes[0].fragments.load('brief', {
    files: [
      {
        path: csvOf([
          { at: ago(0), x: 1 },
          { at: '', x: 2 },
          { at: ago(-HOUR), x: 4 },
        ]),
        label: 'a',
      },
    ],
    keepMs: 3000,
  })
  await gives('SELECT SUM(x), MIN(x) FROM brief', [4, 4])
  await nodes[0].stop()
  nodes[0] = await nodeIn(nodes[0].folder.path)
  await gives('SELECT SUM(x) FROM aging', [100])
})

test('a large load is cut into slices of time, and a query reads only those that it needs', async () => {
  const node = await nodeIn()
  const startMs = Date.now() - HOUR
  const rows = Array.from({ length: 450_000 }, (_, i) => ({
    at: new Date(startMs + ((i * 7919) % 450_000) * 8).toISOString(),
  }))
  await load(node, 'big', rows, { keepMs: HOUR - 10_000 })
  const { segments } = node.store.get('big')
  expect(segments.length).toBeGreaterThan(3)
  const edge = new Date(segments[1].columns[0].range[1] - 1).toISOString()
  for (const [op, holds] of [
    ['>', (at) => at > edge],
    ['>=', (at) => at >= edge],
    ['=', (at) => at === edge],
  ])
    expect(
      valuesOf(await query(node, `SELECT COUNT(*) FROM big WHERE "at" ${op} '${edge}'`, { mode: 'live' })),
    ).toEqual([rows.filter(({ at }) => holds(at)).length])
})

test('--keep names what it needs', async () => {
  await expect(load(nodes[1], 'k', [{ x: 1 }], { keepMs: 1000 })).rejects.toThrow(/--type COLUMN=timestamp/)
  await expect(load(nodes[1], 'k', [{ a: ago(0), b: ago(0) }], { keepMs: 1000 })).rejects.toThrow(
    /"a", "b" with --time/,
  )
})

test('appends of changing shape stay in one segment', async () => {
  for (const row of [{ a: 1 }, { b: 'x', a: 2.5 }, { c: ago(0) }, { a: 4, b: '' }])
    await load(nodes[1], 'shapes', [row])
  expect(nodes[1].store.get('shapes').segments.length).toBe(1)
  await gives('SELECT SUM(a), COUNT(b), COUNT(c), COUNT(*) FROM shapes', [7.5, 1, 1, 4])
})

test('the library deletes and expires rows', async () => {
  const stats = await joinNetwork(nodes[1].invite)
  try {
    await stats.load(
      'held',
      [0, 0, -HOUR, -HOUR].map((ms, i) => ({ at: new Date(ago(ms)), x: 2 ** i })),
      { keepMs: 2000 },
    )
    expect(await stats.delete('held', 'x = 8')).toMatchObject({ deleted: 1 })
    await gives('SELECT SUM(x) FROM held', [4])
  } finally {
    await stats.stop()
  }
})
