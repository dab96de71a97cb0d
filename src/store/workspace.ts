/** The asker's DuckDB. It is a database of its own, in memory, which has none of the node's rows and can read no file. */

import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api'
import { BoundedMap } from '../bounded-map.ts'
import { messageOf, PeerstatError } from '../errors.ts'
import type { Term } from '../query/functions/terms.ts'
import type { Block } from '../query/plan/block.ts'
import type { Workspace } from '../query/stages/workspace.ts'
import { BATCH_ROWS, type Vector } from '../synopsis/rows/batch.ts'
import { createInstance, interruptible, LIMITS } from './database.ts'
import { explainQueryFailure, isOutOfMemory } from './failures.ts'
import { BoundParameters } from './live/parameters.ts'
import type { QueryRunner } from './live/runner.ts'
import { batchesOf } from './scan.ts'
import { createTemporaryTable } from './temporary-table.ts'

/** The memory and the disk that the workspaces of all queries may take together. */
const MEMORY_BYTES = 400e6
const SPILL_BYTES = 4e9
const MAX_SIZES = 256
/** A result of up to this many rows is made whole before it is read. */
const MAX_WHOLE_ROWS = 200_000

function explain(error: unknown): unknown {
  const explained = explainQueryFailure(error)
  if (isOutOfMemory(explained))
    return new PeerstatError(
      'limit',
      'The query needs more memory than the asking node gives. Filter or group its relations before the join.',
    )
  const isOfValues = /^(?:Out of Range|Conversion|Invalid Input) Error/.test(messageOf(explained))
  return isOfValues
    ? new PeerstatError('limit', `A value does not fit its use: ${messageOf(error).split('\n')[0]}`)
    : explained
}

/** The temporary tables of one connection. */
class Session implements Workspace {
  readonly parameters = new BoundParameters()
  readonly sizes: Workspace['sizes']
  private readonly connect: () => Promise<DuckDBConnection>
  private readonly runner: QueryRunner
  private readonly onClosed: () => void
  private readonly closing = new AbortController()
  private connection: Promise<DuckDBConnection> | undefined = undefined
  private running: Promise<unknown> | undefined = undefined
  private names = 0

  constructor(connect: Session['connect'], runner: QueryRunner, sizes: Workspace['sizes'], onClosed: () => void) {
    this.sizes = sizes
    this.connect = connect
    this.runner = runner
    this.onClosed = onClosed
  }

  newName(): string {
    return `v${this.names++}`
  }

  put(table: string, columns: readonly Term[], blocks: readonly Block[]): Promise<void> {
    return this.use(0, (connection, signal) => createTemporaryTable(connection, table, columns, blocks, signal))
  }

  create(table: string, select: string, costNs: number): Promise<number> {
    const { sql, values, types } = this.parameters.statement(`CREATE OR REPLACE TEMP TABLE ${table} AS ${select}`)
    return this.use(costNs, async (connection) => {
      const result = await connection.runAndReadAll(sql, values.length > 0 ? values : undefined, types)
      return Number(result.getRows()[0][0])
    })
  }

  read(
    select: string,
    width: number,
    mostRows: number,
    costNs: number,
    consume: (block: Block) => void,
  ): Promise<void> {
    const ids = Array.from({ length: width }, (_, i) => String(i))
    const statement = { ...this.parameters.statement(select), ids, batchRows: Math.min(mostRows, BATCH_ROWS) }
    return this.use(costNs, async (connection) => {
      for await (const { length, columns } of batchesOf(connection, {
        ...statement,
        mostRows: mostRows <= MAX_WHOLE_ROWS ? mostRows : undefined,
      }))
        consume({ length, vectors: [...columns.values()] as Vector[] })
    })
  }

  async close(): Promise<void> {
    this.closing.abort(new PeerstatError('unavailable', 'The query has ended.'))
    await Promise.allSettled([this.running])
    const [connection] = await Promise.allSettled([this.connection])
    this.connection = undefined
    if (connection.status === 'fulfilled') connection.value?.closeSync()
    this.onClosed()
  }

  private use<T>(costNs: number, work: (connection: DuckDBConnection, signal: AbortSignal) => Promise<T>): Promise<T> {
    const { signal } = this.closing
    const running = this.runner.run(costNs, signal, async () => {
      this.connection ??= this.connect()
      const connection = await this.connection
      return interruptible(connection, () => work(connection, signal), signal)
    })
    this.running = running
    return running.catch((error) => Promise.reject(signal.aborted ? signal.reason : explain(error)))
  }
}

export class Workspaces {
  private readonly spillDir: string
  /** The asker's statements wait in the same queues as those of the holder. */
  private readonly runner: QueryRunner
  private readonly sizes = new BoundedMap<string, number>(MAX_SIZES)
  private readonly sessions = new Set<Session>()
  private instance: Promise<DuckDBInstance> | undefined = undefined

  constructor(spillDir: string, runner: QueryRunner) {
    this.spillDir = spillDir
    this.runner = runner
  }

  /** A workspace costs nothing until it is used. */
  open(): Workspace {
    const session: Session = new Session(
      () => this.connect(),
      this.runner,
      this.sizes,
      () => this.sessions.delete(session),
    )
    this.sessions.add(session)
    return session
  }

  async close(): Promise<void> {
    await Promise.all(Array.from(this.sessions, (session) => session.close()))
    const { instance } = this
    this.instance = undefined
    await instance?.then(
      (open) => open.closeSync(),
      () => {},
    )
  }

  private async connect(): Promise<DuckDBConnection> {
    this.instance ??= this.createSealed()
    return (await this.instance).connect()
  }

  private async createSealed(): Promise<DuckDBInstance> {
    const instance = await createInstance(':memory:', this.spillDir, { ...LIMITS, bufferBytes: MEMORY_BYTES })
    const connection = await instance.connect()
    // Once access to files is off, DuckDB does not let it be turned on again.
    await connection.run(`SET max_temp_directory_size = '${SPILL_BYTES}B'; SET enable_external_access = false`)
    connection.closeSync()
    return instance
  }
}
