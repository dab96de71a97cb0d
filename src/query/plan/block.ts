/**
 * A block is some rows as bytes, column by column. Lookup tables and gathered rows travel as blocks.
 *
 * Numbers become small integers where they can: a decimal by its places, and any number by its distance from the least, in
 * units of their greatest common divisor. Those are packed into equally many bits, or written as differences if that is
 * shorter, as for sorted keys. Texts that repeat are listed once.
 */

import { ByteReader, ByteWriter, malformed } from '../../sketch/bytes.ts'
import {
  BATCH_ROWS,
  gather,
  type NumberVector,
  type TextVector,
  type TypeClass,
  type Vector,
} from '../../synopsis/rows/batch.ts'
import { MAX_TABLE_BYTES } from '../../synopsis/subtotal/group-table.ts'
import { integerType, type SqlType, type Term } from '../functions/terms.ts'
import { GroupIndex } from '../holder/group-index.ts'

export interface Block {
  readonly length: number
  readonly vectors: readonly Vector[]
}

export const CLASSES: readonly TypeClass[] = ['number', 'time', 'boolean', 'text']
export const MAX_BLOCK_COLUMNS = 1024
/** The values of all blocks of one table. Each takes 8 bytes of memory. */
export const MAX_CELLS = 16_000_000
const MAX_PLACES = 12
const MAX_UNITS = 2 ** 51
const WORD_BITS = 24
const WORD_MASK = 2 ** WORD_BITS - 1

const divisorOf = (a: number, b: number): number => (b === 0 ? a : divisorOf(b, a % b))

/** The fewest decimal places that give every value back, or undefined if there are too many. */
export function placesOf(values: Float64Array): number | undefined {
  let [places, power, size] = [0, 1, 0]
  for (let row = 0; row < values.length; row++) {
    const value = values[row]
    if (Number.isNaN(value)) continue
    for (; Math.round(value * power) / power !== value; power *= 10) if (++places > MAX_PLACES) return undefined
    size = Math.max(size, Math.abs(value))
  }
  return size * power < MAX_UNITS ? places : undefined
}

/** Writes integers, which it changes in doing so. */
function writeIntegers(out: ByteWriter, integers: Float64Array): void {
  const { length } = integers
  let [least, unit, most, differenceBytes] = [integers[0] ?? 0, 0, 0, 0]
  for (let row = 1; row < length; row++) if (integers[row] < least) least = integers[row]
  for (let row = 0; row < length && unit !== 1; row++) {
    const distance = integers[row] - least
    if (!Number.isInteger(distance / unit)) unit = divisorOf(distance, unit)
  }
  unit ||= 1
  for (let row = 0, last = 0; row < length; row++) {
    const integer = (integers[row] - least) / unit
    const difference = Math.abs(integer - last)
    differenceBytes += difference < 64 ? 1 : difference < 8192 ? 2 : difference < 0x100000 ? 3 : 8
    if (integer > most) most = integer
    integers[row] = integer
    last = integer
  }
  const bits = most === 0 ? 0 : most.toString(2).length
  const asDifferences = 8 * differenceBytes < bits * length
  out.int(least)
  out.uint(unit)
  out.uint(asDifferences ? 0 : 1 + bits)
  if (asDifferences) for (let row = 0, last = 0; row < length; last = integers[row++]) out.int(integers[row] - last)
  for (let shift = 0; shift < bits && !asDifferences; shift += WORD_BITS) {
    const [count, scale] = [Math.min(WORD_BITS, bits - shift), 2 ** -shift]
    for (let row = 0; row < length; row++) out.bits((integers[row] * scale) & WORD_MASK, count)
  }
  out.align()
}

function readIntegers(input: ByteReader, length: number): Float64Array {
  const [least, unit, bits] = [input.int(), input.uint(2 * MAX_UNITS), input.uint(54) - 1]
  const integers = new Float64Array(length)
  for (let row = 0, last = 0; bits < 0 && row < length; last = integers[row++])
    integers[row] = last + input.int(2 * MAX_UNITS - 1)
  for (let shift = 0; shift < bits; shift += WORD_BITS) {
    const [count, scale] = [Math.min(WORD_BITS, bits - shift), 2 ** shift]
    for (let row = 0; row < length; row++) integers[row] += input.bits(count) * scale
  }
  input.align()
  for (let row = 0; row < length; row++) integers[row] = least + unit * integers[row]
  return integers
}

function hasNulls(values: Float64Array): boolean {
  for (let row = 0; row < values.length; row++) if (Number.isNaN(values[row])) return true
  return false
}

function writeNumbers(out: ByteWriter, values: Float64Array): void {
  const present = hasNulls(values) ? values.filter((value) => !Number.isNaN(value)) : values.slice()
  out.uint(values.length - present.length)
  if (present.length < values.length) for (const value of values) out.bits(Number.isNaN(value) ? 0 : 1, 1)
  out.align()
  const places = placesOf(present)
  out.uint(places === undefined ? 0 : 1 + places)
  if (places === undefined) for (const value of present) out.number(value)
  else {
    for (let row = 0, power = 10 ** places; row < present.length && places > 0; row++)
      present[row] = Math.round(present[row] * power)
    writeIntegers(out, present)
  }
}

