import { fork } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { hasRelease, releaseRoot } from '../oracle/release.ts'
import { PACKAGE_DIR } from '../src/package-dir.ts'
import { withDuckDb } from './files.ts'
import type { Job } from './lone-holder.ts'
import {
  againstBaseline,
  FLIGHTS,
  FLIGHTS_KEY,
  type Measurement,
  medians,
  ms,
  processorMs,
  scratch,
} from './measure.ts'

const TURNS = 15
const MAX_STALL_MS = 50
/** Two runs of one build differ by about this factor. */
const NOISE = 1.1
const GROUPED = 'SELECT origin, COUNT(*), AVG(delay) FROM $r WHERE distance > 500 AND delay > 0 GROUP BY origin'
const QUERIES: [work: string, relation: 'plain' | 'keyed', sql: string, most: number][] = [
  ['a filtered count', 'plain', 'SELECT COUNT(*) FROM $r WHERE delay > 15 AND distance > 500', 1.5],
  ['a filtered GROUP BY with AVG', 'plain', GROUPED, 1.5],
  ['grouped sums of floats of both signs', 'plain', 'SELECT origin, SUM(delay / 7) FROM $r GROUP BY origin', 2],
  [
    'grouped medians and distinct counts',
    'plain',
    'SELECT origin, MEDIAN(delay), COUNT(DISTINCT destination) FROM $r GROUP BY origin',
    1.5,
  ],
  [
    'a narrow range of times',
    'plain',
    "SELECT COUNT(*), AVG(delay) FROM $r WHERE date >= '2001-03-05 08:00' AND date < '2001-03-05 09:00'",
    3,
  ],
  ['the filtered GROUP BY with a key', 'keyed', GROUPED, 0.8],
  ['that GROUP BY with no filter', 'keyed', 'SELECT origin, COUNT(*), AVG(delay) FROM $r GROUP BY origin', 0.8],
  [
    'a filtered GROUP BY whose copies all agree',
    'keyed',
    'SELECT origin, COUNT(*), AVG(distance) FROM $r WHERE distance > 500 GROUP BY origin',
    0.8,
  ],
]
const BASELINES = { plain: 'flights', keyed: `(SELECT DISTINCT ON (${FLIGHTS_KEY.join()}) * FROM flights)` }

async function startHolder(root: string): Promise<{ run(job: Job): Promise<number>; end(): void }> {
  const child = fork(join(import.meta.dirname, 'lone-holder.js'), [root, scratch()])
  const ended = once(child, 'exit').then(() => Promise.reject(new Error(`The holder of ${root} has ended.`)))
  const reply = async (): Promise<number> => (await Promise.race([once(child, 'message'), ended]))[0]
  await reply()
  const run = (job: Job): Promise<number> => {
    child.send(job)
    return reply()
  }
  return { run, end: () => child.disconnect() }
}

/** Measures what a live query of flights-3m.parquet costs its only holder and its asker together. */
export async function* holding(): AsyncGenerator<Measurement> {
  const today = await startHolder(PACKAGE_DIR)
  const released = hasRelease ? await startHolder(releaseRoot('0.2.0')) : undefined
  const firstMs = await today.run({ sql: GROUPED.replace('$r', 'keyed'), measure: 'processor' })
  yield {
    work: 'Processor time for the first keyed GROUP BY, before the hashes of the keys are stored',
    measured: ms(firstMs),
  }
  // The hashes are being stored. A store that has just changed also opens a snapshot for each query.
  await sleep(15_000)
  let longestStallMs = 0

  yield* await withDuckDb(join(scratch(), 'baseline.duckdb'), async (connection) => {
    await connection.run(`CREATE TABLE flights AS FROM '${FLIGHTS}'; CHECKPOINT`)
    const measurements: Measurement[] = []
    for (const [work, relation, template, most] of QUERIES) {
      const sql = template.replace('$r', relation)
      const [duckDb, ours, theirs] = await medians(
        TURNS,
        () => processorMs(() => connection.runAndReadAll(template.replace('$r', BASELINES[relation]))),
        ...[today, released].flatMap((holder) => (holder ? () => holder.run({ sql, measure: 'processor' }) : [])),
      )
      measurements.push(againstBaseline(`Processor time for ${work}`, ours, duckDb, most))
      if (released) measurements.push(againstBaseline('The same, beside release 0.2.0', ours, theirs, NOISE))
      for (let turn = 0; turn < 3; turn++)
        longestStallMs = Math.max(longestStallMs, await today.run({ sql, measure: 'stall' }))
    }
    return measurements
  })
  for (const holder of [today, released]) holder?.end()
  yield {
    work: 'The longest stall of the event loop in those',
    measured: ms(longestStallMs),
    target: `≤ ${MAX_STALL_MS} ms`,
    met: longestStallMs <= MAX_STALL_MS,
  }
}
