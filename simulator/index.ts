/**
 * `peerstat/simulator` runs scenarios from a program, optionally with custom placements and churn models. The simulator
 * is a discrete-event simulation in which the real overlay and engine run over a modelled network.
 *
 *   scenario/                  Reads and checks a scenario file
 *   churn/                     Decides when each node joins, leaves and crashes
 *   data/                      Generates or reads the rows, and computes exact answers to score against
 *   model/                     The virtual clock, links, Kademlia, gossip and nodes
 *   schedule.ts, workload.ts   Put the scenario's events and queries on the clock
 *   run.ts                     One run: one scenario with one seed
 *   sweep.ts, worker-pool.ts   Every combination of swept values and seeds, in worker threads
 *   memory.ts                  Garbage collection in a worker thread
 *   results/                   Scores, load, tables, plots and output files
 *   placement-api.ts           What this entry point exports for writing a placement, with totals.ts
 *   push-sum/                  A baseline placement that is written against those exports alone
 *   command.ts                 `peerstat simulate`
 *
 * `simulate` hands the scenario's text to `sweep`, which makes one job for each point and seed. `runOnce` draws the
 * churn, builds a `World`, deals the rows to its machines and runs the clock. Each answer is scored against the rows
 * that were online when the query was asked. The runs' summaries are then combined into the `Result`.
 *
 * A run is deterministic: the scenario and the seed decide every message and answer, and so the fingerprint. All
 * randomness comes from streams that are seeded by the seed and a label, so changing a label changes the results.
 */
import { stringify } from 'yaml'
import type { Result } from './results/types.ts'
import { findSource } from './scenario/source.ts'
import { type SweepOptions, sweep } from './sweep.ts'

export type { ChurnModel } from './churn/timeline.ts'
export type { ChurnEvent } from './churn/trace.ts'
export * from './placement-api.ts'
export type { Result }

export interface SimulateOptions extends SweepOptions {
  /** A folder for the CSV and JSON time series, the churn as a trace, and the HTML report. */
  readonly out?: string
}

/** Runs a scenario: a file, the name of a shipped one, or an object with the keys of a file. */
export async function simulate(scenario: string | object, options: SimulateOptions = {}): Promise<Result> {
  const source =
    typeof scenario === 'string'
      ? await findSource(scenario)
      : { name: 'scenario', label: 'The scenario', dir: process.cwd(), text: stringify(scenario) }
  if (options.out === undefined) return sweep(source, options)
  const { Output } = await import('./results/output.ts')
  const output = await Output.create(options.out)
  const result = await sweep(source, options, (run, point, nthSeed) => output.add(run, point, nthSeed))
  await output.write(source, options.set ?? {}, result)
  return result
}
