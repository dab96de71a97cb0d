import { floorLog2, highWord, lowWord, powerOfTwo } from './float.ts'
import { mix } from './hash.ts'
import { allWordsAre, type WordList } from './packed.ts'

/**
 * A plane in which each bit expects this many points is taken to be full, and its points are not drawn. At 4,096
 * bitmaps that is wrong for one matrix in six million, and then by one bit, which barely moves the estimate.
 */
const SATURATING_POINTS = 24
/** Weights are clamped to keep every plane's bounds inside float64. */
const MIN_WEIGHT = 1e-270
const MAX_WEIGHT = 1e270
export const MAX_PLANE = 1000
/** Points are drawn at a rate of at most this much at a time, so that e^-rate stays a normal float64. */
const MAX_RATE = 512
/** A nested item draws no points in planes where it expects fewer than this. A million items then lack two points. */
const MIN_NESTED_RATE = 2 ** -20
const GOLDEN = 0x61c88647

/**
 * A mutable PCSA bit matrix (Flajolet and Martin, 1985). Each bit of plane p is hit at the rate W / (m 2^(p+1)),
 * where W is the number of distinct items or their total weight, and m the number of bitmaps.
 */
export class Matrix {
  bitmaps = 0
  /** All planes below the floor are full, and are not stored. */
  floor = 0
  /** Equals 2^-floor. A point beyond `maxPoint` falls in a full plane, so it need not be drawn. */
  maxPoint = 1
  /** The planes from the floor upwards. All words from index `used` on are zero. */
  private planes = new Int32Array(0)
  private used = 0
  private width = 0
  private pointsSinceCheck = 0

  reset(bitmaps: number, floor: number): void {
    if (this.used > 64) this.planes.fill(0, 0, this.used)
    else for (let at = 0; at < this.used; at++) this.planes[at] = 0
    this.used = 0
    this.bitmaps = bitmaps
    this.width = bitmaps >> 5
    this.floor = floor
    this.maxPoint = powerOfTwo(-floor)
  }

  /** Adds an item to a counting matrix, which sets one bit. */
  count(high: number, low: number): void {
    const plane = high === 0 ? 32 + Math.clz32(low | 0xffff) : Math.clz32(high)
    if (plane >= this.floor) this.set(plane, low)
  }

  /** Fills the planes that distinct items of this total weight are sure to fill. */
  saturate(weight: number): void {
    const clamped = Math.min(Math.max(weight, MIN_WEIGHT), MAX_WEIGHT)
    this.raiseFloor(floorLog2(clamped / (SATURATING_POINTS * this.bitmaps)))
  }

  /**
   * Adds a weighted item. The item's hash seeds a Poisson process of rate `weight` on (0, ∞), and a point at x sets a
   * random bitmap's bit in plane floor(-log2 x). Points are drawn in ascending order, so stopping at the floor does not
   * change the earlier ones. This replaces the summation sketch of Considine et al., which takes integers only.
   */
  addWeighted(high: number, low: number, weight: number): void {
    weight = Math.min(Math.max(weight, MIN_WEIGHT), MAX_WEIGHT)
    high ^= mix(lowWord(weight) ^ mix(highWord(weight)))
    const uniform = ((high >>> 0) + ((low >>> 12) + 0.5) / 2 ** 20) / 2 ** 32
    // Since -ln(1 - u) >= u, this test rejects nearly every item of a large set without taking a logarithm.
    if (uniform <= weight * this.maxPoint) this.drawPoints(high, low, weight, -Math.log1p(-uniform))
  }

  /**
   * Adds a weighted item whose bits include those that it would set with any smaller weight. Each plane has its own
   * sequence of points along the axis of weight, which the item's hash alone seeds, and takes those up to `weight`.
   */
  addNested(high: number, low: number, weight: number): void {
    weight = Math.min(Math.max(weight, MIN_WEIGHT), MAX_WEIGHT)
    if (weight * this.maxPoint > SATURATING_POINTS * this.bitmaps) this.saturate(weight)
    for (let plane = this.floor, rate = (weight * this.maxPoint) / 2; rate > MIN_NESTED_RATE; plane++, rate /= 2) {
      const seed = mix((high + Math.imul(plane, GOLDEN)) | 0)
      const uniform = ((mix(seed ^ low) >>> 0) + 0.5) / 2 ** 32
      // The first point lies at -ln(1 - u), which is at least u.
      const beyondFirst = uniform < rate ? rate + Math.log1p(-uniform) : -1
      if (beyondFirst < 0) continue
      const counter = (low + GOLDEN) | 0
      this.set(plane, mix(counter ^ seed))
      this.pointsSinceCheck++
      this.drawInPlane(plane, beyondFirst, seed, counter)
    }
    if (this.pointsSinceCheck > this.bitmaps) this.dropFullPlanes()
  }

