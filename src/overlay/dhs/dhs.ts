/**
 * The Distributed Hash Sketch of Ntarmos, Triantafillou and Weikum (2009), section 3.2.
 *
 * A fragment becomes bit matrices (contribution.ts), which are cut up by plane (scatter.ts). Each plane goes to a
 * random node of its region (regions.ts, router.ts, courier.ts) and stays there under a lease (shelf.ts). A holder
 * inserts again at every refresh. A reader probes one random node of each region and up to five of its neighbours
 * (walk.ts), and the nodes on the path cache the result. So it finds a bit only if the bit's region is small, or many
 * of its nodes have the bit. assemble.ts tells when that was not so.
 */

import { PeerstatError } from '../../errors.ts'
import { malformed } from '../../sketch/bytes.ts'
import type { RelationDefinition } from '../../synopsis/definition/definition.ts'
import type { SynopsisRequest } from '../../synopsis/request.ts'
import type { Synopsis } from '../../synopsis/synopsis.ts'
import { BUSY, type FoundReply, type ProbeRequest, type Request, type Respond } from '../messages.ts'
import { MAX_BUDGET_MS, type OnSynopsis, type Placement, type PlacementContext, type Role } from '../placement.ts'
import type { Timer } from '../ports.ts'
import { anchorOf, type Peer } from '../position.ts'
import { noLiveQueries } from '../rendezvous/rendezvous.ts'
import { assemble, isShared } from './assemble.ts'
import { BitStore } from './bit-store.ts'
import { Bits } from './bits.ts'
import { Insertions } from './insertions.ts'
import { Probe, type ProbeResult } from './probe.ts'
import { randomAim } from './regions.ts'
import { Router } from './router.ts'
import { splitByRegion } from './split.ts'

export const MAX_PROBES = 256
/** The paper gives no age. A probe takes seconds, so the funnel's one second would be too short to be of use. */
const MAX_AGE_MS = 5000
const MAX_CACHED = 64
const MAX_CACHED_BYTES = 2 ** 20
/** Nothing tells a holder that its bits have arrived. In a small network this is long enough. */
const PUBLISH_WAIT_MS = 500

interface Cached {
  readonly relation: string
  readonly result: ProbeResult
  readonly createdMs: number
}

export class Dhs implements Placement {
  private readonly context: PlacementContext
  private readonly store = new BitStore()
  private readonly router: Router
  private readonly insertions: Insertions
  /** The next insertion of each of this node's fragments. */
  private readonly refreshes = new Map<string, Timer>()
  private readonly cache = new Map<string, Cached>()
  private probesInFlight = 0

  constructor(context: PlacementContext) {
    this.context = context
    this.router = new Router(context)
    this.insertions = new Insertions(context, this.router, (relation, bits, leaseMs) =>
      this.store.put(relation, bits, context.ports.now(), leaseMs),
    )
  }

  /** The bits of the fragment before stay until their leases end. */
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

  /** Nobody knows whose a bit is, so it cannot be taken back. It is only no longer renewed. */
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

  /** Hosts are drawn anew for each insertion, so nobody is a parent or a child. */
  roles(): Role[] {
    return Array.from(new Set([...this.refreshes.keys(), ...this.store.names]), (relation) => ({
      relation,
      placement: 'dhs',
      holder: this.refreshes.has(relation),
      parents: [],
      children: [],
      sharedBits: Math.clz32(this.context.ports.self.high ^ anchorOf(relation).high),
    }))
  }

  /** `done` gets nothing if this node is at its limit. */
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
        this.cache.delete(key)
        for (const oldest of this.cache.keys()) if (this.cache.size >= MAX_CACHED) this.cache.delete(oldest)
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
    `"${relation}" is too sparse for the placement dhs, which needs about as many rows on each node as a sketch has ` +
    'bitmaps, and as many for each bucket. This answer may be far too low, whatever its interval says. ' +
    'Load it with fewer --bitmaps, or with --placement funnel.'
  )
}
