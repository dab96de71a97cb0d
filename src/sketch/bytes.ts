import { PeerstatError } from '../errors.ts'
import { newBytes } from './arrays.ts'
import { floatOf, highWord, lowWord } from './float.ts'

const ASCII = /^\p{ASCII}*$/u
const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

export function malformed(what: string): PeerstatError {
  return new PeerstatError('malformed', `The bytes are damaged or from another version of peerstat: ${what}.`)
}

/** V8 computes a power each time that it meets one, so those of the hot loops are constants. */
const [MAX_SHORT_INTEGER, MAX_MAGNITUDE, MAX_VARINT_SCALE] = [2 ** 50, 2 ** 51, 2 ** 56]

/** Writes bytes, and bit fields packed from the low bit up. Call `align` between a bit field and a byte. */
export class ByteWriter {
  length = 0
  private buffer = new Uint8Array(256)
  private pending = 0
  private pendingBits = 0

  byte(value: number): void {
    if (this.length === this.buffer.length) this.grow(1)
    this.buffer[this.length++] = value
  }

  /** Writes a non-negative safe integer as a varint, seven bits to a byte. */
  uint(value: number): void {
    for (; value > 127; value = Math.floor(value / 128)) this.byte((value & 127) | 128)
    this.byte(value)
  }

  int(value: number): void {
    this.uint(value < 0 ? -2 * value - 1 : 2 * value)
  }

  word(value: number): void {
    for (let shift = 0; shift < 32; shift += 8) this.byte(value >>> shift)
  }

  /** Writes any finite number. Integers take fewer bytes than other numbers. */
  number(value: number): void {
    if (Number.isInteger(value) && Math.abs(value) < MAX_SHORT_INTEGER) {
      this.uint(value < 0 ? -4 * value - 2 : 4 * value)
      return
    }
    this.byte(1)
    this.word(highWord(value))
    this.word(lowWord(value))
  }

  bytes(value: Uint8Array): void {
    this.uint(value.length)
    this.grow(value.length)
    this.buffer.set(value, this.length)
    this.length += value.length
  }

  text(value: string): void {
    if (!ASCII.test(value)) {
      this.bytes(encoder.encode(value))
      return
    }
    // The encoder's new array would cost several times as much as a short text's bytes.
    this.uint(value.length)
    for (let i = 0; i < value.length; i++) this.byte(value.charCodeAt(i))
  }

  /** Writes `value` in `count` bits. `count` must not exceed 24. */
  bits(value: number, count: number): void {
    if (this.length + 3 > this.buffer.length) this.grow(3)
    const { buffer, length } = this
    const pending = this.pending | (value << this.pendingBits)
    const pendingBits = this.pendingBits + count
    // Writing all three bytes that may be full is faster than finding out which are. The rest are written again.
    buffer[length] = pending
    buffer[length + 1] = pending >> 8
    buffer[length + 2] = pending >> 16
    this.length = length + (pendingBits >> 3)
    this.pending = pending >> (pendingBits & 24)
    this.pendingBits = pendingBits & 7
  }

  zeros(count: number): void {
    for (; count > 0; count -= 24) this.bits(0, Math.min(count, 24))
  }

  unary(value: number): void {
    for (; value > 23; value -= 24) this.bits(0, 24)
    this.bits(1 << value, value + 1)
  }

  align(): void {
    if (this.pendingBits > 0) this.bits(0, 8 - this.pendingBits)
  }

  /** Empties the writer. The buffer is reused unless it has grown large. */
  clear(): void {
    if (this.buffer.length > 2 ** 20) this.buffer = new Uint8Array(256)
    this.length = 0
    this.pending = 0
    this.pendingBits = 0
  }

  finish(): Uint8Array {
    const bytes = newBytes(this.length)
    bytes.set(this.buffer.subarray(0, this.length))
    return bytes
  }

  private grow(extra: number): void {
    if (this.length + extra <= this.buffer.length) return
    const larger = new Uint8Array(Math.max(4 * this.buffer.length, this.length + extra))
    larger.set(this.buffer)
    this.buffer = larger
  }
}

/** Reads what ByteWriter wrote. Every method throws a `malformed` error rather than run past the end or a bound. */
export class ByteReader {
  private readonly buffer: Uint8Array
  private at = 0
  private pending = 0
  private pendingBits = 0
  private memoryLeftBytes: number

  /** `maxMemoryBytes` bounds what decoders may allocate: a few bytes can describe a large sparse matrix. */
  constructor(buffer: Uint8Array, maxMemoryBytes = 128 * 2 ** 20) {
    this.buffer = buffer
    this.memoryLeftBytes = maxMemoryBytes
  }

  reserve(memoryBytes: number): void {
    this.memoryLeftBytes -= memoryBytes
    if (this.memoryLeftBytes < 0) throw malformed('they unpack to more memory than is allowed')
  }

  byte(): number {
    if (this.at >= this.buffer.length) throw malformed('they end early')
    return this.buffer[this.at++]
  }

  uint(max = Number.MAX_SAFE_INTEGER): number {
    let value = 0
    for (let scale = 1; scale < MAX_VARINT_SCALE; scale *= 128) {
      const byte = this.byte()
      value += (byte & 127) * scale
      if (value > max) break
      if (byte < 128) return value
    }
    throw malformed('a number is out of range')
  }

  int(maxMagnitude = MAX_MAGNITUDE): number {
    const value = this.uint(2 * maxMagnitude)
    return value % 2 === 1 ? -(value + 1) / 2 : value / 2
  }

  word(): number {
    return this.byte() | (this.byte() << 8) | (this.byte() << 16) | (this.byte() << 24)
  }

  number(): number {
    const code = this.uint()
    if (code % 2 === 0) return code % 4 === 0 ? code / 4 : -(code + 2) / 4
    const value = floatOf(this.word(), this.word())
    if (!Number.isFinite(value)) throw malformed('a number is not finite')
    return value
  }

  bytes(maxLength: number): Uint8Array {
    const length = this.uint(maxLength)
    if (this.at + length > this.buffer.length) throw malformed('they end early')
    this.at += length
    return this.buffer.subarray(this.at - length, this.at)
  }

  text(maxBytes: number): string {
    const bytes = this.bytes(maxBytes)
    try {
      return decoder.decode(bytes)
    } catch {
      throw malformed('a text is not UTF-8')
    }
  }

  bits(count: number): number {
    for (; this.pendingBits < count; this.pendingBits += 8) this.pending |= this.byte() << this.pendingBits
    const value = this.pending & ((1 << count) - 1)
    this.pending >>>= count
    this.pendingBits -= count
    return value
  }

  unary(max: number): number {
    let value = 0
    while (this.bits(1) === 0) if (++value > max) throw malformed('a number is out of range')
    return value
  }

  align(): void {
    this.pending = 0
    this.pendingBits = 0
  }

  end(): void {
    if (this.at !== this.buffer.length) throw malformed('they go on past their end')
  }
}
