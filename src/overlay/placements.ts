import { SynopsisBuilder } from '../synopsis/building/builder.ts'
import type { Sampling } from '../synopsis/building/sample-builder.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { sameMeaning } from '../synopsis/definition/adopt.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import type { Batch } from '../synopsis/rows/batch.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { Dhs } from './dhs/dhs.ts'
import { DhsBuilder } from './dhs/dhs-builder.ts'
import type { FunnelContext } from './funnel/context.ts'
import { Funnel } from './funnel/funnel.ts'
import type { Request } from './messages.ts'
import type { Placement } from './placement.ts'
import { Rendezvous } from './rendezvous/rendezvous.ts'

export const DEFAULT_PLACEMENT = 'funnel'

/** A built-in placement may use more of its node than a `PlacementFactory` is promised. */
export type BuiltInFactory = (context: FunnelContext) => Placement

export const PLACEMENTS: ReadonlyMap<string, BuiltInFactory> = new Map<string, BuiltInFactory>([
  ['funnel', (context) => new Funnel(context)],
  ['dhs', (context) => new Dhs(context)],
  ['rendezvous', (context) => new Rendezvous(context, 'rendezvous', 'none')],
  ['rendezvous-simple', (context) => new Rendezvous(context, 'rendezvous-simple', 'simple')],
  ['rendezvous-proactive', (context) => new Rendezvous(context, 'rendezvous-proactive', 'proactive')],
])

/** The name of the placement that a request is for. */
export function placementOf(request: Request): string {
  return ('placement' in request && request.placement) || DEFAULT_PLACEMENT
}

/** Makes a fragment's contribution to its relation's placement. */
export interface ContributionBuilder {
  add(batch: Batch): unknown
  finish(version: number): Synopsis
}

export function builderFor(definition: RelationDefinition, node: NodeId, sampling?: Sampling): ContributionBuilder {
  return definition.placement === 'dhs'
    ? new DhsBuilder(definition, node)
    : new SynopsisBuilder(definition, node, sampling)
}

/** Whether the contribution of added rows can be joined to that of the earlier ones, without reading those again. */
export function canAppend(old: RelationDefinition, next: RelationDefinition): boolean {
  if (old.placement !== 'dhs' && next.placement !== 'dhs') return sameMeaning(old, next)
  // Without a key, a row of a DHS is named by its place in the fragment, which the added rows alone do not tell.
  return old.placement === next.placement && next.key.length > 0 && sameMeaning(old, next)
}
