import { floatOf, highWord, lowWord } from './float.ts'
import { MAX_PLANE, Matrix } from './matrix.ts'
import { compareWords, EXACT, entryWords, exactLimit, type TallyShape, type WordList } from './packed.ts'

const RECENT_SLOTS = 4096
/** An item that draws fewer points than this is cheaper to add again than to look up. */
const HEAVY_POINTS = 16
const NO_ENTRIES = new Int32Array(0)
const entry = new Int32Array(4)
const seen = new Int32Array(2048)

/**
 * Builds a tally from item hashes and from other packed tallies. The state depends only on the set of items, not on
 * their order, their repeats or how they were grouped. `reset` lets one accumulator build many tallies in the same
 * memory.
 */
export class Accumulator implements TallyShape {
  bitmaps = 0
  weighted = false
  /** While `exact` is true, `entries` holds every item in ascending order. Afterwards the items are in `matrix`. */
  private exact = true
  private entries = NO_ENTRIES
  private entriesEnd = 0
  /** Takes turns with `entries` when lists are merged. */
  private spare = NO_ENTRIES
  private stride = 2
  private readonly matrix = new Matrix()
  /** Caches recent heavy items, so that a million copies of one row do not each draw the same thousands of points. */
  private recent: Int32Array | undefined

  constructor(shape: TallyShape) {
    this.reset(shape.bitmaps, shape.weighted)
  }

  reset(bitmaps: number, weighted: boolean): void {
    this.bitmaps = bitmaps
    this.weighted = weighted
    this.stride = entryWords(weighted)
    this.exact = true
    this.entriesEnd = 0
    this.recent = undefined
  }

  /** Adds an item to a counting tally. */
  count(high: number, low: number): void {
    if (!this.exact) {
      this.matrix.count(high, low)
      return
    }
    entry[0] = high
    entry[1] = low
    this.insert(entry, 0)
  }

  /** Adds the first `length` items of `hashes`, two words each, to a counting tally. */
  countAll(hashes: Int32Array, length: number): void {
    let at = 0
    for (; this.exact && at < 2 * length; at += 2) this.insert(hashes, at)
    if (this.exact) return
    const matrix = this.matrix
    for (; at < 2 * length; at += 2) matrix.count(hashes[at], hashes[at + 1])
    matrix.dropFullPlanes()
  }

  /** Adds an item of positive weight to a weighted tally. The same hash with another weight is another item. */
  addWeighted(high: number, low: number, weight: number): void {
    if (this.exact) {
      entry[0] = high
      entry[1] = low
      entry[2] = highWord(weight)
      entry[3] = lowWord(weight)
      this.insert(entry, 0)
    } else if (weight * this.matrix.maxPoint < HEAVY_POINTS || !this.sawRecently(high, low, weight)) {
      this.matrix.addWeighted(high, low, weight)
    }
  }

  /** Adds a total that may change. Of several weights of one hash, only the largest counts. */
  addNested(high: number, low: number, weight: number): void {
    entry[0] = high
    entry[1] = low
    entry[2] = highWord(-weight)
    entry[3] = lowWord(weight)
    if (this.exact) this.insert(entry, 0)
    else this.addToMatrix(entry, 0)
  }

  /** Has the items that are listed, and all later ones, go into a matrix, however few they are. */
  stopListing(): void {
    if (this.exact) this.becomeMatrix(this.weighted ? -MAX_PLANE : 0)
  }

  /** Adds weighted items that are laid out like an exact tally, but may be in any order and may repeat. */
  addAllWeighted(words: Int32Array): void {
    if (words.length > 4 * exactLimit(this.bitmaps)) this.saturateFor([words])
    let at = 1
    for (; this.exact && at < words.length; at += 4) this.insert(words, at)
    const { matrix } = this
    for (; at < words.length; at += 4) {
      const weight = floatOf(words[at + 2], words[at + 3])
      if (weight * matrix.maxPoint < HEAVY_POINTS || !this.sawRecently(words[at], words[at + 1], weight))
        matrix.addWeighted(words[at], words[at + 1], weight)
    }
  }

  /**
   * Merges in a packed tally that is of the same kind and has at least as many bitmaps. Adding matrices before exact
   * tallies is fastest, because most exact entries then fall in full planes.
   */
  unite(words: Int32Array, start: number, end: number, bitmaps: number): void {
    if (words[start] !== EXACT) {
      if (this.exact) this.becomeMatrix(words[start] >> 1)
      this.matrix.unite(words, start, end, bitmaps)
      if (this.weighted) this.matrix.dropFullPlanes()
      return
    }
    const length = end - start - 1
    if (this.exact && length > 16 && this.entriesEnd + length <= exactLimit(this.bitmaps) * this.stride) {
      this.mergeEntries(words, start + 1, end)
      return
    }
    for (let at = start + 1; at < end; at += this.stride) {
      if (this.exact) this.insert(words, at)
      else this.addToMatrix(words, at)
    }
  }

  /**
   * Takes the exact weighted tallies that are about to be added, and fills the planes that their total weight is sure
   * to fill, so that no points need be drawn there. Entries that share 16 bits of hash count once, because a repeated
   * item must not raise the total.
   */
  saturateFor(lists: readonly Int32Array[]): void {
    let items = 0
    let weight = 0
    seen.fill(0)
    for (const words of lists) {
      for (let at = 1; at < words.length; at += 4) {
        const slot = words[at + 1] & 0xffff
        if (seen[slot >> 5] & (1 << slot)) continue
        seen[slot >> 5] |= 1 << slot
        items++
        weight += weightAt(words, at)
      }
    }
    if (this.exact && items <= exactLimit(this.bitmaps)) return
    if (this.exact) this.becomeMatrix(-MAX_PLANE)
    this.matrix.saturate(weight)
  }

