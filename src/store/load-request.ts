import type { InputFile, ReadOptions } from '../ingest/contract.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import type { DefinitionOptions } from '../synopsis/definition/adopt.ts'
import type { ColumnDefinition } from '../synopsis/definition/definition.ts'
import type { Established } from './conventions.ts'
import type { StoredFragment } from './record.ts'

export interface LoadRequest extends DefinitionOptions {
  readonly files: readonly InputFile[]
  readonly read?: ReadOptions
  /** If true, a file is loaded even if the same content was loaded before. */
  readonly again?: boolean
  readonly dryRun?: boolean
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
  readonly established: Established | undefined
  /** The current time, or 0 if the node is not running. */
  readonly nowMs: number
  readonly scratchDir: string
  readonly signal?: AbortSignal
  progress?(progress: LoadProgress): void
}
