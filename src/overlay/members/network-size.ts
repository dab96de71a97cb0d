/** The size of a network, from how densely peers lie around this node's own position. */
import { type Estimate, Z95 } from '../../sketch/estimate.ts'
import type { PlacementContext } from '../placement.ts'
import type { Ports } from '../ports.ts'
import { distance } from '../position.ts'

/** A routing table knows all of its node's nearest peers up to about this many, and only some of the farther ones. */
const NEIGHBOURS = 20
/** A dormant node looks at the network's size again after this long. */
const DORMANT_MS = 3_600_000
/** A network of 257 nodes seems smaller than this to under 1% of them, and the others soon tell those. */
const SMALL_SIZE = 150
/** The routing table of a node that has just joined may take this many refreshes to show the network's size. */
const SETTLING_REFRESHES = 6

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

export function seemsSmall(ports: Ports): boolean {
  return sizeFromNearest(ports, NEIGHBOURS) < SMALL_SIZE
}

export interface DormancyOwner {
  /** Called when the list has been in use and has just become dormant. */
  retireList(): void
}

/**
 * Whether a node's member list is dormant, because the network is too large for it. It becomes so when it overflows,
 * when a dormant peer says so, or when the routing table leaves no doubt. It wakes when the table shows a small network,
 * or at an operator's word. A list that has woken by mistake is told so by the next dormant peer that it greets.
 */
export class Dormancy {
  /** Whether the list has been dormant in this run. */
  hasHeld = false
  private readonly context: PlacementContext
  private readonly owner: DormancyOwner
  private dormant = false
  /** When the list last became dormant, was found to be rightly so, or was woken by an operator. */
  private sinceMs = Number.NEGATIVE_INFINITY
  private sizedMs = Number.NEGATIVE_INFINITY

  constructor(context: PlacementContext, owner: DormancyOwner) {
    this.context = context
    this.owner = owner
  }

  get holds(): boolean {
    if (this.dormant) return true
    const { ports, refreshMs } = this.context
    if (ports.now() - this.sizedMs < refreshMs) return false
    this.sizedMs = ports.now()
    if (isSurelyLarge(ports)) this.begin()
    return this.dormant
  }

  begin(): void {
    const wasDormant = this.dormant
    this.dormant = true
    this.hasHeld = true
    this.sinceMs = this.context.ports.now()
    if (!wasDormant) this.owner.retireList()
  }

  /** A peer has said that the network is too large. Just after an operator's word, that peer may not have heard it yet. */
  toldByPeer(): void {
    if (this.dormant || this.ageMs >= this.context.refreshMs) this.begin()
  }

  /** A peer keeps a list, so the network may have shrunk. */
  metListKeeper(): void {
    const { ports, refreshMs } = this.context
    if (this.dormant && this.ageMs >= SETTLING_REFRESHES * refreshMs && seemsSmall(ports)) this.dormant = false
  }

  /** An operator has accepted the network as it is now. If it is still too large, the new list overflows again. */
  reconsider(): void {
    if (!this.dormant || isSurelyLarge(this.context.ports)) return
    this.dormant = false
    this.sinceMs = this.context.ports.now()
  }

  tick(): void {
    if (!this.dormant || this.ageMs < DORMANT_MS) return
    if (seemsSmall(this.context.ports)) this.dormant = false
    else this.begin()
  }

  private get ageMs(): number {
    return this.context.ports.now() - this.sinceMs
  }
}
