import type { LoadChoices } from '../holder/changes.ts'
import type { FollowedLines, InputFile, ReadOptions, SkippedLines } from '../ingest/contract.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import type { ColumnDefinition } from '../synopsis/definition/definition.ts'
import type { Established } from './conventions.ts'
import type { Feed } from './feeds.ts'
import type { Move, Positions } from './positions.ts'
import type { StoredFragment } from './record.ts'

export interface LoadRequest extends LoadChoices {
  readonly files: readonly InputFile[]
  readonly read?: ReadOptions
  /** If true, a file is loaded even if the same content was loaded before. */
  readonly again?: boolean
  readonly dryRun?: boolean
  /** Set if the file is the body of a request. With the `idempotencyKey` of an earlier request, nothing is loaded. */
  readonly posted?: { readonly idempotencyKey?: string; readonly bodyDigest: string }
  /** The next lines of followed files, which are read in place of the one file. They are loaded only if no position has moved. */
  readonly followed?: Pick<FollowedLines, 'format'> & {
    readonly pieces: readonly (Move & FollowedLines['pieces'][number])[]
  }
  /** Set if the file is a followed document whose earlier version may have given some of its rows. */
  readonly isRewritten?: boolean
}

export interface LoadReport {
  relation: string
  /** The number of rows that this load read. */
  rows: number
  /** The number of rows in this node's fragment after the load. */
  fragmentRows: number
  key: readonly string[]
  columns: readonly ColumnDefinition[]
  warnings: string[]
  dryRun: boolean
  /** Present if the request's idempotency key was known, so that nothing was loaded. */
  repeated?: true
  /** Present if some lines of followed files could not be read. */
  lastUnread?: SkippedLines['last']
}

export interface LoadProgress {
  /** A load first reads its files, then builds the synopsis ('sketching'). */
  readonly phase: 'reading' | 'sketching'
  readonly file?: string
  /** The completed fraction of the phase, from 0 to 1, if known. */
  readonly done?: number
}

export interface LoadContext {
  readonly node: NodeId
  readonly own: StoredFragment | undefined
  readonly hasPolicy: boolean
  readonly feed: Feed
  readonly positions: Positions
  readonly established: Established | undefined
  /** The current time, or 0 if the node is not running. */
  readonly nowMs: number
  readonly scratchDir: string
  readonly signal?: AbortSignal
  progress?(progress: LoadProgress): void
}
