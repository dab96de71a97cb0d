import { HIGH, LOW } from '../../sketch/float.ts'
import { hashBytes, hashed, hashPair, hashWideInteger, hashWords, viewOf } from '../../sketch/hash.ts'
import type { Vector } from '../rows/batch.ts'

/** The hash of each row's value, two words a row, and whether there is a value. */
export class RowHashes {
  words = new Int32Array(0)
  /** Holds 1 for each row that is not NULL, and 0 for the others. */
  present = new Uint8Array(0)
  /** The number of rows that are not NULL. */
  presentCount = 0

  /** A copy of hashes that are all present, with the rows in this order if one is given. */
  static gathered({ words }: RowHashes, rows: number, order: Int32Array | undefined): RowHashes {
    const copy = new RowHashes()
    const sorted = order ? new Int32Array(2 * rows) : words.slice(0, 2 * rows)
    for (let row = 0; order && row < rows; row++) {
      sorted[2 * row] = words[2 * order[row]]
      sorted[2 * row + 1] = words[2 * order[row] + 1]
    }
    return Object.assign(copy, { words: sorted, present: new Uint8Array(rows).fill(1), presentCount: rows })
  }

  /** Notes only which rows are not NULL, and leaves the hashes as they were. */
  presenceOf(vector: Vector, rows: number): this {
    this.reserve(rows)
    const { present } = this
    let count = 0
    if (vector.class === 'text') for (let row = 0; row < rows; row++) present[row] = vector.starts[row] < 0 ? 0 : 1
    else for (let row = 0; row < rows; row++) present[row] = Number.isNaN(vector.values[row]) ? 0 : 1
    for (let row = 0; row < rows; row++) count += present[row]
    this.presentCount = count
    return this
  }

  /** Hashes the values of one vector. A NULL gets a fixed hash, so that a tuple that contains NULL still has a hash. */
  of(vector: Vector | undefined, rows: number): this {
    this.reserve(rows)
    const { words, present } = this
    let count = 0
    words.fill(0, 0, 2 * rows)
    present.fill(0, 0, rows)
    if (vector?.class === 'text') {
      const { starts, ends } = vector
      const bytes = viewOf(vector.bytes)
      for (let row = 0; row < rows; row++) {
        if (starts[row] < 0) continue
        hashBytes(bytes, starts[row], ends[row])
        words[2 * row] = hashed[0]
        words[2 * row + 1] = hashed[1]
        present[row] = 1
        count++
      }
    } else if (vector) {
      const { values, residuals } = vector
      const bits = new Int32Array(values.buffer, values.byteOffset, 2 * rows)
      for (let row = 0; row < rows; row++) {
        if (Number.isNaN(values[row])) continue
        if (residuals) hashWideInteger(values[row], residuals[row])
        else hashWords(values[row] === 0 ? 0 : bits[2 * row + HIGH], bits[2 * row + LOW])
        words[2 * row] = hashed[0]
        words[2 * row + 1] = hashed[1]
        present[row] = 1
        count++
      }
    }
    this.presentCount = count
    return this
  }

  /** Hashes each row's pair of hashes from `first` and `second`. A pair is present if either member is present. */
  ofPairs(first: RowHashes, second: RowHashes, rows: number): this {
    this.reserve(rows)
    const { words, present } = this
    const a = first.words
    const b = second.words
    let count = 0
    for (let row = 0; row < rows; row++) {
      hashPair(a[2 * row], a[2 * row + 1], b[2 * row], b[2 * row + 1])
      words[2 * row] = hashed[0]
      words[2 * row + 1] = hashed[1]
      present[row] = first.present[row] | second.present[row]
      count += present[row]
    }
    this.presentCount = count
    return this
  }

  /** The hashes of each row's tuple of values. */
  ofTuples(vectors: readonly (Vector | undefined)[], rows: number): this {
    this.of(vectors[0], rows)
    for (const vector of vectors.slice(1)) this.ofPairs(this, member.of(vector, rows), rows)
    return this
  }

  private reserve(rows: number): void {
    if (this.present.length >= rows) return
    this.words = new Int32Array(2 * rows)
    this.present = new Uint8Array(rows)
  }
}

const member = new RowHashes()
