import { type DuckDBConnection, type DuckDBType, type DuckDBValue, ResultReturnType } from '@duckdb/node-api'

const INTERRUPT_EVERY_MS = 20

/** The table being created. Ingestion runs all its SQL through this class, so an abort stops every statement. */
export class TargetTable {
  readonly table: string
  readonly connection: DuckDBConnection
  private readonly signal: AbortSignal | undefined
  private readonly isTemporary: boolean
  private created = false

  constructor(connection: DuckDBConnection, table: string, signal?: AbortSignal, isTemporary = false) {
    this.isTemporary = isTemporary
    this.connection = connection
    this.table = table
    this.signal = signal
  }

  async query(sql: string): Promise<DuckDBValue[][]> {
    this.signal?.throwIfAborted()
    // DuckDB ignores an interrupt that arrives before the statement starts, so the interrupt is repeated.
    const watch = setInterval(() => this.signal?.aborted && this.connection.interrupt(), INTERRUPT_EVERY_MS)
    try {
      return (await this.connection.runAndReadAll(sql)).getRows()
    } finally {
      clearInterval(watch)
    }
  }

  async columnsOf(from: string): Promise<{ name: string; type: DuckDBType }[]> {
    const result = await this.connection.run(`FROM ${from} LIMIT 0`)
    return result.columnNames().map((name, i) => ({ name, type: result.columnType(i) }))
  }

  /** Runs a query and returns all its values as one list of numbers. */
  async numbers(sql: string): Promise<number[]> {
    return (await this.query(sql)).flat().map(Number)
  }

  /** Streams a query's rows. Any other statement on the connection ends the stream. */
  async *stream(sql: string): AsyncGenerator<DuckDBValue[][]> {
    const result = await this.connection.stream(sql)
    for await (const rows of result.yieldRows()) {
      this.signal?.throwIfAborted()
      yield rows
    }
    // A stream that fails just ends.
    if (result.returnType === ResultReturnType.INVALID) throw new Error('it ends early')
  }

  /** Creates the table, with expression i as column `c<i>`. */
  async create(expressions: string[], from: string): Promise<void> {
    const columns = expressions.map((expression, i) => `${expression} AS c${i}`)
    await this.query(
      `CREATE ${this.isTemporary ? 'TEMP ' : ''}TABLE ${this.table} AS SELECT ${columns.join(', ')} FROM ${from}`,
    )
    this.created = true
  }

  /** Creates the table from the result of a query in another database. */
  async copyFrom(other: TargetTable, sql: string): Promise<void> {
    const result = await other.connection.stream(sql)
    await this.create(
      result.columnTypes().map((type) => `NULL::${type}`),
      'range(0)',
    )
    // One transaction spares each full buffer of the appender a commit.
    await this.connection.run('BEGIN')
    const appender = await this.connection.createAppender(this.table, 'main', this.isTemporary ? 'temp' : undefined)
    try {
      for (let chunk = await result.fetchChunk(); chunk?.rowCount; chunk = await result.fetchChunk()) {
        this.signal?.throwIfAborted()
        appender.appendDataChunk(chunk)
      }
      if (result.returnType === ResultReturnType.INVALID) throw new Error('it ends early')
    } finally {
      appender.closeSync()
      await this.connection.run('COMMIT')
    }
  }

  /** Removes the first rows. The others are copied, so that the removed ones take no room. */
  async skip(rows: number): Promise<void> {
    await this.query(`CREATE OR REPLACE TABLE ${this.table} AS FROM ${this.table} OFFSET ${rows}`)
  }

  /** Drops the table only if `create` made it, so a table that existed before is never lost. */
  async drop(): Promise<void> {
    if (this.created) await this.connection.run(`DROP TABLE ${this.table}`)
    this.created = false
  }
}
