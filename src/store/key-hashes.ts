/**
 * Stores the hash of each row's key beside the row, so that DuckDB can pick the rows of a sample of keys. DuckDB's own hash
 * will not do, since all nodes must pick alike whatever their versions.
 *
 * A segment gains its hashes after the first live query that could have used them, so a load pays nothing for them. They
 * are a column like any other, whose id names the key. No user's column has such an id.
 */
import { DOUBLE, type DuckDBConnection, DuckDBDataChunk } from '@duckdb/node-api'
import duckdb from '@duckdb/node-bindings'
import { shortHashesOf } from '../query/functions/hashes.ts'
import { newSegmentName, type Segment } from './record.ts'
import { batchesOf, CHUNK_ROWS } from './scan.ts'

const PREFIX = '\0hash\0'
/** A connection cannot write while it streams, so the hashes of this many rows are kept in memory in between. */
const ROWS_AT_ONCE = 2 ** 20

/** The id of the column that has the hashes of these columns. */
export const keyHashId = (key: readonly string[]): string => PREFIX + key.join('\0')

export const isKeyHashId = (id: string): boolean => id.startsWith(PREFIX)

export function hasKeyHashes({ columns }: Segment, key: readonly string[]): boolean {
  return columns.some(({ id }) => id === keyHashId(key))
}

/** The key whose hashes a segment has, if it has any. */
export function hashedKeyOf({ columns }: Segment): string[] | undefined {
  return columns
    .find(({ id }) => isKeyHashId(id))
    ?.id.slice(PREFIX.length)
    .split('\0')
}

async function hashesOfRange(
  connection: DuckDBConnection,
  { table, columns }: Segment,
  key: readonly string[],
  first: number,
): Promise<Float64Array[]> {
  const places = key.map((id) => columns.findIndex((column) => column.id === id && column.type))
  const outputs = places.map((at) => (at < 0 ? 'NULL::DOUBLE' : `c${at}`))
  const sql = `SELECT ${outputs.join(', ')} FROM "${table}" WHERE rowid >= ${first} AND rowid < ${first + ROWS_AT_ONCE}`
  const hashes: Float64Array[] = []
  for await (const batch of batchesOf(connection, { sql, ids: key, batchRows: ROWS_AT_ONCE }))
    hashes.push(shortHashesOf([...batch.columns.values()], batch.length))
  return hashes
}

/** Copies a segment to a new table, with the hashes of this key in place of any others. */
export async function withKeyHashes(
  connection: DuckDBConnection,
  segment: Segment,
  key: readonly string[],
): Promise<Segment> {
  const [hashTable, table] = [newSegmentName(), newSegmentName()]
  await connection.run(`CREATE TEMP TABLE "${hashTable}" (hash DOUBLE)`)
  const chunk = DuckDBDataChunk.create([DOUBLE])
  let hashed = 0
  for (let first = 0; first < segment.rows; first += ROWS_AT_ONCE) {
    const batches = await hashesOfRange(connection, segment, key, first)
    const appender = await connection.createAppender(hashTable, 'main', 'temp')
    for (const { buffer, length } of batches) {
      for (let at = 0; at < length; at += CHUNK_ROWS) {
        const rows = Math.min(CHUNK_ROWS, length - at)
        const vector = duckdb.data_chunk_get_vector(chunk.chunk, 0)
        duckdb.copy_data_to_vector(vector, 0, buffer as ArrayBuffer, 8 * at, 8 * rows)
        duckdb.data_chunk_set_size(chunk.chunk, rows)
        appender.appendDataChunk(chunk)
      }
      hashed += length
    }
    appender.closeSync()
  }
  if (hashed !== segment.rows) throw new Error(`A scan gave the keys of ${hashed} of ${segment.rows} rows.`)
  const kept = [...segment.columns.entries()].filter(([, { id }]) => !isKeyHashId(id))
  const outputs = [...kept.map(([at]) => `c${at}`), 'hash::BIGINT'].map((sql, i) => `${sql} AS c${i}`)
  await connection.run(
    `CREATE TABLE "${table}" AS SELECT ${outputs.join(', ')} FROM "${segment.table}" POSITIONAL JOIN "${hashTable}"`,
  )
  await connection.run(`DROP TABLE "${hashTable}"`)
  return { ...segment, table, columns: [...kept.map(([, column]) => column), { id: keyHashId(key), type: 'integer' }] }
}
