import { randomUUID } from 'node:crypto'
import { join } from 'node:path'
import { DuckDBInstance } from '@duckdb/node-api'
import type { ReadContext } from '../contract.ts'
import { TargetTable } from '../target.ts'

const SANDBOX_BYTES = 400e6
const SANDBOX_THREADS = 2

/**
 * Runs `work` on a table in a database of its own, which is in memory, so that a column that is not selected never
 * reaches the node's database or its log. Rows that do not fit spill to the scratch folder until the work ends.
 */
export async function inSandbox<T>(
  { scratchDir, signal }: ReadContext,
  work: (table: TargetTable) => Promise<T>,
): Promise<T> {
  const instance = await DuckDBInstance.create(':memory:', {
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    memory_limit: `${SANDBOX_BYTES}B`,
    threads: String(SANDBOX_THREADS),
    temp_directory: join(scratchDir, randomUUID()),
  })
  const connection = await instance.connect()
  try {
    await connection.run("SET TimeZone = 'UTC'; SET Calendar = 'gregorian'")
    return await work(new TargetTable(connection, 'incoming', signal))
  } finally {
    connection.closeSync()
    instance.closeSync()
  }
}

/** Takes away the sandbox's access to files, for good. A user's SQL runs only after this. */
export async function seal(table: TargetTable): Promise<void> {
  await table.query('SET enable_external_access = false; SET lock_configuration = true')
}
