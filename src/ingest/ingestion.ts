import { type ErrorCode, messageOf, PeerstatError } from '../errors.ts'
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
  /** Whether `--select` has no use for a column, whose values then need no type and get no warning. */
  isUnused?(name: string): boolean
}

export function fileError(
  ingestion: Pick<Ingestion, 'label'>,
  message: string,
  code: ErrorCode = 'unreadable',
): PeerstatError {
  return new PeerstatError(code, `${ingestion.label}: ${message}`)
}

export function unreadable(label: string, error: unknown): PeerstatError {
  return new PeerstatError(
    'unreadable',
    `${label} cannot be read (${messageOf(error)}). Check its path and permissions.`,
  )
}

/** Waits for both promises even if one fails, because the connection must be idle before it is closed. */
export async function awaitBoth<A, B>(a: Promise<A>, b: Promise<B>): Promise<[A, B]> {
  await Promise.allSettled([a, b])
  return [await a, await b]
}
