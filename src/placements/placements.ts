/**
 * The built-in placements. The funnel is part of the overlay, and the paper's two are here.
 *
 *   dhs/          Distributed hash sketches: each bit of a sketch has a region of the DHT
 *   rendezvous/   The nodes nearest to a relation's anchor keep all of its synopsis
 */
import type { BuiltInFactory } from '../overlay/funnel/context.ts'
import { Funnel } from '../overlay/funnel/funnel.ts'
import { SynopsisBuilder } from '../synopsis/building/builder.ts'
import type { Sampling } from '../synopsis/building/sample-builder.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { sameMeaning } from '../synopsis/definition/adopt.ts'
import { hasWholeSynopses } from '../synopsis/definition/capabilities.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { Batch } from '../synopsis/rows/batch.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { Dhs } from './dhs/dhs.ts'
import { DhsBuilder } from './dhs/dhs-builder.ts'
import { Rendezvous } from './rendezvous/rendezvous.ts'

export const PLACEMENTS: ReadonlyMap<string, BuiltInFactory> = new Map<string, BuiltInFactory>([
  ['funnel', (context) => new Funnel(context)],
  ['dhs', (context) => new Dhs(context)],
  ['rendezvous', (context) => new Rendezvous(context, 'rendezvous', 'none')],
  ['rendezvous-simple', (context) => new Rendezvous(context, 'rendezvous-simple', 'simple')],
  ['rendezvous-proactive', (context) => new Rendezvous(context, 'rendezvous-proactive', 'proactive')],
])

/** Makes a fragment's contribution to its relation's placement. */
export interface ContributionBuilder {
  add(batch: Batch): unknown
  finish(version: number): Synopsis
}

export function builderFor(definition: RelationDefinition, node: NodeId, sampling?: Sampling): ContributionBuilder {
  return hasWholeSynopses(definition)
    ? new SynopsisBuilder(definition, node, sampling)
    : new DhsBuilder(definition, node)
}

/** Whether the contribution of added rows can be joined to that of the earlier ones, without reading those again. */
export function canAppend(old: RelationDefinition, next: RelationDefinition): boolean {
  if (hasWholeSynopses(old) && hasWholeSynopses(next)) return sameMeaning(old, next)
  // Without a key, a row of a DHS is named by its place in the fragment, which the added rows alone do not tell.
  return old.placement === next.placement && next.key.length > 0 && sameMeaning(old, next)
}
