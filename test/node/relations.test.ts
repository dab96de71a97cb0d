import { beforeAll, expect, test } from 'vitest'
import { load, nodeIn, nodesOf, query } from '../support/nodes.ts'
import { eventually, fileOf, json, scratch, valuesOf } from '../support/processes.ts'

let nodes
beforeAll(async () => {
  nodes = await nodesOf(4)
})

const expectValues = (sql, values, askers = nodes) =>
  eventually(async () => {
    for (const node of askers) expect(valuesOf(await query(node, sql))).toEqual(values)
  })

const numbered = (count, make) => Array.from({ length: count }, (_, i) => make(i))

test('with a key, copies change nothing, on several nodes or in one file', async () => {
  const rows = numbered(5000, (id) => ({ id, amount: 1 + (id % 97) }))
  const sql = 'SELECT COUNT(*), SUM(amount), MEDIAN(amount) FROM orders'
  await load(nodes[0], 'orders', rows, { key: ['ID'] })
  const alone = await query(nodes[0], sql)
  await load(nodes[1], 'orders', [...rows.slice(0, 3000), ...rows.slice(0, 3000)])
  await load(nodes[2], 'orders', rows.slice(2000))
  expect((await load(nodes[2], 'orders', rows.slice(2000))).warnings).toEqual([
    expect.stringMatching(/copies change nothing/),
  ])
  await eventually(async () => expect(await query(nodes[3], sql)).toMatchObject({ nodes: 3, rows: alone.rows }))
  expect(Math.abs(valuesOf(alone)[0] / 5000 - 1)).toBeLessThan(0.03)
})

test('while a fragment is replaced again and again, no answer mixes two versions', async () => {
  await load(nodes[1], 'mix', [{ x: 0 }])
  const version = (v) => numbered(v, () => ({ x: v }))
  await load(nodes[0], 'mix', version(1))
  await expectValues('SELECT COUNT(*) FROM mix', [2])
  let replacing = true
  const replaced = (async () => {
    for (let v = 2; v <= 12; v++) await load(nodes[0], 'mix', version(v), { replace: true })
  })().finally(() => (replacing = false))
  for (let i = 0; replacing; i++) {
    const [count, sum, max] = valuesOf(
      await query(nodes[i % 4], 'SELECT COUNT(*), SUM(x), MAX(x) FROM mix', { mode: i % 3 ? 'catalog' : 'live' }),
    )
    expect([count, sum]).toEqual([max + 1, max * max])
    await new Promise(setImmediate)
  }
  await replaced
  await expectValues('SELECT COUNT(*), SUM(x) FROM mix', [13, 144])
})

test('nodes that create a relation at once converge, whatever the order, case and storage of columns', async () => {
  await Promise.all([
    load(nodes[0], 'twins', [
      { a: 1, b: 'x', c: '' },
      { a: 2, b: 'y', c: '' },
      { a: 3, b: 'y', c: '' },
    ]),
    load(nodes[1], 'twins', [
      { C: 'text', A: '1.0' },
      { C: 'more', A: '2e0' },
      { C: 'more', A: 3.5 },
    ]),
  ])
  await expectValues('SELECT COUNT(*), COUNT(DISTINCT a), SUM(a), COUNT(b), COUNT(c) FROM twins', [6, 4, 12.5, 3, 3])
  expect(await nodes[1].conflicts()).toEqual([])
})

test('a newcomer with another type loses, is told, and keeps its rows', async () => {
  await load(nodes[0], 'typed', [{ x: 1 }])
  await load(nodes[1], 'typed', [{ x: 2 }])
  const { warnings } = await load(nodes[2], 'typed', [{ x: 'three' }])
  expect(warnings).toEqual([expect.stringMatching(/"x" of typed is integer, and on this node text.*--type x=integer/)])
  await expectValues('SELECT COUNT(*), SUM(x) FROM typed', [3, 3])
  expect(await query(nodes[2], 'SELECT SUM(x) FROM typed')).toMatchObject({
    complete: false,
    absent: { nodes: 1, rows: 1 },
    warnings: [
      expect.stringContaining('loaded it with another key, type or domain'),
      expect.stringContaining('another type for "x"'),
    ],
  })
  expect(await nodes[2].conflicts()).toEqual(warnings)
  expect(await nodes[0].conflicts()).toEqual([])
})

test('rows loaded offline under another key do not evict the one established holder', async () => {
  const dir = scratch()
  await json(['load', 'rival', fileOf('a.csv', 'id,v\n1,10\n1,10\n2,10\n'), '--dir', dir])
  await load(nodes[0], 'rival', [{ id: 7, v: 1 }], { key: ['id'] })
  const newcomer = await nodeIn(dir, { inviter: nodes[0] })
  await eventually(() =>
    expect(newcomer.logged).toEqual([
      expect.stringMatching(/holds rival with the key \(id\), and this node with no key/),
    ]),
  )
  await expectValues('SELECT COUNT(*), SUM(v) FROM rival', [1, 1], [nodes[3], newcomer])
  await load(newcomer, 'rival', [{ id: 1, v: 10 }], { replace: true })
  await expectValues('SELECT COUNT(*), SUM(v) FROM rival', [2, 11], [nodes[3], newcomer])
  await newcomer.stop()
})

