import { type ByteReader, type ByteWriter, malformed } from './bytes.ts'
import { floatOf, highWord, lowWord } from './float.ts'
import { MAX_PLANE } from './matrix.ts'
import { compareWords, EXACT, entryWords, exactLimit, isBitmapCount, type TallyShape, WordList } from './packed.ts'
import { readPlanes, writePlanes } from './plane-codec.ts'
import { Tally } from './tally.ts'

/**
 * A packed tally is encoded whole, or as a change to a `base` of the same shape that the reader holds. The encoding
 * starts with a varint whose two low bits give one of these forms.
 */
const ENTRIES = 0 // the other bits give the number of entries
const PLANES = 1 // then the floor and the planes
const EDITED_ENTRIES = 2 // the other bits count the added entries; then the removed positions, then those entries
const FLIPPED_BITS = 3 // then the lowest plane that differs, and the planes of the XOR with the base

/**
 * If the floor has moved by more planes than this, the XOR with the base would be mostly padding, so the matrix is
 * written whole.
 */
const MAX_FLOOR_MOVE = 1

export function writeShape(out: ByteWriter, shape: TallyShape): void {
  out.byte(2 * (31 - Math.clz32(shape.bitmaps)) + (shape.weighted ? 1 : 0))
}

export function readShape(input: ByteReader): TallyShape {
  const code = input.byte()
  const bitmaps = 2 ** (code >> 1)
  if (!isBitmapCount(bitmaps)) throw malformed('a tally has an impossible number of bitmaps')
  return { bitmaps, weighted: (code & 1) === 1 }
}

export function sameShape(a: TallyShape, b: TallyShape): boolean {
  return a.bitmaps === b.bitmaps && a.weighted === b.weighted
}

export function writeTally(out: ByteWriter, tally: Tally, base?: Tally): void {
  writeShape(out, tally)
  writePacked(out, tally, tally.words, base && sameShape(base, tally) ? base.words : undefined)
}

export function readTally(input: ByteReader, base?: Tally): Tally {
  const shape = readShape(input)
  const out = new WordList()
  readPacked(input, shape, out, base && sameShape(base, shape) ? base.words : undefined)
  return new Tally(shape, out.take())
}

export function writePacked(out: ByteWriter, shape: TallyShape, words: Int32Array, base?: Int32Array): void {
  if (words[0] === EXACT) {
    writeEntries(out, shape, words, base?.[0] === EXACT ? base : undefined)
  } else if (base === undefined || base[0] === EXACT || Math.abs((base[0] >> 1) - (words[0] >> 1)) > MAX_FLOOR_MOVE) {
    out.uint(PLANES)
    out.int(words[0] >> 1)
    writePlanes(out, words, 1, words.length, shape.bitmaps, shape.bitmaps)
  } else {
    const floor = Math.min(base[0], words[0]) >> 1
    const length = Math.max(spanFrom(floor, words, shape), spanFrom(floor, base, shape))
    if (flips.length < length) flips = new Int32Array(2 * length)
    flips.fill(0, 0, length)
    xorInto(flips, floor, words, shape)
    xorInto(flips, floor, base, shape)
    out.uint(FLIPPED_BITS)
    out.int(floor - (base[0] >> 1))
    writePlanes(out, flips, 0, length, shape.bitmaps, 0)
  }
}

let flips = new Int32Array(0)

/** Decodes one tally, and appends its packed words to `out`. */
export function readPacked(input: ByteReader, shape: TallyShape, out: WordList, base?: Int32Array): void {
  const code = input.uint(4 * exactLimit(shape.bitmaps) + 3)
  const form = code & 3
  if (form >= EDITED_ENTRIES && (base === undefined || (base[0] === EXACT) !== (form === EDITED_ENTRIES))) {
    throw malformed('a change does not fit the tally that it changes')
  }
  if (form === ENTRIES || form === EDITED_ENTRIES) {
    readEntries(input, shape, code >> 2, out, form === EDITED_ENTRIES ? base : undefined)
    return
  }
  const flipped = form === FLIPPED_BITS ? base : undefined
  const floor = flipped ? (flipped[0] >> 1) + input.int(MAX_FLOOR_MOVE) : input.int(MAX_PLANE)
  const planes = readPlanes(input, shape.bitmaps, flipped ? 0 : shape.bitmaps)
  if (floor < (shape.weighted ? -MAX_PLANE : 0) || floor + planes.length / (shape.bitmaps >> 5) > MAX_PLANE) {
    throw malformed('a plane is out of range')
  }
  if (flipped) {
    if (floor > flipped[0] >> 1 || spanFrom(floor, flipped, shape) > planes.length)
      throw malformed('a change is cut short')
    xorInto(planes, floor, flipped, shape)
  }
  out.appendMatrix(planes, planes.length, floor, shape.bitmaps)
}

