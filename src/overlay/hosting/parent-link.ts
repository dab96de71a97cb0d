import type { Synopsis } from '../../synopsis/synopsis.ts'
import { type EncodedSynopsis, encodeLazily } from '../encoded-synopsis.ts'
import type { Offer, Reply } from '../messages.ts'
import { ignore, LEASE_REFRESHES, type PlacementContext, REQUEST_TIMEOUT_MS } from '../placement.ts'
import type { Peer } from '../position.ts'

/**
 * A parent is given up after this many failed offers. With 1% of messages lost, a live one fails three in a row once in
 * 125,000 refreshes.
 */
const ATTEMPTS = 3
/** A renewal that gets no reply within this time is sent again, and a funnel starts to poll the parent. */
const FIRST_RENEWAL_TIMEOUT_MS = 1500
/** The slowest link that the timeout allows for: 20 kB a second. */
const MIN_BYTES_PER_MS = 20

/** One state of a node's merged synopsis, with the number by which its parents know that state. */
export interface SynopsisRevision {
  readonly synopsis: Synopsis
  readonly revision: number
  /** The last encoding of this revision, kept because both parents usually need the same one. */
  parcel?: { readonly base: number; readonly parcel: EncodedSynopsis }
}

export interface LinkOwner {
  readonly context: PlacementContext
  readonly relation: string
  /** The fields that a placement other than the funnel adds to each request. */
  readonly address?: Pick<Offer, 'placement' | 'replica' | 'peers'>
  /** The latest revision that is due to go out. */
  readonly outgoing: SynopsisRevision | undefined
  /** The form of a synopsis that a host of an earlier release can take. */
  forOlderHost?(synopsis: Synopsis): Synopsis
  /** Called when a host has acknowledged the outgoing revision. */
  linkUpToDate(): void
  /** Called with each `ok`, and with nothing when an offer has failed and is sent again. */
  linkReplied?(link: ParentLink, reply: Reply | undefined): void
  /** Called when a link has closed, because the host is full and named `referrals`, or, without them, is silent. */
  linkFailed(link: ParentLink, referrals: readonly Peer[] | undefined): void
}

/** Keeps one host's copy of a synopsis current. At most one offer is in flight, so changes arrive in order. */
export class ParentLink {
  readonly peer: Peer
  /** Offers that failed since the last reply. */
  failures = 0
  private readonly owner: LinkOwner
  private acknowledged: SynopsisRevision | undefined = undefined
  private sent: SynopsisRevision | undefined = undefined
  /** Set once the host has proved to be of an earlier release: the synopses that it has been sent, and has. */
  private older: { sent?: Synopsis; acknowledged?: Synopsis } | undefined = undefined
  private inFlight = false
  private closed = false

  constructor(owner: LinkOwner, peer: Peer) {
    this.owner = owner
    this.peer = peer
  }

  get neverAnswered(): boolean {
    return this.acknowledged === undefined
  }

  get upToDate(): boolean {
    return this.acknowledged !== undefined && this.acknowledged === this.owner.outgoing
  }

  /** Sends what changed, if anything did. */
  update(): void {
    if (!this.upToDate) this.send()
  }

  /** Sends what changed, or else renews the lease. */
  send(): void {
    const latest = this.owner.outgoing
    if (this.inFlight || this.closed || latest === undefined) return
    const offer = this.offerOf(latest)
    this.inFlight = true
    this.sent = latest
    const hasty = this.owner.linkReplied !== undefined && offer.parcel === undefined && this.failures === 0
    const timeoutMs = hasty
      ? FIRST_RENEWAL_TIMEOUT_MS
      : REQUEST_TIMEOUT_MS +
        ((offer.parcel?.bytes.length ?? 0) + (offer.parcel?.samples?.length ?? 0)) / MIN_BYTES_PER_MS
    this.owner.context.ports.request(this.peer, offer, timeoutMs, (reply) => this.answered(reply))
  }

  /** Takes the synopsis back from the host. An offer still on its way is taken back again when it has arrived. */
  withdraw(done: () => void = ignore): void {
    const { context, relation } = this.owner
    this.closed = true
    const request = {
      kind: 'withdraw',
      ...this.owner.address,
      relation,
      revision: this.sent?.revision ?? 0,
      base: this.acknowledged?.revision ?? 0,
    } as const
    context.ports.request(this.peer, request, REQUEST_TIMEOUT_MS, done)
  }

  /** Closes the link without a message, for a host that has dropped the synopsis already. */
  close(): void {
    this.closed = true
    this.inFlight = false
  }

  private offerOf(latest: SynopsisRevision): Offer {
    const { acknowledged } = this
    const base = acknowledged === latest ? 0 : (acknowledged?.revision ?? 0)
    const offer: Offer = {
      kind: 'offer',
      relation: this.owner.relation,
      revision: latest.revision,
      base,
      parcel: acknowledged === latest ? undefined : this.parcelOf(latest, base),
      leaseMs: LEASE_REFRESHES * this.owner.context.refreshMs,
    }
    return this.owner.address ? { ...offer, ...this.owner.address } : offer
  }

  private parcelOf(latest: SynopsisRevision, base: number): EncodedSynopsis {
    const { older, acknowledged } = this
    if (older) {
      older.sent = this.owner.forOlderHost?.(latest.synopsis) ?? latest.synopsis
      return encodeLazily(older.sent, older.acknowledged)
    }
    if (latest.parcel?.base !== base)
      latest.parcel = { base, parcel: encodeLazily(latest.synopsis, acknowledged?.synopsis) }
    return latest.parcel.parcel
  }

  private answered(reply: Reply | undefined): void {
    if (!this.inFlight) return
    this.inFlight = false
    if (this.closed) {
      if (reply?.kind === 'ok') this.withdraw()
    } else if (reply?.kind === 'ok') {
      this.failures = 0
      this.owner.linkReplied?.(this, reply)
      if (this.acknowledged === this.sent && this.upToDate) return
      this.acknowledged = this.sent
      if (this.older) this.older.acknowledged = this.older.sent
      if (this.upToDate) this.owner.linkUpToDate()
      else this.send()
    } else if (reply?.kind === 'refer') {
      this.close()
      this.owner.linkFailed(this, reply.peers)
    } else if (reply?.kind === 'resend' && this.acknowledged !== undefined) {
      // The host may have restarted with another release.
      this.acknowledged = undefined
      this.older = undefined
      this.send()
    } else if (reply?.kind === 'resend' && this.older === undefined) {
      // Only a host that cannot see a nested synopsis asks again for a whole one.
      this.older = {}
      this.send()
    } else if (++this.failures < (this.acknowledged ? ATTEMPTS : ATTEMPTS - 1)) {
      this.send()
      this.owner.linkReplied?.(this, undefined)
    } else {
      this.close()
      this.owner.linkFailed(this, undefined)
    }
  }
}
