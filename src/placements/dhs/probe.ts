import type { FunnelContext } from '../../overlay/funnel/context.ts'
import type { ProbeRequest, Reply } from '../../overlay/messages.ts'
import { countdown } from '../../overlay/placement.ts'
import type { Timer } from '../../overlay/ports.ts'
import type { Peer } from '../../overlay/position.ts'
import { MAX_PEERS_IN_MESSAGE } from '../../overlay/wire/codec.ts'
import { isFull } from './assemble.ts'
import type { BitStore } from './bit-store.ts'
import { Bits } from './bits.ts'
import { sendPeek, sendProbe } from './delivery.ts'
import { REGIONS, randomAim, regionOfAim } from './regions.ts'
import type { Router } from './router.ts'

/** The most neighbours that are asked in one region, as in the paper's section 3.2.5. */
const MAX_RETRIES = 5
/** Each hop keeps back this much of the time budget, for the request and its reply to travel. */
const HOP_MS = 150
/** With less time than this left, a region's retries go out together. */
const PARALLEL_RETRIES_BELOW_MS = 5000

/** The result of a probe, as one node on its path sees it. */
export interface ProbeResult {
  readonly bits: Bits
  /** The regions below this one had more nodes than were asked. */
  readonly sampled: number
  readonly complete: boolean
  readonly ageMs: number
  readonly hops: number
  /** The bytes of the replies that this node received. */
  readonly bytes: number
}

/**
 * One node's part in a probe (the paper's section 3.2.4). The node forwards the probe, unless it is responsible for the
 * aim. In that case it adds its own bits and its neighbours' bits, and aims the probe at the next region. The result
 * comes back along the same path.
 *
 * The paper stops at the first empty plane. This probe goes through all regions, since a small relation has gaps. The
 * extra regions cost little: those that are smaller than one node's share of the ids all fall to the same node or two.
 */
export class Probe {
  private readonly context: FunnelContext
  private readonly router: Router
  private readonly store: BitStore
  private readonly request: ProbeRequest
  private readonly done: (result: ProbeResult) => void
  private readonly bits: Bits
  private readonly deadlineMs: number
  private readonly deadline: Timer
  private silent: readonly Peer[]
  private aim: number
  private sampled: number
  private complete = true
  private hops = 0
  private bytes = 0
  private finished = false

  /** Throws a `malformed` error if the probe's bits are bad. */
  constructor(
    context: FunnelContext,
    router: Router,
    store: BitStore,
    probe: ProbeRequest,
    done: (result: ProbeResult) => void,
  ) {
    this.context = context
    this.router = router
    this.store = store
    this.request = probe
    this.done = done
    this.bits = Bits.decode(probe.payload)
    this.silent = probe.peers
    this.aim = probe.aim
    this.sampled = probe.sampled
    this.deadlineMs = context.ports.now() + probe.budgetMs
    this.deadline = context.ports.after(probe.budgetMs, () => this.finish({ complete: false }))
  }

  advance(): void {
    if (this.finished) return
    const { ports } = this.context
    const { relation, topics } = this.request
    const peer = this.router.nextHop(relation, this.aim, this.silent)
    if (peer) {
      this.forward(peer)
      return
    }
    this.store.read(relation, topics, ports.now(), this.bits)
    const others = this.router.neighbours(relation, this.aim, MAX_RETRIES + 1, this.silent)
    if (others.length > MAX_RETRIES) this.sampled = regionOfAim(this.aim) + 1
    this.retry(others.slice(0, MAX_RETRIES))
  }

  private get leftMs(): number {
    return Math.max(1, Math.floor(this.deadlineMs - this.context.ports.now()))
  }

  /**
   * Asks neighbours until the region's plane is full. The paper retries after an empty answer; like the paper's
   * analysis, this code applies that rule to each bitmap, which finds more bits.
   */
  private retry(peers: readonly Peer[]): void {
    if (this.finished) return
    const region = regionOfAim(this.aim)
    if (peers.length > 0 && !isFull(this.bits, region)) {
      const now = peers.slice(0, this.leftMs < PARALLEL_RETRIES_BELOW_MS ? MAX_RETRIES : 1)
      const answered = countdown(now.length, () => this.retry(peers.slice(now.length)))
      for (const peer of now) this.peek(peer, answered)
    } else if (region + 1 < REGIONS) {
      this.aim = randomAim(this.context.ports, region + 1)
      this.advance()
    } else this.finish({})
  }

  private peek(peer: Peer, done: () => void): void {
    const { placement, relation, topics } = this.request
    this.hops++
    sendPeek(this.context.ports, peer, { kind: 'peek', placement, relation, topics }, this.leftMs, (reply, bytes) => {
      if (this.finished) return
      const bits = this.bitsOfReply(peer, reply, bytes)
      if (bits) this.bits.unite(bits)
      else this.skipPeer(peer)
      if (reply === undefined) this.context.doubt(peer)
      done()
    })
  }

  private forward(peer: Peer): void {
    const { leftMs, aim, sampled, silent: peers } = this
    const budgetMs = Math.ceil(leftMs - Math.min(HOP_MS, leftMs / 16))
    this.hops++
    const probe = { ...this.request, aim, sampled, peers, budgetMs, payload: this.bits.encode() }
    sendProbe(this.context, peer, probe, leftMs, (reply, bytes) => {
      if (this.finished) return
      const bits = this.bitsOfReply(peer, reply, bytes)
      if (bits && reply?.kind === 'found') {
        const { sampled, ageMs } = reply
        this.finish({ bits, sampled, ageMs, complete: this.complete && reply.complete, hops: this.hops + reply.hops })
        return
      }
      if (reply === undefined) this.context.doubt(peer)
      if (this.leftMs <= 1) return
      if (this.silent.length === MAX_PEERS_IN_MESSAGE) this.finish({ complete: false })
      this.skipPeer(peer)
      this.advance()
    })
  }

  /** A skipped peer may have held bits that no other node has, so the result becomes incomplete. */
  private skipPeer(peer: Peer): void {
    this.complete = false
    this.silent = [peer, ...this.silent].slice(0, MAX_PEERS_IN_MESSAGE)
  }

  private bitsOfReply(from: Peer, reply: Reply | undefined, bytes: number): Bits | undefined {
    this.bytes += bytes
    if (reply?.kind !== 'found') return undefined
    try {
      return Bits.decode(reply.payload)
    } catch {
      this.context.ports.blame(from, 'it sent malformed bits')
      return undefined
    }
  }

  private finish(result: Partial<ProbeResult>): void {
    if (this.finished) return
    this.finished = true
    this.deadline.cancel()
    const { bits, sampled, complete, hops, bytes } = this
    this.done({ bits, sampled, complete, ageMs: 0, hops, bytes, ...result })
  }
}
