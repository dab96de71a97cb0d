import { existsSync } from 'node:fs'
import { chmod, open, realpath, rename, rm } from 'node:fs/promises'
import { availableParallelism } from 'node:os'
import { basename, dirname, join } from 'node:path'
import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api'
import { messageOf, PeerstatError } from '../errors.ts'
import { explainWriteFailure, isWriteFailure } from './failures.ts'

export interface DuckDbLimits {
  /** The limit on the buffer manager, which holds the cache and the hash tables. */
  readonly bufferBytes: number
  readonly threads: number
}

/**
 * These limits, plus the reader's and the builder's buffers, keep a load of any size under 1.5 GiB. DuckDB needs
 * 125 MB for each thread, so a machine with more cores must not get more threads.
 */
export const LIMITS: DuckDbLimits = { bufferBytes: 640e6, threads: Math.min(availableParallelism(), 4) }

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

/** Runs `work`, and interrupts its statements once the signal has aborted. */
export async function interruptible<T>(
  connection: DuckDBConnection,
  work: () => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  let repeating: NodeJS.Timeout | undefined
  const interrupt = (): void => {
    connection.interrupt()
    repeating = setInterval(() => connection.interrupt(), INTERRUPT_EVERY_MS)
  }
  signal?.addEventListener('abort', interrupt, { once: true })
  try {
    signal?.throwIfAborted()
    return await work()
  } finally {
    clearInterval(repeating)
    signal?.removeEventListener('abort', interrupt)
  }
}

/** One DuckDB file. The lock on this file also serves as the lock on the data folder. */
export class Database {
  readonly path: string
  private readonly spillDir: string
  private instance: DuckDBInstance
  /** An instance must not be closed while DuckDB makes a connection to it on another thread. */
  private readonly connecting = new Set<Promise<unknown>>()
  /** Set while the file is closed in order to be opened again. */
  private reopening: Promise<void> | undefined = undefined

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
      return new Database(path, spillDir, await openFile(path, spillDir))
    } catch (error) {
      openPaths.delete(path)
      throw error
    }
  }

  /** Runs `work` on its own connection. A transaction that `work` leaves open is rolled back. */
  async use<T>(work: (connection: DuckDBConnection) => Promise<T>, signal?: AbortSignal): Promise<T> {
    signal?.throwIfAborted()
    while (this.reopening) await this.reopening
    const connecting = this.instance.connect()
    this.connecting.add(connecting)
    const connection = await connecting.finally(() => this.connecting.delete(connecting))
    return interruptible(connection, () => work(connection), signal).finally(() => connection.closeSync())
  }

  /**
   * Reopens the file if needed. After a failed checkpoint, DuckDB rejects every statement until the file is reopened.
   */
  async recover(): Promise<void> {
    try {
      await this.use((connection) => connection.run('SELECT 1'))
    } catch {
      await this.reopen()
    }
  }

  /**
   * Puts another file with the same tables in the place of this one. Scans that are under way go on in the old file, and
   * no change may be.
   */
  async replaceWith(otherPath: string): Promise<void> {
    await rename(otherPath, nextPathOf(this.path))
    // The other file now counts. If this fails, the old instance must take no more changes, and the next open tries again.
    await finishReplacing(this.instance, this.path).finally(() => this.reopen())
  }

  private async reopen(): Promise<void> {
    this.reopening = Promise.allSettled(this.connecting).then(async () => {
      this.instance.closeSync()
      this.instance = await openFile(this.path, this.spillDir)
    })
    await this.reopening.finally(() => {
      this.reopening = undefined
    })
  }

  close(): void {
    if (openPaths.delete(this.path)) this.instance.closeSync()
  }
}

export async function createInstance(path: string, spillDir: string, limits: DuckDbLimits): Promise<DuckDBInstance> {
  const instance = await DuckDBInstance.create(path, {
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    memory_limit: `${limits.bufferBytes}B`,
    threads: String(limits.threads),
    // Without these, memory that a query has freed stays with the process.
    allocator_background_threads: 'true',
    allocator_bulk_deallocation_flush_threshold: '64MB',
    temp_directory: spillDir,
  })
  const connection = await instance.connect()
  await connection.run("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian'")
  connection.closeSync()
  return instance
}

/** A whole file that is about to replace the database has this name, so a crash in between loses nothing. */
function nextPathOf(path: string): string {
  return `${path}.next`
}

/** `old` holds the lock on the file. Its write-ahead log goes first, since it must never be replayed on the new file. */
async function finishReplacing(old: DuckDBInstance, path: string): Promise<void> {
  const connection = await old.connect()
  await connection.run('PRAGMA disable_checkpoint_on_shutdown').finally(() => connection.closeSync())
  // Windows can neither remove nor replace a file that is open.
  if (process.platform === 'win32') old.closeSync()
  await syncFolder(dirname(path))
  await rm(`${path}.wal`, { force: true })
  await rename(nextPathOf(path), path)
  await syncFolder(dirname(path))
}

/** Some systems cannot sync a folder, and have no need to. */
async function syncFolder(dir: string): Promise<void> {
  const handle = await open(dir).catch(() => undefined)
  await handle?.sync().catch(() => {})
  await handle?.close()
}

/** Two instances may run at once for a while, and each removes its own spill folder when it closes. */
let instances = 0

async function openFile(path: string, spillDir: string): Promise<DuckDBInstance> {
  try {
    const create = (): Promise<DuckDBInstance> => createInstance(path, `${spillDir}-${instances++}`, LIMITS)
    let instance = await create()
    if (existsSync(nextPathOf(path))) {
      await finishReplacing(instance, path).finally(() => instance.closeSync())
      instance = await create()
    }
    // An earlier release left the write-ahead log readable by others. A file of another owner keeps its mode.
    for (const file of [path, `${path}.wal`]) await chmod(file, 0o600).catch(() => {})
    return instance
  } catch (error) {
    if (/Could not set lock|being used by another process/.test(messageOf(error))) throw locked(path)
    const cause = explainWriteFailure(error, dirname(path))
    if (isWriteFailure(cause)) throw cause
    throw new PeerstatError(
      'unreadable',
      `${path} does not open: ${messageOf(error)}. Restore it from a backup, or move it away and load the files again.`,
    )
  }
}
