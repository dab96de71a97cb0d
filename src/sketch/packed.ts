import { PeerstatError } from '../errors.ts'
import { newWords } from './arrays.ts'

/**
 * A tally's state, packed into 32-bit words so that a grid can keep a thousand of them in one array.
 *
 *   exact:   EXACT, then entries in rising order: the item's hash (2 words) and, if weighted, its weight (2 words)
 *   matrix:  2 * floor + 1, then planes floor, floor + 1, ... of `bitmaps` bits each
 *
 * A weight with its sign bit set is that of a nested item: a total that may change. Such an item has one entry, with the
 * largest weight that it has been given, and its bits in a matrix include those of every smaller weight.
 *
 * Planes below the floor are full and planes past the end are empty. The first stored plane is not full and the last
 * is not empty, so equal tallies have equal words.
 */
export const EXACT = 0

/**
 * This version must rise with any change to the item hash, to the bits that an item sets, or to the encoding of tallies
 * and synopses.
 */
export const SKETCH_VERSION = 1

export const DEFAULT_BITMAPS = 4096
/** A plane must be a whole number of 32-bit words. */
export const MIN_BITMAPS = 32
/** A point of a weighted item picks its bitmap with 16 random bits, which can address no more bitmaps than this. */
export const MAX_BITMAPS = 65_536

/** The parameters of a tally. Packed words do not record them, so they travel alongside. */
export interface TallyShape {
  readonly bitmaps: number
  readonly weighted: boolean
}

export function isBitmapCount(bitmaps: number): boolean {
  return Number.isInteger(Math.log2(bitmaps)) && bitmaps >= MIN_BITMAPS && bitmaps <= MAX_BITMAPS
}

export function checkBitmaps(bitmaps: number): number {
  if (isBitmapCount(bitmaps)) return bitmaps
  throw new PeerstatError(
    'usage',
    `${bitmaps} bitmaps will not do. Give a power of two from 32 to 65536, such as 4096.`,
  )
}

/** The most items that a tally lists exactly. At this limit the list is about as large as the matrix would be. */
export function exactLimit(bitmaps: number): number {
  return Math.max(16, bitmaps >> 4)
}

export function entryWords(weighted: boolean): number {
  return weighted ? 4 : 2
}

/** Whether the weighted tally `words[start..end)` lists a nested item. */
export function listsNested(words: Int32Array, start: number, end: number): boolean {
  for (let at = start + 1; words[start] === EXACT && at < end; at += 4) if (words[at + 2] < 0) return true
  return false
}

export function popCount(word: number): number {
  word -= (word >>> 1) & 0x55555555
  word = (word & 0x33333333) + ((word >>> 2) & 0x33333333)
  return Math.imul((word + (word >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}

export function countBits(words: Int32Array, start: number, end: number): number {
  let count = 0
  for (let at = start; at < end; at++) count += popCount(words[at])
  return count
}

export function allWordsAre(value: number, words: Int32Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (words[at] !== value) return false
  return true
}

/** Compares two runs of `length` words in lexicographic order. */
export function compareWords(a: Int32Array, aStart: number, b: Int32Array, bStart: number, length: number): number {
  for (let i = 0; i < length; i++) if (a[aStart + i] !== b[bStart + i]) return a[aStart + i] < b[bStart + i] ? -1 : 1
  return 0
}

export function sameWords(a: Int32Array, b: Int32Array): boolean {
  return a.length === b.length && compareWords(a, 0, b, 0, a.length) === 0
}

/** A growing array of words. */
export class WordList {
  words = new Int32Array(64)
  length = 0

  push(word: number): void {
    this.reserve(1)
    this.words[this.length++] = word
  }

  append(source: Int32Array, start: number, end: number): void {
    this.reserve(end - start)
    const words = this.words
    if (end - start > 64) {
      words.set(source.subarray(start, end), this.length)
      this.length += end - start
      return
    }
    let at = this.length
    for (let from = start; from < end; from++) words[at++] = source[from]
    this.length = at
  }

  /**
   * Appends the matrix whose planes from `floor` up are `planes[0..end)`. Full and empty planes are trimmed off, so
   * that equal matrices have equal words.
   */
  appendMatrix(planes: Int32Array, end: number, floor: number, bitmaps: number): void {
    const width = bitmaps >> 5
    let start = 0
    while (start < end && allWordsAre(-1, planes, start, start + width)) start += width
    while (end > start && allWordsAre(0, planes, end - width, end)) end -= width
    this.push(2 * (floor + start / width) + 1)
    this.append(planes, start, end)
  }

  /** Returns a copy of the words, and empties the list. */
  take(): Int32Array {
    const words = newWords(this.length)
    if (this.length > 64) words.set(this.words.subarray(0, this.length))
    else for (let at = 0; at < words.length; at++) words[at] = this.words[at]
    this.length = 0
    return words
  }

  private reserve(extra: number): void {
    if (this.length + extra <= this.words.length) return
    const larger = new Int32Array(Math.max(2 * this.words.length, this.length + extra))
    larger.set(this.words)
    this.words = larger
  }
}
