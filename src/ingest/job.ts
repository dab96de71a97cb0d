import { type ErrorCode, PeerstatError } from '../errors.ts'
import type { ReadContext, ReadOptions } from './contract.ts'
import type { Target } from './target.ts'

/** One reading of one file. */
export interface Job {
  label: string
  options: ReadOptions
  context: ReadContext
  target: Target
}

export function refusal(job: Pick<Job, 'label'>, message: string, code: ErrorCode = 'unreadable'): PeerstatError {
  return new PeerstatError(code, `${job.label}: ${message}`)
}
