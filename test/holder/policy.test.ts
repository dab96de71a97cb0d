/** Policies as their owners and askers meet them, on real nodes. */
import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { load, nodeIn, query } from '../support/nodes.ts'
import { csvOf, eventually, fileOf, json, LOOPBACK, peerstat, scratch, startNode } from '../support/processes.ts'

const patientsOf = (first, count) =>
  Array.from({ length: count }, (_, i) => ({
    pid: first + i,
    name: `n${first + i}`,
    sex: i % 2 ? 'F' : 'M',
    ward: i < 3 ? 'rare' : 'usual',
    pay: 1000 + i,
    age: 20 + (i % 50),
  }))
const AGE = { domains: { age: { low: 0, high: 100, buckets: 10 } } }
const exact = (value) => ({ value, low: value, high: value, exact: true })
const figureOf = async (node, sql) => (await query(node, sql)).rows[0][0]

describe('a holder with a least group size, beside an open one', () => {
  let guarded
  let open
  beforeAll(async () => {
    guarded = await nodeIn(scratch(), { name: 'guarded' })
    open = await nodeIn(scratch(), { name: 'open', inviter: guarded })
    await load(guarded, 'p', patientsOf(0, 200))
    await load(open, 'p', patientsOf(190, 100))
    await load(guarded, 'mine', patientsOf(0, 200))
    await load(
      guarded,
      'v',
      Array.from({ length: 450 }, (_, i) => ({ pid: i % 150, days: 1 + (i % 3), kind: i < 30 ? 'x' : 'y' })),
    )
    await eventually(async () =>
      expect((await open.engine.ask({ kind: 'describe', relation: 'mine' })).columns[4].max.value).toBe(1199),
    )
    await guarded.policies.set('*', { minGroup: 10, unit: 'pid' })
    await guarded.policies.set('p', { minGroup: 10, unit: 'pid', columns: ['sex', 'ward', 'pay', 'age'] })
    await eventually(async () =>
      expect((await open.engine.relations()).relations.map((one) => one.protected.names)).toEqual(
        Array(3).fill(['guarded']),
      ),
    )
  })

  test('what was published is withdrawn, and the catalog says whom it lacks', async () => {
    // The asker keeps what it has read for a moment.
    const describe = () => open.engine.ask({ kind: 'describe', relation: 'mine' })
    await expect.poll(async () => (await describe()).complete).toBe(false)
    const described = await describe()
    expect(described).toMatchObject({
      rows: { value: null },
      coversAllData: false,
      absent: { names: ['guarded'], rows: 0 },
    })
    expect(described.columns[4]).toMatchObject({ name: 'pay', type: 'integer', max: null, mostCommon: [] })
    const partial = await query(open, 'SELECT COUNT(*) FROM p', { mode: 'catalog' })
    expect(partial).toMatchObject({ rows: [[{ value: 100, exact: false }]], nodes: 1, coversAllData: false })
    expect(partial.warnings.join()).toMatch(/guarded has a policy/)
    await expect(query(open, 'SELECT COUNT(*) FROM mine', { mode: 'catalog' })).rejects.toThrow(/without --catalog/)
    expect((await query(open, 'DESCRIBE mine')).coversAllData).toBe(true)
  })

  test('large groups are exact, and a small one has an interval', async () => {
    const answer = await query(
      open,
      'SELECT ward, COUNT(*), SUM(pay), AVG(age), COUNT(DISTINCT pid) FROM p GROUP BY 1 ORDER BY 1',
    )
    expect(answer).toMatchObject({ coversAllData: true, nodes: 2, protected: { nodes: 1, names: ['guarded'] } })
    expect(answer.rows[0].slice(0, 2)).toEqual(['rare', { value: 3, low: 3, high: 12, exact: false }])
    expect(answer.rows[1].slice(0, 3)).toEqual(['usual', exact(294), exact(318_844)])
    expect(answer.rows[1][4]).toEqual({ value: 294, low: 197, high: 294, exact: false })
    expect(answer.warnings.join()).toMatch(/fewer than 10 units.*counts twice/)
  })

  test('a sum of decimals that is too large to keep its cents is not exact', async () => {
    await load(
      guarded,
      'bills',
      Array.from({ length: 600 }, (_, pid) => ({ pid, amount: '900000000000.47' })),
    )
    const [[{ low, high, exact }]] = (await eventually(() => query(open, 'SELECT SUM(amount) FROM bills'))).rows
    expect([low < 540_000_000_000_282, high > 540_000_000_000_282, exact]).toEqual([true, true, false])
  })

  test('a count of groups says that it lacks those that were withheld', async () => {
    await load(
      guarded,
      'wards',
      Array.from({ length: 43 }, (_, pid) => ({ pid, ward: Math.floor(pid / 20) })),
    )
    const sql = 'SELECT COUNT(*) FROM (SELECT ward, COUNT(*) FROM wards GROUP BY ward)'
    expect(await eventually(() => query(open, sql))).toMatchObject({
      rows: [[{ value: 2, exact: false }]],
      warnings: expect.arrayContaining([expect.stringMatching(/does not allow for missing groups/)]),
    })
  })

  test('the interval of a sum that has lost digits holds the true sum', async () => {
    const rows = Array.from({ length: 600 }, (_, i) => ({
      pid: i,
      balance: `${i % 2 ? '-' : ''}9000000.${i % 2 ? '01' : '38'}`,
      wide: String(2n ** 53n + 1n),
    }))
    await load(guarded, 'ledger', rows)
    const sql = 'SELECT SUM(balance), AVG(balance), SUM(wide) FROM ledger'
    const [[sum, mean, wide]] = (await eventually(() => query(open, sql))).rows
    for (const [{ low, high, exact }, truth] of [
      [sum, 111],
      [mean, 0.185],
      [wide, 600n * (2n ** 53n + 1n)],
    ]) {
      expect([exact, low <= truth, truth <= high]).toEqual([false, true, true])
      expect(high - low).toBeLessThan(1e-5 * Number(truth))
    }
  })

  test('an empty group and a small one give the same answer', async () => {
    const [small, empty] = await Promise.all(
      ['rare', 'none'].map((ward) =>
        query(open, `SELECT COUNT(*), AVG(pay), MEDIAN(pay) FROM mine WHERE ward = '${ward}'`),
      ),
    )
    expect(small.rows).toEqual([
      [
        { value: 0, low: 0, high: 9, exact: false },
        ...Array(2).fill({ value: null, low: null, high: null, exact: false }),
      ],
    ])
    expect({ ...small, cost: small.cost.bytes }).toEqual({ ...empty, cost: empty.cost.bytes })
  })

  test.each([
    (name) => `SELECT COUNT(*), SUM(pay) FROM mine WHERE name <> '${name}'`,
    (name) => `SELECT COUNT(*) FILTER (WHERE name <> '${name}'), SUM(pay) FILTER (WHERE name <> '${name}') FROM mine`,
    (name) =>
      `SELECT COUNT(*), SUM(pay) FROM mine a WHERE NOT EXISTS (SELECT 1 FROM mine b WHERE b.pid = a.pid AND b._node = a._node AND b.name = '${name}')`,
    (name) => `SELECT COUNT(*), SUM(b.pay) FROM mine a JOIN mine b USING (pid, _node) WHERE b.name <> '${name}'`,
    (name) =>
      `SELECT COUNT(b.pay), SUM(b.pay) FROM mine a LEFT JOIN mine b ON b.pid = a.pid AND b._node = a._node AND b.name <> '${name}'`,
  ])('a filter that leaves out one unit, or none, leaves out ten (%#)', async (sqlOf) => {
    for (const name of ['n7', 'nobody']) {
      const [[count, sum]] = (await query(open, sqlOf(name))).rows
      expect(count).toEqual({ value: 190, low: 190, high: 200, exact: false })
      expect(219_900 - sum.value).toBeGreaterThanOrEqual(10_045)
      expect(sum.high).toBeGreaterThanOrEqual(219_900)
    }
  })

  test('relations are joined on the unit, and the result can be worked on', async () => {
    const sql =
      'SELECT kind, COUNT(*), COUNT(DISTINCT pid), SUM(days) / SUM(SUM(days)) OVER () FROM mine JOIN v USING (pid, _node) GROUP BY 1 ORDER BY 1'
    const [first] = (await query(open, sql)).rows
    expect([first.slice(0, 3), first[3].value]).toEqual([['x', exact(30), exact(30)], 60 / 900])
    expect(
      await figureOf(
        open,
        'SELECT COUNT(*) FROM mine a WHERE NOT EXISTS (SELECT 1 FROM v WHERE v.pid = a.pid AND v._node = a._node)',
      ),
    ).toEqual(exact(50))
    expect((await figureOf(open, 'SELECT COUNT(*) FROM (SELECT ward FROM mine GROUP BY 1)')).exact).toBe(false)
  })

  test.each([
    ['SELECT name FROM mine LIMIT 3', /no rows leave.*Ask for counts/],
    ['SELECT MAX(pay) FROM mine', /In place of MIN or MAX/],
    ['SELECT MODE(ward) FROM mine', /In place of MODE/],
    ['SELECT SUM(pay * (pid = 7)::INT) FROM mine', /only of plain columns/],
    ['SELECT pid, COUNT(*) FROM mine GROUP BY 1', /single units/],
    ['SELECT COUNT(*) FROM mine GROUP BY _file', /no column "_file"/],
    ['SELECT COUNT(*) FROM mine JOIN v ON age = days AND mine._node = v._node', /USING \("pid", _node\)/],
    ['SELECT COUNT(*) FROM mine JOIN v USING (pid)', /USING \(pid, _node\)/],
  ])('%s is refused, with what to ask instead', async (sql, message) => {
    await expect(query(open, sql)).rejects.toMatchObject({
      code: 'unsupported',
      message: expect.stringMatching(message),
    })
  })

  test.each([
    ["SELECT COUNT(*) FROM p WHERE name <> ''", /no column "name" that its policy allows/],
    ['SELECT COUNT(*) FROM p WHERE pid > 5', /only be counted and joined on/],
    ['SELECT MIN(pay) FROM p', /In place of MIN/],
  ])('the open holder alone answers %s, and the other is named', async (sql, message) => {
    const answer = await query(open, sql)
    expect(answer).toMatchObject({
      nodes: 1,
      coversAllData: false,
      absent: { names: ['guarded'] },
      failures: [{ node: 'guarded', code: 'refused' }],
    })
    expect(answer.warnings.join()).toMatch(message)
  })

  test.each([{}, { type: 'equi-depth', buckets: 4 }, { by: 'pay', buckets: 2 }, { of: 'distinct', buckets: 2 }])(
    'a histogram needs no range: %j',
    async (options) => {
      const { buckets, cells, coversAllData } = await open.engine.ask({
        kind: 'histogram',
        relation: 'p',
        column: 'age',
        ...options,
      })
      const counts = (cells ?? buckets).map(({ count }) => count)
      const [low, high] = ['low', 'high'].map((end) => counts.reduce((sum, count) => sum + count[end], 0))
      const truth = options.of ? 50 : 300
      expect([coversAllData, low <= truth, low > 0.75 * truth, truth <= high]).toEqual([true, true, true, true])
    },
  )

  test.each([{ key: ['pid'] }, { sample: 50 }, { placement: 'dhs' }, { placement: 'rendezvous' }])(
    '%j and a policy rule each other out',
    async (choices) => {
      const name = `with_${Object.values(choices)}`
      await expect(load(guarded, name, patientsOf(0, 5), choices)).rejects.toThrow(/cannot have both a policy and/)
      await expect(guarded.fragments.follow(name, { paths: [fileOf('a.csv', '')], ...choices })).rejects.toThrow(
        /cannot have both/,
      )
      await load(open, name, patientsOf(0, 5), choices)
      for (const relation of [name, '*'])
        await expect(open.policies.set(relation, { minGroup: 5 })).rejects.toThrow(/cannot have both/)
      expect(open.policies.list()).toEqual([])
    },
  )

  test('a relation with no rows left answers like any small one', async () => {
    await guarded.fragments.delete('v', 'true')
    expect(await figureOf(open, 'SELECT COUNT(DISTINCT pid) FROM v')).toEqual({
      value: 0,
      low: 0,
      high: 9,
      exact: false,
    })
  })

  test('clearing the policies publishes the statistics again', async () => {
    for (const relation of ['p', '*']) await guarded.policies.clear(relation)
    await eventually(async () =>
      expect(await query(open, 'SELECT MAX(pay), COUNT(*) FROM p', { mode: 'catalog' })).toMatchObject({
        rows: [[exact(1199), exact(300)]],
        coversAllData: true,
      }),
    )
    expect(readFileSync(join(guarded.folder.path, 'peerstat.json'), 'utf8')).toMatch(/"format": 1\n/)
  })
})

