/** Long work on the thread that also serves the network. It yields wherever it may be paused. */
export type Steps<Result = void> = Generator<undefined, Result, unknown>

/** The work runs for about this long between two turns of the event loop. */
export const SLICE_MS = 8
const ITEMS_IN_STEP = 16

/** `Array.from`, for items that are many or costly. */
export function* mapInSteps<Item, Result>(items: Iterable<Item>, convert: (item: Item) => Result): Steps<Result[]> {
  const results: Result[] = []
  for (const item of items) if (results.push(convert(item)) % ITEMS_IN_STEP === 0) yield
  return results
}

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
