import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import { Scorecard } from '../../oracle/queries.ts'
import { pageViews, READING_QUERIES, readings, scoreList, VIEW_QUERIES } from '../../oracle/workloads.ts'
import { load, nodesOf, query } from '../support/nodes.ts'
import { eventually, scratch } from '../support/processes.ts'

const oracle = await Oracle.open()
const nodes = await nodesOf(3, { refreshMs: 1000 })
afterAll(() => oracle.close())

/**
 * These few estimates count the same visitors, so they cannot show that 95% of intervals hold, as the tests with many
 * seeds do. Each must instead lie within twice its interval, which is four standard errors.
 */
function doubled(cell) {
  return typeof cell?.value === 'number'
    ? { ...cell, low: 2 * cell.low - cell.value, high: 2 * cell.high - cell.value }
    : cell
}

async function score(name, table, queries) {
  await oracle.rows(`CREATE TABLE ${name} AS ${table}`)
  for (const [i, node] of nodes.entries()) {
    const path = join(scratch(), 'part.parquet')
    await oracle.rows(`COPY (FROM ${name} WHERE rowid % 3 = ${i}) TO '${path}'`)
    await load(node, name, path)
  }
  for (const node of nodes)
    await eventually(async () => expect((await query(node, `SELECT COUNT(*) FROM ${name}`)).nodes).toBe(3))
  const card = new Scorecard()
  const unproved = []
  for (const [i, sql] of queries.entries()) {
    const answer = await query(nodes[i % 3], sql, { timeoutMs: 120_000 })
    expect(answer, sql).toMatchObject({ complete: true, nodes: 3, absent: { nodes: 0 } })
    if (answer.unproved) unproved.push(sql)
    await scoreList(card, oracle, sql, { ...answer, rows: answer.rows.map((row) => row.map(doubled)) })
  }
  return { card, unproved }
}

test('three nodes answer every kind of aggregate query in ClickBench', async () => {
  expect(VIEW_QUERIES).toHaveLength(38)
  const { card, unproved } = await score('views', pageViews(120_000), VIEW_QUERIES)
  expect(card.wrong).toEqual([])
  expect(card.coverage).toBe(1)
  // Only among 120,000 groups of one or two rows can no list be proved.
  expect(unproved.filter((sql) => !sql.includes('view, address'))).toEqual([])
})

test('three nodes answer the group-by questions of the h2o.ai benchmark', async () => {
  const { card, unproved } = await score('readings', readings(100_000, 30, 30_000), READING_QUERIES)
  expect([card.wrong, unproved, card.withIntervals]).toEqual([[], [], 0])
})

test('describe gives the most common values of text that has too many for a grid, unless it is told not to ask', async () => {
  const commonUrls = async (mode) => {
    const { columns } = await nodes[1].engine.ask({ kind: 'describe', relation: 'views', mode }, { timeoutMs: 120_000 })
    return columns
      .find(({ name }) => name === 'url')
      .mostCommon.map(({ value, count }) => [value, count.exact && count.value])
  }
  expect(await commonUrls()).toEqual(
    await oracle.rows('SELECT url, count(*) FROM views GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10'),
  )
  expect(await commonUrls('catalog')).toEqual([])
})
