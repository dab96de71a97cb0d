import { type ByteReader, type ByteWriter, malformed } from './bytes.ts'
import { MAX_PLANE } from './matrix.ts'
import { countBits } from './packed.ts'

/**
 * The encoding of a matrix's planes. A plane is written as its number of set bits, then the gaps between its rarer bits
 * (set or unset) in a Golomb code fitted to that number. The number itself is written as its difference from what the
 * plane below predicts.
 */

/**
 * No valid matrix stores more planes than this, even with weights of 10^270 and 1, because the heavy item fills the
 * lower planes.
 */
const MAX_HEIGHT = 2 * MAX_PLANE

/** The Golomb divisor for `rare` bits among `bitmaps`: the median gap. */
function divisorFor(rare: number, bitmaps: number): number {
  return Math.max(1, Math.ceil((Math.LN2 * bitmaps) / rare - 0.85))
}

/**
 * Predicts a plane's set bits from those of the plane below. A plane is hit at half the rate, so the chance that a bit
 * is unset is the square root of the chance below.
 */
function predictCount(below: number, bitmaps: number): number {
  return Math.round(bitmaps - Math.sqrt(bitmaps * (bitmaps - below)))
}

/** The order of the Exp-Golomb code for a count, which is about log2 of the prediction's standard error. */
function countOrder(predicted: number, bitmaps: number): number {
  return (32 - Math.clz32(Math.min(predicted, bitmaps - predicted))) >> 1
}

function writeCount(out: ByteWriter, count: number, below: number, bitmaps: number): void {
  const predicted = predictCount(below, bitmaps)
  const order = countOrder(predicted, bitmaps)
  const miss = count - predicted
  const code = (miss < 0 ? -2 * miss - 1 : 2 * miss) + (1 << order)
  const length = 31 - Math.clz32(code)
  out.unary(length - order)
  out.bits(code - (1 << length), length)
}

function readCount(input: ByteReader, below: number, bitmaps: number): number {
  const predicted = predictCount(below, bitmaps)
  const order = countOrder(predicted, bitmaps)
  const length = order + input.unary(18 - order)
  const code = (1 << length) + input.bits(length) - (1 << order)
  const count = predicted + (code & 1 ? -(code + 1) / 2 : code / 2)
  if (count < 0 || count > bitmaps) throw malformed('a plane has more bits than bitmaps')
  return count
}

/** `below` is the number of set bits to assume under the first plane. */
export function writePlanes(
  out: ByteWriter,
  words: Int32Array,
  start: number,
  end: number,
  bitmaps: number,
  below: number,
): void {
  const width = bitmaps >> 5
  out.uint((end - start) / width)
  for (let plane = start; plane < end; plane += width) {
    const count = countBits(words, plane, plane + width)
    writeCount(out, count, below, bitmaps)
    below = count
    const flip = 2 * count > bitmaps ? -1 : 0
    const rare = flip ? bitmaps - count : count
    if (rare === 0) continue
    const divisor = divisorFor(rare, bitmaps)
    const bits = 31 - Math.clz32(divisor)
    const short = (2 << bits) - divisor
    for (let i = 0, next = 0; i < width; i++) {
      for (let word = words[plane + i] ^ flip; word !== 0; word &= word - 1) {
        const position = 32 * i + 31 - Math.clz32(word & -word)
        const quotient = ((position - next) / divisor) | 0
        const remainder = position - next - quotient * divisor
        next = position + 1
        // A remainder from `short` on takes one bit more. Which it is cannot be predicted, so this has no branch.
        const long = (short - 1 - remainder) >>> 31
        const shifted = remainder + (short & -long)
        const code = (shifted >> long) | ((shifted & long) << bits)
        const length = quotient + 1 + bits + long
        if (length <= 24) out.bits((2 * code + 1) << quotient, length)
        else {
          out.unary(quotient)
          out.bits(code, bits + long)
        }
      }
    }
  }
  out.align()
}

export function readPlanes(input: ByteReader, bitmaps: number, below: number): Int32Array {
  const width = bitmaps >> 5
  const length = input.uint(MAX_HEIGHT) * width
  input.reserve(4 * length)
  const words = new Int32Array(length)
  for (let plane = 0; plane < length; plane += width) {
    const count = readCount(input, below, bitmaps)
    below = count
    const flipped = 2 * count > bitmaps
    if (flipped) words.fill(-1, plane, plane + width)
    const rare = flipped ? bitmaps - count : count
    if (rare === 0) continue
    const divisor = divisorFor(rare, bitmaps)
    const bits = 31 - Math.clz32(divisor)
    const short = (2 << bits) - divisor
    for (let i = 0, position = -1; i < rare; i++) {
      const quotient = input.unary(bitmaps)
      const head = input.bits(bits)
      position += 1 + quotient * divisor + (head < short ? head : 2 * head + input.bits(1) - short)
      if (position >= bitmaps) throw malformed('a bit lies outside its plane')
      words[plane + (position >> 5)] ^= 1 << position
    }
  }
  input.align()
  return words
}
