/**
 * `node dist/bench/running-joins.js FOLDER [QUERIES]` runs generated joins of the STATS tables, whose CSV files are in the
 * folder, on three real nodes in this process. It compares their counts with DuckDB's, and their bytes with the best order's.
 */
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Oracle } from '../oracle/duckdb.ts'
import { differenceFrom } from '../oracle/equal.ts'
import { askHindered } from '../oracle/hindered.ts'
import { percentile } from '../oracle/joins.ts'
import { generateJoin, STATS_TABLES, sqlOf, TrueSizes } from '../oracle/many-joins.ts'
import { dealTable } from '../oracle/warehouse.ts'
import { withNodes } from '../src/cli/demo/nodes.ts'
import { formatBytes } from '../src/cli/output/format.ts'
import type { Hindrances } from '../src/query/stages/execution.ts'
import { seededRandom } from '../src/sketch/random.ts'
import { sum } from '../src/statistics/arithmetic.ts'
import { percent, printHeader, printRow } from './accuracy-table.ts'

/** All orders are tried for joins of up to this many tables. */
const MOST_ORDERED = 4

function ordersOf(aliases: readonly string[]): string[][] {
  if (aliases.length === 0) return [[]]
  return aliases.flatMap((first) => ordersOf(aliases.filter((one) => one !== first)).map((rest) => [first, ...rest]))
}

const [folder, count = '100'] = process.argv.slice(2)
const oracle = await Oracle.open()
await withNodes(async (dir, start) => {
  const nodes = await start(3)
  for (const name of Object.keys(STATS_TABLES)) {
    await oracle.rows(`CREATE TABLE ${name} AS FROM '${join(folder, `${name}.csv`)}'`)
    for (const [i, path] of (await dealTable(oracle, name, nodes.length, dir)).entries())
      await nodes[i].fragments.load(name, { files: [{ path, label: name }] })
  }
  await sleep(3000)
  const random = seededRandom(1, 'running joins')
  const runs: { planned: number; once: number; again: number; best?: number }[] = []
  let equal = 0
  for (let i = 0; i < Number(count); i++) {
    const query = await generateJoin(oracle, 3 + (i % 5), random)
    const sql = sqlOf(query).replace('*', 'COUNT(*)')
    const truth = await new TrueSizes(oracle, query).of([...query.inputs.keys()])
    let isEqual = true
    const bytesWith = async (hindrances: Hindrances): Promise<number> => {
      const answer = await askHindered(nodes[0], sql, hindrances)
      const difference = differenceFrom(answer, [[truth]])
      if (difference) console.error(sql, difference)
      isEqual &&= difference === undefined
      return sum(answer.stages.map(({ bytes }) => bytes))
    }
    const aliases = query.inputs.map((_, input) => `t${input}`)
    const factors = new Map(aliases.map((alias) => [alias, 10 ** (4 * random() - 2)]))
    const distort = (alias: string): number => factors.get(alias) ?? 1
    const run = {
      planned: await bytesWith({}),
      once: await bytesWith({ distort, keepsFirstPlan: true }),
      again: await bytesWith({ distort }),
    }
    const tried = [run.planned]
    for (const order of aliases.length <= MOST_ORDERED ? ordersOf(aliases) : [])
      tried.push(await bytesWith({ order, keepsFirstPlan: true }))
    runs.push({ ...run, best: tried.length > 1 ? Math.min(...tried) : undefined })
    if (isEqual) equal++
  }
  const ratios = runs.flatMap(({ planned, best }) => (best ? [planned / best] : []))
  printHeader('Joins', "Equal DuckDB's count", "Bytes beside the best order's: median", '90th percentile', 'Worst')
  printRow(runs.length, equal, ...[0.5, 0.9, 1].map((share) => percentile(ratios, share).toFixed(2)))
  const totals = (['planned', 'once', 'again'] as const).map((way) => sum(runs.map((run) => run[way])))
  printHeader('Bytes of all joins', 'With wrong estimates, planned once', 'And planned again', 'Loss won back')
  printRow(...totals.map(formatBytes), percent((totals[1] - totals[2]) / (totals[1] - totals[0]), 0))
})
oracle.close()
