import { afterAll, describe, expect, it } from 'vitest'
import { Oracle, TABLES } from '../../oracle/duckdb.ts'
import { distributeRows, LocalNetwork } from '../../oracle/network.ts'
import { queriesOn, Scorecard } from '../../oracle/queries.ts'
import { seededRandom } from '../../src/sketch/random.ts'

const oracle = await Oracle.open()
const tables = new Map()
for (const name of ['flights', 'movies', 'weather']) tables.set(name, await oracle.table(name, TABLES[name]))
afterAll(() => oracle.close())

describe('generated queries on real tables, against DuckDB', () => {
  async function score(nodes, layout, count, mode, inspect = (_sql, _answer) => {}) {
    const card = new Scorecard()
    for (const [name, rows] of tables) {
      const network = new LocalNetwork(distributeRows(rows, nodes, { ...layout, name }))
      const next = queriesOn(name, rows, seededRandom(nodes, name))
      for (let i = 0; i < count; i++) {
        const sql = next()
        network.wire = i % 10 === 0
        const answer = await network.ask({ kind: 'query', sql, mode }).catch((error) => {
          if (mode !== 'catalog' || !/catalog cannot answer/.test(error.message)) throw new Error(sql, { cause: error })
        })
        if (answer === undefined) continue
        card.add(sql, answer, await oracle.rows(sql))
        inspect(sql, answer)
      }
    }
    return card
  }

  it('without a key on 16 nodes, gives exact counts, sums and means', async () => {
    const inexact = []
    const card = await score(16, {}, 40, 'auto', (sql, { columns, rows }) => {
      const promised = (name) => /^(COUNT\((?!DISTINCT)|SUM|AVG|MIN|MAX)/.test(name)
      if (rows.some((row) => row.some((cell, i) => promised(columns[i]) && !cell.exact))) inexact.push(sql)
    })
    expect(card.wrong).toEqual([])
    expect(inexact).toEqual([])
    expect(card.exact).toBeGreaterThan(1000)
  })

  it('with a key and copies, gives intervals that hold', async () => {
    const card = await score(4, { key: ['id'], copies: 2 }, 70, 'auto')
    expect(card.wrong).toEqual([])
    expect(card.withIntervals).toBeGreaterThan(70)
    expect(card.coverage).toBeGreaterThanOrEqual(0.92)
  })

  it.each([[[]], [['id']]])('from the catalog alone with the key %j, is right or refuses', async (key) => {
    const card = await score(1, { key }, 500, 'catalog')
    expect(card.wrong).toEqual([])
    expect(card.withIntervals).toBeGreaterThan(20)
    expect(card.coverage).toBeGreaterThanOrEqual(0.92)
  })
})
