import { readFileSync } from 'node:fs'
import { cpus, loadavg } from 'node:os'

const SAMPLE_EVERY_MS = 200

/** Linux tells how many processes are runnable right now. Elsewhere there is only the mean of the last minute. */
function countRunnable(): number {
  try {
    return Number.parseInt(readFileSync('/proc/loadavg', 'utf8').split(' ')[3], 10) || 0
  } catch {
    return loadavg()[0]
  }
}

/** Returns a function that gives the runnable processes for each core. It reads the system only when it is asked. */
export function watchMachineLoad(): () => number {
  // In a container the count is the host's, so the cores must be the host's too.
  const cores = cpus().length || 1
  let [last, load, sampledMs] = [0, 0, Number.NEGATIVE_INFINITY]
  return () => {
    if (performance.now() - sampledMs < SAMPLE_EVERY_MS) return load
    const now = countRunnable() / cores
    // Many processes that wake at the same moment are no load, so it takes two samples in a row to show one.
    load = Math.max(Math.min(last, now), load / 2)
    ;[last, sampledMs] = [now, performance.now()]
    return load
  }
}