describe('differential privacy', () => {
  test('noise is as small as it should be, and only declared groups escape the threshold', async () => {
    const node = await nodeIn()
    await node.policies.set('p', { epsilon: 1, budget: 100 })
    await load(node, 'p', patientsOf(0, 200), AGE)
    const count = await figureOf(node, 'SELECT COUNT(*) FROM p')
    expect([count.value - count.low, count.high - count.value, count.exact]).toEqual([3, 3, false])
    expect((await query(node, 'SELECT ward, COUNT(*) FROM p GROUP BY 1')).rows.map(([ward]) => ward)).toEqual(['usual'])
    const { buckets } = await node.engine.ask({ kind: 'histogram', relation: 'p', column: 'age' })
    expect([buckets.length, Math.max(...buckets.map(({ count: { low, high } }) => high - low))]).toEqual([10, 6])
    for (const [sql, message] of [
      ['SELECT SUM(pay) FROM p', /--domain/],
      ['SELECT MEDIAN(age) FROM p', /ask for a histogram/],
      ['SELECT COUNT(DISTINCT ward) FROM p', /only of its unit/],
    ])
      await expect(query(node, sql)).rejects.toThrow(message)
    await expect(node.engine.ask({ kind: 'histogram', relation: 'p', column: 'pay' })).rejects.toThrow(/--range/)
    await node.engine.ask({ kind: 'describe', relation: 'p', mode: 'live' })
    expect(node.policies.list()[0].spent).toBe(3)
  })

  test('queries at once cannot overspend, and repeats of one are paid for once', async () => {
    const node = await nodeIn()
    await load(node, 'p', patientsOf(0, 200))
    await node.policies.set('p', { epsilon: 0.1, budget: 1 })
    const asked = await Promise.allSettled(
      Array.from({ length: 30 }, (_, i) => figureOf(node, `SELECT COUNT(*) FROM p WHERE age > ${i >> 1}`)),
    )
    expect(asked.filter(({ value }) => value)).toHaveLength(20)
    for (let i = 0; i < 30; i += 2) expect(asked[i].value).toEqual(asked[i + 1].value)
    expect(node.policies.list()[0].spent).toBe(1)
  })

  test('the budget and the answers outlast a crash, a reload and a new policy', async () => {
    const dir = scratch()
    const run = (...args) => json([...args, '--dir', dir])
    const [file, flags] = [csvOf(patientsOf(0, 200)), ['--epsilon', '0.01', '--budget', '0.03']]
    await run('policy', 'set', 'p', ...flags)
    await run('load', 'p', file)
    let node = await startNode(dir, ['--listen', LOOPBACK])
    const { rows } = await run('query', 'SELECT COUNT(*) FROM p')
    await node.kill()
    expect(await run('policy', 'list')).toEqual({
      policies: [{ relation: 'p', epsilon: 0.01, budget: 0.03, spent: 0.01 }],
    })
    node = await startNode(dir)
    expect((await run('query', 'SELECT COUNT(*) FROM p')).rows).toEqual(rows)
    await run('drop', 'p')
    await run('policy', 'clear', 'p')
    await run('policy', 'set', 'p', ...flags)
    await run('load', 'p', file)
    for (const age of [1, 2]) await run('query', `SELECT COUNT(*) FROM p WHERE age > ${age}`)
    await expect(run('query', 'SELECT COUNT(*) FROM p')).rejects.toThrow(/budget is used up: 0.03 of 0.03/)
    expect((await peerstat(['status', '--dir', dir])).stdout).toMatch(
      /p +epsilon 0.01 for each query, 0.03 spent of 0.03; all columns/,
    )
    const { entries } = await run('audit')
    expect(entries.filter(({ outcome }) => outcome === 'done').map(({ question }) => question.slice(0, 14))).toEqual([
      'set the policy',
      'clear the poli',
      'set the policy',
    ])
    expect(entries.at(-1).outcome).toMatch(/^refused: Its privacy budget/)

    await node.kill()
    rmSync(join(dir, 'policies.json'))
    await expect(startNode(dir)).rejects.toThrow(/policies.json is missing or damaged/)
  })
})

test.each([
  [[], /either --min-group, or --epsilon/],
  [['--min-group', '1'], /from 2 to/],
  [['--epsilon', '1'], /go together/],
  [['--epsilon', '2', '--budget', '1'], /--budget lies between/],
  [['--epsilon', '1', '--budget', '9', '--unit', 'pid'], /--max-rows/],
  [['--min-group', '5', '--columns', 'a,,b'], /No name may be empty/],
])('policy set with %j is wrong usage', async (flags, message) => {
  expect(await peerstat(['policy', 'set', 'p', ...flags])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
  })
})

test('demo --study describes a cohort, and shows what is refused', async () => {
  const { cohort, stays, refused } = await json(['demo', '--study'])
  expect(cohort.rows[0][1].value + cohort.rows[1][1].value).toBe(4500)
  expect([cohort.protected.names, stays.coversAllData]).toEqual([['north', 'south', 'west'], true])
  expect(refused.map(({ message }) => message)).toEqual([
    expect.stringMatching(/no rows leave/),
    expect.stringMatching(/quantile/),
  ])
})
