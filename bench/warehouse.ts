/** The 22 questions of oracle/warehouse.ts on three real processes, beside one DuckDB that has all rows on disk. */

import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Oracle } from '../oracle/duckdb.ts'
import { differenceFrom } from '../oracle/equal.ts'
import { createWarehouse, dealTable, WAREHOUSE_TABLES, warehouseQueries } from '../oracle/warehouse.ts'
import { call } from '../src/cli/client.ts'
import { formatBytes, formatNumber } from '../src/cli/output/format.ts'
import type { WithCost } from '../src/engine/engine.ts'
import { messageOf } from '../src/errors.ts'
import { Folder } from '../src/node/folder.ts'
import type { ExplainAnswer, QueryAnswer } from '../src/query/answers.ts'
import { LIMITS } from '../src/store/database.ts'
import { type Measurement, median, ms, type NodeProcess, peerstat, scratch, startProcesses } from './measure.ts'

const TURNS = 3
const TIMEOUT_MS = 120_000
const TICK_MS = 10

/** The processor time of the nodes so far, with that of the processes that they have run. */
function nodesMs(nodes: readonly NodeProcess[]): number {
  const ticks = nodes.flatMap(({ child }) =>
    readFileSync(`/proc/${child.pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 15),
  )
  return TICK_MS * ticks.reduce((sum, count) => sum + Number(count), 0)
}

function ownMs(): number {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1000
}

/** The time of one run, as the mean of several, since the clock of another process ticks only every 10 ms. */
async function meanMs(clock: () => number, work: () => Promise<unknown>): Promise<number> {
  await work()
  const before = clock()
  for (let turn = 0; turn < TURNS; turn++) await work()
  return (clock() - before) / TURNS
}

export async function* warehouse(scale = 1): AsyncGenerator<Measurement> {
  const [oracle, nodes, folder] = [
    await Oracle.open(join(scratch(), 'all.duckdb'), LIMITS.threads),
    await startProcesses(3),
    scratch(),
  ]
  await createWarehouse(oracle, scale)
  await oracle.rows('CHECKPOINT')
  let parquetBytes = 0
  for (const name of WAREHOUSE_TABLES) {
    const paths = await dealTable(oracle, name, nodes.length, folder)
    for (const path of paths) parquetBytes += statSync(path).size
    await Promise.all(paths.map((path, i) => peerstat('load', name, path, '--dir', nodes[i].dir)))
  }
  await sleep(3000)
  const ask = <Answer>(route: string, body: object): Promise<WithCost<Answer>> =>
    call(new Folder(nodes[0].dir), 'POST', route, { ...body, timeoutMs: TIMEOUT_MS }, { timeoutMs: TIMEOUT_MS })
  // A node's first queries also pay for compiling its code.
  for (const sql of warehouseQueries(scale)) await ask('/v1/query', { sql }).catch(() => {})
  const [ratios, shares]: number[][] = [[], []]
  for (const [i, sql] of warehouseQueries(scale).entries()) {
    const work = `Question ${i + 1}`
    try {
      const difference = differenceFrom(await ask<QueryAnswer>('/v1/query', { sql }), await oracle.rows(sql))
      const ours = await meanMs(
        () => nodesMs(nodes),
        () => ask('/v1/query', { sql }),
      )
      const theirs = await meanMs(ownMs, () => oracle.rows(sql))
      const { stages = [] } = await ask<ExplainAnswer>('/v1/explain', { sql, run: true })
      const bytes = stages.reduce((sum, stage) => sum + stage.bytes, 0)
      ratios.push(ours / theirs)
      shares.push(bytes / parquetBytes)
      const measured = `${ms(ours)}, ${formatBytes(bytes)} in ${stages.length} stages`
      yield {
        work,
        measured: difference ?? measured,
        baseline: ms(theirs),
        ratio: ours / theirs,
        target: "DuckDB's rows",
        met: !difference,
      }
    } catch (error) {
      yield { work, measured: messageOf(error) }
    }
  }
  yield { work: 'Questions that run', measured: String(ratios.length), target: '≥ 18', met: ratios.length >= 18 }
  yield {
    work: 'Median processor time, all nodes',
    measured: '',
    ratio: median(ratios),
    target: 'ratio ≤ 3',
    met: median(ratios) <= 3,
  }
  const share = `${formatNumber(100 * median(shares), 2)}% of ${formatBytes(parquetBytes)} of Parquet`
  yield { work: 'Median bytes moved', measured: share, target: '≤ 5%', met: median(shares) <= 0.05 }
  oracle.close()
  await Promise.all(nodes.map((node) => node.end('SIGTERM')))
}
