/** Allocates the typed arrays that tallies, grids and encodings keep. */

/** V8 keeps arrays up to this size on its heap, which is quick. */
const MAX_HEAP_BYTES = 64
const MAX_POOLED_BYTES = 1024
const POOL_BYTES = 64 * 1024

let pooling = false
let pool = new ArrayBuffer(0)
let used = 0

/**
 * Lets small arrays share buffers from now on, in this thread. A buffer of its own costs an array about 200 bytes and a
 * call to the system's allocator, which matters with a million simulated nodes. A real node does not pool, because one
 * small array would keep a whole buffer alive, and a peer could then exceed the limits on memory.
 */
export function poolSmallArrays(): void {
  pooling = true
}

/** The offset of `bytes` unused bytes in the pool, or -1 if the array is to have its own buffer. */
function reserve(bytes: number): number {
  if (!pooling || bytes <= MAX_HEAP_BYTES || bytes > MAX_POOLED_BYTES) return -1
  if (used + bytes > pool.byteLength) {
    pool = new ArrayBuffer(POOL_BYTES)
    used = 0
  }
  const offset = used
  used += (bytes + 7) & ~7
  return offset
}

export function newWords(length: number): Int32Array {
  const offset = reserve(4 * length)
  return offset < 0 ? new Int32Array(length) : new Int32Array(pool, offset, length)
}

export function newFloats(length: number): Float64Array {
  const offset = reserve(8 * length)
  return offset < 0 ? new Float64Array(length) : new Float64Array(pool, offset, length)
}
