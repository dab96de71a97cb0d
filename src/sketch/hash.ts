import { HIGH, highWord, LOW, lowWord } from './float.ts'

/**
 * The 64-bit item hash. It is part of the sketch encoding: every node must set the same bit for the same item, so it
 * uses 32-bit integer arithmetic only, and golden tests pin it. It does not resist a member who crafts collisions.
 *
 * Hot loops must not allocate, so each function leaves its result in `hashed`: the high word, then the low word.
 */
export const hashed = new Int32Array(2)

/** A bijection on 32 bits with good avalanche. The constants are Wellons's "lowbias32". */
export function mix(x: number): number {
  x = Math.imul(x ^ (x >>> 16), 0x7feb352d)
  x = Math.imul(x ^ (x >>> 15), 0x846ca68b | 0)
  return x ^ (x >>> 16)
}

/** Three Feistel rounds: a bijection on 64 bits, so two float64 values never share a hash. */
export function hashWords(high: number, low: number): void {
  high ^= mix((low + 0x3c6ef372) | 0)
  low ^= mix((high + 0x510e527f) | 0)
  hashed[0] = high ^ mix((low + 0x1f83d9ab) | 0)
  hashed[1] = low
}

/** Hashes a number by its value, so that 0 and -0 have the same hash. */
export function hashNumber(value: number): void {
  hashWords(highWord(value + 0), lowWord(value + 0))
}

/** Hashes an ordered pair of hashes. */
export function hashPair(firstHigh: number, firstLow: number, secondHigh: number, secondLow: number): void {
  const high = firstHigh ^ mix((firstLow + 0x5be0cd19) | 0)
  hashWords(high ^ secondHigh, (Math.imul(firstLow, 0x2c1b3c6d) + high + secondLow) | 0)
}

/** Hashes the integer `nearest + residual`, where `nearest` is the float64 nearest to it. */
export function hashWideInteger(nearest: number, residual: number): void {
  hashNumber(nearest)
  if (residual === 0) return
  const high = hashed[0]
  const low = hashed[1]
  hashNumber(residual)
  hashPair(high, low, hashed[0], hashed[1])
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** Hashes `bytes[start..end)`. Each step is a bijection of the state, so late differences cannot cancel early ones. */
export function hashBytes(bytes: DataView, start: number, end: number): void {
  let a = 0x243f6a88 ^ (end - start)
  let b = 0x13198a2e
  let at = start
  for (; at + 4 <= end; at += 4) {
    a = mix(a ^ bytes.getInt32(at, true))
    const next = (b + a) | 0
    b = a
    a = next
  }
  let tail = 0
  for (; at < end; at++) tail = (tail << 8) | bytes.getUint8(at)
  hashWords(b, mix(a ^ tail))
}

const utf8 = new TextEncoder()

export function hashText(text: string): void {
  const bytes = utf8.encode(text)
  hashBytes(viewOf(bytes), 0, bytes.length)
}

/** A value that a program can add to a sketch. */
export type Item = number | bigint | string | boolean

/** Hashes by value, not by type: 1, 1.0, 1n and true have one hash, and integers past 2^53 stay distinct. */
export function hashItem(item: Item): void {
  if (typeof item === 'string') hashText(item)
  else if (typeof item === 'bigint') hashWideInteger(Number(item), Number(item - BigInt(Number(item))))
  else hashNumber(Number(item))
}

/** Hashes the values that are not NaN into `out`, two words each, and returns how many there were. */
export function hashNumbers(values: Float64Array, out: Int32Array): number {
  const words = new Int32Array(values.buffer, values.byteOffset, 2 * values.length)
  let at = 0
  for (let i = 0; i < values.length; i++) {
    const value = values[i]
    if (Number.isNaN(value)) continue
    hashWords(value === 0 ? 0 : words[2 * i + HIGH], words[2 * i + LOW])
    out[at++] = hashed[0]
    out[at++] = hashed[1]
  }
  return at / 2
}
