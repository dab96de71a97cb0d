/** Gives each live query its turn and its place to run. */

import type { DuckDBConnection } from '@duckdb/node-api'
import type { Guard } from '../../holder/guard.ts'
import { type Lane, Lanes, laneOf } from '../../query/lanes.ts'
import { joinedRelations } from '../../query/plan/plan.ts'
import { decodePlan } from '../../query/plan/plan-codec.ts'
import type { PartialAnswer } from '../../synopsis/subtotal/subtotal.ts'
import { explainQueryFailure, isOutOfMemory } from '../failures.ts'
import { demandOf } from './demand.ts'
import { evaluatePlan } from './evaluate.ts'
import { evaluateInProcess, LARGE_PROCESS, SMALL_PROCESS } from './isolate.ts'
import { decodeLookups, type HeldFragment, withJoins } from './joins.ts'

/** The fragment that a query is about, and then one for each relation that it joins, if the node holds that. */
export type Fragments = readonly [HeldFragment, ...(HeldFragment | undefined)[]]
export type FragmentScan<T> = (connection: DuckDBConnection, fragments: Fragments, signal: AbortSignal) => Promise<T>

export interface QuerySource {
  /** The fragments as they are now. They may change while the query waits. */
  current(joined: readonly (string | undefined)[]): Fragments
  /** Runs `work` on rows that do not change under it. Work that is `brief` may be run twice. */
  read<T>(joined: readonly (string | undefined)[], work: FragmentScan<T>, brief: boolean): Promise<T>
  /** Called when a query has ended that needed the hashes of the rows' keys. */
  onKeysHashed(): void
}

export class QueryRunner {
  private readonly scratchDir: string
  /** A statement holds one of libuv's four threads. Only light ones can take the last, which loads and files need too. */
  private readonly lanes = new Lanes({ light: 2, medium: 1, heavy: 1 }, () => performance.now())

  constructor(scratchDir: string) {
    this.scratchDir = scratchDir
  }

  /** Runs other work in turn with the queries that cost about as much. */
  run<T>(costNs: number, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    return this.lanes.run(laneOf(costNs), costNs, signal, work)
  }

  /** Runs other long work, such as an export, in turn with the heavy queries. */
  runHeavy<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    return this.lanes.run('heavy', 0, signal, work)
  }

  async evaluate(bytes: Uint8Array, source: QuerySource, signal: AbortSignal, guard?: Guard): Promise<PartialAnswer> {
    const plan = guard?.reads ?? decodePlan(bytes)
    const [relations, lookups] = [joinedRelations(plan), decodeLookups(plan)]
    const fragmentOf = ([held, ...others]: Fragments): HeldFragment =>
      withJoins(plan, { ...held, guard }, lookups, others)
    const before = source.current(relations)
    const demand = demandOf(plan, fragmentOf(before))
    const runIn = (lane: Lane): Promise<PartialAnswer> => {
      const work: FragmentScan<PartialAnswer> = (connection, fragments, joined) => {
        const fragment = fragmentOf(fragments)
        const { needsProcess } = fragments.every((one, i) => one?.version === before[i]?.version)
          ? demand
          : demandOf(plan, fragment)
        if (!needsProcess) return evaluatePlan(connection, plan, fragment, joined)
        const limits = lane === 'heavy' ? LARGE_PROCESS : SMALL_PROCESS
        const scan = { connection, fragment, signal: joined }
        return evaluateInProcess(scan, { bytes, decoded: plan }, this.scratchDir, limits)
      }
      return this.lanes
        .run(lane, demand.ns, signal, () => source.read(relations, work, lane === 'light'))
        .catch((thrown) => {
          const error = explainQueryFailure(thrown)
          return lane !== 'heavy' && isOutOfMemory(error) ? runIn('heavy') : Promise.reject(error)
        })
    }
    return runIn(demand.lane).finally(() => plan.sampling && source.onKeysHashed())
  }
}
