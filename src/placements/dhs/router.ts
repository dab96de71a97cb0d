import type { PlacementContext } from '../../overlay/placement.ts'
import { anchorOf, distance, nearestOf, type Peer, type Position } from '../../overlay/position.ts'
import { anchorBucketIsFull } from '../rendezvous/nearer-peers.ts'
import { regionOfAim } from './regions.ts'

const MAX_LEAF_SETS = 256
const MAX_LEAVES = 20
const MAX_WAITING = 256
const LEAF_SET_REFRESHES = 6

interface LeafSet {
  peers: readonly Peer[]
  /** The actions that wait for the lookup of the anchor, or nothing once that lookup has ended. */
  waiting: (() => void)[] | undefined
  readonly untilMs: number
}

/**
 * Routes toward the ids of a relation's regions. The paper's Pastry has leaf sets, so a route always ends at the
 * responsible node. Past about 1,280 nodes, js-libp2p's tables lack most nodes of the small regions, which hold the
 * planes that decide the estimate. So a node near the anchor looks the anchor up, and uses the peers found as a leaf
 * set.
 */
export class Router {
  private readonly context: PlacementContext
  private readonly leafSets = new Map<string, LeafSet>()

  constructor(context: PlacementContext) {
    this.context = context
  }

  /** Runs `action` once this node can route for the relation, which is nearly always at once. */
  whenReady(relation: string, action: () => void): void {
    const waiting = (this.leafSets.get(relation) ?? this.lookUp(relation))?.waiting
    if (waiting && waiting.length < MAX_WAITING) waiting.push(action)
    else action()
  }

  /** Returns the next hop toward an aim, or nothing if this node is responsible for the aim. */
  nextHop(relation: string, aim: number, silent: readonly Peer[]): Peer | undefined {
    const target = positionOf(relation, aim)
    const own = distance(this.context.ports.self, target)
    return this.nearest(relation, target, 1, silent).find((peer) => distance(peer, target) < own)
  }

  /**
   * Called at the node that is responsible for an aim. Returns the nearest peers that are responsible for other ids of
   * the same region. Those peers agree with this node on the bits that define the region, even if no node's id lies in
   * the region.
   */
  neighbours(relation: string, aim: number, count: number, silent: readonly Peer[]): Peer[] {
    const nearest = this.nearest(relation, positionOf(relation, aim), count, silent)
    return nearest.filter(({ high }) => Math.clz32(high ^ this.context.ports.self.high) > regionOfAim(aim))
  }

  peerLost({ id }: Peer): void {
    for (const leafSet of this.leafSets.values()) leafSet.peers = leafSet.peers.filter((peer) => peer.id !== id)
  }

  tick(): void {
    const nowMs = this.context.ports.now()
    for (const [relation, { untilMs, waiting }] of this.leafSets)
      if (untilMs <= nowMs && waiting === undefined) this.leafSets.delete(relation)
  }

  private nearest(relation: string, target: Position, count: number, silent: readonly Peer[]): Peer[] {
    const leaves = this.leafSets.get(relation)?.peers
    const table = this.context.ports.nearest(target, count + silent.length)
    const known = leaves ? nearestOf([...table, ...leaves], target, count + silent.length) : table
    return known.filter((peer) => !silent.some(({ id }) => id === peer.id)).slice(0, count)
  }

  private lookUp(relation: string): LeafSet | undefined {
    const { ports, refreshMs } = this.context
    const anchor = anchorOf(relation)
    if (this.leafSets.size === MAX_LEAF_SETS || !anchorBucketIsFull(ports, anchor)) return undefined
    const leafSet: LeafSet = { peers: [], waiting: [], untilMs: ports.now() + LEAF_SET_REFRESHES * refreshMs }
    this.leafSets.set(relation, leafSet)
    ports.lookup(anchor, (peers) => {
      const { waiting = [] } = leafSet
      leafSet.peers = nearestOf(peers, anchor, MAX_LEAVES)
      leafSet.waiting = undefined
      for (const action of waiting) action()
    })
    return leafSet
  }
}

function positionOf(relation: string, aim: number): Position {
  const { high, low } = anchorOf(relation)
  return { high: high ^ aim, low }
}
