import {
  DOUBLE,
  type DuckDBConnection,
  DuckDBDataChunk,
  DuckDBDateValue,
  DuckDBDecimalValue,
  DuckDBInstance,
  DuckDBTimestampValue,
  type DuckDBValue,
  VARCHAR,
} from '@duckdb/node-api'
import duckdb from '@duckdb/node-bindings'
import { identifier } from '../ingest/sql.ts'
import { type ColumnDefinition, type ColumnType, idOf } from '../synopsis/definition/definition.ts'
import { BATCH_ROWS, type Batch, textAt, type Vector } from '../synopsis/rows/batch.ts'
import { batchesOf, CHUNK_ROWS } from './scan.ts'

const CASTS: Record<ColumnType, (column: string) => string> = {
  integer: (column) => `nullif(${column}, 'NaN'::DOUBLE)::HUGEINT`,
  decimal: (column) => `nullif(${column}, 'NaN'::DOUBLE)`,
  boolean: (column) => `nullif(${column}, 'NaN'::DOUBLE)::BOOLEAN`,
  timestamp: (column) => `make_timestamp((nullif(${column}, 'NaN'::DOUBLE) * 1000)::BIGINT)`,
  date: (column) => `${CASTS.timestamp(column)}::DATE`,
  text: (column) => column,
  unknown: () => 'NULL::DOUBLE',
}

/** A date or timestamp is given as milliseconds since 1970. */
export type ExactValue = number | string | boolean | null

/** An in-memory DuckDB that gives the simulator its exact answers. The class shares no code with the estimators. */
export class ExactDatabase {
  private readonly instance: DuckDBInstance
  private readonly connection: DuckDBConnection

  private constructor(instance: DuckDBInstance, connection: DuckDBConnection) {
    this.instance = instance
    this.connection = connection
  }

  static async open(): Promise<ExactDatabase> {
    // A single thread adds values in a fixed order, so a sum is the same in every run.
    const options = {
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
      enable_external_access: 'false',
      threads: '1',
    }
    const instance = await DuckDBInstance.create(':memory:', options)
    const connection = await instance.connect()
    await connection.run("SET TimeZone = 'UTC'")
    return new ExactDatabase(instance, connection)
  }

  /** Stores a relation's rows, each with the number of its shard. */
  async store(
    relation: string,
    columns: readonly ColumnDefinition[],
    batch: Batch,
    shards: Float64Array,
  ): Promise<void> {
    const vectors: Vector[] = [
      { class: 'number', values: shards },
      ...columns.map(({ name }) => batch.columns.get(idOf(name)) ?? { class: 'number' as const, values: shards }),
    ]
    const types = vectors.map((vector) => (vector.class === 'text' ? VARCHAR : DOUBLE))
    await this.connection.run(
      `CREATE OR REPLACE TABLE ${identifier(`rows of ${relation}`)} (${types.map((type, i) => `c${i} ${type}`).join(', ')})`,
    )
    const appender = await this.connection.createAppender(`rows of ${relation}`)
    for (let start = 0; start < batch.length; start += CHUNK_ROWS) {
      const rows = Math.min(CHUNK_ROWS, batch.length - start)
      const chunk = DuckDBDataChunk.create(types, rows)
      vectors.forEach((vector, i) => {
        if (vector.class === 'text')
          chunk.setColumnValues(
            i,
            Array.from({ length: rows }, (_, row) => textAt(vector, start + row)),
          )
        else
          duckdb.copy_data_to_vector(
            duckdb.data_chunk_get_vector(chunk.chunk, i),
            0,
            vector.values.buffer as ArrayBuffer,
            vector.values.byteOffset + 8 * start,
            8 * rows,
          )
      })
      appender.appendDataChunk(chunk)
    }
    appender.closeSync()
  }

  /**
   * Creates a view, named after the relation, of the rows of these shards. A shard that is listed twice counts twice.
   */
  async expose(
    relation: string,
    columns: readonly ColumnDefinition[],
    shards: readonly number[],
    uniqueBy: readonly string[],
  ): Promise<void> {
    const named = columns.map(({ name, type }, i) => `${CASTS[type](`c${i + 1}`)} AS ${identifier(name)}`)
    const distinct = uniqueBy.length > 0 ? `DISTINCT ON (${uniqueBy.map(identifier).join(', ')})` : ''
    const online = identifier(`shards of ${relation}`)
    await this.connection.run(`CREATE OR REPLACE TABLE ${online} AS SELECT unnest($1::VARCHAR::INTEGER[]) AS shard`, [
      `[${shards.join()}]`,
    ])
    await this.connection.run(
      `CREATE OR REPLACE VIEW ${identifier(relation)} AS SELECT ${distinct} ${named.join(', ')} FROM ${identifier(`rows of ${relation}`)} JOIN ${online} ON c0::INTEGER = shard`,
    )
  }

  async query(sql: string): Promise<ExactValue[][]> {
    return (await this.connection.runAndReadAll(sql)).getRows().map((row) => row.map(exactValueOf))
  }

  /** Gives `consume` the values of a column of numbers or times, in the rows that meet a condition. */
  async values(
    relation: string,
    column: ColumnDefinition,
    where: string,
    distinct: boolean,
    consume: (values: Float64Array) => void,
  ): Promise<void> {
    const name = identifier(column.name)
    const value = column.type === 'date' || column.type === 'timestamp' ? `epoch_us(${name}) / 1000` : `${name}::DOUBLE`
    const sql = `SELECT ${distinct ? 'DISTINCT' : ''} ${value} FROM ${identifier(relation)} WHERE ${where}`
    for await (const { columns } of batchesOf(this.connection, { sql, ids: ['value'], batchRows: BATCH_ROWS })) {
      const vector = columns.get('value')
      if (vector && vector.class !== 'text') consume(vector.values)
    }
  }

  close(): void {
    this.connection.closeSync()
    this.instance.closeSync()
  }
}

function exactValueOf(value: DuckDBValue): ExactValue {
  if (typeof value === 'bigint') return Number(value)
  if (value instanceof DuckDBDecimalValue) return value.toDouble()
  if (value instanceof DuckDBDateValue) return value.days * 86_400_000
  if (value instanceof DuckDBTimestampValue) return Number(value.micros) / 1000
  return value === null || typeof value !== 'object' ? value : String(value)
}
