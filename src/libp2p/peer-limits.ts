import { BoundedMap } from '../bounded-map.ts'

/**
 * This many strikes in a minute get a peer banned. An honest peer can earn one, as when a partition stalls a stream.
 */
const STRIKES = 5
const STRIKES_LAST_MS = 60_000
/** Each further ban of a peer is twice as long. */
const FIRST_BAN_MS = 30_000
const LONGEST_BAN_MS = 3_600_000
/** The rate limit of one peer. A parent that relays a hundred users' queries stays well under it. */
const REQUESTS_PER_SECOND = 500
export const REQUEST_BURST = 4000
const MAX_RECORDS = 4096

interface PeerRecord {
  tokens: number
  refilledMs: number
  strikes: number
  struckMs: number
  bans: number
  bannedUntilMs: number
}

/** How each peer has behaved lately: its rate of requests, its strikes, and whether it is cut off. */
export class PeerLimits {
  /** The records by peer id, least recently seen first. */
  private readonly records = new BoundedMap<string, PeerRecord>(MAX_RECORDS)

  isBanned(id: string, nowMs: number): boolean {
    return (this.records.get(id)?.bannedUntilMs ?? 0) > nowMs
  }

  /** Takes this many requests from the peer's token bucket, and says whether it had them. */
  admit(id: string, nowMs: number, requests = 1): boolean {
    const record = this.recordOf(id, nowMs)
    record.tokens = Math.min(REQUEST_BURST, record.tokens + ((nowMs - record.refilledMs) * REQUESTS_PER_SECOND) / 1000)
    record.refilledMs = nowMs
    if (record.tokens < requests) return false
    record.tokens -= requests
    return true
  }

  /** Records an offence. Returns the length of the ban, if this strike starts one. */
  strike(id: string, nowMs: number): number | undefined {
    const record = this.recordOf(id, nowMs)
    if (record.bannedUntilMs > nowMs) return undefined
    record.strikes = nowMs - record.struckMs > STRIKES_LAST_MS ? 1 : record.strikes + 1
    if (record.strikes === 1) record.struckMs = nowMs
    if (record.strikes < STRIKES) return undefined
    const banMs = Math.min(LONGEST_BAN_MS, FIRST_BAN_MS * 2 ** record.bans++)
    record.strikes = 0
    record.bannedUntilMs = nowMs + banMs
    return banMs
  }

  private recordOf(id: string, nowMs: number): PeerRecord {
    const record = this.records.get(id) ?? {
      tokens: REQUEST_BURST,
      refilledMs: nowMs,
      strikes: 0,
      struckMs: nowMs,
      bans: 0,
      bannedUntilMs: 0,
    }
    this.records.set(id, record)
    return record
  }
}
