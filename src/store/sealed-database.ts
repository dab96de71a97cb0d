/** A small DuckDB in memory that can read no file. It runs one statement at a time, over tables whose rows the caller gives. */

import { type DuckDBConnection, type DuckDBInstance, type DuckDBType, DuckDBTypeId, type Json } from '@duckdb/node-api'
import { createInstance, interruptible } from './database.ts'

const LIMITS = { bufferBytes: 128e6, threads: 1 }

export interface TableContent {
  readonly name: string
  /** DuckDB's type of each column. */
  readonly columns: Readonly<Record<string, string>>
  readonly rows: readonly object[]
}

export interface SealedResult {
  /** Each type is DuckDB's name for it, or for a list that of its items. */
  readonly columns: readonly { readonly name: string; readonly type: string; readonly isList: boolean }[]
  readonly rows: Json[][]
}

function columnOf(name: string, given: DuckDBType): SealedResult['columns'][number] {
  const isList = given.typeId === DuckDBTypeId.LIST
  return { name, type: DuckDBTypeId[(isList ? given.valueType : given).typeId], isList }
}

export class SealedDatabase {
  private readonly setup: string
  private opened: Promise<{ instance: DuckDBInstance; connection: DuckDBConnection }> | undefined = undefined
  private last: Promise<unknown> = Promise.resolve()
  /** The rows that each table has now, as JSON. */
  private readonly contents = new Map<string, string>()

  /** `setup` runs before the first statement. */
  constructor(setup: string) {
    this.setup = setup
  }

  /** Gives at least `mostRows` rows, if the result has that many. */
  query(tables: readonly TableContent[], sql: string, mostRows: number, signal: AbortSignal): Promise<SealedResult> {
    const result = this.last.then(async () => {
      signal.throwIfAborted()
      this.opened ??= this.open()
      const { connection } = await this.opened
      for (const table of tables) await this.fill(connection, table)
      const reader = await interruptible(
        connection,
        () => connection.runAndReadAll(`FROM (${sql}) LIMIT ${mostRows}`),
        signal,
      )
      return {
        columns: reader.columnNames().map((name, i) => columnOf(name, reader.columnType(i))),
        rows: reader.getRowsJson(),
      }
    })
    this.last = result.catch(() => {})
    return result
  }

  async close(): Promise<void> {
    await this.last
    const opened = await this.opened?.catch(() => undefined)
    opened?.connection.closeSync()
    opened?.instance.closeSync()
  }

  private async open(): Promise<{ instance: DuckDBInstance; connection: DuckDBConnection }> {
    const instance = await createInstance(':memory:', '', LIMITS)
    const connection = await instance.connect()
    await connection.run(`${this.setup}; SET enable_external_access = false; SET lock_configuration = true`)
    return { instance, connection }
  }

  private async fill(connection: DuckDBConnection, { name, columns, rows }: TableContent): Promise<void> {
    const json = JSON.stringify(rows)
    if (json === (this.contents.get(name) ?? '[]')) return
    this.contents.set(name, '')
    await connection.run(`TRUNCATE "${name}"`)
    await connection.run(
      `INSERT INTO "${name}" SELECT item.* FROM (SELECT unnest(from_json($1, '${JSON.stringify([columns])}')) AS item)`,
      [json],
    )
    this.contents.set(name, json)
  }
}
