import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { Oracle, TABLES } from '../../oracle/duckdb.ts'
import { queriesOn, Scorecard } from '../../oracle/queries.ts'
import { seededRandom } from '../../src/sketch/random.ts'
import { load, nodesOf, query } from '../support/nodes.ts'
import { eventually, scratch } from '../support/processes.ts'

const oracle = await Oracle.open()
afterAll(() => oracle.close())

test.each([
  ['without a key', 1, undefined],
  ['with a key and two copies of each row', 2, ['id']],
])('300 generated queries on real tables over real nodes agree with DuckDB, %s', async (_how, copies, key) => {
  const nodes = await nodesOf(4)
  const card = new Scorecard()
  let asked = 0
  for (const name of ['flights', 'movies', 'weather']) {
    const next = queriesOn(name, await oracle.table(name, TABLES[name]), seededRandom(copies, name))
    for (const [i, node] of nodes.entries()) {
      const path = join(scratch(), 'part.parquet')
      await oracle.rows(`COPY (FROM ${name} WHERE (id + ${i}) % 4 < ${copies}) TO '${path}'`)
      await load(node, name, path, { key })
    }
    for (const node of nodes)
      await eventually(async () => expect((await query(node, `SELECT COUNT(*) FROM ${name}`)).nodes).toBe(4))
    for (let i = 0; i < 100; i++, asked++) {
      const sql = next()
      card.add(sql, await query(nodes[i % 4], sql), await oracle.rows(sql))
    }
  }
  await Promise.all(nodes.map((node) => node.stop()))
  if (process.env.SHOW_COUNTS) console.log(card.exact, card.withIntervals, card.coverage)
  expect([asked, card.wrong]).toEqual([300, []])
  expect(card.exact).toBeGreaterThan(1000)
  expect(card.coverage).toBeGreaterThanOrEqual(0.92)
})
