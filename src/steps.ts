/** Long work on the thread that also serves the network. It yields wherever it may be paused. */
export type Steps<Result = void> = Generator<void, Result, void>

/** The work runs for about this long between two turns of the event loop. */
const SLICE_MS = 8

/** Runs the work, and awaits `pause` after each slice of time. */
export async function runInSlices<Result>(
  steps: Steps<Result>,
  pause: () => Promise<unknown>,
  signal: AbortSignal | undefined,
): Promise<Result> {
  for (let startedMs = performance.now(); ; ) {
    const step = steps.next()
    if (step.done) return step.value
    if (performance.now() - startedMs < SLICE_MS) continue
    await pause()
    signal?.throwIfAborted()
    startedMs = performance.now()
  }
}
