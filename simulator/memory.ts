/**
 * Keeps the time and memory of a large run in proportion to its nodes.
 *
 * V8 marks its whole heap whenever ArrayBuffers have grown by 64 MiB. Hosts replace their synopses all the time, so
 * that work would grow with the square of the nodes. V8 does not count SharedArrayBuffers, so a worker thread keeps its
 * synopses in those, and collects garbage itself whenever its memory has grown by a share.
 */
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { useSharedBuffers } from '../src/sketch/arrays.ts'

/**
 * Each collection marks the whole heap, so more garbage between two saves time. The largest runs get a smaller share,
 * since memory is what bounds them.
 */
function garbageBytesFor(liveBytes: number): number {
  return Math.max(192 * 2 ** 20, Math.min(0.3 * liveBytes, 512 * 2 ** 20), 0.1 * liveBytes)
}

/** Takes over this thread's memory. The thread must then call the returned function often. */
export function manageMemory(): () => void {
  useSharedBuffers()
  setFlagsFromString('--expose-gc')
  const collect: () => void = runInNewContext('gc')
  let leastBytes = Number.POSITIVE_INFINITY
  return () => {
    const { heapUsed, arrayBuffers } = process.memoryUsage()
    const bytes = heapUsed + arrayBuffers
    leastBytes = Math.min(leastBytes, bytes)
    if (bytes - leastBytes < garbageBytesFor(leastBytes)) return
    collect()
    leastBytes = Number.POSITIVE_INFINITY
  }
}
