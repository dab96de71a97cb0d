import { BUSY, type Insert, OK, type Reply } from '../../overlay/messages.ts'
import { LEASE_REFRESHES, MAX_LEASE_MS, type PlacementContext, REQUEST_TIMEOUT_MS } from '../../overlay/placement.ts'
import type { Peer } from '../../overlay/position.ts'
import { MAX_PEERS_IN_MESSAGE } from '../../overlay/wire/codec.ts'
import { malformed } from '../../sketch/bytes.ts'
import { Bits } from './bits.ts'
import { randomAim, regionOfAim } from './regions.ts'
import type { Router } from './router.ts'
import { decodeRegionBits, encodeRegionBits, type RegionBits } from './split.ts'

const MAX_IN_FLIGHT = 4096
const MAX_IN_FLIGHT_BYTES = 64 * 2 ** 20

/**
 * Routes insertions (the paper's section 3.2.2). One message holds all of a fragment's bits. The message goes to a
 * random id in the region of its lowest plane, leaves that plane there, and goes on to the next region. A message
 * cannot loop, since each hop is nearer to its aim and the regions only rise. The next refresh makes up for a lost
 * message.
 */
export class Insertions {
  private readonly context: PlacementContext
  private readonly router: Router
  private readonly storeBits: (relation: string, bits: Bits, leaseMs: number) => void
  private inFlight = 0
  private inFlightBytes = 0

  constructor(context: PlacementContext, router: Router, storeBits: Insertions['storeBits']) {
    this.router = router
    this.context = context
    this.storeBits = storeBits
  }

  /** Starts an insertion. Returns whether any bits had to be sent to another node. */
  insert(relation: string, regionBits: readonly RegionBits[]): boolean {
    if (regionBits.length === 0) return false
    const { ports, refreshMs } = this.context
    const aim = randomAim(ports, regionBits[0].region)
    const leaseMs = LEASE_REFRESHES * refreshMs
    return this.route({ kind: 'insert', placement: 'dhs', relation, aim, leaseMs, peers: [] }, regionBits)
  }

  /**
   * Handles a peer's insertion. The reply says only that this node has accepted the message, not that the bits are
   * stored.
   */
  receive(insert: Insert): Reply {
    const regionBits = decodeRegionBits(insert.payload)
    if (regionOfAim(insert.aim) !== regionBits[0].region) throw malformed('an insertion aims outside its region')
    if (this.inFlight >= MAX_IN_FLIGHT || this.inFlightBytes >= MAX_IN_FLIGHT_BYTES) return BUSY
    const release = this.reserve(insert.payload?.length ?? 0)
    this.router.whenReady(insert.relation, () => {
      release()
      this.route(insert, regionBits)
    })
    return OK
  }

  private reserve(bytes: number): () => void {
    this.inFlight++
    this.inFlightBytes += bytes
    return () => {
      this.inFlight--
      this.inFlightBytes -= bytes
    }
  }

  private route(insert: Insert, regionBits: readonly RegionBits[]): boolean {
    const { ports } = this.context
    const peer = this.router.nextHop(insert.relation, insert.aim, insert.peers)
    if (peer) {
      this.send(peer, insert, regionBits)
      return true
    }
    const [{ bytes }, ...rest] = regionBits
    const bits = tryDecode(bytes)
    if (bits) this.storeBits(insert.relation, bits, Math.min(insert.leaseMs, MAX_LEASE_MS))
    if (bits === undefined || rest.length === 0) return false
    return this.route({ ...insert, aim: randomAim(ports, rest[0].region) }, rest)
  }

  private send(peer: Peer, insert: Insert, regionBits: readonly RegionBits[]): void {
    const { ports } = this.context
    const payload = encodeRegionBits(regionBits)
    const release = this.reserve(payload.length)
    ports.request(peer, { ...insert, payload }, REQUEST_TIMEOUT_MS, (reply) => {
      release()
      if (reply !== undefined) return
      this.context.doubt(peer)
      if (insert.peers.length < MAX_PEERS_IN_MESSAGE)
        this.route({ ...insert, peers: [...insert.peers, peer] }, regionBits)
    })
  }
}

/** Malformed bits are dropped without blame, since the peer that forwarded them did not decode them. */
function tryDecode(bytes: Uint8Array): Bits | undefined {
  try {
    return Bits.decode(bytes)
  } catch {
    return undefined
  }
}
