import type { Synopsis } from '../../synopsis/synopsis.ts'
import type { Offer, Reply } from '../messages.ts'
import { type Parcel, parcelOf } from '../parcel.ts'
import { ignore, LEASE_REFRESHES, type PlacementContext, REQUEST_TIMEOUT_MS } from '../placement.ts'
import type { Peer } from '../ports.ts'

/** With 1% of messages lost, a live parent fails three in a row once in 125,000 refreshes. */
const ATTEMPTS = 3
/** The slowest link that the timeout allows for: 50 kB a second. */
const MIN_BYTES_PER_MS = 50

/** One state of a station's merged synopsis. */
export interface Edition {
  readonly synopsis: Synopsis
  readonly revision: number
  /** The last parcel made of it, since both parents usually need the same one. */
  parcel?: { readonly base: number; readonly parcel: Parcel }
}

export interface LinkOwner {
  readonly context: PlacementContext
  readonly relation: string
  /** What another placement adds to each request. */
  readonly address?: Pick<Offer, 'placement' | 'replica' | 'peers'>
  /** The latest edition that is due to go out. */
  readonly outgoing: Edition | undefined
  /** The host has everything, for now. */
  linkSettled(): void
  /** The host is full and named these peers, or with none is silent. The link is closed. */
  linkFailed(link: Link, referrals: readonly Peer[] | undefined): void
}

/** Keeps one host's copy of a synopsis current. At most one offer is in flight, so changes arrive in order. */
export class Link {
  readonly peer: Peer
  /** Offers that failed since the last reply. */
  failures = 0
  private readonly owner: LinkOwner
  private held: Edition | undefined = undefined
  private sent: Edition | undefined = undefined
  private inFlight = false
  private closed = false
  /** An idle link sends the same message every time. */
  private renewal: Offer | undefined = undefined
  private readonly onReply = (reply: Reply | undefined): void => this.answered(reply)

  constructor(owner: LinkOwner, peer: Peer) {
    this.owner = owner
    this.peer = peer
  }

  get neverAnswered(): boolean {
    return this.held === undefined
  }

  get settled(): boolean {
    return this.held !== undefined && this.held === this.owner.outgoing
  }

  /** Sends what changed, if anything did. */
  update(): void {
    if (!this.settled) this.send()
  }

  /** Sends what changed, or else renews the lease. */
  send(): void {
    const edition = this.owner.outgoing
    if (this.inFlight || this.closed || edition === undefined) return
    const offer = this.offerOf(edition)
    this.inFlight = true
    this.sent = edition
    const timeoutMs = REQUEST_TIMEOUT_MS + (offer.parcel?.bytes.length ?? 0) / MIN_BYTES_PER_MS
    this.owner.context.ports.request(this.peer, offer, timeoutMs, this.onReply)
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
      base: this.held?.revision ?? 0,
    } as const
    context.ports.request(this.peer, request, REQUEST_TIMEOUT_MS, done)
  }

  /** For a host that has dropped the synopsis already. */
  close(): void {
    this.closed = true
    this.inFlight = false
  }

  private offerOf(edition: Edition): Offer {
    const { held } = this
    if (held === edition && this.renewal) return this.renewal
    const base = held === edition ? 0 : (held?.revision ?? 0)
    if (held !== edition && edition.parcel?.base !== base)
      edition.parcel = { base, parcel: parcelOf(edition.synopsis, held?.synopsis) }
    const offer: Offer = {
      kind: 'offer',
      ...this.owner.address,
      relation: this.owner.relation,
      revision: edition.revision,
      base,
      parcel: held === edition ? undefined : edition.parcel?.parcel,
      leaseMs: LEASE_REFRESHES * this.owner.context.refreshMs,
    }
    this.renewal = held === edition ? offer : undefined
    return offer
  }

  private answered(reply: Reply | undefined): void {
    if (!this.inFlight) return
    this.inFlight = false
    if (this.closed) {
      if (reply?.kind === 'ok') this.withdraw()
    } else if (reply?.kind === 'ok') {
      this.failures = 0
      if (this.held === this.sent && this.settled) return
      this.held = this.sent
      if (this.settled) this.owner.linkSettled()
      else this.send()
    } else if (reply?.kind === 'refer') {
      this.close()
      this.owner.linkFailed(this, reply.peers)
    } else if (reply?.kind === 'resend' && this.held !== undefined) {
      this.held = undefined
      this.send()
    } else if (++this.failures < (this.held ? ATTEMPTS : ATTEMPTS - 1)) {
      this.send()
    } else {
      this.close()
      this.owner.linkFailed(this, undefined)
    }
  }
}
