/** Queries whose inner aggregates are estimates, and how often the intervals of their results hold. */

import type { Workspace } from '../src/query/stages/workspace.ts'
import type { Oracle } from './duckdb.ts'
import { isFigure } from './equal.ts'
import { fragmentOfRows, LocalNetwork } from './network.ts'

const GROUPS = '(SELECT g, COUNT(*) AS n, SUM(v) AS total, AVG(v) AS mean FROM r GROUP BY 1)'

export const OUTER_QUERIES = {
  'A share of the total': `SELECT g, total / SUM(total) OVER () FROM ${GROUPS} ORDER BY 1`,
  'A running sum, and a change from the row before': `SELECT g, SUM(n) OVER (ORDER BY g), mean - LAG(mean) OVER (ORDER BY g) FROM ${GROUPS} ORDER BY 1`,
  'Aggregates of aggregates': `SELECT MAX(n), AVG(total), STDDEV(mean) FROM ${GROUPS}`,
  'A join of two aggregations': `SELECT a.g, a.n - b.n, a.total / b.total FROM ${GROUPS} a JOIN ${GROUPS} b ON a.g = b.g + 1 ORDER BY 1`,
  'A filter by an estimate, at the holders': 'SELECT COUNT(*), SUM(v) FROM r WHERE v > (SELECT AVG(v) FROM r)',
}

/** Each seed has 12,000 skewed rows with a key, of which three holders have one to three copies. */
export async function scoreOuterQueries(
  oracle: Oracle,
  openWorkspace: () => Workspace,
  seeds: number,
): Promise<Map<string, { intervals: number; held: number; halfWidths: number[] }>> {
  const scores = new Map(
    Object.keys(OUTER_QUERIES).map((name) => [name, { intervals: 0, held: 0, halfWidths: [] as number[] }]),
  )
  for (let seed = 0; seed < seeds; seed++) {
    const uniform = (salt: number): string => `((hash(i, ${seed}, ${salt}) % 1000000 + 1) / 1000000)`
    await oracle.rows(`CREATE OR REPLACE TABLE r AS SELECT (i + ${seed} * 100000)::INT AS id, floor(6 * ${uniform(1)} ** 1.5)::INT % 6 AS g,
      round(10 / ${uniform(2)} ** 0.4)::INT AS v, ceil(3 * ${uniform(3)} ** 2)::INT AS copies FROM range(12000) t(i)`)
    const fragments = []
    for (let holder = 0; holder < 3; holder++)
      fragments.push(
        fragmentOfRows(holder, await oracle.records(`SELECT id, g, v FROM r WHERE (id + ${holder}) % 3 < copies`), {
          key: ['id'],
        }),
      )
    const network = Object.assign(new LocalNetwork(fragments), { openWorkspace })
    for (const [name, sql] of Object.entries(OUTER_QUERIES)) {
      const [{ rows }, truth, score] = [
        await network.ask({ kind: 'query', sql }),
        await oracle.rows(sql),
        scores.get(name),
      ]
      for (const [i, cell] of rows.flat().entries()) {
        const value = truth.flat()[i]
        if (!score || !isFigure(cell) || value === null) continue
        score.intervals++
        score.held += Number(Number(cell.low) <= Number(value) && Number(value) <= Number(cell.high))
        score.halfWidths.push((Number(cell.high) - Number(cell.low)) / 2 / Math.abs(Number(value)))
      }
    }
  }
  return scores
}
