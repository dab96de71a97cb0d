/**
 * The Distributed Hash Sketch (DHS) of Ntarmos, Triantafillou and Weikum (2009), section 3.2. A sketch is a matrix of
 * bits, and plane r is bit r of each of its bitmaps. Each plane is stored in its own region of the id space.
 *
 *   dhs-builder.ts, summation.ts   Build a fragment's sketches from its rows
 *   bits.ts, split.ts               Planes and their encoding, and cutting a synopsis up by region
 *   regions.ts, router.ts           Which ids a region has, and the next hop toward an id
 *   insertions.ts, bit-store.ts     Carry planes to their regions, and keep them there under a lease
 *   probe.ts, assemble.ts           Collect the planes, and turn them back into a synopsis
 *
 * At every refresh, a holder inserts each plane at a random node of the plane's region. A reader probes one random node
 * of each region and up to five of that node's neighbours, and the nodes on the path cache the result. So a reader
 * finds a bit only if the bit's region is small, or many of the region's nodes have the bit. An answer carries a
 * warning when the data is too sparse for that.
 *
 * Bits are only ever ORed together, so an insertion may be repeated or reordered. A bit does not record which holder
 * set it, and only the end of its lease removes it.
 */

import { BoundedMap } from '../../bounded-map.ts'
import { PeerstatError } from '../../errors.ts'
import type { FunnelContext } from '../../overlay/funnel/context.ts'
import { BUSY, type FoundReply, type ProbeRequest, type Request, type Respond } from '../../overlay/messages.ts'
import { MAX_BUDGET_MS, type OnSynopsis, type Placement, type Role } from '../../overlay/placement.ts'
import type { Timer } from '../../overlay/ports.ts'
import { anchorOf, type Peer, sharedBitsOf } from '../../overlay/position.ts'
import { malformed } from '../../sketch/bytes.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { SynopsisRequest } from '../../synopsis/request.ts'
import type { Synopsis } from '../../synopsis/synopsis.ts'
import { noLiveQueries } from '../rendezvous/rendezvous.ts'
import { assemble, isShared } from './assemble.ts'
import { BitStore } from './bit-store.ts'
import { Bits } from './bits.ts'
import { Insertions } from './insertions.ts'
import { Probe, type ProbeResult } from './probe.ts'
import { randomAim } from './regions.ts'
import { Router } from './router.ts'
import { splitByRegion } from './split.ts'

const MAX_PROBES = 256
/**
 * How long a probe's result is cached; the paper gives no figure. A probe takes seconds, so the funnel's one second
 * would be too short to be of use.
 */
const MAX_AGE_MS = 5000
const MAX_CACHED = 64
const MAX_CACHED_BYTES = 2 ** 20
/**
 * How long `publish` waits, since no reply tells a holder that its bits have arrived. This suffices in a small network.
 */
const PUBLISH_WAIT_MS = 500

interface Cached {
  readonly relation: string
  readonly result: ProbeResult
  readonly createdMs: number
}

export class Dhs implements Placement {
  private readonly context: FunnelContext
  private readonly store = new BitStore()
  private readonly router: Router
  private readonly insertions: Insertions
  /** The timer of the next insertion of each of this node's fragments, by relation. */
  private readonly refreshes = new Map<string, Timer>()
  private readonly cache = new BoundedMap<string, Cached>(MAX_CACHED)
  private probesInFlight = 0

  constructor(context: FunnelContext) {
    this.context = context
    this.router = new Router(context)
    this.insertions = new Insertions(context, this.router, (relation, bits, leaseMs) =>
      this.store.put(relation, bits, context.ports.now(), leaseMs),
    )
  }

  /** The bits of the previous fragment stay in the network until their leases end. */
  publish({ name }: RelationDefinition, synopsis: Synopsis, done: () => void): void {
    const { ports, refreshMs } = this.context
    const regionBits = splitByRegion(synopsis)
    const insert = (): boolean => {
      this.refreshes.set(name, ports.after(refreshMs, insert))
      return this.insertions.insert(name, regionBits)
    }
    this.refreshes.get(name)?.cancel()
    for (const [key, { relation }] of this.cache) if (relation === name) this.cache.delete(key)
    if (insert()) ports.after(PUBLISH_WAIT_MS, done)
    else done()
  }

  /** A bit does not record its holder, so it cannot be taken back. Withdrawing only stops the renewals. */
  withdraw(relation: string, done: () => void): void {
    this.refreshes.get(relation)?.cancel()
    this.refreshes.delete(relation)
    done()
  }

