import { type ErrorCode, PeerstatError } from '../errors.ts'
import type { ReadContext, ReadOptions } from './contract.ts'
import type { TargetTable } from './target.ts'

/** The inputs and the output table of one `readInto` call, which every step of the read is given. */
export interface Ingestion {
  label: string
  options: ReadOptions
  context: ReadContext
  target: TargetTable
  /** The names of the columns that the file's path adds. */
  partitions: readonly string[]
}

export function fileError(
  ingestion: Pick<Ingestion, 'label'>,
  message: string,
  code: ErrorCode = 'unreadable',
): PeerstatError {
  return new PeerstatError(code, `${ingestion.label}: ${message}`)
}