function readNumbers(input: ByteReader, length: number): Float64Array {
  const count = length - input.uint(length)
  const isPresent = count < length ? Uint8Array.from({ length }, () => input.bits(1)) : undefined
  input.align()
  const places = input.uint(1 + MAX_PLACES) - 1
  const present = places < 0 ? Float64Array.from({ length: count }, () => input.number()) : readIntegers(input, count)
  for (let row = 0, power = 10 ** places; row < count && places > 0; row++) present[row] /= power
  let next = 0
  return isPresent ? Float64Array.from(isPresent, (has) => (has ? present[next++] : Number.NaN)) : present
}

function writeTexts(out: ByteWriter, vector: TextVector, length: number): void {
  const index = new GroupIndex(length >> 1)
  const numbers = length > 0 ? index.add([vector], length) : undefined
  const firstRows = new Int32Array(index.size)
  for (let row = length - 1; numbers && row >= 0; row--) firstRows[numbers[row]] = row
  const { bytes, starts, ends } = numbers ? (gather(vector, firstRows) as TextVector) : vector
  const sizes = Float64Array.from({ length: numbers ? index.size : length }, (_, row) =>
    starts[row] < 0 ? -1 : ends[row] - starts[row],
  )
  const joined = new Uint8Array(sizes.reduce((sum, size) => sum + Math.max(size, 0), 0))
  for (let row = 0, at = 0; row < sizes.length; row++)
    for (let from = starts[row]; from < ends[row]; ) joined[at++] = bytes[from++]
  out.uint(numbers ? index.size : 0)
  writeIntegers(out, sizes)
  out.bytes(joined)
  if (numbers) writeIntegers(out, Float64Array.from(numbers))
}

function readTexts(input: ByteReader, length: number): Vector {
  const listed = input.uint(length)
  const sizes = readIntegers(input, listed || length)
  const bytes = input.bytes(MAX_TABLE_BYTES)
  const [starts, ends] = [new Int32Array(sizes.length), new Int32Array(sizes.length)]
  for (let row = 0, at = 0; row < sizes.length; row++) {
    if (at + sizes[row] > bytes.length) throw malformed('a text lies outside its block')
    starts[row] = sizes[row] < 0 ? -1 : at
    at += Math.max(sizes[row], 0)
    ends[row] = sizes[row] < 0 ? -1 : at
  }
  const texts: TextVector = { class: 'text', bytes, starts, ends }
  if (listed === 0) return texts
  const numbers = readIntegers(input, length)
  if (numbers.some((number) => number < 0 || number >= listed)) throw malformed('a text is not in its list')
  return gather(texts, Int32Array.from(numbers))
}

/** A block has at most BATCH_ROWS rows. */
export function encodeBlock({ length, vectors }: Block): Uint8Array {
  const out = new ByteWriter()
  out.uint(length)
  for (const vector of vectors) {
    if (vector.class === 'text') {
      writeTexts(out, vector, length)
      continue
    }
    out.uint(vector.residuals ? 1 : 0)
    for (const values of [vector.values, vector.residuals]) if (values) writeNumbers(out, values.subarray(0, length))
  }
  return out.finish()
}

/** Yields the blocks of one table. Throws a `malformed` error for bytes that are no such blocks within the bounds. */
export function* decodeBlocks(blocks: readonly Uint8Array[], classes: readonly TypeClass[]): Generator<Block> {
  let cells = 0
  for (const bytes of blocks) {
    const input = new ByteReader(bytes)
    const length = input.uint(BATCH_ROWS)
    cells += length * Math.max(1, classes.length)
    if (cells > MAX_CELLS) throw malformed('a table has too many values')
    const vectors = classes.map((typeClass): Vector => {
      if (typeClass === 'text') return readTexts(input, length)
      const isWide = input.uint(1) === 1
      return {
        class: typeClass,
        values: readNumbers(input, length),
        residuals: isWide ? readNumbers(input, length) : undefined,
      }
    })
    input.end()
    yield { length, vectors }
  }
}

/** What the values of a column show. */
export interface ColumnShape extends Omit<Term, 'sql'> {
  /** The bytes of the longest text. */
  readonly longest: number
}

const SQL_TYPES = { time: 'TIMESTAMP', boolean: 'BOOLEAN', text: 'VARCHAR' } as const satisfies Record<string, SqlType>

/** Numbers that are all whole get a type of integers, unless `areFloats` and no digit is lost by that. */
export function shapeOf(vectors: readonly Vector[], typeClass: TypeClass, areFloats = false): ColumnShape {
  let [size, least, longest, areWhole] = [0, Number.POSITIVE_INFINITY, 0, true]
  for (const vector of vectors) {
    if (vector.class === 'text') {
      for (let row = 0; row < vector.starts.length; row++)
        longest = Math.max(longest, vector.ends[row] - vector.starts[row])
      continue
    }
    for (let row = 0, { values } = vector; row < values.length; row++) {
      const value = values[row]
      if (value < least) least = value
      if (value > size) size = value
      if (Math.floor(value) < value) areWhole = false
    }
  }
  size = Math.max(size, -least)
  if (typeClass !== 'number') return { type: SQL_TYPES[typeClass], size, longest }
  const isWide = vectors.some((vector) => (vector as NumberVector).residuals)
  const type = areWhole && (isWide || !areFloats) ? integerType(size) : 'DOUBLE'
  return { type, size, longest, least: least >= 0 ? Math.min(least, size) : undefined }
}
