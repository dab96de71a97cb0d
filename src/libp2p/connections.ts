import type { Connection, PeerId } from '@libp2p/interface'
import type { ConnectionManager } from '@libp2p/interface-internal'

/** A libp2p connection and the socket under it share one timeline object, so either can be looked up by it. */
type HasTimeline = { readonly timeline: object }

interface Activity {
  /** When bytes last arrived. */
  heardMs: number
  /** When a request or its reply last used the connection. */
  usedMs: number
  /** When the latest request that got no reply was sent. */
  unansweredMs: number
  /** The requests that are under way, in both directions. */
  exchanges: number
}

/**
 * How each open connection has behaved, and which one to a peer is best. A connection is suspect when a request timed
 * out on it and nothing has arrived since that request left. That is how a peer that moved, or a NAT that forgot its
 * mapping, looks from here. A suspect connection is avoided but not closed, since it may only be slow.
 */
export class Connections {
  private readonly manager: ConnectionManager
  private readonly now: () => number
  private readonly activities = new WeakMap<object, Activity>()

  constructor(manager: ConnectionManager, now: () => number) {
    this.manager = manager
    this.now = now
  }

  all(): Connection[] {
    return this.manager.getConnections()
  }

  /** The usable connections to a peer, best first: not suspect, then direct, then newest. */
  to(peerId: PeerId): Connection[] {
    const open = this.manager.getConnections(peerId).filter(({ status, limits }) => status === 'open' && !limits)
    const penalty = (connection: Connection): number =>
      (this.isSuspect(connection) ? 2 : 0) + (connection.direct ? 0 : 1)
    return open.reverse().sort((a, b) => penalty(a) - penalty(b))
  }

  directTo(peerId: PeerId): Connection[] {
    return this.to(peerId).filter(({ direct }) => direct)
  }

  isSuspect(connection: Connection): boolean {
    const { unansweredMs, heardMs } = this.activityOf(connection)
    return unansweredMs > heardMs
  }

  heard(connection: HasTimeline): void {
    this.activityOf(connection).heardMs = this.now()
  }

  unanswered(connection: Connection, sentMs: number): void {
    const activity = this.activityOf(connection)
    activity.unansweredMs = Math.max(activity.unansweredMs, sentMs)
  }

  /** Marks the connection as carrying a request, until the returned function is called. */
  use(connection: Connection): () => void {
    const activity = this.activityOf(connection)
    activity.exchanges++
    return () => {
      activity.exchanges--
      activity.usedMs = this.now()
    }
  }

  activityOf({ timeline }: HasTimeline): Activity {
    let activity = this.activities.get(timeline)
    if (activity === undefined) {
      activity = { heardMs: this.now(), usedMs: this.now(), unansweredMs: 0, exchanges: 0 }
      this.activities.set(timeline, activity)
    }
    return activity
  }
}
