import { PeerstatError } from './errors.ts'

/**
 * Turns the protocol's callbacks into promises. A stopped node calls nothing back, so `close` rejects those that wait.
 */
export class PendingCalls {
  private readonly rejecters = new Set<(error: Error) => void>()
  private closed = false

  /** Settles as `begin` says, or rejects when the node stops or the signal aborts. */
  wait<T = void>(
    begin: (resolve: (value: T) => void, reject: (error: unknown) => void) => void,
    signal?: AbortSignal,
  ): Promise<T> {
    let release = (): void => {}
    return new Promise<T>((resolve, reject) => {
      if (this.closed) throw notRunning()
      signal?.throwIfAborted()
      const abort = (): void => reject(signal?.reason)
      signal?.addEventListener('abort', abort, { once: true })
      this.rejecters.add(reject)
      release = () => {
        this.rejecters.delete(reject)
        signal?.removeEventListener('abort', abort)
      }
      begin(resolve, reject)
    }).finally(() => release())
  }

  /** Refuses new calls. Those that are under way may still finish. */
  refuseNew(): void {
    this.closed = true
  }

  /** Refuses new calls, and rejects those that are under way. */
  close(): void {
    this.refuseNew()
    for (const reject of this.rejecters) reject(notRunning())
  }
}

function notRunning(): PeerstatError {
  return new PeerstatError('unavailable', 'The node is not running. Start it, then ask again.')
}