/** The words that a packed matrix takes when written out from plane `floor`. */
function spanFrom(floor: number, words: Int32Array, shape: TallyShape): number {
  return ((words[0] >> 1) - floor) * (shape.bitmaps >> 5) + words.length - 1
}

function xorInto(planes: Int32Array, floor: number, words: Int32Array, shape: TallyShape): void {
  const full = ((words[0] >> 1) - floor) * (shape.bitmaps >> 5)
  for (let i = 0; i < full; i++) planes[i] ^= -1
  for (let i = 1; i < words.length; i++) planes[full + i - 1] ^= words[i]
}

function writeEntries(out: ByteWriter, shape: TallyShape, words: Int32Array, base: Int32Array | undefined): void {
  const stride = entryWords(shape.weighted)
  if (base !== undefined) {
    const added: number[] = []
    const removed: number[] = []
    for (let at = 1, old = 1; at < words.length || old < base.length; ) {
      const order = at === words.length ? 1 : old === base.length ? -1 : compareWords(words, at, base, old, stride)
      if (order < 0) added.push(at)
      if (order > 0) removed.push((old - 1) / stride)
      if (order <= 0) at += stride
      if (order >= 0) old += stride
    }
    if (added.length * stride < words.length - 1) {
      out.uint(4 * added.length + EDITED_ENTRIES)
      out.uint(removed.length)
      for (const position of removed) out.uint(position)
      for (const at of added) writeEntry(out, words, at, shape)
      return
    }
  }
  out.uint((4 * (words.length - 1)) / stride + ENTRIES)
  for (let at = 1; at < words.length; at += stride) writeEntry(out, words, at, shape)
}

function writeEntry(out: ByteWriter, words: Int32Array, at: number, shape: TallyShape): void {
  out.word(words[at])
  out.word(words[at + 1])
  if (shape.weighted) out.number(floatOf(words[at + 2], words[at + 3]))
}

const entry = new Int32Array(4)

function readEntries(
  input: ByteReader,
  shape: TallyShape,
  added: number,
  out: WordList,
  base: Int32Array | undefined,
): void {
  const stride = entryWords(shape.weighted)
  const limit = exactLimit(shape.bitmaps)
  const removed = new Set<number>()
  for (let left = base ? input.uint(limit) : 0; left > 0; left--) removed.add(1 + input.uint(limit) * stride)
  out.push(EXACT)
  const start = out.length
  let old = 1
  const keepBase = (beforeEntry: boolean): void => {
    for (
      ;
      base && old < base.length && !(beforeEntry && compareWords(base, old, entry, 0, stride) > 0);
      old += stride
    ) {
      if (!removed.has(old)) out.append(base, old, old + stride)
    }
  }
  for (; added > 0; added--) {
    entry[0] = input.word()
    entry[1] = input.word()
    if (shape.weighted) {
      const weight = input.number()
      if (weight === 0) throw malformed('a weight is zero')
      entry[2] = highWord(weight)
      entry[3] = lowWord(weight)
    }
    keepBase(true)
    if (out.length > start && compareWords(out.words, out.length - stride, entry, 0, stride) >= 0) {
      throw malformed('entries are out of order')
    }
    out.append(entry, 0, stride)
  }
  keepBase(false)
  if (out.length - start > limit * stride) throw malformed('a tally has too many entries')
  input.reserve(4 * (out.length - start))
}
