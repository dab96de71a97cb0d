import type { Children, MemoryBudget } from '../../overlay/hosting/children.ts'
import { Host, NO_ROOM } from '../../overlay/hosting/host.ts'
import { EMPTY_RESULT, replyOf } from '../../overlay/hosting/results.ts'
import type { Read, Reply, Respond } from '../../overlay/messages.ts'
import { ignore, type PlacementContext, REQUEST_TIMEOUT_MS } from '../../overlay/placement.ts'
import type { Peer } from '../../overlay/position.ts'
import { type Synopsis, selectTopics } from '../../synopsis/synopsis.ts'
import { NearerPeers } from './nearer-peers.ts'
import { nameOf, type Replica } from './replica.ts'

/** Every holder is a child of the same host, so this limit is above the size of the largest network simulated. */
const MAX_HOLDERS = 131_072
const MAX_WAITING_READS = 64
/** A holder gives up on a silent host after three offers. */
const FAILURE_DETECTION_MS = 3 * REQUEST_TIMEOUT_MS

/** One node's state for one rendezvous id. The node is the id's host as long as it knows of no nearer peer. */
export class RendezvousHost extends Host {
  readonly replica: Replica
  readonly nearerPeers: NearerPeers
  /** After a nearer peer fails, reads are marked incomplete until this time, when its holders will have moved here. */
  private completeFromMs = 0
  private searching = false
  private waitingReads: (() => void)[] = []

  constructor(context: PlacementContext, replica: Replica, budget: MemoryBudget) {
    super(context, nameOf(replica), budget)
    this.replica = replica
    this.nearerPeers = new NearerPeers(context, replica)
  }

  get idle(): boolean {
    return !this.active && !this.searching && this.nearerPeers.idle && this.context.ports.now() >= this.completeFromMs
  }

  /**
   * Returns a referral to nearer peers, or nothing if this node is the host. `silent` lists the peers that did not
   * answer the sender.
   */
  referral(silent: readonly Peer[] = []): Reply | undefined {
    for (const peer of silent.filter((peer) => this.nearerPeers.isNearer(peer))) {
      if (this.nearerPeers.nearer().some(({ id }) => id === peer.id)) this.expectHolders()
      this.nearerPeers.suspect(peer)
    }
    const peers = this.nearerPeers.nearer()
    return peers.length > 0 ? { kind: 'refer', peers } : undefined
  }

  /** Sets or removes this node's own synopsis, which needs no lease. */
  keepOwnSynopsis(synopsis: Synopsis | undefined): void {
    this.setOwn(synopsis)
    this.changed()
  }

  /** A node that hosts nothing, and may not be the nearest, searches for a nearer peer before it answers. */
  read({ topics, peers }: Read, respond: Respond): void {
    const answer = (): void => {
      const synopsis = (): Synopsis => selectTopics(this.merged().synopsis, topics.length > 0 ? topics : undefined)
      const complete = this.context.ports.now() >= this.completeFromMs
      respond(this.referral() ?? replyOf({ ...EMPTY_RESULT, synopsis: synopsis(), complete }))
    }
    if (
      this.referral(peers) ||
      this.active ||
      !this.nearerPeers.bucketIsFull ||
      this.waitingReads.length === MAX_WAITING_READS
    ) {
      answer()
      return
    }
    this.waitingReads.push(answer)
    this.search()
  }

  peerFound(peer: Peer): void {
    this.nearerPeers.clearSuspicion(peer)
    if (this.active && this.nearerPeers.isNearer(peer)) this.handOver()
  }

  peerLost(peer: Peer): void {
    this.dropChild(peer)
    this.nearerPeers.lost(peer)
    if (this.nearerPeers.isNearer(peer)) this.expectHolders()
  }

  tick(): void {
    this.nearerPeers.tick()
    this.expireLeases()
    // An active host searches even if its bucket is not full, since after a partition any table may lack the nearest
    // node.
    if (this.active && !this.handOver()) this.search()
  }

  protected refusal(_peer: Peer, children: Children): Reply | undefined {
    return children.size < MAX_HOLDERS ? undefined : NO_ROOM
  }

  /** The first holder to arrive starts the search for a nearer node. */
  protected changed(): void {
    if ((this.children?.size ?? 0) <= 1 && this.active && this.nearerPeers.bucketIsFull) this.search()
  }

  private expectHolders(): void {
    this.completeFromMs = this.context.ports.now() + this.context.refreshMs + FAILURE_DETECTION_MS
  }

  private search(): void {
    if (this.searching) return
    this.searching = true
    this.nearerPeers.search(() => {
      this.searching = false
      this.handOver()
      for (const answer of this.waitingReads.splice(0)) answer()
    })
  }

  /**
   * Refers the holders to nearer peers at once, rather than at their next refresh. Returns whether there are any such
   * peers.
   */
  private handOver(): boolean {
    const peers = this.nearerPeers.nearer()
    if (peers.length === 0) return false
    for (const { peer } of this.children?.all() ?? []) {
      this.context.ports.request(peer, { kind: 'dismiss', ...this.replica, peers }, REQUEST_TIMEOUT_MS, ignore)
      this.dropChild(peer)
    }
    return true
  }
}
