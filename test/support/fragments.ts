import { hashed, hashNumber } from '../../src/sketch/hash.ts'
import { SynopsisBuilder } from '../../src/synopsis/building/builder.ts'
import { batchOf } from '../../src/synopsis/rows/rows.ts'

export function nodeId(n) {
  hashNumber(n + 0.5)
  return { high: hashed[0], low: hashed[1] }
}

/** What node `n` makes of these rows. `domains` maps column names to domains. */
export function fragmentOf(
  n,
  rows,
  { name = 'r', key = [], bitmaps = 4096, domains = {}, version = 1, sinceMs = 0, placement = 'funnel' } = {},
) {
  const { batch, columns } = batchOf(rows)
  const definition = {
    name,
    key,
    bitmaps,
    placement,
    sinceMs,
    columns: columns.map((column) => ({ ...column, domain: domains[column.name] })),
  }
  const node = nodeId(n)
  return {
    node,
    version,
    definition,
    batch,
    synopsis: new SynopsisBuilder(definition, node).add(batch).finish(version),
  }
}

export function synopsisOfRows(n, rows, options) {
  return fragmentOf(n, rows, options).synopsis
}
