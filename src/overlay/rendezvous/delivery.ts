import type { Synopsis } from '../../synopsis/synopsis.ts'
import { type Edition, Link, type LinkOwner } from '../funnel/link.ts'
import type { Addressed } from '../messages.ts'
import type { PlacementContext } from '../placement.ts'
import type { Peer } from '../ports.ts'
import { Approach } from './approach.ts'
import { anchorOfReplica, type Replica } from './replica.ts'
import type { Seat } from './seat.ts'

/** Keeps a holder's synopsis at the host of one rendezvous id. The offer itself walks there, one request a hop. */
export class Delivery implements LinkOwner {
  readonly context: PlacementContext
  readonly relation: string
  readonly replica: Replica
  outgoing: Edition | undefined = undefined
  link: Link | undefined = undefined
  /** This node's seat, while it is the host itself. */
  private home: Seat | undefined = undefined
  /** Only until the host has answered. */
  private approach: Approach | undefined = undefined
  private waiting: (() => void) | undefined = undefined
  private readonly openSeat: (replica: Replica) => Seat

  constructor(context: PlacementContext, replica: Replica, openSeat: (replica: Replica) => Seat) {
    this.context = context
    this.relation = replica.relation
    this.replica = replica
    this.openSeat = openSeat
  }

  get address(): Addressed & { readonly peers: readonly Peer[] } {
    return { ...this.replica, peers: this.approach?.silent ?? [] }
  }

  /** `done` is called when the host has it, unless a later synopsis overtakes it. */
  publish(synopsis: Synopsis, revision: number, done: () => void): void {
    this.outgoing = { synopsis, revision }
    this.waiting = done
    if (this.link) this.link.update()
    else this.walk()
  }

  withdraw(done: () => void): void {
    this.leaveHome()
    this.outgoing = undefined
    if (this.link) this.link.withdraw(done)
    else done()
  }

  tick(): void {
    if (this.link) this.link.send()
    else this.review()
  }

  /** Moves out if this node is no longer the host, and tries again if it has found none. */
  review(): void {
    if (this.link === undefined && (this.home === undefined || this.home.referral())) this.walk()
  }

  dismissedBy(host: Peer, referrals: readonly Peer[] | undefined): void {
    const { link } = this
    if (link?.peer.id !== host.id) return
    link.close()
    this.moveOn(host, referrals)
  }

  linkSettled(): void {
    const { waiting, outgoing } = this
    if (outgoing) outgoing.parcel = undefined
    this.approach = undefined
    this.waiting = undefined
    waiting?.()
  }

  linkFailed(link: Link, referrals: readonly Peer[] | undefined): void {
    this.link = undefined
    if (referrals === undefined) this.context.lose(link.peer)
    // A host that is full names nobody. No other node would be read, so the next try is at the next refresh.
    if (referrals?.length === 0) this.approach = undefined
    else this.moveOn(link.peer, referrals)
  }

  private moveOn(peer: Peer, referrals: readonly Peer[] | undefined): void {
    this.link = undefined
    this.approach ??= new Approach(this.context.ports, anchorOfReplica(this.replica))
    if (referrals) this.approach.hear([peer, ...referrals])
    else this.approach.fail(peer)
    this.walk()
  }

  private walk(): void {
    const { ports } = this.context
    if (this.outgoing === undefined) return
    this.approach ??= new Approach(ports, anchorOfReplica(this.replica))
    const peer = this.approach.next()
    if (peer?.id === ports.self.id) {
      this.stayHome(this.outgoing.synopsis, this.approach.silent)
      return
    }
    this.leaveHome()
    this.link = peer && new Link(this, peer)
    if (this.link) this.link.send()
    else this.approach = undefined
  }

  private stayHome(synopsis: Synopsis, silent: readonly Peer[]): void {
    const seat = this.openSeat(this.replica)
    const referral = seat.referral(silent)
    if (referral?.kind === 'refer') {
      this.moveOn(this.context.ports.self, referral.peers)
      return
    }
    this.home = seat
    seat.keep(synopsis)
    this.linkSettled()
  }

  private leaveHome(): void {
    this.home?.keep(undefined)
    this.home = undefined
  }
}
