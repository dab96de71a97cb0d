import { chmod, realpath } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api'
import { messageOf, PeerstatError } from '../errors.ts'

/** This limit on DuckDB, plus the reader's and the builder's buffers, keeps a load of any size under 1.5 GiB. */
const MEMORY_LIMIT = '640MB'

/** DuckDB forgets an interrupt when the next statement starts, so the interrupt is repeated until the work ends. */
const INTERRUPT_EVERY_MS = 5

/** DuckDB's file lock keeps out only other processes, so this process tracks the files that it has open. */
const openPaths = new Set<string>()

export function isLocked(error: unknown): boolean {
  return error instanceof PeerstatError && error.code === 'conflict' && error.cause === 'locked'
}

function locked(path: string): PeerstatError {
  const message = `Another peerstat is using the folder ${dirname(path)}. Stop it with "peerstat stop", or give this one its own --dir.`
  return new PeerstatError('conflict', message, { cause: 'locked' })
}

/** Gives a full disk one clear message. DuckDB and Node each report a full disk in several ways. */
export function explainFullDisk(error: unknown, path: string): unknown {
  if (!/No space left|ENOSPC|Disk quota|EDQUOT|File too large|EFBIG|disk is full/i.test(messageOf(error))) return error
  return new PeerstatError(
    'unavailable',
    `The disk that holds ${dirname(path)} is full, so nothing was changed. Free some space, then try again.`,
    { cause: error },
  )
}

/** One DuckDB file. The lock on this file also serves as the lock on the data folder. */
export class Database {
  readonly path: string
  private readonly spillDir: string
  private instance: DuckDBInstance

  private constructor(path: string, spillDir: string, instance: DuckDBInstance) {
    this.path = path
    this.spillDir = spillDir
    this.instance = instance
  }

  static async open(given: string, spillDir: string): Promise<Database> {
    const path = join(await realpath(dirname(given)), basename(given))
    if (openPaths.has(path)) throw locked(path)
    openPaths.add(path)
    try {
      return new Database(path, spillDir, await createInstance(path, spillDir))
    } catch (error) {
      openPaths.delete(path)
      throw error
    }
  }

  /** Runs `work` on its own connection. A transaction that `work` leaves open is rolled back. */
  async use<T>(work: (connection: DuckDBConnection) => Promise<T>, signal?: AbortSignal): Promise<T> {
    signal?.throwIfAborted()
    const connection = await this.instance.connect()
    let repeating: NodeJS.Timeout | undefined
    const interrupt = (): void => {
      connection.interrupt()
      repeating = setInterval(() => connection.interrupt(), INTERRUPT_EVERY_MS)
    }
    signal?.addEventListener('abort', interrupt, { once: true })
    try {
      signal?.throwIfAborted()
      return await work(connection)
    } finally {
      clearInterval(repeating)
      signal?.removeEventListener('abort', interrupt)
      connection.closeSync()
    }
  }

  /**
   * Reopens the file if needed. After a failed checkpoint, DuckDB rejects every statement until the file is reopened.
   */
  async recover(): Promise<void> {
    try {
      await this.use((connection) => connection.run('SELECT 1'))
    } catch {
      this.instance.closeSync()
      this.instance = await createInstance(this.path, this.spillDir)
    }
  }

  close(): void {
    if (openPaths.delete(this.path)) this.instance.closeSync()
  }
}

async function createInstance(path: string, spillDir: string): Promise<DuckDBInstance> {
  let instance: DuckDBInstance
  try {
    instance = await DuckDBInstance.create(path, {
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
      memory_limit: MEMORY_LIMIT,
      temp_directory: spillDir,
    })
  } catch (error) {
    if (/Could not set lock|being used by another process/.test(messageOf(error))) throw locked(path)
    const cause = explainFullDisk(error, path)
    throw cause === error
      ? new PeerstatError(
          'unreadable',
          `${path} does not open: ${messageOf(error)}. Restore it from a backup, or move it away and load the files again.`,
        )
      : cause
  }
  await chmod(path, 0o600)
  const connection = await instance.connect()
  await connection.run("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian'")
  connection.closeSync()
  return instance
}
