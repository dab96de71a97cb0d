import type { Liveness } from '../liveness/liveness.ts'
import type { Membership } from '../members/membership.ts'
import type { Peaks } from '../members/peaks.ts'
import type { Placement, PlacementContext } from '../placement.ts'

/** How many parents each node of a funnel has, and how many children a host takes at most. */
export interface FunnelShape {
  readonly parents: number
  readonly children: number
}

/** With one parent, a crash near the anchor hides nearly everything for some seconds. docs/simulations.md has the sweep. */
export const DEFAULT_SHAPE: FunnelShape = { parents: 2, children: 32 }

/** What the funnel uses of its node, beyond what every placement gets. */
export interface FunnelContext extends PlacementContext {
  readonly shape: FunnelShape
  readonly liveness: Liveness
  readonly members: Membership
  readonly peaks: Peaks
}

/** A built-in placement may use more of its node than a `PlacementFactory` is promised. */
export type BuiltInFactory = (context: FunnelContext) => Placement
