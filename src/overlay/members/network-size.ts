/** The size of a network, from how densely peers lie around this node's own position. */
import { type Estimate, Z95 } from '../../sketch/estimate.ts'
import type { PlacementContext } from '../placement.ts'
import type { Ports } from '../ports.ts'
import { distance } from '../position.ts'

/** A routing table knows all of its node's nearest peers up to about this many, and only some of the farther ones. */
const NEIGHBOURS = 20
/** A dormant node looks at the network's size again after this long. */
const DORMANT_MS = 3_600_000

/** The size that the `count` nearest peers suggest, or 0 if the table has fewer. */
function sizeFromNearest(ports: Ports, count: number): number {
  const peers = ports.nearest(ports.self, count)
  return peers.length < count ? 0 : ((count - 1) * 2 ** 64) / distance(peers[count - 1], ports.self)
}

/** Whether there are surely more than 256 nodes. With 256, each test errs less than once in a hundred million. */
function isSurelyLarge(ports: Ports): boolean {
  return sizeFromNearest(ports, NEIGHBOURS) > 1500 || sizeFromNearest(ports, 3 * NEIGHBOURS) > 600
}

/** Estimates the nodes that are online, of which `known` are certain. */
export function estimateSize(ports: Ports, known: number): Estimate {
  const size = sizeFromNearest(ports, NEIGHBOURS)
  // The distance to the k-th nearest peer has a gamma distribution, whose quantiles are Wilson and Hilferty's.
  const quantile = (z: number): number =>
    (NEIGHBOURS / (NEIGHBOURS - 1)) * (1 - 1 / (9 * NEIGHBOURS) + z / (3 * Math.sqrt(NEIGHBOURS))) ** 3
  const [value, low, high] = [1, quantile(-Z95), quantile(Z95)].map((by) => Math.max(known, Math.round(size * by)))
  return { value, low, high, exact: false }
}

/** Whether a node's member list is dormant, because the network is too large for it. */
export class Dormancy {
  private readonly context: PlacementContext
  private large = false
  private untilMs = Number.NEGATIVE_INFINITY
  private sizedMs = Number.NEGATIVE_INFINITY

  constructor(context: PlacementContext) {
    this.context = context
  }

  get holds(): boolean {
    const nowMs = this.context.ports.now()
    if (nowMs >= this.untilMs) this.measureIfDue()
    return nowMs < this.untilMs
  }

  /** Whether the node's own routing table shows a large network. Only such a node tells others to be dormant. */
  get seesLargeNetwork(): boolean {
    // A node that was told to be dormant as it joined had an empty table then.
    if (!this.large) this.measureIfDue()
    return this.large
  }

  begin(): void {
    this.untilMs = this.context.ports.now() + DORMANT_MS
  }

  private measureIfDue(): void {
    const { ports, refreshMs } = this.context
    if (ports.now() - this.sizedMs < refreshMs) return
    this.sizedMs = ports.now()
    this.large = isSurelyLarge(ports)
    if (this.large) this.begin()
  }
}
