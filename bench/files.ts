import { join } from 'node:path'
import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api'
import { FLIGHTS, scratch } from './measure.ts'

export async function withDuckDb<T>(
  path: string,
  work: (connection: DuckDBConnection) => Promise<T>,
  threads?: number,
): Promise<T> {
  const instance = await DuckDBInstance.create(path, threads ? { threads: String(threads) } : {})
  const connection = await instance.connect()
  try {
    return await work(connection)
  } finally {
    connection.closeSync()
    instance.closeSync()
  }
}

async function fileOf(name: string, select: string): Promise<string> {
  const path = join(scratch(), name)
  await withDuckDb(':memory:', (connection) => connection.run(`COPY (${select}) TO '${path}'`))
  return path
}

/** Writes a CSV with four columns: an id, a text that is nearly unique, a decimal, and a text with few values. */
export function ordersCsv(rows: number, firstId = 0): Promise<string> {
  const columns =
    "i AS id, 'user-' || left(md5(i::VARCHAR), 12) AS customer, (hash(i) % 100000) / 100 AS amount, 'region ' || hash(i + 1) % 20 AS region"
  return fileOf('orders.csv', `SELECT ${columns} FROM range(${firstId}, ${firstId + rows}) AS ids(i)`)
}

/** Writes a Parquet file of the rows of flights-3m.parquet whose row number `n` meets a condition. */
export function someFlights(condition: string): Promise<string> {
  return fileOf(
    'flights.parquet',
    `SELECT * EXCLUDE (n) FROM (SELECT *, row_number() OVER () AS n FROM '${FLIGHTS}') WHERE ${condition}`,
  )
}
