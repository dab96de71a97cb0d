import { nodesOf } from '../../synopsis/size.ts'
import type { Synopsis } from '../../synopsis/synopsis.ts'
import type { Timer } from '../ports.ts'
import type { FunnelContext } from './context.ts'

const SHORTEST_MS = 250
/** In a large network every update is merged and passed on at several levels, so the second wait is already long. */
const GROWTH_IN_LARGE_NETWORK = 8
/** A host that loses this share of its holders, and at least this many, takes it for a mass failure. */
const FAILURE_SHARE = 0.03
const FAILURE_HOLDERS = 3
/** For this many refreshes after a mass failure, a hold-down is at most this long. */
const FAILURE_REFRESHES = 2
const AFTER_FAILURE_MS = 500

/**
 * The wait before a host passes a change on, so that a burst of changes makes one update. It grows while changes keep
 * coming. It stays short in a small network, where updates are cheap, and after a mass failure, when the answers are
 * far off until every level of the funnel has passed the news on.
 */
export class HoldDown {
  private readonly context: FunnelContext
  private timer: Timer | undefined = undefined
  private dueMs = 0
  private lengthMs = SHORTEST_MS
  private endedMs = Number.NEGATIVE_INFINITY
  /** The holders that the children have lost since the last update. */
  private lostHolders = 0
  private hurryUntilMs = 0

  constructor(context: FunnelContext) {
    this.context = context
  }

  /** Notes that a child's synopsis has changed. `sent` is the host's last update, and `flush` sends the next. */
  changed(
    before: Synopsis | undefined,
    after: Synopsis | undefined,
    sent: Synopsis | undefined,
    flush: () => void,
  ): void {
    const { ports, refreshMs, members } = this.context
    const nowMs = ports.now()
    if (before && sent) {
      this.lostHolders += holdersOf(before) - (after ? holdersOf(after) : 0)
      if (this.lostHolders >= FAILURE_HOLDERS && this.lostHolders >= FAILURE_SHARE * holdersOf(sent))
        this.hurryUntilMs = nowMs + FAILURE_REFRESHES * refreshMs
    }
    const limitMs = nowMs < this.hurryUntilMs ? AFTER_FAILURE_MS : Number.POSITIVE_INFINITY
    if (this.timer && this.dueMs <= nowMs + limitMs) return
    this.timer?.cancel()
    const roster = sent?.roster ?? []
    const crowd = roster === 'crowd'
    const large = members.dormant
    const shareOfRefresh = crowd ? refreshMs / 2 : refreshMs / 4
    const longestMs =
      crowd || large ? shareOfRefresh : Math.min(shareOfRefresh, SHORTEST_MS * Math.max(1, roster.length / 16))
    const busy = nowMs - this.endedMs < (crowd ? 2 * refreshMs : 2 * this.lengthMs)
    const grownMs = (large ? GROWTH_IN_LARGE_NETWORK : 2) * this.lengthMs
    this.lengthMs = Math.min(limitMs, longestMs, busy ? grownMs : SHORTEST_MS)
    this.dueMs = nowMs + this.lengthMs
    this.timer = ports.after(this.lengthMs, flush)
  }

  /** An update is going out. */
  end(): void {
    this.timer?.cancel()
    this.timer = undefined
    this.lostHolders = 0
    this.endedMs = this.context.ports.now()
  }
}

function holdersOf(synopsis: Synopsis): number {
  return synopsis.roster === 'crowd' ? nodesOf(synopsis) : synopsis.roster.length
}