  fetch(
    request: SynopsisRequest,
    _definition: RelationDefinition | undefined,
    timeoutMs: number,
    done: OnSynopsis,
  ): void {
    const { relation } = request
    if (request.source === 'live') {
      done(noLiveQueries(relation, 'dhs'))
      return
    }
    const start = { aim: randomAim(this.context.ports, 0), sampled: 0, peers: [], budgetMs: timeoutMs }
    this.probe({ kind: 'probe', placement: 'dhs', relation, topics: request.topics ?? [], ...start }, (result) => {
      if (result === undefined) {
        done(new PeerstatError('limit', `${MAX_PROBES} probes are under way at this node. Ask again in a moment.`))
        return
      }
      const { bits, sampled, ...cost } = result
      const { synopsis, sparse } = assemble(bits, sampled)
      const roster = isShared(bits, this.context.ports.self) ? 'crowd' : []
      done({ ...cost, synopsis: { ...synopsis, roster }, warnings: sparse ? [tooSparse(relation)] : [] })
    })
  }

  receive(_from: Peer, request: Request, respond: Respond): void {
    if (request.kind === 'insert') {
      respond(this.insertions.receive(request))
    } else if (request.kind === 'peek') {
      const bits = this.store.read(request.relation, request.topics, this.context.ports.now(), new Bits())
      respond(replyOf({ bits, sampled: 0, complete: true, ageMs: 0, hops: 0, bytes: 0 }))
    } else if (request.kind === 'probe' && request.aim > 0) {
      const budgetMs = Math.min(request.budgetMs, MAX_BUDGET_MS)
      this.probe({ ...request, budgetMs }, (result) => respond(result ? replyOf(result) : BUSY))
    } else throw malformed('dhs has no such request')
  }

  tick(): void {
    const nowMs = this.context.ports.now()
    this.store.expire(nowMs)
    this.router.tick()
    for (const [key, { createdMs }] of this.cache) if (nowMs - createdMs > MAX_AGE_MS) this.cache.delete(key)
  }

  peerLost(peer: Peer): void {
    this.router.peerLost(peer)
  }

  /** Hosts are drawn anew for each insertion, so a role has no parents and no children. */
  roles(): Role[] {
    return Array.from(new Set([...this.refreshes.keys(), ...this.store.names]), (relation) => ({
      relation,
      placement: 'dhs',
      holder: this.refreshes.has(relation),
      parents: [],
      children: [],
      sharedBits: sharedBitsOf(this.context.ports.self, anchorOf(relation)),
    }))
  }

  /** Answers from the cache, or starts a probe. `done` gets nothing if `MAX_PROBES` are already under way. */
  private probe(probe: ProbeRequest, done: (result: ProbeResult | undefined) => void): void {
    const { ports, refreshMs } = this.context
    const { relation, topics } = probe
    const key = JSON.stringify([relation, topics])
    const cached = this.cache.get(key)
    if (cached && ports.now() - cached.createdMs <= Math.min(MAX_AGE_MS, refreshMs / 2)) {
      done({ ...cached.result, ageMs: ports.now() - cached.createdMs, hops: 0, bytes: 0 })
      return
    }
    if (this.probesInFlight >= MAX_PROBES) {
      done(undefined)
      return
    }
    const running = new Probe(this.context, this.router, this.store, probe, (result) => {
      const { bits, complete, hops, ageMs } = result
      this.probesInFlight--
      if (complete && hops > 0 && !bits.empty && bits.memoryBytes + key.length <= MAX_CACHED_BYTES) {
        this.cache.set(key, { relation, result, createdMs: ports.now() - ageMs })
      }
      done(result)
    })
    this.probesInFlight++
    this.router.whenReady(relation, () => running.advance())
  }
}

function replyOf({ bits, sampled, complete, ageMs, hops }: ProbeResult): FoundReply {
  return { kind: 'found', payload: bits.encode(), sampled, complete, ageMs: Math.ceil(ageMs), hops }
}

function tooSparse(relation: string): string {
  return (
    `"${relation}" is too sparse for the placement dhs, which needs about as many rows on each node as it has ` +
    '--bitmaps, and as many for each bucket. This answer may be far too low, whatever its interval says. ' +
    'Load it with fewer --bitmaps, or with --placement funnel.'
  )
}
