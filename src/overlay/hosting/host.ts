import type { Synopsis } from '../../synopsis/synopsis.ts'
import { LOST_MS } from '../liveness/peer-watch.ts'
import { type Offer, OK, RESEND, type Reply, type Withdraw } from '../messages.ts'
import { MAX_LEASE_MS, type PlacementContext, type Role } from '../placement.ts'
import type { Timer } from '../ports.ts'
import { type Anchor, anchorOf, type Peer, sharedBitsOf } from '../position.ts'
import { type Child, Children, type MemoryBudget } from './children.ts'
import { IncrementalMerge } from './incremental-merge.ts'
import type { SynopsisRevision } from './parent-link.ts'

export const NO_ROOM: Reply = { kind: 'refer', peers: [] }

/** A node's own synopsis of one relation and those of its children, and their merge. */
export abstract class Host<Context extends PlacementContext = PlacementContext> {
  readonly context: Context
  readonly relation: string
  readonly anchor: Anchor
  own: Synopsis | undefined = undefined
  /** Created with the first child, since most nodes never have one. */
  children: Children | undefined = undefined
  private readonly budget: MemoryBudget
  private readonly merge: IncrementalMerge
  private expiry: Timer | undefined = undefined
  private onExpiry: (() => void) | undefined = undefined

  constructor(context: Context, relation: string, budget: MemoryBudget) {
    this.context = context
    this.relation = relation
    this.anchor = anchorOf(relation)
    this.budget = budget
    this.merge = new IncrementalMerge(context.ports.random())
  }

  /** Whether this node has any synopsis of the relation, its own or a child's. */
  get active(): boolean {
    return this.own !== undefined || (this.children?.size ?? 0) > 0
  }

  /** Called when a child's synopsis has come, changed or gone, so that the merge may have changed. */
  protected abstract changed(before: Synopsis | undefined, after: Synopsis | undefined): void
  /** The refusal for a peer that may not become a child, if it may not. */
  protected abstract refusal(peer: Peer, children: Children): Reply | undefined

  merged(): SynopsisRevision {
    return this.merge.current(() => {
      const sources = this.children?.all().map(({ synopsis }) => synopsis) ?? []
      return this.own ? [this.own, ...sources] : sources
    })
  }

  role(placement: string, parents: readonly Peer[]): Role {
    return {
      relation: this.relation,
      placement,
      holder: this.own !== undefined,
      parents: parents.map(({ id }) => id),
      children: this.children?.all().map(({ peer }) => peer.id) ?? [],
      sharedBits: sharedBitsOf(this.context.ports.self, this.anchor),
    }
  }

  takeOffer(from: Peer, offer: Offer): Reply {
    const child = this.children?.get(from)
    if (child?.revision === offer.revision) return this.accept(child, offer)
    if (offer.parcel === undefined || (offer.base !== 0 && offer.base !== child?.revision)) return RESEND
    this.children ??= new Children(this.anchor, this.budget)
    const refusal = child ? undefined : this.refusal(from, this.children)
    if (refusal) return refusal

    const synopsis = offer.parcel.open(offer.base === 0 ? undefined : child?.synopsis)
    const kept = this.children.put(from, synopsis, offer.revision)
    if (kept === undefined) {
      this.dropChild(from)
      return NO_ROOM
    }
    const reply = this.accept(kept, offer)
    this.merge.recordChange(child?.synopsis, synopsis)
    this.changed(child?.synopsis, synopsis)
    return reply
  }

  takeWithdrawal(from: Peer, { revision, base }: Withdraw): void {
    const held = this.children?.get(from)?.revision
    if (held === revision || held === base) this.dropChild(from)
  }

  dropChild(peer: Peer): void {
    const child = this.children?.remove(peer)
    if (child === undefined) return
    this.merge.recordChange(child.synopsis, undefined)
    this.changed(child.synopsis, undefined)
  }

  /** Renews a child's lease, and gives the reply. The child is checked on if its next offer takes over `patienceMs`. */
  protected accept(child: Child, { leaseMs }: Offer, patienceMs = leaseMs): Reply {
    const nowMs = this.context.ports.now()
    this.children?.renew(child, nowMs + Math.min(leaseMs, MAX_LEASE_MS), nowMs + patienceMs)
    return OK
  }

  protected setOwn(synopsis: Synopsis | undefined): void {
    this.merge.recordChange(this.own, synopsis)
    this.own = synopsis
  }

  /** Ends the leases that have run out, checks on late children, and wakes if one is due before the next refresh. */
  protected expireLeases(): void {
    const { children } = this
    if (children === undefined) return
    const { ports, refreshMs } = this.context
    // A live query waits longer for a child on an overloaded machine, so the child must not be dropped meanwhile.
    const graceMsOf = (peer: Peer): number => ((ports.patienceWith?.(peer) ?? 1) - 1) * LOST_MS
    const { ended, late, nextMs } = children.leases(ports.now(), graceMsOf)
    const inMs = nextMs - ports.now()
    for (const peer of ended) this.dropChild(peer)
    for (const peer of late) this.context.doubt(peer)
    this.expiry?.cancel()
    this.onExpiry ??= this.expireLeases.bind(this)
    this.expiry = inMs < refreshMs ? ports.after(Math.max(inMs, refreshMs / 10), this.onExpiry) : undefined
    if (children.size === 0) this.children = undefined
  }
}
