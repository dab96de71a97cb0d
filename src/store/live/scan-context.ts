import { setImmediate } from 'node:timers/promises'
import type { DuckDBConnection } from '@duckdb/node-api'
import { runInSlices, type Steps } from '../../steps.ts'
import type { HeldFragment } from './compiler.ts'

/** What the statements of one live query share. The store sees to it that all read the same rows. */
export interface ScanContext {
  readonly connection: DuckDBConnection
  readonly fragment: HeldFragment
  readonly signal: AbortSignal
}

/** A result with a row for each group is read in batches this small, since each row becomes several objects. */
export const GROUP_BATCH_ROWS = 4096

export function runSteps<Result>({ signal }: ScanContext, steps: Steps<Result>): Promise<Result> {
  signal.throwIfAborted()
  return runInSlices(steps, setImmediate, signal)
}
