import type { Liveness } from '../liveness/liveness.ts'
import type { Membership } from '../members/membership.ts'
import type { Peaks } from '../members/peaks.ts'
import type { PlacementContext } from '../placement.ts'

/** What the funnel uses of its node, beyond what every placement gets. */
export interface FunnelContext extends PlacementContext {
  readonly liveness: Liveness
  readonly members: Membership
  readonly peaks: Peaks
}
