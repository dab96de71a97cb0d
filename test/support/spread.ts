/** Three real nodes, for tests of what files become once they are loaded and asked about. */
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { afterAll, beforeAll, expect } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import { load, nodesOf, query } from './nodes.ts'
import { eventually, scratch } from './processes.ts'

export let nodes
export let oracle
let relations = 0

beforeAll(async () => {
  ;[nodes, oracle] = await Promise.all([nodesOf(3), Oracle.open()])
})
afterAll(() => oracle.close())

/** Writes files, given by their relative paths, into a new folder. */
export function folderOf(files) {
  const folder = scratch()
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  return folder
}

export async function parquetOf(select, path = join(scratch(), 'rows.parquet')) {
  mkdirSync(dirname(path), { recursive: true })
  await oracle.rows(`COPY (${select}) TO '${path}'`)
  return path
}

export const plainRows = ({ rows }) =>
  rows.map((row) => row.map((cell) => (cell?.exact === undefined ? cell : cell.value)))
export const isExact = ({ rows }) => rows.flat().every((cell) => cell?.exact !== false)

/** A new relation. In a query, its name is `t`. */
export function relation() {
  const name = `r${relations++}`
  const held = new Map()
  const ask = (sql, mode = undefined) => query(nodes[2], sql.replace(/FROM t\b/, `FROM ${name}`), { mode })
  return {
    name,
    ask,
    /** Loads a file, and waits until every node's catalog has that version of the fragment. */
    async load(node, path, choices = {}) {
      const report = await load(nodes[node], name, path, choices)
      held.set(node, report.fragmentRows)
      const { version } = nodes[node].store.get(name)
      await eventually(async () => {
        for (const asker of nodes) {
          const { synopsis } = await new Promise((done) =>
            asker.engine.overlay.readCatalog({ source: 'catalog', relation: name }, done),
          )
          expect(synopsis.roster.length).toBe(held.size)
          expect(synopsis.roster.some((entry) => entry.newest === version)).toBe(true)
        }
      })
      return report
    },
    /** Expects these rows, exact and complete, whether the catalog or the holders answer. */
    async gives(sql, rows) {
      for (const mode of ['auto', 'live']) {
        const answer = await ask(sql, mode)
        expect([plainRows(answer), isExact(answer), answer.complete], `${mode}: ${sql}`).toEqual([rows, true, true])
      }
    },
  }
}
