/**
 * This folder implements the tally, the one sketch behind every count, sum and distinct count. It knows no relations.
 *
 *   hash.ts                          The 64-bit hash of an item
 *   accumulator.ts, matrix.ts        A tally under construction, and its bit matrix
 *   packed.ts, tally.ts              A finished tally as an array of words, and the immutable class around the words
 *   estimators.ts, estimate.ts       From words to a value with a standard error, and from that to a 95% interval
 *   tally-codec.ts, plane-codec.ts   A tally as bytes, whole or as a change to an earlier tally
 *   arrays.ts                        Where the words are allocated
 *   bytes.ts, float.ts, random.ts    Varints, float64 bit patterns and seeded randomness, which other folders share
 *   index.ts                         The public `Sketch` class
 *
 * Items are hashed and added to an `Accumulator`, which lists them exactly until there are too many, and then sets bits
 * in a matrix. The matrix has a column for each bitmap, and rows called planes. Each plane is hit half as often as the
 * plane below. `Tally.of` packs the accumulator into a tally, which can be merged, encoded and read.
 *
 * A tally depends only on its set of items, so equal tallies have equal words however they were merged. Every node must
 * set the same bits for the same item, so a change to the hash or to an encoding needs a new SKETCH_VERSION. Hot paths
 * reuse buffers at module level, and are therefore not reentrant.
 */
import { PeerstatError } from '../errors.ts'
import { Accumulator, isSameNestedItem, weightAt } from './accumulator.ts'
import { type Estimator, type Reading, read } from './estimators.ts'
import { compareWords, EXACT, entryWords, sameWords, type TallyShape, WordList } from './packed.ts'

const scratch = new Accumulator({ bitmaps: 32, weighted: false })
const packed = new WordList()

/**
 * An estimate of the total weight of a set of distinct items: exact while the set is small, a bit matrix beyond.
 * A tally never changes, so any number of synopses may share it. Merging is commutative, associative and idempotent.
 */
export class Tally implements TallyShape {
  readonly bitmaps: number
  /** Counting and weighted tallies never merge, because they set different bits, even for a weight of 1. */
  readonly weighted: boolean
  /** The packed state, in the layout that packed.ts describes. */
  readonly words: Int32Array
  private likelihood: Reading | undefined = undefined

  constructor(shape: TallyShape, words: Int32Array) {
    this.bitmaps = shape.bitmaps
    this.weighted = shape.weighted
    this.words = words
  }

  /** The tally of what the accumulator holds now. */
  static of(accumulator: Accumulator): Tally {
    accumulator.pack(packed)
    return new Tally(accumulator, packed.take())
  }

  /** The tally of the items that `fill` adds. `fill` must not build or merge tallies itself. */
  static build(shape: TallyShape, fill: (accumulator: Accumulator) => void): Tally {
    scratch.reset(shape.bitmaps, shape.weighted)
    fill(scratch)
    return Tally.of(scratch)
  }

  /** The tally of the union of the tallies' items, at the lowest of their precisions. */
  static merge(tallies: readonly Tally[]): Tally {
    const { weighted } = tallies[0]
    let bitmaps = tallies[0].bitmaps
    for (const tally of tallies) {
      if (tally.weighted !== weighted) {
        throw new PeerstatError(
          'conflict',
          'A counting tally and a weighted tally do not merge. Use one kind for both.',
        )
      }
      bitmaps = Math.min(bitmaps, tally.bitmaps)
    }
    scratch.reset(bitmaps, weighted)
    // The matrix with the highest floor goes first, so that the planes of the others below that floor are never read.
    const matrices = tallies.filter(({ exact }) => !exact).sort((a, b) => b.words[0] - a.words[0])
    for (const tally of matrices) scratch.unite(tally.words, 0, tally.words.length, tally.bitmaps)
    const lists = tallies.filter(({ exact }) => exact)
    if (weighted && lists.length > 1) scratch.saturateFor(lists.map(({ words }) => words))
    for (const tally of lists) scratch.unite(tally.words, 0, tally.words.length, tally.bitmaps)
    return Tally.of(scratch)
  }

  get exact(): boolean {
    return this.words[0] === EXACT
  }

  get empty(): boolean {
    return this.exact && this.words.length === 1
  }

  read(estimator: Estimator = 'likelihood'): Reading {
    if (estimator !== 'likelihood') return read(this.words, this, estimator)
    this.likelihood ??= read(this.words, this)
    return this.likelihood
  }

  equals(other: Tally): boolean {
    return this.bitmaps === other.bitmaps && this.weighted === other.weighted && sameWords(this.words, other.words)
  }

  /**
   * A tally of what this one has beyond an earlier one, if it is quick to see that it has all of the earlier one. The
   * result may repeat items of the earlier one.
   */
  growthSince(earlier: Tally): Tally | undefined {
    const { words } = this
    const old = earlier.words
    if (this.bitmaps !== earlier.bitmaps || this.weighted !== earlier.weighted || this.exact !== earlier.exact)
      return undefined
    if (!this.exact) {
      const skipped = ((words[0] >> 1) - (old[0] >> 1)) * (this.bitmaps >> 5)
      if (skipped < 0 || old.length - skipped > words.length) return undefined
      for (let at = 1 + skipped; at < old.length; at++) if (old[at] & ~words[at - skipped]) return undefined
      return this
    }
    if (old.length > words.length) return undefined
    const stride = entryWords(this.weighted)
    let matched = 1
    packed.push(EXACT)
    for (let at = 1; at < words.length; at += stride) {
      if (matched < old.length && compareWords(words, at, old, matched, stride) === 0) {
        matched += stride
        continue
      }
      packed.append(words, at, at + stride)
      const wasNested = this.weighted && old[matched + 2] < 0 && isSameNestedItem(words, at, old, matched)
      if (wasNested && words[at + 2] < 0 && weightAt(words, at) > weightAt(old, matched)) matched += stride
    }
    const added = new Tally(this, packed.take())
    return matched === old.length ? added : undefined
  }

  /** Whether an exact tally has this item. A matrix lists none. */
  lists(high: number, low: number): boolean {
    const { words } = this
    for (let at = 1; this.exact && at < words.length; at += entryWords(this.weighted))
      if (words[at] === high && words[at + 1] === low) return true
    return false
  }

  /** Removes items from an exact tally. Items cannot be removed from a matrix, so a matrix is returned unchanged. */
  without(drop: (high: number, low: number) => boolean): Tally {
    if (!this.exact) return this
    const { words } = this
    const stride = entryWords(this.weighted)
    packed.push(EXACT)
    for (let at = 1; at < words.length; at += stride) {
      if (!drop(words[at], words[at + 1])) packed.append(words, at, at + stride)
    }
    return new Tally(this, packed.take())
  }
}
