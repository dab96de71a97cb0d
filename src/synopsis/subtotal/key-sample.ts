/**
 * Some keys of one group, with all their copies. Every holder picks by the hash of the key, so all pick the same keys, and
 * the sum of their samples shows how many copies each of those keys has.
 *
 * It is a bottom-k sample with several objectives (Cohen, 2015). A criterion gives a copy a weight w and has a scale s. The
 * copy is picked if u * s < w for some criterion, where u is the key's hash as a fraction. The first criterion weighs all
 * copies 1. The others favour large values, on which the error of a sum depends. A scale of 0 leaves out no weight.
 */

import { type ByteReader, type ByteWriter, malformed } from '../../sketch/bytes.ts'
import {
  COPIES,
  compareItems,
  foldVersions,
  fractionOf,
  HASH,
  HASH_RANGE,
  mergeItems,
  sortPlaces,
  VALUES,
} from './sampled-items.ts'

export const MAX_SAMPLE_KEYS = 2 ** 18
export const MAX_SAMPLE_COLUMNS = 512
/** The numbers that the samples of all groups of a table have together. */
export const MAX_SAMPLE_NUMBERS = 3_000_000
/** A key with more versions than this keeps only its least and its greatest values. */
const MAX_VERSIONS = 8
/** Only a faulty peer gets near this many copies. A count stops at it, so that the next node can still read it. */
const MAX_COPIES = 2 ** 50
/** Weights are kept within this size, so that their squares and sums are finite. */
export const MAX_WEIGHED_VALUE = 1e100

/** A copy weighs its value's size to this power, and nothing if the value is NULL. */
export interface Criterion {
  readonly column: number
  readonly power: number
}

export interface SampleShape {
  /** The keys that a sum of samples keeps for each criterion. */
  readonly size: number
  readonly columns: number
  /** The criteria after the first. */
  readonly criteria: readonly Criterion[]
}

function weightOf({ column, power }: Criterion, items: Float64Array, at: number): number {
  const size = Math.min(Math.abs(items[at + VALUES + column]), MAX_WEIGHED_VALUE)
  return Number.isNaN(size) ? 0 : power === 0 ? 1 : power === 1 ? size : size * size
}

/** Whether the item at `at` is picked if its hash is this fraction. */
export function isPicked(
  { criteria }: SampleShape,
  scales: readonly number[],
  items: Float64Array,
  at: number,
  fraction = fractionOf(items[at + HASH]),
): boolean {
  if (fraction * scales[0] < 1) return true
  for (let i = 0; i < criteria.length; i++) if (fraction * scales[1 + i] < weightOf(criteria[i], items, at)) return true
  return false
}

interface SampleFields {
  readonly shape: SampleShape
  /** One for each criterion, the first one included. */
  readonly scales: readonly number[]
  /** One item for each version of each key, in the order of `compareItems`. */
  readonly items: Float64Array
  /** The most copies that a key was seen to have before it was left out. */
  readonly mostCopies: number
  /** True if some key had too many versions, so that the items no longer add up to the totals of all copies. */
  readonly folded: boolean
}

/** A sample never changes. Adding is commutative, and gives the same keys in any order, but is not idempotent. */
export class KeySample implements SampleFields {
  readonly shape: SampleShape
  readonly scales: readonly number[]
  readonly items: Float64Array
  readonly mostCopies: number
  readonly folded: boolean

  private constructor({ shape, scales, items, mostCopies, folded }: SampleFields) {
    this.shape = shape
    this.scales = scales
    this.items = items
    this.mostCopies = mostCopies
    this.folded = folded
  }

  /** Takes items in any order. Those that the scales do not pick count only towards `mostCopies`. */
  static of(shape: SampleShape, scales: readonly number[], items: Float64Array): KeySample {
    const places = sortPlaces(items, VALUES + shape.columns)
    return KeySample.picking({ shape, scales, items, mostCopies: 0, folded: false }, places)
  }

  /** Takes the items in the order of `places`, adds up those that are alike, and drops those that the scales do not pick. */
  private static picking({ shape, scales, items, mostCopies, folded }: SampleFields, places: Int32Array): KeySample {
    const width = VALUES + shape.columns
    const kept = new Float64Array(items.length)
    let length = 0
    for (let start = 0, end = 0; start < places.length; start = end) {
      const first = length
      let copies = 0
      for (; end < places.length && items[places[end] + HASH] === items[places[start] + HASH]; end++) {
        const at = places[end]
        copies += items[at + COPIES]
        if (length > first && compareItems(kept, length - width, items, at, width) === 0)
          kept[length - width + COPIES] += items[at + COPIES]
        else if (isPicked(shape, scales, items, at)) for (let i = 0; i < width; i++) kept[length++] = items[at + i]
      }
      if (length === first && copies > mostCopies) mostCopies = copies
      if (length - first <= MAX_VERSIONS * width) continue
      length = foldVersions(kept, first, length, width)
      folded = true
    }
    const own = 1.5 * length < kept.length ? kept.slice(0, length) : kept.subarray(0, length)
    return new KeySample({ shape, scales, items: own, mostCopies, folded })
  }

