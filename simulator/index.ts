/** `peerstat/simulator`: scenarios from a program, with placements and churn models of one's own. */
import { stringify } from 'yaml'
import type { Result } from './results/types.ts'
import { findSource } from './scenario/source.ts'
import { type SweepOptions, sweep } from './sweep.ts'

export { PeerstatError } from '../src/errors.ts'
export { type EncodedSynopsis as Parcel, encodeLazily as parcelOf } from '../src/overlay/encoded-synopsis.ts'
export type { Custom, Reply, Request, Respond } from '../src/overlay/messages.ts'
export type {
  OnSynopsis as OnFetched,
  Placement,
  PlacementContext,
  PlacementFactory,
} from '../src/overlay/placement.ts'
export type { Ports } from '../src/overlay/ports.ts'
export { anchorOf, distance, type Peer } from '../src/overlay/position.ts'
export type { RelationDefinition } from '../src/synopsis/definition/definition.ts'
export type { SynopsisRequest as Need, SynopsisResult as Fetched } from '../src/synopsis/request.ts'
export { mergeSynopses, type Synopsis, selectTopics } from '../src/synopsis/synopsis.ts'
export type { ChurnModel } from './churn/timeline.ts'
export type { ChurnEvent } from './churn/trace.ts'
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
