import type { Size } from '../../synopsis/size.ts'
import { SmallMap } from '../small-map.ts'

/** A peak is remembered for this long after the relation last had that size. */
export const PEAK_MS = 3_600_000
/** A peak that stays the same is renewed, and so sent to every node again, this often. */
const RENEWAL_MS = PEAK_MS / 4
const MAX_RELATIONS = 2048

/** The largest size that a relation has had lately, as a message or the data folder holds it. */
export interface Peak extends Size {
  readonly ttlMs: number
}

export interface TimedPeak extends Size {
  readonly untilMs: number
}

/**
 * The recent peak of each relation's holders. In a network that is too large for the member list, an answer with fewer
 * holders than that lacks the difference. The top of a funnel notes the size once a refresh, and each new peak flows
 * down to the holders in the replies to their renewals, so it outlives any failure near the top.
 */
export class Peaks {
  private readonly clock: { now(): number }
  /** For each relation, falling sizes with rising ends: the peak, and those that follow it as each runs out. */
  private readonly byRelation = new SmallMap<readonly TimedPeak[]>()

  constructor(clock: { now(): number }) {
    this.clock = clock
  }

  /** The same object is returned for as long as the peak is the same. */
  get(relation: string): TimedPeak | undefined {
    for (const peak of this.byRelation.get(relation) ?? []) if (peak.untilMs > this.clock.now()) return peak
    return undefined
  }

  /** A relation's peak, for a message. */
  toSend(relation: string): Peak | undefined {
    const peak = this.get(relation)
    return peak && { nodes: peak.nodes, rows: peak.rows, ttlMs: Math.floor(peak.untilMs - this.clock.now()) }
  }

  all(): [relation: string, peak: Peak][] {
    return this.byRelation.keys().flatMap((relation): [string, Peak][] => {
      const peak = this.toSend(relation)
      return peak ? [[relation, peak]] : []
    })
  }

  learn(relation: string, { nodes, rows, ttlMs }: Peak): void {
    const nowMs = this.clock.now()
    const untilMs = nowMs + Math.min(ttlMs, PEAK_MS)
    const known = this.byRelation.get(relation)?.filter((peak) => peak.untilMs > nowMs) ?? []
    if (nodes === 0 || known.some((peak) => peak.nodes >= nodes && peak.untilMs + RENEWAL_MS > untilMs)) return
    const kept = known.filter((peak) => peak.nodes > nodes || peak.untilMs > untilMs + RENEWAL_MS)
    this.byRelation.delete(relation)
    this.byRelation.set(
      relation,
      kept.concat({ nodes, rows, untilMs }).sort((a, b) => b.nodes - a.nodes),
    )
    if (this.byRelation.size > MAX_RELATIONS) this.byRelation.delete(this.byRelation.keys()[0])
  }

  /** Stops the peaks from ageing. Without them, a node that is cut off would take its own rows for all there are. */
  prolong(byMs: number): void {
    for (const relation of this.byRelation.keys()) {
      const peaks = this.byRelation.get(relation) ?? []
      this.byRelation.set(
        relation,
        peaks.map((peak) => ({ ...peak, untilMs: peak.untilMs + byMs })),
      )
    }
  }

  /** Notes the size that a relation has now. If its rows were not read, they are scaled from the last peak's. */
  note(relation: string, { nodes, rows }: Size): void {
    const last = this.get(relation)
    const scaled = last ? Math.round((last.rows * nodes) / last.nodes) : 0
    this.learn(relation, { nodes, rows: rows || scaled, ttlMs: PEAK_MS })
  }
}
