import type { DuckDBConnection, DuckDBValue } from '@duckdb/node-api'

const INTERRUPT_EVERY_MS = 20

/** The table being made, and the only way to the database: every statement stops when the signal aborts. */
export class Target {
  readonly table: string
  private readonly connection: DuckDBConnection
  private readonly signal: AbortSignal | undefined
  private created = false

  constructor(connection: DuckDBConnection, table: string, signal?: AbortSignal) {
    this.connection = connection
    this.table = table
    this.signal = signal
  }

  async query(sql: string): Promise<DuckDBValue[][]> {
    this.signal?.throwIfAborted()
    // DuckDB forgets an interrupt that comes before the statement starts, so one is not enough.
    const watch = setInterval(() => this.signal?.aborted && this.connection.interrupt(), INTERRUPT_EVERY_MS)
    try {
      return (await this.connection.runAndReadAll(sql)).getRows()
    } finally {
      clearInterval(watch)
    }
  }

  /** The single row of a query, as numbers. */
  async numbers(sql: string): Promise<number[]> {
    return (await this.query(sql)).flat().map(Number)
  }

  /** Any other statement on the connection ends the stream. */
  async *stream(sql: string): AsyncGenerator<DuckDBValue[][]> {
    for await (const rows of (await this.connection.stream(sql)).yieldRows()) {
      this.signal?.throwIfAborted()
      yield rows
    }
  }

  /** Column i of the table is expression i. */
  async create(expressions: string[], from: string): Promise<void> {
    const columns = expressions.map((expression, i) => `${expression} AS c${i}`)
    await this.query(`CREATE TABLE ${this.table} AS SELECT ${columns.join(', ')} FROM ${from}`)
    this.created = true
  }

  /** Never drops a table that was there before. */
  async drop(): Promise<void> {
    if (this.created) await this.connection.run(`DROP TABLE ${this.table}`)
    this.created = false
  }
}
