/**
 * A fragment's life is the same whether a daemon keeps its rows in DuckDB (store/) or the library keeps them in memory
 * (service/memory-fragments.ts).
 *
 *   fragment.ts   A fragment, and what a storage does for it
 *   changes.ts    The fragment that follows from a load or a removal
 *
 * A change leaves the old fragment as it is. The caller runs one change at a time, and stores the result.
 */
import type { Expression } from '../query/logical/expression.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { Retention } from '../synopsis/definition/retention.ts'
import type { Batch } from '../synopsis/rows/batch.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'

/** Some of a fragment's rows, in the form that their storage gives them. */
export interface AnySegment {
  readonly rows: number
}

export interface Fragment<Segment> {
  readonly definition: RelationDefinition
  /** The version only rises, even if the fragment is dropped and loaded again. */
  readonly version: number
  readonly segments: readonly Segment[]
  readonly retention?: Retention
  /** The size of the standing sample that its rows may enter. */
  readonly sample?: number
  readonly synopsis: Synopsis
}

/** Segments with their definition. Those that are still being loaded have no synopsis. */
export type Rows<Segment> = Pick<Fragment<Segment>, 'definition' | 'segments'> & { readonly synopsis?: Synopsis }

export interface Build<Segment> extends Omit<Fragment<Segment>, 'synopsis'> {
  /** Sees each batch before it is added, and may throw. */
  inspect?(batch: Batch, segment: Segment): void
}

export interface Storage<Segment> {
  readonly node: NodeId
  lastVersion(): Promise<number>
  buildSynopsis(build: Build<Segment>): Promise<Synopsis>
  /** The rows for which a condition is not true, in segments that are not empty. `nodeName` is the value of `_node`. */
  without(rows: Rows<Segment>, condition: Expression, nodeName?: string): Promise<Segment[]>
  /** The rows that are young enough, in segments that are not empty. */
  unexpired(rows: Rows<Segment>, retention: Retention): Promise<Segment[]>
}

export function rowCountOf({ segments }: { readonly segments: readonly AnySegment[] }): number {
  return segments.reduce((sum, { rows }) => sum + rows, 0)
}
