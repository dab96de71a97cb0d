import { PeerstatError } from '../errors.ts'
import type { Need } from '../query/inquiry.ts'
import type { RelationDefinition } from '../synopsis/definition.ts'
import type { Overlay } from './overlay.ts'
import { countdown, type Fetched } from './placement.ts'
import { DEFAULT_PLACEMENT } from './placements.ts'
import type { Peer } from './ports.ts'

export type Step =
  | { readonly need: Need; readonly definition: RelationDefinition | undefined }
  /** Compare catalogs with these peers. It is resumed with nothing. */
  | { readonly syncWith: readonly Peer[] }

/** Work that goes to the network one step at a time. A step that fails is thrown into it. */
export type Errand<Outcome> = Generator<Step, Outcome, Fetched | undefined>

export interface Cost {
  /** Made on the way to the data, by any node. A live query's requests to the holders are not among them. */
  requests: number
  /** Received by the asker. */
  bytes: number
  ms: number
}

/** Live queries that one node has running for its own users. Further ones wait, and their time starts when they do. */
const MAX_LIVE_AT_ONCE = 8
export const MAX_QUEUED_QUERIES = 1024
/** A dead peer must not hold up a query whose answer is that a name is unknown. */
const SYNC_WAIT_MS = 1000

export function* fetch(need: Need, definition: RelationDefinition | undefined): Errand<Fetched> {
  const fetched = yield { need, definition }
  if (fetched === undefined) throw new Error('A need was resumed with nothing.')
  return fetched
}

/** Runs a node's errands. */
export class Runner {
  private readonly overlay: Overlay
  private readonly queue: (() => void)[] = []
  private live = 0

  constructor(overlay: Overlay) {
    this.overlay = overlay
  }

  /** Calls `done` once, with the outcome or with what the errand threw. */
  run<Outcome>(
    errand: Errand<Outcome>,
    timeoutMs: number,
    done: (outcome: { value: Outcome; cost: Cost } | { error: unknown }) => void,
  ): void {
    const { ports } = this.overlay
    const startMs = ports.now()
    const cost: Cost = { requests: 0, bytes: 0, ms: 0 }
    let deadlineMs = startMs + timeoutMs

    const resume = (input: Fetched | PeerstatError | undefined): void => {
      let next: IteratorResult<Step, Outcome>
      try {
        next = input instanceof PeerstatError ? errand.throw(input) : errand.next(input)
      } catch (error) {
        done({ error })
        return
      }
      if (next.done) done({ value: next.value, cost: { ...cost, ms: Math.round(ports.now() - startMs) } })
      else if ('syncWith' in next.value) this.sync(next.value.syncWith, cost, () => resume(undefined))
      else take(next.value)
    }

    const take = ({ need, definition }: Extract<Step, { need: Need }>): void => {
      const queuedMs = ports.now()
      const start = (release: () => void): void => {
        deadlineMs += ports.now() - queuedMs
        // A later step always gets a little time, so that an answer can still be made of what the first one found.
        const leftMs = Math.max(Math.floor(deadlineMs - ports.now()), Math.min(timeoutMs, 500))
        this.overlay
          .placement(definition?.placement ?? DEFAULT_PLACEMENT)
          .fetch(need, definition, leftMs, (outcome) => {
            release()
            if (!(outcome instanceof PeerstatError)) {
              cost.requests += outcome.hops
              cost.bytes += outcome.bytes
            }
            resume(outcome)
          })
      }
      if (!this.overlay.knows(definition?.placement ?? DEFAULT_PLACEMENT)) {
        resume(
          new PeerstatError(
            'unsupported',
            `${need.relation} uses a placement that this node lacks. Upgrade peerstat here.`,
          ),
        )
      } else if (need.source === 'catalog') start(() => {})
      else if (this.queue.length < MAX_QUEUED_QUERIES) this.admit(start)
      else
        resume(
          new PeerstatError(
            'limit',
            `${MAX_QUEUED_QUERIES} live queries are waiting at this node. Ask again in a moment.`,
          ),
        )
    }
    resume(undefined)
  }

  private admit(start: (release: () => void) => void): void {
    const begin = (): void => {
      this.live++
      start(() => {
        this.live--
        this.queue.shift()?.()
      })
    }
    if (this.live < MAX_LIVE_AT_ONCE) begin()
    else this.queue.push(begin)
  }

  private sync(peers: readonly Peer[], cost: Cost, done: () => void): void {
    const finish = countdown(1, () => {
      deadline.cancel()
      done()
    })
    const deadline = this.overlay.ports.after(SYNC_WAIT_MS, finish)
    const answered = countdown(peers.length, finish)
    cost.requests += peers.length
    for (const peer of peers) this.overlay.greet(peer, answered)
  }
}
