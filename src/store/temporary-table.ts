/** Copies blocks of rows into a table that ends with its connection. It writes DuckDB's vectors straight to memory. */

import { setImmediate } from 'node:timers/promises'
import { type DuckDBConnection, DuckDBDataChunk } from '@duckdb/node-api'
import duckdb, { type Vector as DuckVector } from '@duckdb/node-bindings'
import type { SqlType, Term } from '../query/functions/terms.ts'
import type { Block } from '../query/plan/block.ts'
import { HIGH, LOW } from '../sketch/float.ts'
import { type NumberVector, sliceOf, type TextVector, type Vector } from '../synopsis/rows/batch.ts'
import { INLINE_BYTES } from './column-buffer.ts'
import { CHUNK_ROWS } from './scan.ts'

function copyTo(target: DuckVector, { buffer, byteOffset, byteLength }: ArrayBufferView): void {
  duckdb.copy_data_to_vector(target, 0, buffer as ArrayBuffer, byteOffset, byteLength)
}

function integersOf({ values, residuals }: NumberVector, type: SqlType): ArrayBufferView {
  const factor = type === 'TIMESTAMP' ? 1000 : 1
  if (type !== 'HUGEINT' && !residuals) {
    const words = new Int32Array(2 * values.length)
    for (let row = 0; row < values.length; row++) {
      const integer = Math.round(values[row] * factor)
      words[2 * row + LOW] = integer
      words[2 * row + HIGH] = Math.floor(integer / 0x100000000)
    }
    return words
  }
  const wide = Array.from(values, (value, row) =>
    Number.isNaN(value) ? 0n : BigInt(value) + BigInt(residuals?.[row] ?? 0),
  )
  return BigInt64Array.from(type === 'HUGEINT' ? wide.flatMap((integer) => [integer, integer >> 64n]) : wide)
}

/** Short ASCII is written into DuckDB's records. Any other text is handed to DuckDB, which checks it. */
function writeTexts(target: DuckVector, { bytes, starts, ends }: TextVector): void {
  const records = new Uint8Array(16 * starts.length)
  const lengths = new Int32Array(records.buffer)
  const others: number[] = []
  for (let row = 0; row < starts.length; row++) {
    const length = ends[row] - starts[row]
    let bits = length > INLINE_BYTES ? 128 : 0
    for (let i = 0; i < length && bits < 128; i++) {
      records[16 * row + 4 + i] = bytes[starts[row] + i]
      bits |= bytes[starts[row] + i]
    }
    if (bits < 128) lengths[4 * row] = length
    else others.push(row)
  }
  copyTo(target, records)
  for (const row of others) duckdb.vector_assign_string_element_len(target, row, bytes.subarray(starts[row], ends[row]))
}

function write(target: DuckVector, vector: Vector, type: SqlType, rows: number): void {
  let validity: Uint8Array | undefined
  const marks = vector.class === 'text' ? vector.starts : vector.values
  for (let row = 0, isText = vector.class === 'text'; row < rows; row++) {
    if (isText ? marks[row] >= 0 : !Number.isNaN(marks[row])) continue
    validity ??= new Uint8Array(CHUNK_ROWS / 8).fill(255)
    validity[row >> 3] &= ~(1 << (row & 7))
  }
  if (validity) {
    duckdb.vector_ensure_validity_writable(target)
    duckdb.copy_data_to_vector_validity(target, 0, validity.buffer as ArrayBuffer, 0, validity.length)
  }
  if (vector.class === 'text') writeTexts(target, vector)
  else if (type === 'BOOLEAN')
    copyTo(
      target,
      Uint8Array.from(vector.values, (value) => Number(value > 0)),
    )
  else copyTo(target, type === 'DOUBLE' ? vector.values : integersOf(vector, type))
}

/** The SQL of each column is its name. */
export async function createTemporaryTable(
  connection: DuckDBConnection,
  table: string,
  columns: readonly Pick<Term, 'sql' | 'type'>[],
  blocks: readonly Block[],
  signal: AbortSignal,
): Promise<void> {
  await connection.run(
    `CREATE OR REPLACE TEMP TABLE ${table} (${columns.map(({ sql, type }) => `${sql} ${type}`).join(', ')})`,
  )
  const appender = await connection.createAppender(table, 'main', 'temp')
  const chunk = DuckDBDataChunk.create(columns.map((_, i) => appender.columnType(i)))
  try {
    for (const [at, { length, vectors }] of blocks.entries()) {
      if (at > 0) await setImmediate()
      signal.throwIfAborted()
      for (let start = 0; start < length; start += CHUNK_ROWS) {
        const rows = Math.min(CHUNK_ROWS, length - start)
        for (const [i, vector] of vectors.entries())
          write(
            duckdb.data_chunk_get_vector(chunk.chunk, i),
            sliceOf(vector, start, start + rows),
            columns[i].type,
            rows,
          )
        chunk.rowCount = rows
        appender.appendDataChunk(chunk)
        chunk.reset()
      }
    }
  } finally {
    appender.closeSync()
  }
}
