/** Copies DuckDB's vectors into a batch's vectors, straight from memory. DuckDB's row API is ten times slower. */
import duckdb, { type Vector as DuckVector } from '@duckdb/node-bindings'
import type { StoredType } from '../ingest/contract.ts'
import { DAY_MS } from '../query/functions/calendar.ts'
import { HIGH, LOW } from '../sketch/float.ts'
import type { Vector } from '../synopsis/rows/batch.ts'

export interface ColumnBuffer {
  /** Copies a chunk's rows into the batch, starting at row `at`. An `at` of 0 starts a new batch. */
  append(vector: DuckVector, rows: number, at: number): void
  view(rows: number): Vector
  /** The bytes of text in the batch so far. A column of numbers has none. */
  readonly textBytes: number
}

function dataOf(vector: DuckVector, bytes: number): Uint8Array {
  const data = duckdb.vector_get_data(vector, bytes)
  return data.byteOffset % 8 === 0 ? data : Uint8Array.from(data)
}

function wordsOf(data: Uint8Array): Int32Array {
  return new Int32Array(data.buffer, data.byteOffset, data.length >> 2)
}

/** Returns a bitmap with a set bit for each row that is not NULL, or null if no row is NULL. */
function validityOf(vector: DuckVector, rows: number): Uint8Array | null {
  return duckdb.vector_get_validity(vector, 8 * Math.ceil(rows / 64))
}

class NumberBuffer implements ColumnBuffer {
  readonly textBytes = 0
  private readonly type: Exclude<StoredType, 'text'>
  private readonly huge: boolean
  private readonly values: Float64Array
  private residuals: Float64Array | undefined = undefined

  constructor(type: Exclude<StoredType, 'text'>, huge: boolean, capacity: number) {
    this.type = type
    this.huge = huge
    this.values = new Float64Array(capacity)
  }

  append(vector: DuckVector, rows: number, at: number): void {
    const { values, type } = this
    if (at === 0) this.residuals = undefined
    if (type === 'decimal') {
      const data = dataOf(vector, 8 * rows)
      values.set(new Float64Array(data.buffer, data.byteOffset, rows), at)
    } else if (type === 'boolean') {
      values.set(dataOf(vector, rows), at)
    } else if (type === 'date') {
      const days = wordsOf(dataOf(vector, 4 * rows))
      for (let row = 0; row < rows; row++) values[at + row] = days[row] * DAY_MS
    } else if (this.huge) {
      const data = dataOf(vector, 16 * rows)
      const halves = new BigInt64Array(data.buffer, data.byteOffset, 2 * rows)
      for (let row = 0; row < rows; row++)
        this.setWide(at + row, (halves[2 * row + 1] << 64n) + BigInt.asUintN(64, halves[2 * row]))
    } else {
      this.appendInt64(wordsOf(dataOf(vector, 8 * rows)), rows, at)
    }
    const validity = validityOf(vector, rows)
    for (let row = 0; validity && row < rows; row++)
      if (((validity[row >> 3] >> (row & 7)) & 1) === 0) values[at + row] = Number.NaN
  }

  view(rows: number): Vector {
    const typeClass =
      this.type === 'boolean' ? 'boolean' : this.type === 'date' || this.type === 'timestamp' ? 'time' : 'number'
    const values = this.values.subarray(0, rows)
    // A NULL row's memory is arbitrary and may look like a wide integer, so the residuals of NULL rows are ignored.
    const residuals = this.residuals?.subarray(0, rows)
    return {
      class: typeClass,
      values,
      residuals: residuals?.some((rest, row) => rest !== 0 && !Number.isNaN(values[row])) ? residuals : undefined,
    }
  }

  private appendInt64(words: Int32Array, rows: number, at: number): void {
    const { values } = this
    const micros = this.type === 'timestamp'
    for (let row = 0; row < rows; row++) {
      const upper = words[2 * row + HIGH] * 0x100000000
      const lower = words[2 * row + LOW] >>> 0
      const nearest = upper + lower
      values[at + row] = micros ? nearest / 1000 : nearest
      if (micros || Math.abs(nearest) <= Number.MAX_SAFE_INTEGER) continue
      this.residuals ??= new Float64Array(values.length)
      this.residuals[at + row] = upper - nearest + lower
    }
  }