  static read(input: ByteReader): KeySample {
    const [size, columns] = [input.uint(MAX_SAMPLE_KEYS), input.uint(MAX_SAMPLE_COLUMNS)]
    const shape = { size, columns, criteria: readCriteria(input, columns) }
    const scales = Array.from({ length: 1 + shape.criteria.length }, () => Math.abs(input.number()))
    const [mostCopies, folded] = [input.uint(), input.uint(1) === 1]
    const width = VALUES + columns
    const count = input.uint(Math.floor(MAX_SAMPLE_NUMBERS / width))
    input.reserve(8 * width * count + 64 * scales.length)
    const items = new Float64Array(width * count)
    for (let at = 0, hash = 0; at < items.length; at += width) {
      const code = input.uint(4 * HASH_RANGE)
      hash += Math.floor(code / 4)
      items[at + HASH] = hash
      items[at + COPIES] = code % 2 === 1 ? 2 + input.uint(MAX_COPIES) : 1
      for (let i = VALUES; i < width; i++)
        items[at + i] = code % 4 >= 2 && input.uint(1) === 0 ? Number.NaN : input.number()
      if (hash >= HASH_RANGE || (at > 0 && compareItems(items, at - width, items, at, width) >= 0))
        throw malformed('the keys of a sample are out of order')
    }
    return new KeySample({ shape, scales, items, mostCopies, folded })
  }

  /** The numbers of one item. */
  get width(): number {
    return VALUES + this.shape.columns
  }

  get wireBytes(): number {
    return 24 + 11 * this.scales.length + (this.items.length / this.width) * (8 + 9 * this.shape.columns)
  }

  /** The chance with which the item at `at` was picked. */
  chanceOf(at: number): number {
    const { shape, scales, items } = this
    let chance = 1 / scales[0]
    for (let i = 0; i < shape.criteria.length && chance < 1; i++) {
      const weight = weightOf(shape.criteria[i], items, at)
      if (weight > 0) chance = Math.max(chance, weight / scales[1 + i])
    }
    return Math.min(chance, 1)
  }

  /** Adds two samples. Only a faulty peer sends one of another shape, which is left out. */
  plus(other: KeySample, size = Math.min(this.shape.size, other.shape.size)): KeySample {
    const { shape, width } = this
    if (other.width !== width || other.scales.length !== this.scales.length) return this
    const [items, places] = mergeItems(this.items, other.items, width)
    const scales = this.scales.map((scale, i) => Math.max(scale, other.scales[i]))
    const mostCopies = Math.max(this.mostCopies, other.mostCopies)
    const all = { shape, scales, items, mostCopies, folded: this.folded || other.folded }
    return KeySample.picking({ ...all, scales: scalesFor(all, places, size) }, places)
  }

  /** The sample with at most this many keys for each criterion. */
  reducedTo(size: number): KeySample {
    const { items, width } = this
    if (items.length <= size * width) return this
    const places = new Int32Array(items.length / width).map((_, i) => i * width)
    return KeySample.picking({ ...this, scales: scalesFor(this, places, size) }, places)
  }

  write(out: ByteWriter): void {
    const { shape, items, width } = this
    for (const field of [shape.size, shape.columns]) out.uint(field)
    writeCriteria(out, shape.criteria)
    for (const scale of this.scales) out.number(scale)
    for (const field of [Math.min(this.mostCopies, MAX_COPIES), Number(this.folded), items.length / width])
      out.uint(field)
    for (let at = 0; at < items.length; at += width) {
      let hasNulls = false
      for (let i = VALUES; i < width; i++) hasNulls ||= Number.isNaN(items[at + i])
      const gap = items[at + HASH] - (at > 0 ? items[at - width + HASH] : 0)
      out.uint(4 * gap + (hasNulls ? 2 : 0) + (items[at + COPIES] > 1 ? 1 : 0))
      if (items[at + COPIES] > 1) out.uint(Math.min(items[at + COPIES] - 2, MAX_COPIES))
      for (let i = VALUES; i < width; i++) {
        if (hasNulls) out.uint(Number.isNaN(items[at + i]) ? 0 : 1)
        if (!Number.isNaN(items[at + i])) out.number(items[at + i])
      }
    }
  }
}

/** The least scales, no less than the present ones, at which each criterion picks at most `size` keys. */
function scalesFor({ shape, scales, items }: SampleFields, places: Int32Array, size: number): readonly number[] {
  if (places.length <= size) return scales
  const priorities = new Float64Array(places.length)
  return scales.map((scale, i) => {
    let count = 0
    for (let next = 0, previous = -1; next < places.length; next++) {
      const at = places[next]
      const priority = (i === 0 ? 1 : weightOf(shape.criteria[i - 1], items, at)) / fractionOf(items[at + HASH])
      if (priority <= scale) continue
      if (items[at + HASH] !== previous) priorities[count++] = priority
      else priorities[count - 1] = Math.max(priorities[count - 1], priority)
      previous = items[at + HASH]
    }
    // The margin keeps rounding from picking the key that sets the scale.
    return count <= size ? scale : priorities.subarray(0, count).sort()[count - size - 1] * (1 + 2 ** -50)
  })
}

export function writeCriteria(out: ByteWriter, criteria: readonly Criterion[]): void {
  out.uint(criteria.length)
  for (const { column, power } of criteria) out.uint(3 * column + power)
}

export function readCriteria(input: ByteReader, columns: number): Criterion[] {
  const codes = Array.from({ length: input.uint(3 * columns) }, () => input.uint(3 * columns - 1))
  return codes.map((code) => ({ column: Math.floor(code / 3), power: code % 3 }))
}
