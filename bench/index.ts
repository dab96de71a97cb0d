/**
 * `npm run bench [NAME...]` prints a Markdown table. docs/benchmarks.md has the method and the last results.
 *
 *   loading.ts, sketching.ts      Loads and sketches, beside DuckDB
 *   logs.ts                       Loading and following logs, and keeping their last minutes
 *   holding.ts, lone-holder.ts    What a live query costs one holder, beside DuckDB and the last release
 *   asking.ts                     Queries, and how soon changes show, on five real processes
 *   clients.ts                    What PostgreSQL's protocol adds to a query
 *   warehouse.ts                  Joins and subqueries on three real processes, beside DuckDB
 *   faults.ts                     The traffic of idle processes, and what a frozen one costs
 *   locked.ts                     What a locked network costs, and how soon a revocation is everywhere
 *   policies.ts                   What a policy costs, beside DuckDB
 *   overload.ts                   The worst queries, and a machine that is short of cores
 *   overhead.ts                   The bytes that sockets carry beyond the messages
 *   simulating.ts, staleness.ts   The simulator's speed, and the overlay's traffic and staleness in it
 *   growth.ts, soak.ts            Time and memory as the data grows, and under a long run of faults
 *   measure.ts, files.ts          Timing, node processes and input files, which the benchmarks share
 *   across-columns.ts,
 *   *accuracy*.ts, *joins.ts      Separate programs, which print the tables of docs/accuracy.md
 *
 * Each benchmark is an async generator of `Measurement`s, and this file prints each measurement as a row when it
 * arrives. Benchmarks run one after another, so that they do not compete for cores. The exit status is 1 if any
 * measurement misses its target. Scratch folders and node processes are removed at exit.
 */

import { availableParallelism, cpus } from 'node:os'
import { formatNumber } from '../src/cli/output/format.ts'
import { asking } from './asking.ts'
import { clients } from './clients.ts'
import { frozen, idle } from './faults.ts'
import { growth } from './growth.ts'
import { holding } from './holding.ts'
import { loading } from './loading.ts'
import { locked } from './locked.ts'
import { keeping, logs } from './logs.ts'
import type { Measurement } from './measure.ts'
import { overhead } from './overhead.ts'
import { overload, starved } from './overload.ts'
import { policies } from './policies.ts'
import { keyedBytes, simulating, simulatingMany, simulatingMillion } from './simulating.ts'
import { sketching } from './sketching.ts'
import { soak } from './soak.ts'
import { warehouse } from './warehouse.ts'

const DEFAULT_BENCHMARKS = {
  loading,
  logs,
  sketching,
  holding,
  asking,
  clients,
  idle,
  frozen,
  locked,
  policies,
  overload,
  starved,
  overhead,
  simulating,
  'keyed-bytes': keyedBytes,
  'many-nodes': simulatingMany,
  growth,
}
const ALL: Record<string, () => AsyncGenerator<Measurement>> = {
  ...DEFAULT_BENCHMARKS,
  soak,
  warehouse: () => warehouse(1),
  'small-warehouse': () => warehouse(0.1),
  keeping,
  million: simulatingMillion,
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(DEFAULT_BENCHMARKS)
const unknown = names.find((name) => !(name in ALL))
if (unknown) {
  console.error(`There is no benchmark ${unknown}. Choose among ${Object.keys(ALL).join(', ')}.`)
  process.exit(2)
}

console.log(`${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.versions.node}\n`)
console.log('| Work | Measured | Baseline | Ratio | Target | Met |\n|---|---|---|---|---|---|')
let missed = false
for (const name of names) {
  for await (const { work, measured, baseline = '', ratio, target = '', met } of ALL[name]()) {
    console.log(
      `| ${[work, measured, baseline, ratio === undefined ? '' : formatNumber(ratio, 3), target, met === undefined ? '' : met ? 'yes' : 'no'].join(' | ')} |`,
    )
    missed ||= met === false
  }
}
process.exit(missed ? 1 : 0)
