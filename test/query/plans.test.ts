import { describe, expect, it } from 'vitest'
import { distributeRows, LocalNetwork } from '../../oracle/network.ts'
import { AGGREGATES } from '../../src/query/aggregates/index.ts'
import { planQuery } from '../../src/query/execute/select.ts'
import { OPERATORS } from '../../src/query/logical/expression.ts'
import { columnTypeOf } from '../../src/query/logical/plan.ts'
import { printHolderPlan, printJoinGraph, printPlan } from '../../src/query/logical/print.ts'
import { decodePlan } from '../../src/query/plan/plan-codec.ts'
import { deriveAtHolders } from '../../src/query/planner/derive-at-holders.ts'
import { planJoin } from '../../src/query/planner/join-graph.ts'
import { useOneStage } from '../../src/query/planner/use-one-stage.ts'
import { bindSelect } from '../../src/query/sql/bind-select.ts'
import { parseStatement } from '../../src/query/sql/parse.ts'

const rows = Array.from({ length: 12_000 }, (_, id) => ({
  id,
  x: (id * 37) % 1999,
  f: id / 7,
  wide: 2n ** 60n + BigInt(id % 5),
  g: 'abc'[id % 3],
  t: new Date(1000 * id),
}))
const plain = new LocalNetwork(distributeRows(rows, 2))
const keyed = new LocalNetwork(distributeRows(rows, 2, { key: ['id'], copies: 2 }))
const [definition] = plain.relations
const lines = (text) => text.replace(/^\n|\n *$/g, '').replace(/^ {6}/gm, '')

/** The plan after all rules, and then a line for each scan that the holders made. */
async function trace(sql, network = plain, mode = 'auto') {
  const statement = await parseStatement(sql)
  const [plan] = network.drive(([known]) =>
    planQuery({ mode }, (one) => useOneStage(bindSelect(statement, [one], 0)), known),
  )
  network.log.length = 0
  await network.ask({ kind: 'query', sql, mode })
  const scans = network.log.flatMap(({ request }) =>
    request.source === 'live' ? [request.fullPlan ?? request.plan] : [],
  )
  return [printPlan(plan), ...scans.map((bytes) => `-> ${printHolderPlan(decodePlan(bytes))}`)].join('\n')
}

it('gives the types of a result before anything runs', async () => {
  const sql = `SELECT g, t::DATE, x > 1, NULL, COUNT(*), SUM(x), SUM(f), AVG(x), MEDIAN(x), QUANTILE_DISC(x, 0.5), MAX(t),
    MAX(t) - MIN(t), ARG_MAX(g, x), BOOL_OR(x > 1), SUM(x) / 2, SUM(x) + 1 FROM r GROUP BY ALL`
  expect(
    bindSelect(await parseStatement(sql), [definition], 0)
      .outputs.map(({ value }) => columnTypeOf(value))
      .join(' '),
  ).toBe(
    'text date boolean unknown integer integer decimal decimal decimal integer timestamp decimal text boolean decimal integer',
  )
})

describe('plans and the scans that they take', () => {
  it.each([
    [
      'the catalog answers a whole relation',
      'SELECT COUNT(*), AVG(x), MAX(g) FROM r',
      `
      project aggregate 0: integer, aggregate 1: decimal, aggregate 2: text
        aggregate rows(1), avg(x), max(g) from catalog, live
          scan r`,
    ],
    [
      'one scan gives every aggregate of a filter',
      'SELECT g, SUM(x), AVG(f), MIN(t), STDDEV(x) FROM r WHERE f > x GROUP BY g HAVING COUNT(*) > 1 ORDER BY 2 DESC',
      `
      project key 0: text, aggregate 0: integer, aggregate 1: decimal, aggregate 2: timestamp, aggregate 3: decimal
        sort by aggregate 0 desc
          filter (aggregate 4 > 1)
            aggregate sum(x), avg(f), min(t), stddev_samp(x), rows(1) by g from live, top list
              scan r where (f > x)
      -> table of present+positive+negative+moments(x), present+positive+negative(f), extent(t) by g where (f > x)`,
    ],
    [
      'with --catalog the sample comes next, and no holder is asked',
      'SELECT COUNT(*) FROM r WHERE x < 5',
      `
      project aggregate 0: integer
        aggregate rows(1) from catalog, sample
          scan r where (x < 5)`,
      plain,
      'catalog',
    ],
    [
      'a top list of groups that are alike ranks and counts twice',
      'SELECT id, SUM(f) FROM r GROUP BY id ORDER BY 2 DESC LIMIT 3',
      `
      project key 0: integer, aggregate 0: decimal
        limit 3 offset 0
          sort by aggregate 0 desc
            aggregate sum(f) by id from live, top list
              scan r
      -> top-list of sum(f) by id
      -> table of present+positive+negative(f) by id among 106
      -> top-list of sum(f) by id
      -> table of present+positive+negative(f) by id among 5999`,
    ],
    [
      'wide values take one more scan together',
      "SELECT SUM(wide), MAX(wide), MAX(x) FROM r WHERE g = 'a'",
      `
      project aggregate 0: integer, aggregate 1: integer, aggregate 2: integer
        aggregate sum(wide), max(wide), max(x) from live
          scan r where (g = "a")
      -> synopsis of present+positive+negative+extent(wide), extent(x) where (g = "a")
      -> table of present+positive+negative(wide), present+positive+negative((wide % 1048573)), present+positive+negative((wide % 1048571)), present+positive+negative((wide % 1048559)), present+positive+negative((wide % 1048549)), present+positive+negative((wide % 1048517)), arg-max(wide, wide) where (g = "a")`,
    ],
    [
      'a mode counts the values',
      'SELECT g, MODE(x) FROM r GROUP BY g',
      `
      project key 0: text, aggregate 0: integer
        sort
          aggregate mode(x) by g from live
            scan r
      -> synopsis by g
      -> synopsis by g, x where not(is-null(x))`,
    ],
    [
      'a keyed mean takes totals with a sample of keys, and a look at the copies of some',
      'SELECT g, AVG(x + f) FROM r GROUP BY g',
      `
      project key 0: text, aggregate 0: decimal
        sort
          aggregate avg((x + f)) by g from live
            scan r
      -> table of present+positive+negative+extent((x + f)) by g, and 512 keys with (x + f)
      -> table, and the listed keys with hash(g, (x + f))`,
      keyed,
    ],
  ])('%s', async (_what, sql, expected, network = plain, mode = 'auto') => {
    expect(await trace(sql, network, mode)).toBe(lines(expected))
  })
})

