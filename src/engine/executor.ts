import { PeerstatError } from '../errors.ts'
import type { Overlay } from '../overlay/overlay.ts'
import { countdown, type OnSynopsis } from '../overlay/placement.ts'
import { DEFAULT_PLACEMENT } from '../overlay/placements.ts'
import { anchorOf } from '../overlay/position.ts'
import type { QueryTask, TaskStep } from '../query/task.ts'
import type { SynopsisResult } from '../synopsis/request.ts'

export interface Cost {
  /** Requests made on the way to the data, by any node. A live query's requests to the holders are not among them. */
  requests: number
  /** Bytes that the asker received. */
  bytes: number
  ms: number
}

/** Gets the value of a task and its cost, or what the task threw. */
export type OnFinished<Value> = (outcome: { value: Value; cost: Cost } | { error: unknown }) => void

/** The time and the cost of one question, which all of its tasks share. */
export interface Execution {
  readonly startMs: number
  readonly timeoutMs: number
  /** Moves back by the time that the question's live queries wait in the queue. */
  deadlineMs: number
  requests: number
  bytes: number
}

/** Live queries that one node runs at once for its own users. Further ones wait, and their time starts when they do. */
const MAX_LIVE_AT_ONCE = 8
export const MAX_QUEUED_QUERIES = 1024
/** A step gets at least this long, so that an answer can still be made of what a slow earlier step found. */
const MIN_STEP_MS = 500
/** How long a comparison of directories waits. A dead peer must not hold up the answer that a name is unknown. */
const SYNC_WAIT_MS = 1000
/** Directories are compared near the anchors of at most this many relations. */
const MAX_SYNCED_ANCHORS = 6

/** Runs query tasks against a node's overlay, within their deadlines and the node's limit on live queries. */
export class Executor {
  private readonly overlay: Overlay
  private readonly queue: (() => void)[] = []
  private liveRunning = 0

  constructor(overlay: Overlay) {
    this.overlay = overlay
  }

  begin(timeoutMs: number): Execution {
    const startMs = this.overlay.ports.now()
    return { startMs, timeoutMs, deadlineMs: startMs + timeoutMs, requests: 0, bytes: 0 }
  }

  /** Runs a task to its end, and calls `done` once. */
  run<Value>(task: QueryTask<Value>, execution: Execution, done: OnFinished<Value>): void {
    const resume = (input?: SynopsisResult | PeerstatError): void => {
      let next: IteratorResult<TaskStep, Value>
      try {
        next = input instanceof PeerstatError ? task.throw(input) : input ? task.next(input) : task.next()
      } catch (error) {
        done({ error })
        return
      }
      if (next.done) {
        const { requests, bytes, startMs } = execution
        done({ value: next.value, cost: { requests, bytes, ms: Math.round(this.overlay.ports.now() - startMs) } })
      } else this.fetch(next.value, execution, resume)
    }
    resume()
  }

  /** Catches up on listings that gossip has not brought yet, from the peers near these relations and near this node. */
  syncDirectory(relations: readonly string[], execution: Execution, done: () => void): void {
    const { ports } = this.overlay
    const positions = [...relations.slice(0, MAX_SYNCED_ANCHORS).map(anchorOf), ports.self]
    const peers = new Map(positions.flatMap((at) => ports.nearest(at, 2)).map((peer) => [peer.id, peer]))
    const finish = countdown(1, () => {
      deadline.cancel()
      done()
    })
    const deadline = ports.after(SYNC_WAIT_MS, finish)
    execution.requests += peers.size
    const answered = countdown(peers.size, finish)
    for (const peer of peers.values()) this.overlay.greet(peer, answered)
  }

  private fetch({ definition, optional: _, ...request }: TaskStep, execution: Execution, done: OnSynopsis): void {
    const { overlay } = this
    const placement = definition?.placement ?? DEFAULT_PLACEMENT
    const queuedMs = overlay.ports.now()
    const start = (release: () => void): void => {
      const nowMs = overlay.ports.now()
      execution.deadlineMs += nowMs - queuedMs
      const leftMs = Math.max(Math.floor(execution.deadlineMs - nowMs), Math.min(execution.timeoutMs, MIN_STEP_MS))
      overlay.placement(placement).fetch(request, definition, leftMs, (result) => {
        release()
        if (!(result instanceof PeerstatError)) {
          execution.requests += result.hops
          execution.bytes += result.bytes
        }
        done(result)
      })
    }
    if (!overlay.hasPlacement(placement)) done(lacksPlacement(request.relation))
    else if (request.source === 'catalog') start(() => {})
    else if (this.queue.length < MAX_QUEUED_QUERIES) this.enqueueLive(start)
    else done(queueIsFull())
  }

  private enqueueLive(start: (release: () => void) => void): void {
    const begin = (): void => {
      this.liveRunning++
      start(() => {
        this.liveRunning--
        this.queue.shift()?.()
      })
    }
    if (this.liveRunning < MAX_LIVE_AT_ONCE) begin()
    else this.queue.push(begin)
  }
}

function lacksPlacement(relation: string): PeerstatError {
  return new PeerstatError('unsupported', `${relation} uses a placement that this node lacks. Upgrade peerstat here.`)
}

function queueIsFull(): PeerstatError {
  return new PeerstatError(
    'limit',
    `${MAX_QUEUED_QUERIES} live queries are waiting at this node. Ask again in a moment.`,
  )
}
