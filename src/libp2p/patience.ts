import { BoundedMap } from '../bounded-map.ts'
import type { Reply, Request } from '../overlay/messages.ts'
import type { Peer } from '../overlay/position.ts'

/** No machine's load, and no peer's claim, stretches a wait by more than this. */
const MAX_SLOWDOWN = 12
/**
 * What a peer has said of its slowdown holds for as long again as it has been saying so, within these bounds. A burst of work is
 * thus soon forgotten, and does not delay the notice that the peer has frozen.
 */
const [MIN_REMEMBER_MS, MAX_REMEMBER_MS] = [2000, 60_000]
const MAX_REMEMBERED_PEERS = 512

interface Claim {
  readonly slowdown: number
  /** When the peer began to say that it is slow, and when it last did. */
  readonly firstMs: number
  readonly lastMs: number
  untilMs: number
}

/**
 * On a machine with ten runnable processes for each core, a step of half a second takes five, and the node would be
 * taken for frozen. Each node therefore says how slow it is, and those who wait for it wait that much longer.
 */
export class Patience {
  private readonly loadPerCore: () => number
  private readonly now: () => number
  /** The peers that have said they are slow. */
  private readonly slowPeers = new BoundedMap<string, Claim>(MAX_REMEMBERED_PEERS)

  constructor(loadPerCore: () => number, now: () => number) {
    this.loadPerCore = loadPerCore
    this.now = now
  }

  /** The usual waits allow for a load of two, so a frozen node on a machine in ordinary use is noticed as soon as ever. */
  get slowdown(): number {
    return Math.min(Math.max(1, Math.round(1.25 * (this.loadPerCore() - 2))), MAX_SLOWDOWN)
  }

  note({ id }: Peer, reply: Reply): void {
    if (reply.kind !== 'working') return
    const nowMs = this.now()
    const firstMs = this.claimOf(id)?.firstMs ?? nowMs
    const untilMs = nowMs + Math.min(Math.max(nowMs - firstMs, MIN_REMEMBER_MS), MAX_REMEMBER_MS)
    if (!reply.slowdown) this.slowPeers.delete(id)
    else this.slowPeers.set(id, { slowdown: Math.min(reply.slowdown, MAX_SLOWDOWN), firstMs, lastMs: nowMs, untilMs })
  }

  /** This node's own slowdown counts too, since the peer may share its machine and have had no chance to say so. */
  factorFor({ id }: Peer): number {
    const claim = this.claimOf(id)
    // A peer that has stalled cannot repeat its claim, so the claim lasts while this node goes on waiting for it.
    if (claim)
      claim.untilMs = Math.max(claim.untilMs, Math.min(this.now() + MIN_REMEMBER_MS, claim.lastMs + MAX_REMEMBER_MS))
    return Math.max(this.slowdown, claim?.slowdown ?? 1)
  }

  /** Stretches the timeouts whose end counts against the peer. A poll's has been stretched by its sender. */
  timeoutFor(peer: Peer, request: Request, timeoutMs: number): number {
    const countsAgainst =
      request.kind === 'offer' || request.kind === 'checkIn' || (request.kind === 'hello' && !request.poll)
    return countsAgainst ? timeoutMs * this.factorFor(peer) : timeoutMs
  }

  private claimOf(id: string): Claim | undefined {
    const claim = this.slowPeers.get(id)
    return claim && claim.untilMs > this.now() ? claim : undefined
  }
}
