import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import type { DuckDBConnection } from '@duckdb/node-api'
import { PeerstatError } from '../errors.ts'
import { expandInputs } from '../ingest/inputs.ts'
import { identifier, literal } from '../ingest/sql.ts'
import type { Plain } from '../query/answers.ts'
import { type ColumnDefinition, classOf, idOf } from '../synopsis/definition/definition.ts'
import type { Batch } from '../synopsis/rows/batch.ts'
import { Database } from './database.ts'
import { readSegment } from './read-files.ts'
import type { Segment } from './record.ts'
import { scanSegment } from './scan.ts'

export interface ExactAggregates {
  readonly count: number
  readonly distinct: number
  readonly sum: number | null
  readonly avg: number | null
  readonly min: number | null
  readonly median: number | null
  readonly max: number | null
}

/** A whole file in one table. The demo and the simulator split the table among nodes, and get exact answers from it. */
export class WholeTable {
  readonly columns: readonly ColumnDefinition[]
  readonly rows: number
  readonly warnings: readonly string[]
  private readonly connection: DuckDBConnection
  private readonly segment: Segment

  private constructor(connection: DuckDBConnection, read: Awaited<ReturnType<typeof readSegment>>) {
    this.connection = connection
    this.segment = read.segment
    this.columns = read.columns.map(({ name, type }) => ({ name, type }))
    this.rows = read.segment.rows
    this.warnings = read.warnings
  }

  /** Reads a file into a temporary table, which exists only while `work` runs. */
  static async use<T>(path: string, work: (table: WholeTable) => Promise<T>): Promise<T> {
    const [file, ...others] = (await expandInputs([{ path: resolve(path), label: path }])).files
    if (others.length > 0) throw new PeerstatError('usage', `${path} has several files. Name one of them.`)
    const scratchDir = await mkdtemp(join(tmpdir(), 'peerstat-table-'))
    const database = await Database.open(join(scratchDir, 'table.duckdb'), join(scratchDir, 'spill'))
    try {
      return await database.use(async (connection) =>
        work(new WholeTable(connection, await readSegment(connection, file, {}, { scratchDir }))),
      )
    } finally {
      database.close()
      await rm(scratchDir, { recursive: true, force: true })
    }
  }

  scan(consume: (batch: Batch) => void): Promise<void> {
    return scanSegment(this.connection, this.segment, consume)
  }

  /** Writes every `parts`-th row, from row `part` on, as Parquet. */
  async writePartition(part: number, parts: number, path: string): Promise<void> {
    const named = this.columns.map(({ name }, i) => `c${i} AS ${identifier(name)}`)
    await this.connection.run(
      `COPY (SELECT ${named.join(', ')} FROM "${this.segment.table}" WHERE rowid % ${parts} = ${part}) TO ${literal(path)} (FORMAT parquet)`,
    )
  }

  /** Computes a column's exact aggregates. A text column has only `count` and `distinct`. */
  async exactAggregates(column: string): Promise<ExactAggregates> {
    const value = this.valueOf(column)
    const [count, distinct, sum, avg, min, median, max] = await this.select([
      'count(*)',
      `count(DISTINCT c${this.indexOf(column)})`,
      ...['fsum', 'avg', 'min', 'median', 'max'].map((name) => `${name}(${value})`),
    ])
    return { count: count ?? 0, distinct: distinct ?? 0, sum, avg, min, median, max }
  }

  /**
   * Counts the rows in each bucket. A bucket is [from, to), but the last is closed. A value that has a bucket of its
   * own counts in no other bucket.
   */
  async countIn(column: string, buckets: readonly { from: number; to: number }[]): Promise<number[]> {
    const value = this.valueOf(column)
    const exact = (edge: number): string => `'${edge}'::DOUBLE`
    const points = buckets.filter(({ from, to }) => from === to).map(({ from }) => ` AND ${value} <> ${exact(from)}`)
    const tests = buckets.map(({ from, to }, i) =>
      from === to
        ? `${value} = ${exact(from)}`
        : `${value} >= ${exact(from)} AND ${value} ${i === buckets.length - 1 ? '<=' : '<'} ${exact(to)}${points.join('')}`,
    )
    return this.countWhere(tests)
  }

  /** Counts the rows below `low`, and those above `high`. */
  async countOutside(column: string, low: number, high: number): Promise<number[]> {
    const value = this.valueOf(column)
    return this.countWhere([`${value} < '${low}'::DOUBLE`, `${value} > '${high}'::DOUBLE`])
  }

  /**
   * The most frequent values, NULL among them, in the order and the form in which a query's answer gives them. Any of
   * the values that tie for the last place is right, so the `listed` ones are preferred there.
   */
  async mostFrequent(
    column: string,
    limit: number,
    listed: readonly Plain[],
  ): Promise<{ value: Plain; count: number }[]> {
    const i = this.indexOf(column)
    const isTime = classOf(this.columns[i].type) === 'time'
    const isListed = listed.map((_, at) => `c${i} IS NOT DISTINCT FROM cast_to_type($${at + 1}::VARCHAR, c${i})`)
    const reader = await this.connection.runAndReadAll(
      `SELECT ${isTime ? this.valueOf(column) : `c${i}`}, count(*) FROM "${this.segment.table}" GROUP BY c${i}
       ORDER BY 2 DESC, (${['false', ...isListed].join(' OR ')}) DESC, c${i} NULLS LAST LIMIT ${limit}`,
      listed.map((value) => (value === null ? null : String(value))),
    )
    const plainOf = (value: unknown): Plain => {
      if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value)
      return isTime && value !== null ? new Date(Math.round(Number(value))).toISOString() : (value as Plain)
    }
    return reader.getRowsJS().map(([value, count]) => ({ value: plainOf(value), count: Number(count) }))
  }

  private async countWhere(tests: readonly string[]): Promise<number[]> {
    return tests.length === 0 ? [] : (await this.select(tests.map((test) => `count_if(${test})`))).map(Number)
  }

  private indexOf(column: string): number {
    return this.columns.findIndex(({ name }) => idOf(name) === idOf(column))
  }

  private valueOf(column: string): string {
    const i = this.indexOf(column)
    const typeClass = classOf(this.columns[i].type)
    return typeClass === 'time' ? `epoch_us(c${i}) / 1000` : typeClass === 'number' ? `c${i}::DOUBLE` : 'NULL::DOUBLE'
  }

  private async select(expressions: readonly string[]): Promise<(number | null)[]> {
    const [row] = (
      await this.connection.runAndReadAll(`SELECT ${expressions.join(', ')} FROM "${this.segment.table}"`)
    ).getRows()
    return row.map((value) => (value === null ? null : Number(value)))
  }
}
