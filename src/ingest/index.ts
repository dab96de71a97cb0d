/**
 * Reads a file as people save it into a typed table, or says why that would take a guess.
 *
 * `container` unpacks the file and tells its format. CSV, JSON and xlsx each become rows of cells; `layout/` finds
 * the table among the rows of CSV and xlsx; `values/` weighs every value and plans each column; `load-rows` fills the
 * table. Parquet and large, regular CSV (`csv/direct`) go straight through DuckDB, to the same result.
 */
import type { DuckDBConnection } from '@duckdb/node-api'
import { messageOf, PeerstatError } from '../errors.ts'
import { type Content, unpack } from './container.ts'
import type { InputFile, ReadContext, ReadOptions, ReadReport } from './contract.ts'
import type { Job } from './job.ts'
import { checkOptions } from './options.ts'
import { readParquet } from './parquet/index.ts'
import { Target } from './target.ts'
import { readText } from './text.ts'

/**
 * Creates `table`, which is SQL and must not exist, with columns c0, c1, ... and the rows in file order.
 * A failure leaves no table. It is a PeerstatError, or the signal's reason after an abort.
 */
export async function readInto(
  connection: DuckDBConnection,
  table: string,
  file: InputFile,
  options: ReadOptions,
  context: ReadContext,
): Promise<ReadReport> {
  const job: Job = { label: file.label, options, context, target: new Target(connection, table, context.signal) }
  let content: Content | undefined
  try {
    await checkOptions(job)
    content = await unpack(job, file.path)
    if (content.kind === 'xlsx') return await (await import('./xlsx/index.ts')).readXlsx(job, content.path)
    return await (content.kind === 'parquet' ? readParquet : readText)(job, content.path)
  } catch (error) {
    await job.target.drop()
    context.signal?.throwIfAborted()
    throw error instanceof PeerstatError ? error : explain(error, file, content)
  }
}

/** Words a failure of the system or of a library for the user. */
function explain(cause: unknown, file: InputFile, content: Content | undefined): PeerstatError {
  const fail = (code: PeerstatError['code'], message: string): PeerstatError =>
    new PeerstatError(code, `${file.label}: ${message}`, { cause })
  const { code, path } = cause as NodeJS.ErrnoException
  const detail = (messageOf(cause).split('\n')[0] ?? '')
    .replaceAll(content?.path ?? file.path, file.label)
    .slice(0, 200)
  if (path === file.path && (code === 'ENOENT' || code === 'ENOTDIR'))
    return fail('not-found', 'no such file; check the path')
  if (path === file.path && code === 'EACCES') return fail('unreadable', 'permission denied; make the file readable')
  if (code === 'ENOSPC' || /No space left/i.test(detail))
    return fail('unavailable', 'the disk is full; free some space')
  if (detail.startsWith('Out of Memory')) return fail('limit', 'reading it needs too much memory; split the file')
  if (detail.startsWith('Catalog Error')) return fail('conflict', detail)
  if (content === undefined || content.kind === 'text') return fail('unreadable', `it cannot be read (${detail})`)
  return fail(
    'unreadable',
    `it is damaged, cut short or not plain ${content.kind} (${detail}); copy or export it again`,
  )
}
