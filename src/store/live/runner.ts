/** Gives each live query its turn and its place to run. */
import type { DuckDBConnection } from '@duckdb/node-api'
import { type Lane, Lanes } from '../../query/lanes.ts'
import { decodePlan } from '../../query/plan/plan-codec.ts'
import type { PartialAnswer } from '../../synopsis/subtotal/subtotal.ts'
import { explainQueryFailure, isOutOfMemory } from '../failures.ts'
import type { HeldFragment } from './compiler.ts'
import { demandOf } from './demand.ts'
import { evaluatePlan } from './evaluate.ts'
import { evaluateInProcess, LARGE_PROCESS, SMALL_PROCESS } from './isolate.ts'

export type FragmentScan<T> = (connection: DuckDBConnection, fragment: HeldFragment, signal: AbortSignal) => Promise<T>

/** The fragment that a query is about. */
export interface QuerySource {
  /** The fragment as it is now. It may change while the query waits. */
  readonly fragment: HeldFragment
  /** Runs `work` on rows that do not change under it. Work that is `brief` may be run twice. */
  read<T>(work: FragmentScan<T>, brief: boolean): Promise<T>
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

  /** Runs other long work, such as an export, in turn with the heavy queries. */
  runHeavy<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    return this.lanes.run('heavy', 0, signal, work)
  }

  async evaluate(bytes: Uint8Array, source: QuerySource, signal: AbortSignal): Promise<PartialAnswer> {
    const plan = decodePlan(bytes)
    const demand = demandOf(plan, source.fragment)
    const runIn = (lane: Lane): Promise<PartialAnswer> => {
      const work: FragmentScan<PartialAnswer> = (connection, fragment, joined) => {
        const { needsProcess } = fragment.version === source.fragment.version ? demand : demandOf(plan, fragment)
        if (!needsProcess) return evaluatePlan(connection, plan, fragment, joined)
        const limits = lane === 'heavy' ? LARGE_PROCESS : SMALL_PROCESS
        const scan = { connection, fragment, signal: joined }
        return evaluateInProcess(scan, { bytes, decoded: plan }, this.scratchDir, limits)
      }
      return this.lanes
        .run(lane, demand.ns, signal, () => source.read(work, lane === 'light'))
        .catch((thrown) => {
          const error = explainQueryFailure(thrown)
          return lane !== 'heavy' && isOutOfMemory(error) ? runIn('heavy') : Promise.reject(error)
        })
    }
    return runIn(demand.lane).finally(() => plan.sampling && source.onKeysHashed())
  }
}
