import { expect } from 'vitest'
import { dealTable } from '../../oracle/warehouse.ts'
import { load, query } from './nodes.ts'
import { eventually, scratch } from './processes.ts'

export function waitForRows(node, relation, value) {
  const count = () => query(node, `SELECT COUNT(*) FROM ${relation}`, { mode: 'catalog' })
  return eventually(async () => expect((await count()).rows).toMatchObject([[{ value }]]))
}

/** Deals tables of an oracle out to real nodes, and waits until every node counts all of their rows. */
export async function dealTo(nodes, oracle, names) {
  const folder = scratch()
  for (const name of names)
    for (const [i, path] of (await dealTable(oracle, name, nodes.length, folder)).entries())
      await load(nodes[i], name, path)
  for (const name of names) {
    const [[rows]] = await oracle.rows(`SELECT count(*) FROM ${name}`)
    for (const node of nodes) await waitForRows(node, name, rows)
  }
}