  /** ORs in a packed matrix that has at least as many bitmaps. Extra bitmaps are folded onto this matrix's own. */
  unite(words: Int32Array, start: number, end: number, bitmaps: number): void {
    const floor = words[start] >> 1
    this.raiseFloor(floor)
    const sourceWidth = bitmaps >> 5
    const from = start + 1 + (this.floor - floor) * sourceWidth
    const length = end - from
    if (length <= 0) return
    const width = this.width
    this.extend((length / sourceWidth) * width)
    const planes = this.planes
    if (sourceWidth === width) {
      for (let i = 0; i < length; i++) planes[i] |= words[from + i]
      return
    }
    for (let at = from, plane = 0; at < end; at += sourceWidth, plane += width) {
      for (let i = 0; i < sourceWidth; i++) planes[plane + (i & (width - 1))] |= words[at + i]
    }
  }

  /** Raises the floor past the planes that have filled up, so that later items can skip them. */
  dropFullPlanes(): void {
    while (this.used > 0 && allWordsAre(-1, this.planes, 0, this.width)) this.raiseFloor(this.floor + 1)
    this.pointsSinceCheck = 0
  }

  pack(out: WordList): void {
    out.appendMatrix(this.planes, this.used, this.floor, this.bitmaps)
  }

  private drawPoints(high: number, low: number, weight: number, first: number): void {
    if (weight * this.maxPoint > SATURATING_POINTS * this.bitmaps) this.saturate(weight)
    let plane = floorLog2(weight / first)
    if (plane < this.floor) return
    this.set(plane, mix(low ^ mix(high)))
    this.pointsSinceCheck++
    let counter = low
    for (let rate = weight * powerOfTwo(-plane) - first; plane >= this.floor; rate = weight * powerOfTwo(-plane - 1))
      counter = this.drawInPlane(plane--, rate, high, counter)
    if (this.pointsSinceCheck > this.bitmaps) this.dropFullPlanes()
  }

  /**
   * Sets the bits of a Poisson number of points with mean `rate`, in a plane that is stored. They follow from `seed` and
   * `counter`, whose last value is returned. A larger rate only goes on further in the same sequence.
   */
  private drawInPlane(plane: number, rate: number, seed: number, counter: number): number {
    const { planes } = this
    const base = (plane - this.floor) * this.width
    const mask = this.width - 1
    let points = 0
    for (; rate > 0; rate -= MAX_RATE) {
      // Knuth's method for a Poisson count: multiply uniform numbers, one for each point, until the product falls to
      // e^-rate. Each draw supplies both a uniform number and a bitmap.
      const threshold = Math.exp(-Math.min(rate, MAX_RATE))
      for (let product = 1; ; points++) {
        counter = (counter + GOLDEN) | 0
        const draw = mix(counter ^ seed)
        product *= ((draw >>> 16) + 0.5) / 65_536
        if (product <= threshold) break
        planes[base + ((draw >> 5) & mask)] |= 1 << draw
      }
    }
    this.pointsSinceCheck += points
    return counter
  }

  private set(plane: number, bitmap: number): void {
    const base = (plane - this.floor) * this.width
    if (base >= this.used) this.extend(base + this.width)
    this.planes[base + ((bitmap & (this.bitmaps - 1)) >> 5)] |= 1 << bitmap
  }

  private extend(words: number): void {
    if (words > this.planes.length) {
      const larger = new Int32Array(Math.max(2 * words, 16 * this.width))
      larger.set(this.planes)
      this.planes = larger
    }
    if (words > this.used) this.used = words
  }

  private raiseFloor(floor: number): void {
    if (floor <= this.floor) return
    const dropped = Math.min(this.used, (floor - this.floor) * this.width)
    const planes = this.planes
    if (this.used > 64) planes.copyWithin(0, dropped, this.used).fill(0, this.used - dropped, this.used)
    else for (let at = 0; at < this.used; at++) planes[at] = at + dropped < this.used ? planes[at + dropped] : 0
    this.used -= dropped
    this.floor = floor
    this.maxPoint = powerOfTwo(-floor)
  }
}
