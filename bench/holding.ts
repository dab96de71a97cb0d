import { join } from 'node:path'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { LocalNetwork } from '../oracle/network.ts'
import { Store } from '../src/store/store.ts'
import { withDuckDb } from './files.ts'
import { againstBaseline, FLIGHTS, type Measurement, medians, ms, scratch } from './measure.ts'

const TURNS = 9
const MAX_STALL_MS = 50
const SETTLE_MS = 200
const NODE = { high: 1, low: 2 }
const GROUPED = 'SELECT origin, COUNT(*), AVG(delay) FROM $r WHERE distance > 500 AND delay > 0 GROUP BY origin'
const QUERIES: [work: string, relation: string, sql: string, most: number][] = [
  ['a filtered count', 'plain', 'SELECT COUNT(*) FROM $r WHERE delay > 15 AND distance > 500', 1.5],
  ['a filtered GROUP BY with AVG', 'plain', GROUPED, 1.5],
  [
    'grouped medians and distinct counts',
    'plain',
    'SELECT origin, MEDIAN(delay), COUNT(DISTINCT destination) FROM $r GROUP BY origin',
    1.5,
  ],
  ['the GROUP BY with a key', 'keyed', GROUPED, 8],
  [
    'a narrow range of times',
    'plain',
    "SELECT COUNT(*), AVG(delay) FROM $r WHERE date >= '2001-03-05 08:00' AND date < '2001-03-05 09:00'",
    2,
  ],
]

/** The processor time of all threads of this process. */
async function processorMs(work: () => Promise<unknown>): Promise<number> {
  const before = process.cpuUsage()
  await work()
  // The garbage collector's threads may still be busy, and that must not be charged to the next measurement.
  await sleep(SETTLE_MS)
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1000
}

/** Measures what a live query costs a holder of flights-3m.parquet, from the plan's bytes to the partial answer. */
export async function* holding(): AsyncGenerator<Measurement> {
  const store = await Store.open(scratch(), async () => NODE)
  const { signal } = new AbortController()
  const files = [{ path: FLIGHTS, label: 'flights' }]
  await store.load('plain', { files }, { nowMs: 1, established: undefined })
  await store.load('keyed', { files, key: ['date', 'origin', 'destination'] }, { nowMs: 1, established: undefined })
  const network = new LocalNetwork(store.fragments().map((fragment) => ({ ...fragment, node: NODE, batches: [] })))
  // A store that has just changed opens a snapshot for each query, which adds about a millisecond.
  await sleep(5000)
  const delays = monitorEventLoopDelay({ resolution: 1 })
  let longestStallMs = 0

  yield* await withDuckDb(join(scratch(), 'baseline.duckdb'), async (connection) => {
    await connection.run(`CREATE TABLE flights AS FROM '${FLIGHTS}'; CHECKPOINT`)
    const measurements: Measurement[] = []
    for (const [work, relation, sql, most] of QUERIES) {
      const plans: Uint8Array[] = []
      await network.ask({ kind: 'query', sql: sql.replace('$r', relation), mode: 'live' }, (plan) => {
        plans.push(plan)
        return store.evaluate(relation, plan, signal)
      })
      const evaluate = async (): Promise<void> => {
        for (const plan of plans) await store.evaluate(relation, plan, signal)
      }
      const [holder, duckDb] = await medians(
        TURNS,
        () => processorMs(evaluate),
        () => processorMs(() => connection.runAndReadAll(sql.replace('$r', 'flights'))),
      )
      measurements.push(againstBaseline(`A holder's processor time for ${work}`, holder, duckDb, most))
      // Watching the event loop takes processor time, so it has runs of its own.
      delays.reset()
      delays.enable()
      for (let turn = 0; turn < 3; turn++) await sleep(5).then(evaluate)
      await sleep(5)
      delays.disable()
      longestStallMs = Math.max(longestStallMs, delays.max / 1e6)
    }
    return measurements
  })
  await store.close()
  yield {
    work: 'The longest stall of the event loop in those',
    measured: ms(longestStallMs),
    target: `≤ ${MAX_STALL_MS} ms`,
    met: longestStallMs <= MAX_STALL_MS,
  }
}
