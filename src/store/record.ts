import { randomBytes } from 'node:crypto'
import { blobValue, type DuckDBBlobValue, type DuckDBConnection } from '@duckdb/node-api'
import type { Fragment } from '../holder/fragment.ts'
import type { StoredType } from '../ingest/contract.ts'
import { decodeWhole, encodeWhole } from '../synopsis/codec/sample-codec.ts'
import type { ColumnTraits } from '../synopsis/definition/traits.ts'

/** A table of rows that were loaded together. The table's columns are c0, c1, ..., so no user's text is a SQL name. */
export interface Segment {
  readonly table: string
  readonly rows: number
  /** A column with no `type` holds only NULLs. */
  readonly columns: readonly SegmentColumn[]
  /** When rows were last added. The first release does not record it. */
  readonly loadedMs?: number
}

export interface SegmentColumn extends ColumnTraits {
  readonly id: string
  readonly type?: StoredType
  /** No time of the column lies outside this range, in ms. */
  readonly range?: readonly [low: number, high: number]
  /** The size of a column of texts, which bounds what a query can cost. Releases before 0.3.0 do not record it. */
  readonly size?: StoredTextSize
  /** How many values it has, if it is a column of values that are set aside. */
  readonly values?: number
}

export const SHORT_TEXT_BYTES = 256

export interface StoredTextSize {
  readonly bytes: number
  readonly longest: number
  /** The bytes that lie past the first SHORT_TEXT_BYTES of their texts. It shows whether long texts are rare. */
  readonly beyond: number
}

export interface StoredFragment extends Fragment<Segment> {
  /** The digests of the most recently loaded files, with which a repeated load is detected. */
  readonly files: readonly string[]
}

export type FragmentRecord = Omit<StoredFragment, 'synopsis'>

const SEGMENT_PREFIX = 'segment_'

export function newSegmentName(): string {
  return `${SEGMENT_PREFIX}${randomBytes(8).toString('hex')}`
}

/** If `work` fails, the transaction is rolled back when its connection closes. */
export async function inTransaction<T>(connection: DuckDBConnection, work: () => Promise<T>): Promise<T> {
  await connection.run('BEGIN')
  const result = await work()
  await connection.run('COMMIT')
  return result
}

export async function createTables(connection: DuckDBConnection): Promise<void> {
  await connection.run(`
    CREATE TABLE IF NOT EXISTS fragments (name VARCHAR NOT NULL, record VARCHAR NOT NULL, synopsis BLOB NOT NULL);
    CREATE TABLE IF NOT EXISTS feeds (name VARCHAR NOT NULL, feed VARCHAR NOT NULL);
    CREATE TABLE IF NOT EXISTS positions (name VARCHAR NOT NULL, id VARCHAR NOT NULL, position VARCHAR NOT NULL);
    CREATE TABLE IF NOT EXISTS slices (segment VARCHAR NOT NULL, basis VARCHAR NOT NULL, synopsis BLOB NOT NULL);
    CREATE TABLE IF NOT EXISTS last_version AS SELECT 0::DOUBLE AS version`)
}

export async function readFragments(connection: DuckDBConnection): Promise<StoredFragment[]> {
  const rows = (await connection.runAndReadAll('SELECT record, synopsis FROM fragments ORDER BY name')).getRows()
  return rows.map(([record, synopsis]) => ({
    ...JSON.parse(String(record)),
    synopsis: decodeWhole((synopsis as DuckDBBlobValue).bytes),
  }))
}

export async function readRecord(connection: DuckDBConnection, name: string): Promise<FragmentRecord | undefined> {
  const [row] = (await connection.runAndReadAll('SELECT record FROM fragments WHERE name = $1', [name])).getRows()
  return row && JSON.parse(String(row[0]))
}

export async function readLastVersion(connection: DuckDBConnection): Promise<number> {
  return Number((await connection.runAndReadAll('SELECT version FROM last_version')).getRows()[0][0])
}

export async function writeLastVersion(connection: DuckDBConnection, version: number): Promise<void> {
  await connection.run('UPDATE last_version SET version = greatest(version, $1::DOUBLE)', [String(version)])
}

export async function deleteFragment(connection: DuckDBConnection, name: string): Promise<void> {
  await connection.run('DELETE FROM fragments WHERE name = $1', [name])
}

export async function writeFragment(
  connection: DuckDBConnection,
  { synopsis, ...record }: StoredFragment,
): Promise<void> {
  const { name } = record.definition
  await deleteFragment(connection, name)
  await connection.run('INSERT INTO fragments VALUES ($1, $2, $3)', [
    name,
    JSON.stringify(record),
    blobValue(encodeWhole(synopsis)),
  ])
  await writeLastVersion(connection, record.version)
}

/** The names of the tables in the database's own file. */
export async function listTables(connection: DuckDBConnection): Promise<string[]> {
  const tables = await connection.runAndReadAll(
    'SELECT table_name FROM duckdb_tables() WHERE database_name = current_database()',
  )
  return tables.getRows().map(([name]) => String(name))
}

/**
 * Drops the segments that no fragment refers to, which a replace, a drop, a merge or an unfinished load left behind.
 */
export async function dropUnusedSegments(connection: DuckDBConnection): Promise<void> {
  const records = (await connection.runAndReadAll('SELECT record FROM fragments')).getRows()
  const named = new Set(
    records.flatMap(([record]) => (JSON.parse(String(record)) as FragmentRecord).segments.map(({ table }) => table)),
  )
  const unused = (await listTables(connection)).filter((table) => table.startsWith(SEGMENT_PREFIX) && !named.has(table))
  const drops = unused.map((table) => `DROP TABLE "${table}"; DELETE FROM slices WHERE segment = '${table}'`)
  if (unused.length > 0) await connection.run(`BEGIN; ${drops.join('; ')}; COMMIT`)
}
