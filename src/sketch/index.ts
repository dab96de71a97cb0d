/** `peerstat/sketch`: the tally on its own, for programs that move sketches by their own means. */
import { PeerstatError } from '../errors.ts'
import { Accumulator } from './accumulator.ts'
import { ByteReader, ByteWriter, malformed } from './bytes.ts'
import { type Estimate, estimateOf } from './estimate.ts'
import type { Estimator } from './estimators.ts'
import { hashed, hashItem, hashNumbers, type Item } from './hash.ts'
import { checkBitmaps, DEFAULT_BITMAPS, listsNested, SKETCH_VERSION } from './packed.ts'
import { Tally } from './tally.ts'
import { readTally, writeTally } from './tally-codec.ts'

export { type ErrorCode, PeerstatError } from '../errors.ts'
export type { Estimate, Estimator, Item }

export interface SketchOptions {
  /** A power of two from 32 to 65,536. The standard error is 0.65 / √bitmaps. Default: 4,096. */
  bitmaps?: number
  /** Sum the weights of distinct items instead of counting them. */
  weighted?: boolean
}

const CHUNK = 4096
const hashes = new Int32Array(2 * CHUNK)

/** Counts distinct items, or sums their weights. Sketches of overlapping sets merge in any order. */
export class Sketch {
  readonly #accumulator: Accumulator

  constructor({ bitmaps = DEFAULT_BITMAPS, weighted = false }: SketchOptions = {}) {
    this.#accumulator = new Accumulator({ bitmaps: checkBitmaps(bitmaps), weighted })
  }

  static decode(bytes: Uint8Array): Sketch {
    const input = new ByteReader(bytes)
    if (input.byte() !== SKETCH_VERSION) throw malformed('the sketch encoding has another version')
    const tally = readTally(input)
    input.end()
    if (tally.weighted && listsNested(tally.words, 0, tally.words.length)) throw malformed('a weight is not positive')
    return Sketch.#from(tally)
  }

  static #from(tally: Tally): Sketch {
    const sketch = new Sketch(tally)
    sketch.#accumulator.unite(tally.words, 0, tally.words.length, tally.bitmaps)
    return sketch
  }

  /** Adds an item, with its weight if the sketch is weighted. One item with two weights counts as two. */
  add(item: Item, weight?: number): this {
    const accumulator = this.#accumulator
    if (accumulator.weighted !== (weight !== undefined)) {
      throw new PeerstatError('usage', 'Give a weight with every item of a weighted sketch, and with none of another.')
    }
    if (weight !== undefined && !(weight >= 0 && Number.isFinite(weight))) {
      throw new PeerstatError('usage', `A weight is finite and not negative, unlike ${weight}. Sum negatives apart.`)
    }
    if (Number.isNaN(item)) return this
    hashItem(item)
    if (weight === undefined) accumulator.count(hashed[0], hashed[1])
    else if (weight > 0) accumulator.addWeighted(hashed[0], hashed[1], weight)
    return this
  }

  /** Counts many numbers at once, and skips NaN. */
  addNumbers(values: Float64Array): this {
    if (this.#accumulator.weighted) throw new PeerstatError('usage', 'A weighted sketch takes add(item, weight).')
    for (let start = 0; start < values.length; start += CHUNK) {
      this.#accumulator.countAll(hashes, hashNumbers(values.subarray(start, start + CHUNK), hashes))
    }
    return this
  }

  /** A new sketch of the union, with the smaller of the two precisions. */
  merge(other: Sketch): Sketch {
    return Sketch.#from(Tally.merge([Tally.of(this.#accumulator), Tally.of(other.#accumulator)]))
  }

  estimate(estimator: Estimator = 'likelihood'): Estimate {
    return estimateOf(Tally.of(this.#accumulator).read(estimator), 0)
  }

  encode(): Uint8Array {
    const out = new ByteWriter()
    out.byte(SKETCH_VERSION)
    writeTally(out, Tally.of(this.#accumulator))
    return out.finish()
  }
}
