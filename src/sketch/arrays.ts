/** Allocates the typed arrays that tallies, grids and encodings keep. */

/** A shared buffer takes four times as long to make, and arrays up to this size add up to little. */
const MAX_PLAIN_BYTES = 512

let shared = false

/** Makes this thread allocate SharedArrayBuffers from now on. simulator/memory.ts says why. A real node never does. */
export function useSharedBuffers(): void {
  shared = true
}

export function newBytes(length: number): Uint8Array {
  return shared && length > MAX_PLAIN_BYTES ? new Uint8Array(new SharedArrayBuffer(length)) : new Uint8Array(length)
}

export function newWords(length: number): Int32Array {
  const bytes = 4 * length
  return shared && bytes > MAX_PLAIN_BYTES ? new Int32Array(new SharedArrayBuffer(bytes)) : new Int32Array(length)
}

export function newFloats(length: number): Float64Array {
  const bytes = 8 * length
  return shared && bytes > MAX_PLAIN_BYTES ? new Float64Array(new SharedArrayBuffer(bytes)) : new Float64Array(length)
}