  pack(out: WordList): void {
    if (this.exact) {
      out.push(EXACT)
      out.append(this.entries, 0, this.entriesEnd)
    } else {
      this.matrix.pack(out)
    }
  }

  private insert(source: Int32Array, from: number): void {
    const { stride, entriesEnd: end } = this
    let entries = this.entries
    // Hashes are uniform, so the high word predicts the entry's position, and only a short search is left.
    const high = source[from]
    let at = ((((high >> 16) + 32_768) * (end >> (stride >> 1))) >> 16) * stride
    while (at > 0 && entries[at - stride] >= high) at -= stride
    while (at < end && entries[at] < high) at += stride
    for (; at < end && entries[at] === high; at += stride) {
      const order = compareWords(entries, at, source, from, stride)
      if (order === 0) return
      if (stride === 4 && isSameNestedItem(entries, at, source, from)) {
        this.raiseNested(at, source, from)
        return
      }
      if (order > 0) break
    }
    if (end === exactLimit(this.bitmaps) * stride) {
      this.stopListing()
      this.addToMatrix(source, from)
      return
    }
    if (end + stride > entries.length) {
      entries = new Int32Array(Math.max(16, 4 * end))
      entries.set(this.entries)
      this.entries = entries
    }
    if (end - at > 16) entries.copyWithin(at + stride, at, end)
    else for (let i = end - 1; i >= at; i--) entries[i + stride] = entries[i]
    for (let i = 0; i < stride; i++) entries[at + i] = source[from + i]
    this.entriesEnd += stride
  }

  /** Makes one nested entry of the source's entry and of all entries from `at` on that have its hash. */
  private raiseNested(at: number, source: Int32Array, from: number): void {
    const { entries } = this
    keepLarger(entries, at, source, from)
    while (at + 4 < this.entriesEnd && isSameNestedItem(entries, at, entries, at + 4)) {
      keepLarger(entries, at, entries, at + 4)
      entries.copyWithin(at + 4, at + 8, this.entriesEnd)
      this.entriesEnd -= 4
    }
  }

  /** Adds entries that are in ascending order, and for which the list has room. */
  private mergeEntries(source: Int32Array, from: number, to: number): void {
    const { stride, entries, entriesEnd: end } = this
    if (this.spare.length < end + to - from) this.spare = new Int32Array(2 * (end + to - from))
    const out = this.spare
    let length = 0
    for (let at = 0; at < end || from < to; length += stride) {
      const order =
        at === end
          ? 1
          : from === to
            ? -1
            : entries[at] - source[from] || compareWords(entries, at, source, from, stride)
      if (order <= 0) for (let i = 0; i < stride; i++) out[length + i] = entries[at++]
      else for (let i = 0; i < stride; i++) out[length + i] = source[from + i]
      if (order >= 0) from += stride
      if (stride === 4 && length > 0 && isSameNestedItem(out, length - 4, out, length)) {
        keepLarger(out, length - 4, out, length)
        length -= 4
      }
    }
    this.spare = entries
    this.entries = out
    this.entriesEnd = length
  }

  private becomeMatrix(floor: number): void {
    const { entries, entriesEnd: end } = this
    this.exact = false
    this.matrix.reset(this.bitmaps, floor)
    if (this.weighted && end > 0) this.matrix.saturate(totalWeight(entries, 0, end))
    for (let at = 0; at < end; at += this.stride) this.addToMatrix(entries, at)
  }

  private addToMatrix(words: Int32Array, at: number): void {
    if (!this.weighted) this.matrix.count(words[at], words[at + 1])
    else if (words[at + 2] < 0) this.matrix.addNested(words[at], words[at + 1], weightAt(words, at))
    else this.matrix.addWeighted(words[at], words[at + 1], weightAt(words, at))
  }

  private sawRecently(high: number, low: number, weight: number): boolean {
    this.recent ??= new Int32Array(4 * RECENT_SLOTS)
    const at = 4 * (low & (RECENT_SLOTS - 1))
    entry[0] = high
    entry[1] = low
    entry[2] = highWord(weight)
    entry[3] = lowWord(weight)
    if (compareWords(this.recent, at, entry, 0, 4) === 0) return true
    for (let i = 0; i < 4; i++) this.recent[at + i] = entry[i]
    return false
  }
}

export function weightAt(words: Int32Array, at: number): number {
  return floatOf(words[at + 2] & 0x7fffffff, words[at + 3])
}

/** An item that has passed through an earlier release may come back without its mark, so one marked entry is enough. */
export function isSameNestedItem(a: Int32Array, at: number, b: Int32Array, from: number): boolean {
  return a[at + 1] === b[from + 1] && a[at] === b[from] && (a[at + 2] | b[from + 2]) < 0
}

function keepLarger(target: Int32Array, at: number, source: Int32Array, from: number): void {
  const weight = Math.max(weightAt(target, at), weightAt(source, from))
  target[at + 2] = highWord(-weight)
  target[at + 3] = lowWord(weight)
}

/** The compensated sum of the weighted entries in `words[start..end)`, at most the largest float64. */
export function totalWeight(words: Int32Array, start: number, end: number): number {
  let sum = 0
  let compensation = 0
  for (let at = start; at < end; at += 4) {
    const weight = weightAt(words, at)
    const next = sum + weight
    compensation += sum >= weight ? sum - next + weight : weight - next + sum
    sum = next
  }
  return Number.isFinite(sum + compensation) ? sum + compensation : Number.MAX_VALUE
}
