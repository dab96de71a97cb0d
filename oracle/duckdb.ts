/** Runs DuckDB on whole tables, to get the exact answers that peerstat's answers are compared with. */
import { fileURLToPath } from 'node:url'
import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api'
import type { Plain } from '../src/query/answers.ts'
import type { Row } from '../src/synopsis/rows/rows.ts'

export class Oracle {
  private readonly instance: DuckDBInstance
  private readonly connection: DuckDBConnection

  private constructor(instance: DuckDBInstance, connection: DuckDBConnection) {
    this.instance = instance
    this.connection = connection
  }

  static async open(path = ':memory:', threads = 1): Promise<Oracle> {
    const instance = await DuckDBInstance.create(path, { threads: String(threads) })
    const connection = await instance.connect()
    // peerstat has no infinities: a division by zero is NULL.
    await connection.run("SET ieee_floating_point_ops = false; SET TimeZone = 'UTC'")
    return new Oracle(instance, connection)
  }

  /** Makes a table of a SELECT, numbers its rows in a column `id`, and returns them. */
  async table(name: string, select: string): Promise<Row[]> {
    await this.connection.run(
      `CREATE OR REPLACE TABLE ${name} AS SELECT (row_number() OVER ())::INT AS id, * FROM (${select})`,
    )
    return this.records(`FROM ${name}`)
  }

  async records(sql: string): Promise<Row[]> {
    return (await this.connection.runAndReadAll(sql)).getRowObjectsJS() as Row[]
  }

  /** Runs a query, and returns its rows in the form that peerstat's answers have. */
  async rows(sql: string): Promise<Plain[][]> {
    const plain = (value: unknown): Plain =>
      value instanceof Date ? value.toISOString() : typeof value === 'bigint' ? Number(value) : (value as Plain)
    return (await this.connection.runAndReadAll(sql)).getRowsJS().map((row) => row.map(plain))
  }

  /** Runs a query, and returns its columns' types and its values as text with all of their digits. */
  async texts(sql: string): Promise<{ types: string[]; rows: (string | null)[][] }> {
    const result = await this.connection.runAndReadAll(sql)
    const rows = result.getRows().map((row) => row.map((value) => (value === null ? null : String(value))))
    return { types: result.columnTypes().map(String), rows }
  }

  close(): void {
    this.connection.closeSync()
    this.instance.closeSync()
  }
}

/** A file of vega-datasets, quoted for FROM. */
export function dataset(file: string): string {
  const path = fileURLToPath(new URL(`../data/${file}`, import.meta.resolve('vega-datasets')))
  return `'${path.replaceAll("'", "''")}'`
}

export const TABLES = {
  flights: `SELECT strptime(date::VARCHAR, ['%Y/%m/%d %H:%M', '%Y-%m-%d %H:%M:%S']) AS date, delay, distance, origin, destination FROM ${dataset('flights-20k.json')}`,
  movies: `SELECT trim(Title::VARCHAR, '"') AS title, "US Gross" AS gross, "Production Budget" AS budget, "Major Genre" AS genre,
    "MPAA Rating" AS rating, "IMDB Rating" AS score, "Running Time min" AS minutes, Director AS director,
    strptime("Release Date", '%b %d %Y') AS released FROM ${dataset('movies.json')}`,
  weather: `SELECT date, precipitation, temp_max, temp_min, wind, weather, precipitation > 0 AS wet FROM ${dataset('seattle-weather.csv')}`,
  airports: `FROM ${dataset('airports.csv')}`,
  zipcodes: `FROM ${dataset('zipcodes.csv')}`,
  routes: `FROM ${dataset('flights-airport.csv')}`,
}