it('moves functions of the keys to the holders', async () => {
  const statement = await parseStatement('SELECT UPPER(g), LENGTH(g) + COUNT(*) FROM r GROUP BY g ORDER BY UPPER(g)')
  expect(printPlan(deriveAtHolders(useOneStage(bindSelect(statement, [definition], 0))))).toBe(
    lines(`
      project key 1: text, (key 2 + aggregate 0): integer
        sort by key 1
          aggregate rows(1) by g, upper(g), length(g)
            scan r`),
  )
})

it('gives each scan of a join its own conditions', async () => {
  const sql = `SELECT * FROM r a JOIN r b USING (x) WHERE a.f < b.f AND b.g = 'a'
    AND NOT EXISTS (SELECT FROM r c WHERE c.id = a.x AND c.f > 1)`
  expect(printJoinGraph(planJoin(await parseStatement(sql), [definition], 0))).toBe(
    lines(`
      join on a.x = b.x, a.f < b.f, a.x = c.id
        scan r
        scan r where (g = "a")
        not-exists r where (f > 1)`),
  )
})

it('makes a join of a subquery, grouped by what ties it to the outer rows', async () => {
  const sql = 'SELECT id FROM r a WHERE x > (SELECT AVG(x) FROM r b WHERE b.g = a.g AND f > 1)'
  expect(printPlan(bindSelect(await parseStatement(sql), [definition], 0))).toBe(
    lines(`
      project id: integer
        join where (x > avg(x)); left on (#0 = g)
          scan r
          project aggregate 0: decimal, key 0: text, 1: integer
            aggregate avg(x) by g
              join where (f > 1)
                scan r`),
  )
})

it('keeps the codes that released operators have on the wire, and gives each new one the next', () => {
  const released =
    `= <> < <= > >= and or not is-null in like + - * / % power round abs floor ceil sqrt ln number shift truncate
    extract lower upper length case coalesce bucket hash node draw node-name greatest least log10 log2 exp sign trunc
    round-even concat substring left right split-part trim pad replace position byte-length regexp-matches regexp-extract
    regexp-replace text-to-number text-to-integer text-to-time integer-to-text decimal-to-text time format-time time-bucket
    to-wall-clock from-wall-clock`.split(/\s+/)
  expect(released.map((op) => OPERATORS[op].code)).toEqual([...released.keys()])
  const codes = Object.values(OPERATORS).map(({ code }) => code)
  expect(codes.toSorted((a, b) => a - b)).toEqual([...codes.keys()])
})

it('can bind and answer every aggregate that has a name', async () => {
  const few = new LocalNetwork(distributeRows(rows.slice(0, 9), 2))
  for (const name of AGGREGATES.keys()) {
    const calls = ['', 'x', 'x > 1', 'x, 0.5'].map((operands) =>
      few.ask({ kind: 'query', sql: `SELECT ${name}(${operands}) FROM r` }),
    )
    const outcomes = await Promise.allSettled(calls)
    expect(
      outcomes.filter(({ reason }) => reason && reason.code !== 'usage'),
      name,
    ).toEqual([])
    expect(
      outcomes.some(({ value }) => value?.rows.length === 1),
      name,
    ).toBe(true)
  }
})
