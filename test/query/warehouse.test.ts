import { afterAll, expect, it } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import { differenceFrom } from '../../oracle/equal.ts'
import { createWarehouse, WAREHOUSE_TABLES, warehouseQueries } from '../../oracle/warehouse.ts'
import { dealTo } from '../support/dealt.ts'
import { nodesOf, query } from '../support/nodes.ts'

const SCALE = 0.1
const oracle = await Oracle.open()
afterAll(() => oracle.close())
await createWarehouse(oracle, SCALE)
const nodes = await nodesOf(3)
await dealTo(nodes, oracle, WAREHOUSE_TABLES)

it.each(warehouseQueries(SCALE).map((sql, i) => [i + 1, sql]))(
  'answers question %i about 600,000 lines on three nodes as DuckDB does',
  async (_, sql) => {
    const truth = await oracle.rows(sql)
    expect(truth.flat().filter((value) => value !== null)).not.toEqual([])
    expect(differenceFrom(await query(nodes[0], sql, { timeoutMs: 120_000 }), truth)).toBeUndefined()
  },
)