  private setWide(row: number, value: bigint): void {
    this.values[row] = Number(value)
    this.residuals ??= new Float64Array(this.values.length)
    this.residuals[row] = Number(value - BigInt(this.values[row]))
  }
}

/**
 * DuckDB keeps a text of up to 12 bytes inside its 16-byte record, after the length. Longer texts are behind pointers.
 */
export const INLINE_BYTES = 12
/**
 * Texts this close together are fetched in one call. The gap is smaller than a page, so its memory is always mapped.
 */
const MAX_GAP_BYTES = 64

class TextBuffer implements ColumnBuffer {
  textBytes = 0
  private bytes = new Uint8Array(1 << 16)
  private readonly starts: Int32Array
  private readonly ends: Int32Array

  constructor(capacity: number) {
    this.starts = new Int32Array(capacity)
    this.ends = new Int32Array(capacity)
  }

  append(vector: DuckVector, rows: number, at: number): void {
    const { starts, ends } = this
    if (at === 0) this.textBytes = 0
    const data = dataOf(vector, 16 * rows)
    const words = wordsOf(data)
    const validity = validityOf(vector, rows)
    const records = this.appendBytes(data)
    const isLong = (row: number): boolean => starts[at + row] >= 0 && words[4 * row] > INLINE_BYTES
    const pointerOf = (row: number): number =>
      words[4 * row + 2 + HIGH] * 0x100000000 + (words[4 * row + 2 + LOW] >>> 0)
    for (let row = 0; row < rows; row++) {
      const present = validity === null || ((validity[row >> 3] >> (row & 7)) & 1) === 1
      starts[at + row] = present ? records + 16 * row + 4 : -1
      ends[at + row] = present ? records + 16 * row + 4 + words[4 * row] : -1
    }

    for (let first = 0; first < rows; first++) {
      if (!isLong(first)) continue
      let lowest = first
      let high = pointerOf(first) + words[4 * first]
      let end = first + 1
      for (; end < rows; end++) {
        if (!isLong(end)) continue
        const pointer = pointerOf(end)
        if (pointer > high + MAX_GAP_BYTES || pointer + words[4 * end] < pointerOf(lowest) - MAX_GAP_BYTES) break
        if (pointer < pointerOf(lowest)) lowest = end
        high = Math.max(high, pointer + words[4 * end])
      }
      const low = pointerOf(lowest)
      const run = this.appendBytes(
        duckdb.get_data_from_pointer(data.buffer as ArrayBuffer, data.byteOffset + 16 * lowest + 8, high - low),
      )
      for (let row = first; row < end; row++) {
        if (!isLong(row)) continue
        starts[at + row] = run + pointerOf(row) - low
        ends[at + row] = starts[at + row] + words[4 * row]
      }
      first = end - 1
    }
  }

  view(rows: number): Vector {
    return {
      class: 'text',
      bytes: this.bytes.subarray(0, this.textBytes),
      starts: this.starts.subarray(0, rows),
      ends: this.ends.subarray(0, rows),
    }
  }

  /** Appends bytes to the buffer and returns their offset. */
  private appendBytes(source: Uint8Array): number {
    if (this.textBytes + source.length > this.bytes.length) {
      const larger = new Uint8Array(Math.max(2 * this.bytes.length, this.textBytes + source.length))
      larger.set(this.bytes.subarray(0, this.textBytes))
      this.bytes = larger
    }
    this.bytes.set(source, this.textBytes)
    this.textBytes += source.length
    return this.textBytes - source.length
  }
}

export function columnBuffer(type: StoredType, huge: boolean, capacity: number): ColumnBuffer {
  return type === 'text' ? new TextBuffer(capacity) : new NumberBuffer(type, huge, capacity)
}
