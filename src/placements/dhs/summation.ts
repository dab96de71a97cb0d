import { floorLog2 } from '../../sketch/float.ts'
import { mix } from '../../sketch/hash.ts'
import { allWordsAre, WordList } from '../../sketch/packed.ts'
import { Tally } from '../../sketch/tally.ts'
import { PLANES } from './bits.ts'

/** A plane in which each bit expects this many insertions is treated as full, and those insertions are skipped. */
const SATURATING_INSERTIONS = 24
/** Values are capped here, since a larger value would fill every plane. */
const MAX_VALUE = 2 ** 120

/**
 * The summation sketch of Considine et al. (the paper's section 2.4): a value v is v distinct items in a counting
 * sketch, and the insertions into planes that are sure to be full are skipped. Considine et al. draw the number of
 * remaining insertions from a binomial, for each bitmap. This class draws the v hashes in rising order and stops at the
 * full planes, which for most rows takes one draw instead of one for each bitmap. The sketch takes integers, so a
 * fraction is rounded at random, without bias.
 */
export class Summation {
  private readonly bitmaps: number
  private readonly width: number
  private readonly planes: Int32Array
  /** All planes below this index are full. */
  private floor = 0
  private empty = true

  constructor(bitmaps: number) {
    this.bitmaps = bitmaps
    this.width = bitmaps >> 5
    this.planes = new Int32Array(PLANES * this.width)
  }

  /** The same hash and value always set the same bits. */
  add(high: number, low: number, value: number): void {
    const { planes, width, bitmaps } = this
    let counter = low
    const draw = (): number => {
      counter = (counter + 0x61c88647) | 0
      return mix(mix(counter) ^ high)
    }
    const uniform = (): number => ((draw() >>> 0) + ((draw() >>> 12) + 0.5) / 2 ** 20) / 2 ** 32
    const items = Math.floor(Math.min(value, MAX_VALUE)) + (uniform() < value % 1 ? 1 : 0)
    if (items === 0) return
    this.empty = false
    this.floor = Math.max(this.floor, floorLog2(items / (SATURATING_INSERTIONS * bitmaps)))

    // The least of k uniform hashes above x is at 1 - (1 - x) U^(1/k). `depth` is -ln(1 - x).
    for (let drawn = 0, depth = 0; drawn < items; drawn++) {
      depth -= Math.log(uniform()) / (items - drawn)
      const plane = Math.min(PLANES - 1, Math.max(0, -1 - floorLog2(-Math.expm1(-depth))))
      if (plane < this.floor) break
      const bitmap = draw() & (bitmaps - 1)
      planes[plane * width + (bitmap >> 5)] |= 1 << bitmap
    }
    while (this.floor < PLANES - 1 && allWordsAre(-1, planes, this.floor * width, (this.floor + 1) * width))
      this.floor++
  }

  finish(): Tally | undefined {
    if (this.empty) return undefined
    const out = new WordList()
    const above = this.planes.subarray(this.floor * this.width)
    out.appendMatrix(above, above.length, this.floor, this.bitmaps)
    return new Tally({ bitmaps: this.bitmaps, weighted: false }, out.take())
  }
}
