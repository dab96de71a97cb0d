import {
  type DuckDBConnection,
  type DuckDBDataChunk,
  DuckDBMaterializedResult,
  type DuckDBType,
  DuckDBTypeId,
  type DuckDBValue,
} from '@duckdb/node-api'
import duckdb from '@duckdb/node-bindings'
import type { StoredType } from '../ingest/contract.ts'
import { isHidden } from '../ingest/hidden.ts'
import { BATCH_ROWS, type Batch } from '../synopsis/rows/batch.ts'
import { columnBuffer } from './column-buffer.ts'
import type { Segment } from './record.ts'

/** The number of rows in one of DuckDB's chunks. */
export const CHUNK_ROWS = 2048
/** A batch with many columns or much text gets fewer rows, so that it needs little memory and blocks only briefly. */
const MAX_BATCH_VALUES = 2 ** 19
const MAX_BATCH_TEXT_BYTES = 16 * 2 ** 20
/** DuckDB's threads unpack the next batch while the current batch is consumed. DuckDB's default buffer is too small. */
const READ_AHEAD_BYTES = 8e6
const DEFAULT_READ_AHEAD_BYTES = 1e6
/** DuckDB counts only the 16 bytes that refer to a text, so the buffer is made smaller to hold no more text than this. */
const READ_AHEAD_TEXT_BYTES = 32e6

const STORED_TYPES = new Map<DuckDBTypeId, StoredType>([
  [DuckDBTypeId.BIGINT, 'integer'],
  [DuckDBTypeId.HUGEINT, 'integer'],
  [DuckDBTypeId.DOUBLE, 'decimal'],
  [DuckDBTypeId.BOOLEAN, 'boolean'],
  [DuckDBTypeId.DATE, 'date'],
  [DuckDBTypeId.TIMESTAMP, 'timestamp'],
  [DuckDBTypeId.VARCHAR, 'text'],
])

export interface Select {
  readonly sql: string
  readonly values?: DuckDBValue[]
  readonly types?: DuckDBType[]
  /** The ids that the first columns of the result get in a batch. Further columns are not read. */
  readonly ids: readonly string[]
  /** The most rows that a batch should have. */
  readonly batchRows: number
  /** About how much text a chunk of the result keeps in memory. */
  readonly chunkTextBytes?: number
  /** The most rows that the result has, if those are few enough to be kept in memory whole. */
  readonly mostRows?: number
}

/** A stream does not say why it failed, so its statement is run once more in a way that does. */
async function throwCause(connection: DuckDBConnection, { sql, values, types }: Select): Promise<never> {
  // The failure has aborted the transaction, if there was one.
  await connection.run('ROLLBACK').catch(() => {})
  await connection.run(`EXPLAIN ANALYZE ${sql}`, values?.length ? values : undefined, types)
  throw new Error('DuckDB ended a result early.')
}

/** Runs a SELECT, and yields its rows in batches. A batch's memory is reused for the next one. */
export async function* batchesOf(connection: DuckDBConnection, select: Select): AsyncGenerator<Batch> {
  const { sql, values, types, ids, batchRows, chunkTextBytes = 0, mostRows } = select
  const readAheadBytes = Math.min(
    batchRows >= BATCH_ROWS ? READ_AHEAD_BYTES : DEFAULT_READ_AHEAD_BYTES,
    Math.ceil(READ_AHEAD_TEXT_BYTES / chunkTextBytes) * CHUNK_ROWS * 16 * Math.max(1, ids.length),
  )
  if (readAheadBytes !== DEFAULT_READ_AHEAD_BYTES && mostRows === undefined)
    await connection.run(`SET streaming_buffer_size = '${readAheadBytes}B'`)
  // `connection.stream` would first split the text into statements, which is one more trip to a thread of libuv.
  const prepared = await connection.prepare(sql)
  prepared.bind(values ?? [], types)
  const result = await (mostRows === undefined ? prepared.stream() : prepared.run()).finally(() =>
    prepared.destroySync(),
  )
  // Each fetch is a trip to another thread, which costs about as much as a small scan.
  let fetched = 0
  const next = async (): Promise<DuckDBDataChunk | null> => {
    if (!(result instanceof DuckDBMaterializedResult && mostRows !== undefined)) return result.fetchChunk()
    return fetched < result.chunkCount ? result.getChunk(fetched++) : null
  }
  // Large buffers for small results would set off full collections of the heap.
  const capacity = Math.min(
    result instanceof DuckDBMaterializedResult && mostRows !== undefined ? result.rowCount : BATCH_ROWS,
    Math.max(CHUNK_ROWS, Math.min(BATCH_ROWS, batchRows, Math.floor(MAX_BATCH_VALUES / ids.length))),
  )
  const buffers = ids.map((_, i) => {
    const type = STORED_TYPES.get(result.columnTypeId(i))
    if (type === undefined) throw new Error(`A column of type ${result.columnType(i)} cannot be read.`)
    return columnBuffer(type, result.columnTypeId(i) === DuckDBTypeId.HUGEINT, capacity)
  })
  let length = 0
  const batch = (): Batch => ({ length, columns: new Map(ids.map((id, i) => [id, buffers[i].view(length)])) })

  for (let chunk = await next(); chunk && chunk.rowCount > 0; chunk = await next()) {
    const rows = chunk.rowCount
    if (length + rows > capacity || buffers.reduce((sum, { textBytes }) => sum + textBytes, 0) > MAX_BATCH_TEXT_BYTES) {
      yield batch()
      length = 0
    }
    for (let i = 0; i < buffers.length; i++)
      buffers[i].append(duckdb.data_chunk_get_vector(chunk.chunk, i), rows, length)
    length += rows
    // A chunk's memory is outside the JavaScript heap, so the garbage collector would be slow to free it.
    chunk.reset()
  }
  // A stream that fails or is interrupted just ends, and part of a result must never be taken for the whole.
  if (result.returnType === duckdb.ResultType.INVALID) await throwCause(connection, select)
  if (length > 0) yield batch()
}

/** Passes the users' columns of a segment to `consume`. */
export async function scanSegment(
  connection: DuckDBConnection,
  segment: Segment,
  consume: (batch: Batch) => void,
): Promise<void> {
  const columns = segment.columns.flatMap(({ id, type }, i) => (type && !isHidden(id) ? [{ id, sql: `c${i}` }] : []))
  const sql = `SELECT ${columns.map((column) => column.sql).join(', ') || 'NULL'} FROM "${segment.table}"`
  const textBytes = segment.columns.reduce((sum, { size }) => sum + (size?.bytes ?? 0), 0)
  const chunkTextBytes = (textBytes * CHUNK_ROWS) / Math.max(segment.rows, CHUNK_ROWS)
  const select = { sql, ids: columns.map(({ id }) => id), batchRows: segment.rows, chunkTextBytes }
  let total = 0
  for await (const batch of batchesOf(connection, select)) {
    total += batch.length
    consume(batch)
  }
  if (total !== segment.rows) throw new Error(`A scan ended after ${total} of ${segment.rows} rows.`)
}
