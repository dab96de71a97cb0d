import { join } from 'node:path'
import { LocalNetwork } from '../../oracle/network.ts'
import { Store } from '../../src/store/store.ts'
import { batchOf } from '../../src/synopsis/rows/rows.ts'
import { scratch } from './processes.ts'

/**
 * Deals an oracle's table out to stores. Each holder has its rows in DuckDB and in memory, and `ask` chooses which it
 * uses: 'duckdb', 'memory', or 'mixed' for every other holder.
 */
export async function storedHolders(oracle, name, rows, count, { key = [], copies = 1 } = {}) {
  const stores = new Map()
  const fragments = []
  for (let i = 0; i < count; i++) {
    const dir = scratch()
    const node = { high: 1_000_003 * (i + 1), low: 7 + i }
    const store = await Store.open(dir, async () => node)
    // Two files make two segments.
    for (const half of [0, 1]) {
      const path = join(dir, `${half}.parquet`)
      await oracle.rows(
        `COPY (FROM ${name} WHERE (id + ${i}) % ${count} < ${copies} AND id // 7 % 2 = ${half}) TO '${path}'`,
      )
      await store.load(name, { files: [{ path, label: path }], key }, { nowMs: 1 })
    }
    const { batch } = batchOf(rows.filter(({ id }) => (id + i) % count < copies))
    // A Date has no microseconds, so such times are given as numbers.
    for (const column of store.get(name).definition.columns.filter(({ type }) => type === 'timestamp'))
      if (batch.columns.has(column.name))
        batch.columns.set(column.name, { ...batch.columns.get(column.name), class: 'time' })
    fragments.push({ ...store.get(name), node, batches: [batch] })
    stores.set(node, store)
  }
  const network = new LocalNetwork(fragments)
  const { signal } = new AbortController()
  const inDuckdb = (plan, { node }) => stores.get(node).evaluate(name, plan, signal)
  const engines = {
    duckdb: inDuckdb,
    memory: undefined,
    mixed: (plan, holder) => (fragments.indexOf(holder) % 2 === 0 ? inDuckdb(plan, holder) : undefined),
  }
  return {
    network,
    fragments,
    inDuckdb,
    ask: (sql, engine, mode = 'live') =>
      network.ask({ kind: 'query', sql, mode }, engines[engine]).catch((error) => {
        throw new Error(`${engine}: ${sql}: ${error.message}`, { cause: error })
      }),
    close: () => Promise.all([...stores.values()].map((store) => store.close())),
  }
}

export const ENGINES = ['duckdb', 'memory', 'mixed']
