import { type DuckDBConnection, DuckDBTypeId } from '@duckdb/node-api'
import duckdb from '@duckdb/node-bindings'
import { BATCH_ROWS, type Batch } from '../synopsis/rows/batch.ts'
import { columnBuffer } from './column-buffer.ts'
import type { Segment } from './record.ts'

/** The number of rows in one of DuckDB's chunks. */
export const CHUNK_ROWS = 2048
/** A batch with many columns or much text gets fewer rows, so that it needs little memory and blocks only briefly. */
const MAX_BATCH_VALUES = 2 ** 19
const MAX_BATCH_TEXT_BYTES = 16 * 2 ** 20
/** DuckDB's threads unpack the next batch while the current batch is consumed. DuckDB's default buffer is too small. */
const READ_AHEAD = '8MB'

/**
 * Passes a segment's rows to `consume` in batches, with the `wanted` columns, or all columns if `wanted` is undefined.
 */
export async function scanSegment(
  connection: DuckDBConnection,
  segment: Segment,
  wanted: readonly string[] | undefined,
  consume: (batch: Batch) => void,
): Promise<void> {
  const columns = segment.columns.flatMap(({ id, type }, i) =>
    type && (wanted?.includes(id) ?? true) ? [{ id, type, sql: `c${i}` }] : [],
  )
  await connection.run(`SET streaming_buffer_size = '${READ_AHEAD}'`)
  const result = await connection.stream(
    `SELECT ${columns.map(({ sql }) => sql).join(', ') || 'NULL'} FROM "${segment.table}"`,
  )
  const capacity = Math.max(
    CHUNK_ROWS,
    Math.min(BATCH_ROWS, segment.rows, Math.floor(MAX_BATCH_VALUES / columns.length)),
  )
  const buffers = columns.map(({ type }, i) =>
    columnBuffer(type, result.columnTypeId(i) === DuckDBTypeId.HUGEINT, capacity),
  )
  let length = 0
  let total = 0
  const flush = (): void => {
    if (length > 0) consume({ length, columns: new Map(columns.map(({ id }, i) => [id, buffers[i].view(length)])) })
    total += length
    length = 0
  }

  for (let chunk = await result.fetchChunk(); chunk && chunk.rowCount > 0; chunk = await result.fetchChunk()) {
    const rows = chunk.rowCount
    if (length + rows > capacity || buffers.reduce((sum, { textBytes }) => sum + textBytes, 0) > MAX_BATCH_TEXT_BYTES)
      flush()
    for (let i = 0; i < buffers.length; i++)
      buffers[i].append(duckdb.data_chunk_get_vector(chunk.chunk, i), rows, length)
    length += rows
    // A chunk's memory is outside the JavaScript heap, so the garbage collector would be slow to free it.
    chunk.reset()
  }
  flush()
  // An interrupted stream ends without an error, and part of a fragment must never be taken for the whole.
  if (total !== segment.rows) throw new Error(`A scan ended after ${total} of ${segment.rows} rows.`)
}
