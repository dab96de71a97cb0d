import { type LinkOwner, ParentLink, type SynopsisRevision } from '../../overlay/hosting/parent-link.ts'
import type { Addressed } from '../../overlay/messages.ts'
import type { PlacementContext } from '../../overlay/placement.ts'
import type { Peer } from '../../overlay/position.ts'
import type { Synopsis } from '../../synopsis/synopsis.ts'
import { HostSearch } from './host-search.ts'
import type { RendezvousHost } from './rendezvous-host.ts'
import { anchorOfReplica, type Replica } from './replica.ts'

/**
 * Keeps a holder's synopsis at the host of one rendezvous id. The offer itself serves to find the host: each peer
 * either accepts it or refers the holder to nearer peers.
 */
export class Publication implements LinkOwner {
  readonly context: PlacementContext
  readonly relation: string
  readonly replica: Replica
  outgoing: SynopsisRevision | undefined = undefined
  link: ParentLink | undefined = undefined
  /** The host's state, while this node is itself the host. */
  private localHost: RendezvousHost | undefined = undefined
  /** The search for the host, which lasts only until a host has accepted the offer. */
  private search: HostSearch | undefined = undefined
  private onPublished: (() => void) | undefined = undefined
  private readonly openHost: (replica: Replica) => RendezvousHost

  constructor(context: PlacementContext, replica: Replica, openHost: (replica: Replica) => RendezvousHost) {
    this.context = context
    this.relation = replica.relation
    this.replica = replica
    this.openHost = openHost
  }

  get address(): Addressed & { readonly peers: readonly Peer[] } {
    return { ...this.replica, peers: this.search?.silent ?? [] }
  }

  /** `done` is called when the host has the synopsis. If `publish` is called again first, `done` is never called. */
  publish(synopsis: Synopsis, revision: number, done: () => void): void {
    this.outgoing = { synopsis, revision }
    this.onPublished = done
    if (this.link) this.link.update()
    else this.offerToNext()
  }

  withdraw(done: () => void): void {
    this.stopHostingLocally()
    this.outgoing = undefined
    if (this.link) this.link.withdraw(done)
    else done()
  }

  tick(): void {
    if (this.link) this.link.send()
    else this.recheckHost()
  }

  /** Looks for a host if this publication has none, or if this node was the host and now knows of a nearer peer. */
  recheckHost(): void {
    if (this.link === undefined && (this.localHost === undefined || this.localHost.referral())) this.offerToNext()
  }

  dismissedBy(host: Peer, referrals: readonly Peer[] | undefined): void {
    const { link } = this
    if (link?.peer.id !== host.id) return
    link.close()
    this.tryNextHost(host, referrals)
  }

  linkUpToDate(): void {
    const { onPublished, outgoing } = this
    if (outgoing) outgoing.parcel = undefined
    this.search = undefined
    this.onPublished = undefined
    onPublished?.()
  }

  linkFailed(link: ParentLink, referrals: readonly Peer[] | undefined): void {
    this.link = undefined
    if (referrals === undefined) this.context.lose(link.peer)
    // A full host refers to no peers. Readers would not ask any other node, so the holder waits for the next refresh.
    if (referrals?.length === 0) this.search = undefined
    else this.tryNextHost(link.peer, referrals)
  }

  private tryNextHost(peer: Peer, referrals: readonly Peer[] | undefined): void {
    this.link = undefined
    this.search ??= new HostSearch(this.context.ports, anchorOfReplica(this.replica))
    if (referrals) this.search.addCandidates([peer, ...referrals])
    else this.search.fail(peer)
    this.offerToNext()
  }

  private offerToNext(): void {
    const { ports } = this.context
    if (this.outgoing === undefined) return
    this.search ??= new HostSearch(ports, anchorOfReplica(this.replica))
    const peer = this.search.next()
    if (peer?.id === ports.self.id) {
      this.hostLocally(this.outgoing.synopsis, this.search.silent)
      return
    }
    this.stopHostingLocally()
    this.link = peer && new ParentLink(this, peer)
    if (this.link) this.link.send()
    else this.search = undefined
  }

  private hostLocally(synopsis: Synopsis, silent: readonly Peer[]): void {
    const host = this.openHost(this.replica)
    const referral = host.referral(silent)
    if (referral?.kind === 'refer') {
      this.tryNextHost(this.context.ports.self, referral.peers)
      return
    }
    this.localHost = host
    host.keepOwnSynopsis(synopsis)
    this.linkUpToDate()
  }

  private stopHostingLocally(): void {
    this.localHost?.keepOwnSynopsis(undefined)
    this.localHost = undefined
  }
}
