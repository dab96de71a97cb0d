import { hashed, hashText } from '../sketch/hash.ts'
import type { RelationDefinition } from '../synopsis/definition/definition.ts'
import { type Hello, type Listing, OK, type Reply } from './messages.ts'
import { ignore, REQUEST_TIMEOUT_MS } from './placement.ts'
import type { Ports } from './ports.ts'
import type { Peer } from './position.ts'
import { SmallMap } from './small-map.ts'
import { MAX_LISTINGS } from './wire/codec.ts'

/**
 * A listing only tells readers where to look; whether a relation has holders is read from its synopsis. So a listing
 * may linger, and renewals can be rare. Its lifetime must outlast the two minutes for which gossipsub drops repeats.
 */
const TTL_MS = 600_000
const MAX_VARIANTS_OF_RELATION = 64
const MAX_DIRECTORY_BYTES = 8 * 2 ** 20
/** Listings that one peer may be the first to gossip. */
const MAX_FROM_PEER = 256

interface Entry {
  readonly definition: RelationDefinition
  readonly source: string | undefined
  round: number
  expiresMs: number
}

const contents = new WeakMap<RelationDefinition, string>()

function contentOf(definition: RelationDefinition): string {
  let content = contents.get(definition)
  if (content === undefined) {
    const columns = definition.columns.map(({ name, type, domain }) => [
      name,
      type,
      domain?.low,
      domain?.high,
      domain?.buckets,
    ])
    content = JSON.stringify([definition.name, definition.key, definition.bitmaps, definition.placement, columns])
    contents.set(definition, content)
  }
  return content
}

/**
 * The definitions that holders have given their relations. Holders that agree make one listing, and gossip treats
 * their renewals as one message, so the traffic does not grow with their number.
 */
export class RelationDirectory {
  private readonly ports: Ports
  /** The entries, keyed by `contentOf` their definition. */
  private readonly entries = new SmallMap<Entry>()
  private held: RelationDefinition[] = []
  private bytes = 0
  /** No entry needs renewing or removing before this time. */
  private quietUntilMs = 0
  /** The XOR of the hashes of all entries. Two nodes with equal digests need not exchange listings. */
  private digest = 0

  constructor(ports: Ports) {
    this.ports = ports
  }

  /** Every known definition, by relation, in an order that all nodes share. */
  variants(): Map<string, RelationDefinition[]> {
    const byName = new Map<string, RelationDefinition[]>()
    const definitions = this.entries.values().map(({ definition }) => definition)
    for (const definition of definitions.sort((a, b) => (contentOf(a) < contentOf(b) ? -1 : 1))) {
      if (!byName.get(definition.name)?.push(definition)) byName.set(definition.name, [definition])
    }
    return byName
  }

  /** Lists this node's own definition. Returns the listing if it was news. */
  hold(definition: RelationDefinition): Listing | undefined {
    this.release(definition.name)
    this.held = this.held.concat(definition)
    if (this.entries.get(contentOf(definition))) return undefined
    return this.renew(this.add(definition, undefined))
  }

  release(relation: string): void {
    this.held = this.held.filter(({ name }) => name !== relation)
  }

  /** Takes in listings, within the bounds, and returns those that were news. `source` is who gossiped them first. */
  learn(listings: readonly Listing[], source?: Peer): Listing[] {
    return listings.filter(({ definition, round, ttlMs }) => {
      const known = this.entries.get(contentOf(definition))
      if (known === undefined && !this.hasRoom(definition, source)) return false
      const entry = known ?? this.add(definition, source?.id)
      if (round > entry.round) {
        entry.round = round
        entry.expiresMs = Math.max(entry.expiresMs, this.ports.now() + Math.min(ttlMs, TTL_MS))
      }
      return known === undefined
    })
  }

  hello(): Hello {
    return { kind: 'hello', digest: this.digest >>> 0 }
  }

  /** Takes the listings with which a peer answered a hello, and sends it those that it lacks. */
  compare(peer: Peer, given: readonly Listing[]): void {
    this.learn(given)
    const theirs = new Set(given.map(({ definition }) => contentOf(definition)))
    const listings = this.listings().filter(({ definition }) => !theirs.has(contentOf(definition)))
    if (listings.length > 0) this.ports.request(peer, { kind: 'announce', listings }, REQUEST_TIMEOUT_MS, ignore)
  }

  answer(hello: Hello): Reply {
    return hello.digest === this.digest >>> 0 ? OK : { kind: 'listings', listings: this.listings() }
  }

  tick(refreshMs: number): void {
    const now = this.ports.now()
    if (now < this.quietUntilMs) return
    for (const definition of this.held) {
      const entry = this.entries.get(contentOf(definition))
      if (entry && entry.expiresMs - now < TTL_MS / 3 + refreshMs) this.renew(entry)
    }
    this.quietUntilMs = Number.POSITIVE_INFINITY
    for (const entry of this.entries.values()) {
      if (entry.expiresMs <= now) this.remove(entry)
      else this.quietUntilMs = Math.min(this.quietUntilMs, entry.expiresMs - TTL_MS / 3 - refreshMs)
    }
  }

  private listings(): Listing[] {
    const now = this.ports.now()
    const all = Array.from(this.entries.values(), ({ definition, round, expiresMs }) => ({
      definition,
      round,
      ttlMs: Math.floor(expiresMs - now),
    }))
    return all.filter(({ ttlMs }) => ttlMs > 0).slice(0, MAX_LISTINGS)
  }

  private renew(entry: Entry): Listing {
    entry.round = Math.min(entry.round + 1, 2 ** 32 - 1)
    entry.expiresMs = this.ports.now() + TTL_MS
    const listing = { definition: entry.definition, round: entry.round, ttlMs: TTL_MS }
    this.ports.broadcast({ kind: 'announce', listings: [listing] })
    return listing
  }

  private hasRoom(definition: RelationDefinition, source: Peer | undefined): boolean {
    let ofRelation = 0
    let ofSource = 0
    for (const entry of this.entries.values()) {
      if (entry.definition.name === definition.name) ofRelation++
      if (source && entry.source === source.id) ofSource++
    }
    if (source && ofSource >= MAX_FROM_PEER) {
      this.ports.blame(source, `it announced more than ${MAX_FROM_PEER} definitions`)
      return false
    }
    const fits = this.entries.size < MAX_LISTINGS && this.bytes + contentOf(definition).length <= MAX_DIRECTORY_BYTES
    return fits && ofRelation < MAX_VARIANTS_OF_RELATION
  }

  private add(definition: RelationDefinition, source: string | undefined): Entry {
    const entry = { definition, source, round: 0, expiresMs: 0 }
    this.entries.set(contentOf(definition), entry)
    this.quietUntilMs = 0
    this.account(definition, 1)
    return entry
  }

  private remove({ definition }: Entry): void {
    this.entries.delete(contentOf(definition))
    this.account(definition, -1)
  }

  private account(definition: RelationDefinition, sign: number): void {
    hashText(contentOf(definition))
    this.digest ^= hashed[0]
    this.bytes += sign * contentOf(definition).length
  }
}
