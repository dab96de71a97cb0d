/** The demo's join: of all rows with a small table that only one node holds. */

import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { WithCost } from '../../engine/engine.ts'
import { identifier } from '../../ingest/sql.ts'
import type { Node } from '../../node/node.ts'
import type { QueryAnswer } from '../../query/answers.ts'
import type { WholeTable } from '../../store/whole-table.ts'
import { formatEstimate, formatNumber, formatOrigin, formatPlain, isEstimate } from '../output/format.ts'
import { rightAligned, table } from '../output/table.ts'
import { bold, dim, print, safe, warn } from '../output/terminal.ts'

/** `exact` has the true number of rows in each band that has some. */
export type ComparedJoin = WithCost<QueryAnswer> & { sql: string; exact: number[] }

const BANDS = ['low', 'middle', 'high']

/** Cuts a column of numbers into bands at its median and its mean. There is no join if those do not lie apart, within its range. */
export async function compareJoin(
  nodes: readonly Node[],
  whole: WholeTable,
  relation: string,
  column: string,
  dir: string,
): Promise<ComparedJoin | undefined> {
  const { min, median, avg, max } = await whole.exactAggregates(column)
  const inner = [Number(median), Number(avg)].sort((a, b) => a - b).map((edge) => Number(edge.toPrecision(3)))
  const edges = [
    Math.floor(Number(min)),
    inner[0],
    inner[1] > inner[0] ? inner[1] : Number(((inner[0] + Number(max)) / 2).toPrecision(3)),
    Math.floor(Number(max)) + 1,
  ]
  if (edges.some((edge, i) => Math.abs(edge) > 1e12 || edge <= edges[i - 1])) return undefined
  const bands = BANDS.map((_, i) => ({ from: edges[i], to: edges[i + 1] }))
  const [name, path] = [relation === 'bands' ? 'ranges' : 'bands', join(dir, 'bands.csv')]
  await writeFile(path, `band,start,stop\n${bands.map(({ from, to }, i) => `${BANDS[i]},${from},${to}\n`).join('')}`)
  const asker = nodes[nodes.length - 1]
  await asker.fragments.load(name, { files: [{ path, label: 'bands.csv' }] })
  const value = `r.${identifier(column)}`
  const sql = `SELECT b.band, b.start, COUNT(*), ROUND(100 * COUNT(*) / SUM(COUNT(*)) OVER (), 1) AS percent
FROM ${identifier(relation)} r JOIN ${name} b ON ${value} >= b.start AND ${value} < b.stop GROUP BY 1, 2 ORDER BY 2`
  return {
    ...(await asker.engine.ask({ kind: 'query', sql })),
    sql,
    exact: (await whole.countIn(column, bands)).filter((rows) => rows > 0),
  }
}

export function printJoin(answer: ComparedJoin): void {
  const lines = answer.rows.map((row, i) => {
    const [band, start, count, share] = row.map((cell) =>
      isEstimate(cell) ? formatEstimate(cell) : formatPlain(cell, 12),
    )
    return [band, start, share, count, formatNumber(answer.exact[i])]
  })
  print(
    '',
    dim('A join with a table of bands, which only one node holds:'),
    ...answer.sql.split('\n').map((line) => bold(safe(line))),
    ...table(['band', ...rightAligned('start', 'percent', 'the network', 'exact')], lines),
    dim(formatOrigin(answer)),
  )
  warn(answer.warnings)
}
