/** Dials several addresses of one peer side by side, as Happy Eyeballs (RFC 8305) does. libp2p dials them in turn. */
import type { Connection } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Timer } from '../overlay/ports.ts'
import { isCircuit } from './addresses.ts'

/** An address gets this long before the next is tried as well, and less if they would not all start within the span. */
const STAGGER_MS = 150
const STAGGER_SPAN_MS = 450
/** Relayed addresses wait this long after the last direct one has started, so that a working direct one wins. */
const RELAY_DELAY_MS = 300

/** What became of one address. */
export interface DialAttempt {
  readonly address: Multiaddr
  /** Whether something there accepted the connection and began the handshake. */
  accepted: boolean
  /** Absent if the time ran out first. */
  error?: unknown
}

export class DialFailure extends Error {
  override readonly name = 'DialFailure'
  readonly attempts: readonly DialAttempt[]

  constructor(attempts: readonly DialAttempt[]) {
    super(`No address of the peer answered, of ${attempts.length} tried.`)
    this.attempts = attempts
  }
}

export interface RaceSetup {
  readonly timeoutMs: number
  after(delayMs: number, action: () => void): Timer
  /** Aborts the race. */
  readonly signal: AbortSignal
  dial(address: Multiaddr, signal: AbortSignal, onAccepted: () => void): Promise<Connection>
}

/**
 * Resolves with the first connection, or rejects with a `DialFailure`. A direct connection ends the race. After a
 * relayed one, the direct attempts go on, and libp2p keeps the connection that one of them may yet make.
 */
export function raceAddresses(addresses: readonly Multiaddr[], setup: RaceSetup): Promise<Connection> {
  const { promise, resolve, reject } = Promise.withResolvers<Connection>()
  const direct = addresses.filter((address) => !isCircuit(address))
  const waiting = [...direct, ...addresses.filter(isCircuit)]
  const staggerMs = Math.min(STAGGER_MS, STAGGER_SPAN_MS / Math.max(1, direct.length - 1))
  const attempts: DialAttempt[] = []
  const running = new Map<DialAttempt, AbortController>()
  let next: Timer | undefined

  const cancel = (which: (attempt: DialAttempt) => boolean): void => {
    waiting.length = 0
    next?.cancel()
    for (const [attempt, controller] of running) if (which(attempt) && running.delete(attempt)) controller.abort()
  }
  const end = (): void => {
    cancel(() => true)
    deadline.cancel()
    setup.signal.removeEventListener('abort', end)
    reject(new DialFailure(attempts))
  }
  const startNext = (): void => {
    next?.cancel()
    const address = waiting.shift()
    if (address === undefined) {
      if (running.size === 0) end()
      return
    }
    const attempt: DialAttempt = { address, accepted: false }
    const controller = new AbortController()
    attempts.push(attempt)
    running.set(attempt, controller)
    if (waiting.length > 0)
      next = setup.after(attempts.length === direct.length ? RELAY_DELAY_MS : staggerMs, startNext)
    const onAccepted = (): void => {
      attempt.accepted = true
    }
    setup.dial(address, controller.signal, onAccepted).then(
      (connection) => {
        running.delete(attempt)
        resolve(connection)
        cancel((other) => connection.direct || isCircuit(other.address))
        if (running.size === 0) end()
      },
      (error) => {
        if (!running.delete(attempt)) return
        attempt.error = error
        // A relay is not tried early while a direct attempt may still succeed.
        if (running.size === 0 || attempts.length !== direct.length) startNext()
      },
    )
  }

  const deadline = setup.after(setup.timeoutMs, end)
  setup.signal.addEventListener('abort', end)
  if (setup.signal.aborted) end()
  else startNext()
  return promise
}
