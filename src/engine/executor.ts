import { PeerstatError } from '../errors.ts'
import { NO_RESULT } from '../overlay/hosting/results.ts'
import { holdingOf } from '../overlay/members/record.ts'
import type { Overlay } from '../overlay/overlay.ts'
import { countdown, DEFAULT_PLACEMENT, type OnSynopsis } from '../overlay/placement.ts'
import { anchorOf } from '../overlay/position.ts'
import { Lanes, laneOf } from '../query/lanes.ts'
import type { QueryTask, TaskStep } from '../query/task.ts'
import { SLICE_MS } from '../steps.ts'
import type { LiveRequest, SynopsisResult } from '../synopsis/request.ts'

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
  readonly signal?: AbortSignal
}

/** Live queries that one node runs at once for its own users. Further ones wait, and their time starts when they do. */
const LIVE_AT_ONCE = { light: 8, medium: 8, heavy: 8 }
/**
 * Only the holders know how long their texts are, so a light query may prove heavy. After this long it leaves its place
 * to the next, as long as few have done so.
 */
const MAX_LIGHT_MS = 250
const MAX_OVERDUE = 24
export const MAX_QUEUED_QUERIES = 1024
/** A step gets at least this long, so that an answer can still be made of what a slow earlier step found. */
const MIN_STEP_MS = 500
/** After the holders' last answer, the asker's own statements get at least this long. */
const MIN_FINISH_MS = 1000
/** How long a comparison of directories waits. A dead peer must not hold up the answer that a name is unknown. */
const SYNC_WAIT_MS = 1000
/** Directories are compared near the anchors of at most this many relations. */
const MAX_SYNCED_ANCHORS = 6

/** Runs query tasks against a node's overlay, within their deadlines and the node's limit on live queries. */
export class Executor {
  private readonly overlay: Overlay
  private lanes: Lanes | undefined = undefined
  private overdue = 0

  constructor(overlay: Overlay) {
    this.overlay = overlay
  }

  begin(timeoutMs: number, signal?: AbortSignal): Execution {
    const startMs = this.overlay.ports.now()
    return { startMs, timeoutMs, deadlineMs: startMs + timeoutMs, requests: 0, bytes: 0, signal }
  }

  /** Runs a task to its end, and calls `done` once. */
  run<Value>(task: QueryTask<Value>, execution: Execution, done: OnFinished<Value>): void {
    const { ports } = this.overlay
    let fetchedMs = execution.startMs
    const resume = (input?: SynopsisResult | Error): void => {
      const resumedMs = ports.now()
      let next: ReturnType<typeof task.next>
      try {
        execution.signal?.throwIfAborted()
        next = input instanceof Error ? task.throw(input) : input ? task.next(input) : task.next()
        while (!next.done && !next.value && ports.now() - resumedMs < SLICE_MS) next = task.next()
      } catch (error) {
        done({ error })
        return
      }
      if (next.done) {
        const { requests, bytes, startMs } = execution
        done({ value: next.value, cost: { requests, bytes, ms: Math.round(ports.now() - startMs) } })
      } else if (next.value instanceof Promise) {
        const leftMs = Math.max(execution.deadlineMs, fetchedMs + MIN_FINISH_MS) - ports.now()
        this.waitFor(next.value, leftMs, resume, () => done({ error: tooSlow() }))
      } else if (next.value) {
        this.fetch(next.value, execution, (result) => {
          fetchedMs = ports.now()
          resume(result)
        })
      } else ports.after(0, resume)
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

  private waitFor(work: Promise<void>, leftMs: number, resume: (error?: Error) => void, onTimeout: () => void): void {
    let isOver = false
    const timer = this.overlay.ports.after(Math.max(leftMs, 0), () => {
      isOver = true
      onTimeout()
    })
    const end = (error?: Error): void => {
      timer.cancel()
      if (!isOver) resume(error)
    }
    work.then(
      () => end(),
      (error) => end(error instanceof Error ? error : new Error(String(error))),
    )
  }

  private fetch(
    { definition, optional: _, instead: __, ...request }: TaskStep,
    execution: Execution,
    done: OnSynopsis,
  ): void {
    const { overlay } = this
    const placement = definition?.placement ?? DEFAULT_PLACEMENT
    const queuedMs = overlay.ports.now()
    const start = (release: () => void): void => {
      const nowMs = overlay.ports.now()
      execution.deadlineMs += nowMs - queuedMs
      const leftMs = Math.max(Math.floor(execution.deadlineMs - nowMs), Math.min(execution.timeoutMs, MIN_STEP_MS))
      const onResult: OnSynopsis = (result) => {
        release()
        if (!(result instanceof PeerstatError)) {
          execution.requests += result.hops
          execution.bytes += result.bytes
        }
        done(result)
      }
      overlay.placement(placement).fetch(request, definition, leftMs, onResult, execution.signal)
    }
    if (!overlay.hasPlacement(placement)) done(lacksPlacement(request.relation))
    else if (placement !== DEFAULT_PLACEMENT && overlay.admissions.roleOf(overlay.ports.self) === 'reader')
      done(
        new PeerstatError(
          'unsupported',
          `${request.relation} was loaded with --placement ${placement}, which a reader cannot ask about. Ask a node whose role is member or admin.`,
        ),
      )
    else if (request.source === 'catalog') start(() => {})
    else if ((this.lanes?.waiting ?? 0) >= MAX_QUEUED_QUERIES) done(queueIsFull())
    else this.enqueueLive(request, start, execution.signal, () => done(NO_RESULT))
  }

  private enqueueLive(
    { relation, rowNs = 0 }: LiveRequest,
    start: (release: () => void) => void,
    signal: AbortSignal | undefined,
    onAbort: () => void,
  ): void {
    const { ports } = this.overlay
    const costNs = rowNs * this.largestFragment(relation)
    const lane = laneOf(costNs)
    this.lanes ??= new Lanes(LIVE_AT_ONCE, () => ports.now())
    this.lanes.enter(
      lane,
      costNs,
      (leave) => start(lane === 'light' ? this.leaveIfOverdue(leave) : leave),
      signal,
      onAbort,
    )
  }

  /** Returns what to call in place of `leave` when the query has ended. */
  private leaveIfOverdue(leave: () => void): () => void {
    let left = false
    const timer = this.overlay.ports.after(MAX_LIGHT_MS, () => {
      if (this.overdue === MAX_OVERDUE) return
      left = true
      this.overdue++
      leave()
    })
    return () => {
      timer.cancel()
      if (left) this.overdue--
      else leave()
    }
  }

  /** The rows of the holder that has the most, or in a large network those of an average one. */
  private largestFragment(relation: string): number {
    const { members, peaks } = this.overlay
    const peak = peaks.get(relation)
    const listed = members.holdersOf(relation).map((holder) => holdingOf(holder, relation)?.rows ?? 0)
    return Math.max(peak ? peak.rows / Math.max(1, peak.nodes) : 0, ...listed)
  }
}

function lacksPlacement(relation: string): PeerstatError {
  return new PeerstatError('unsupported', `${relation} uses a placement that this node lacks. Upgrade peerstat here.`)
}

function tooSlow(): PeerstatError {
  return new PeerstatError(
    'limit',
    'The query ran out of time at the node that asks. Allow more with --timeout, or filter its relations before they are joined.',
  )
}

function queueIsFull(): PeerstatError {
  return new PeerstatError(
    'limit',
    `${MAX_QUEUED_QUERIES} live queries are waiting at this node. Ask again in a moment.`,
  )
}
