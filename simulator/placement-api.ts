/**
 * All that `peerstat/simulator` exports for writing a placement. index.ts exports it again. A placement inside the
 * simulator imports this file instead, since index.ts imports that placement.
 */
export { PeerstatError } from '../src/errors.ts'
export { type EncodedSynopsis as Parcel, encodeLazily as parcelOf } from '../src/overlay/encoded-synopsis.ts'
export type { Custom, Reply, Request, Respond } from '../src/overlay/messages.ts'
export type {
  OnSynopsis as OnFetched,
  Placement,
  PlacementContext,
  PlacementFactory,
} from '../src/overlay/placement.ts'
export type { Ports } from '../src/overlay/ports.ts'
export { anchorOf, distance, type Peer } from '../src/overlay/position.ts'
export type { RelationDefinition } from '../src/synopsis/definition/definition.ts'
export type { SynopsisRequest as Need, SynopsisResult as Fetched } from '../src/synopsis/request.ts'
export { mergeSynopses, type Synopsis, selectTopics } from '../src/synopsis/synopsis.ts'
export { synopsisOfTotals, totalsOf } from './totals.ts'
