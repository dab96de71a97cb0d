import type { Size } from '../../synopsis/size.ts'
import { SmallMap } from '../small-map.ts'

/** Release 0.2.0 forgets a peak after the time that comes with it, and takes none that is longer than this. */
const OLDER_RELEASE_TTL_MS = 3_600_000
/** A peak whose rows have changed by this share is noted anew, and so sent to every holder again. */
const ROWS_SLACK = 0.25
const MAX_RELATIONS = 2048

/** The largest size that a relation has had, as a message or the data folder holds it. */
export interface Peak extends Size {
  readonly ttlMs: number
  /** The last time that an operator forgot the absent holders, of those that the peak's author had heard of. */
  readonly sinceMs?: number
}

/**
 * The most holders that each relation has had. In a network that is too large for the member list, an answer with fewer
 * holders than that lacks the difference. The top of a funnel notes the size once a refresh, and each new peak flows
 * down to the holders in the replies to their renewals, so it outlives any failure near the top.
 *
 * A peak never ages, since no node can tell a network that has shrunk from one that is cut in two. Only `restart`, which
 * an operator sets off, lets it fall.
 */
export class Peaks {
  /** Peaks from before this time of day do not count. */
  sinceMs = 0
  private readonly byRelation = new SmallMap<Size>()

  /** The same object is returned for as long as the peak is the same. */
  get(relation: string): Size | undefined {
    return this.byRelation.get(relation)
  }

  /** A relation's peak, for a message. */
  toSend(relation: string): Peak | undefined {
    const peak = this.get(relation)
    return peak && { nodes: peak.nodes, rows: peak.rows, ttlMs: OLDER_RELEASE_TTL_MS, sinceMs: this.sinceMs }
  }

  all(): [relation: string, peak: Peak][] {
    return this.byRelation.keys().map((relation) => [relation, this.toSend(relation) as Peak])
  }

  /** Drops every peak, unless that has been done for this time or a later one. */
  restart(sinceMs: number): void {
    if (sinceMs <= this.sinceMs) return
    this.sinceMs = sinceMs
    for (const relation of this.byRelation.keys()) this.byRelation.delete(relation)
  }

  learn(relation: string, { nodes, rows, sinceMs = 0 }: Omit<Peak, 'ttlMs'>): void {
    this.restart(sinceMs)
    const known = this.get(relation) ?? { nodes: 0, rows: 0 }
    const isNews =
      nodes > known.nodes || (nodes === known.nodes && Math.abs(rows - known.rows) > ROWS_SLACK * known.rows)
    if (nodes === 0 || sinceMs < this.sinceMs || !isNews) return
    this.byRelation.delete(relation)
    this.byRelation.set(relation, { nodes, rows })
    if (this.byRelation.size > MAX_RELATIONS) this.byRelation.delete(this.byRelation.keys()[0])
  }

  /** Notes the size that a relation has now. If its rows were not read, they are scaled from the last peak's. */
  note(relation: string, { nodes, rows }: Size): void {
    const last = this.get(relation)
    const scaled = last ? Math.round((last.rows * nodes) / last.nodes) : 0
    this.learn(relation, { nodes, rows: rows || scaled, sinceMs: this.sinceMs })
  }
}