test('a load that contradicts the network is refused, and one that says nothing follows it', async () => {
  const domains = { v: { low: 0, high: 10, buckets: 2 } }
  await load(nodes[0], 'declared', [{ id: 1, v: 1 }], { key: ['id'], domains })
  const row = [{ id: 2, v: 7 }]
  await expect(load(nodes[1], 'declared', row, { key: ['v'] })).rejects.toThrow(/with the key \(id\). Leave out --key/)
  await expect(load(nodes[1], 'declared', row, { domains: { v: { low: 0, high: 9, buckets: 2 } } })).rejects.toThrow(
    /the domain 0:10:2/,
  )
  await expect(load(nodes[1], 'declared', [{ v: 7 }])).rejects.toThrow(
    /key of declared names the column "id", which these rows lack/,
  )
  expect(await load(nodes[1], 'declared', row)).toMatchObject({ key: ['id'], columns: [{}, { domain: domains.v }] })
  const { buckets } = await nodes[3].engine.ask({ kind: 'histogram', relation: 'declared', column: 'v' })
  expect(buckets.map(({ from, to, count }) => [from, to, count.value])).toEqual([
    [0, 5, 1],
    [5, 10, 1],
  ])
})

test('a relation goes with its last holder, and its name is free for another definition', async () => {
  await load(nodes[0], 'brief', [{ id: 1, old: 1 }], { key: ['id'] })
  await nodes[0].fragments.drop('brief')
  await eventually(() =>
    expect(query(nodes[3], 'SELECT COUNT(*) FROM brief')).rejects.toThrow(/No node holds the relation "brief"/),
  )
  expect((await nodes[3].engine.relations()).relations.map(({ name }) => name)).not.toContain('brief')
  await load(nodes[1], 'brief', [{ id: 'a' }, { id: 'a' }])
  await expectValues('SELECT COUNT(*), MIN(id) FROM brief', [2, 'a'])
  await expect(query(nodes[3], 'SELECT SUM(old) FROM brief')).rejects.toThrow(/no column "old"/)
})

test('100 catalog and 100 live queries at once through one peer are all answered', async () => {
  await Promise.all(
    [0, 1, 2].map((i) =>
      load(
        nodes[i],
        'busy',
        numbered(100, (x) => ({ x, y: i })),
      ),
    ),
  )
  await expectValues('SELECT COUNT(*) FROM busy', [300])
  const asked = numbered(200, (i) =>
    query(nodes[3], `SELECT COUNT(*) FROM busy WHERE x < ${i >> 1}`, { mode: i % 2 ? 'live' : 'catalog' }),
  )
  expect((await Promise.all(asked)).map((answer) => [valuesOf(answer)[0], answer.complete])).toEqual(
    numbered(200, (i) => [3 * (i >> 1), true]),
  )
})

test('a load and a live query work right after joining, and a node that declines is known to be missing', async () => {
  await load(nodes[0], 'fresh', [{ x: 1 }])
  const shy = await nodeIn(scratch(), { inviter: nodes[1], liveQueries: false })
  expect(await query(shy, 'SELECT SUM(x) FROM fresh', { mode: 'live' })).toMatchObject({
    complete: true,
    rows: [[{ value: 1 }]],
  })
  await load(shy, 'fresh', [{ x: 2 }])
  await expectValues('SELECT SUM(x) FROM fresh', [3], [shy])
  expect(await query(shy, 'SELECT SUM(x) FROM fresh', { mode: 'live' })).toMatchObject({
    complete: false,
    nodes: 1,
    rows: [[{ value: 1 }]],
  })
  await shy.stop()
})

test('a synopsis of several MiB crosses the private network', async () => {
  const wide = numbered(3000, (row) =>
    Object.fromEntries([['id', row], ...numbered(120, (c) => [`c${c}`, (row * 7919 + c * 104_729) % 1000])]),
  )
  await load(nodes[0], 'wide', wide, { key: ['id'] })
  const described = await Promise.all(
    nodes.map(({ engine }) => engine.ask({ kind: 'describe', relation: 'wide' }, { timeoutMs: 60_000 })),
  )
  expect(Math.max(...described.map(({ cost }) => cost.bytes))).toBeGreaterThan(2 * 2 ** 20)
  for (const { columns } of described) expect(columns).toHaveLength(121)
  for (const node of nodes) expect(node.logged.filter((line) => /Internal|Cut off/.test(line))).toEqual([])
})
