import { setImmediate } from 'node:timers/promises'
import type { DuckDBConnection } from '@duckdb/node-api'
import { runInSlices, type Steps } from '../../steps.ts'
import { type Batch, lacksDigits } from '../../synopsis/rows/batch.ts'
import { batchesOf, type Select } from '../scan.ts'
import type { HeldFragment } from './joins.ts'

/** What the statements of one live query share. The store sees to it that all read the same rows. */
export interface ScanContext {
  readonly connection: DuckDBConnection
  readonly fragment: HeldFragment
  readonly signal: AbortSignal
  /** Becomes true once some integer has lost digits. */
  rounded?: boolean
}

/** A result with a row for each group is read in batches this small, since each row becomes several objects. */
export const GROUP_BATCH_ROWS = 4096
/** A result that cannot be larger than this is made whole before it is read, which takes far fewer trips between threads. */
export const MAX_WHOLE_BYTES = 100e6

export async function* readBatches(scan: ScanContext, select: Select): AsyncGenerator<Batch> {
  for await (const batch of batchesOf(scan.connection, select)) {
    scan.rounded ||= lacksDigits(batch)
    yield batch
  }
}

export function runSteps<Result>({ signal }: ScanContext, steps: Steps<Result>): Promise<Result> {
  signal.throwIfAborted()
  return runInSlices(steps, setImmediate, signal)
}
