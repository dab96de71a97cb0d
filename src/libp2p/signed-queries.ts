/**
 * The asker's signature of a live query, which every holder checks. It covers the relation, the plans, the time and a random
 * number. The same query may reach a holder by several ways, so it is good for as long as it may run, and then never again.
 */

import type { PrivateKey } from '@libp2p/interface'
import { sha256 } from 'multiformats/hashes/sha2'
import { concat, equals, fromString, toString as toText } from 'uint8arrays'
import { MAX_BUDGET_MS } from '../overlay/placement.ts'
import { ByteReader, ByteWriter } from '../sketch/bytes.ts'
import type { HolderQuery, LiveRequest } from '../synopsis/request.ts'
import { isSignedBy } from './keys.ts'

/** The clocks of a locked network's members may differ by this much. */
export const MAX_SKEW_MS = 5 * 60_000
/** A holder that has been waited for may be asked this long after the query's own time. */
const MARGIN_MS = 15_000
const MAX_REMEMBERED = 65_536
const NONCE_BYTES = 12

/** Why a query does not count as its asker's. */
export type Fault = 'unsigned' | 'skewed' | 'replayed'

const textOf = (relation: string, claims: Uint8Array): Uint8Array =>
  concat([fromString(`peerstat query 1 ${relation}\n`), claims])
const digestOf = async (plan: Uint8Array): Promise<Uint8Array> => (await sha256.digest(plan)).digest

export class SignedQueries {
  private readonly key: PrivateKey | undefined
  private readonly own = new WeakSet<Uint8Array>()
  /** For each query that has come, by this node's clock: until when it may come again, and until when it is remembered. */
  private readonly seen = new Map<string, { readonly againMs: number; readonly staleMs: number }>()
  /** A query that is stale before this time may have been forgotten for lack of room. */
  private forgottenMs = 0

  constructor(key: PrivateKey | undefined) {
    this.key = key
  }

  async sign({ relation, plan, fullPlan }: LiveRequest, budgetMs: number): Promise<Uint8Array | undefined> {
    const claims = new ByteWriter()
    claims.bytes(crypto.getRandomValues(new Uint8Array(NONCE_BYTES)))
    claims.uint(Date.now())
    claims.uint(Math.min(Math.ceil(budgetMs), MAX_BUDGET_MS))
    for (const one of [plan, fullPlan]) claims.bytes(one ? await digestOf(one) : new Uint8Array(0))
    const signature = await this.key?.sign(textOf(relation, claims.finish()))
    if (signature === undefined) return undefined
    const out = new ByteWriter()
    for (const part of [claims.finish(), signature]) out.bytes(part)
    const bytes = out.finish()
    this.own.add(bytes)
    return bytes
  }

  /** Returns undefined if the query is that of the asker which it names. */
  async check({ relation, plan, asker }: HolderQuery, bytes: Uint8Array | undefined): Promise<Fault | undefined> {
    if (bytes === undefined || asker === undefined) return 'unsigned'
    if (this.own.has(bytes)) return undefined
    try {
      const outer = new ByteReader(bytes)
      const [claims, signature] = [outer.bytes(bytes.length), outer.bytes(bytes.length)]
      const input = new ByteReader(claims)
      const [nonce, timeMs, budgetMs] = [input.bytes(NONCE_BYTES), input.uint(), input.uint(MAX_BUDGET_MS)]
      const [digests, digest] = [[input.bytes(32), input.bytes(32)], await digestOf(plan)]
      if (
        !digests.some((one) => equals(one, digest)) ||
        !(await isSignedBy(asker, textOf(relation, claims), signature))
      )
        return 'unsigned'
      return this.note(`${asker} ${toText(nonce, 'base64')}`, timeMs, budgetMs + MARGIN_MS)
    } catch {
      return 'unsigned'
    }
  }

  private note(name: string, timeMs: number, lastsMs: number): Fault | undefined {
    const [nowMs, known] = [Date.now(), this.seen.get(name)]
    const staleMs = timeMs + lastsMs + MAX_SKEW_MS
    if (known) return nowMs <= known.againMs ? undefined : 'replayed'
    if (timeMs > nowMs + MAX_SKEW_MS || staleMs < nowMs) return 'skewed'
    if (staleMs <= this.forgottenMs) return 'replayed'
    this.seen.set(name, { againMs: nowMs + lastsMs, staleMs })
    for (const [oldest, one] of this.seen) {
      if (one.staleMs >= nowMs && this.seen.size <= MAX_REMEMBERED) break
      this.seen.delete(oldest)
      // One query with a far deadline must not have all others refused until then.
      this.forgottenMs = Math.max(this.forgottenMs, Math.min(one.staleMs, nowMs + MAX_SKEW_MS))
    }
    return undefined
  }
}
