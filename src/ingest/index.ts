/**
 * Ingestion reads a file, as people save it, into a typed DuckDB table, or says which flag would resolve an ambiguity.
 *
 *   contract.ts, ingestion.ts    The options and report that callers see, and the state that every step is given
 *   inputs.ts, partitions.ts     Folders and globs as files, and the folders of a path as columns
 *   container.ts, encoding.ts    Decompression, detection of the format, and conversion to UTF-8
 *   compression.ts, peek.ts      gzip, zstd, xz and bzip2, and a file's first or last bytes
 *   text.ts, csv/, json/, xlsx/  One reader for each format. Each produces a `RowSource` (rows.ts).
 *   logs/                        Logs of every format, and any lines that may be damaged
 *   parquet/                     The reader for Parquet, whose columns already have types
 *   layout/                      Finds the header, the data and the totals among the rows of a CSV file or a sheet
 *   values/                      Parses numbers and dates, profiles each column, and plans its type
 *   load-rows.ts, target.ts      Fill the table
 *   select/, constants.ts        `--select`, `--label` and `_file`
 *   hidden.ts, reread.ts         The texts that are kept of followed values, and a stored column read again from them
 *   report.ts, warnings.ts       What the user is told afterwards
 *
 * `readInto` unpacks the file and calls its format's reader. `loadRows` then reads the rows twice: first to profile and
 * plan the columns, then to convert the values. Parquet and large, regular CSV (csv/direct.ts) are instead read
 * directly by DuckDB, with SQL guards that check each value, and fall back to `loadRows` if a guard fails.
 *
 * The direct path and `loadRows` give the same table. A failure leaves no table. A value that is read as NULL, or a row
 * that is skipped, gets a warning. No column name from a file is used as a SQL name, except in
 * the database of `--select`, which has no access to files.
 */
import type { DuckDBConnection } from '@duckdb/node-api'
import { messageOf, PeerstatError } from '../errors.ts'
import { addConstant, addLabels } from './constants.ts'
import { type UnpackedFile, unpack } from './container.ts'
import type { InputFile, ReadContext, ReadOptions, ReadReport } from './contract.ts'
import { FILE_COLUMN } from './hidden.ts'
import type { Ingestion } from './ingestion.ts'
import { loadPieces } from './logs/index.ts'
import { checkOptions } from './options.ts'
import { readParquet } from './parquet/index.ts'
import { addPartitions, partitionsOf } from './partitions.ts'
import { type LoadedTable, report } from './report.ts'
import { loadSelected } from './select/index.ts'
import { TargetTable } from './target.ts'
import { readText } from './text.ts'

/**
 * Reads a file into a new table with columns c0, c1, ... and the rows in file order. `table` is a SQL name that must
 * not exist yet. A failure leaves no table, and throws a PeerstatError or, after an abort, the signal's reason.
 */
export async function readInto(
  connection: DuckDBConnection,
  table: string,
  file: InputFile,
  options: ReadOptions,
  context: ReadContext,
): Promise<ReadReport> {
  const ingestion: Ingestion = {
    label: file.label,
    options,
    context,
    target: new TargetTable(connection, table, context.signal, context.followed !== undefined),
    partitions: [...partitionsOf(file.path).keys()],
  }
  let content: UnpackedFile | undefined
  const readFile = async (into: Ingestion): Promise<LoadedTable> => {
    if (context.followed) return loadPieces(into, context.followed)
    content = await unpack(into, file.copy ?? file.path)
    if (content.kind === 'xlsx') return (await import('./xlsx/index.ts')).readXlsx(into, content.path)
    return (content.kind === 'parquet' ? readParquet : readText)(into, content.path)
  }
  const read = async (into: Ingestion): Promise<LoadedTable> => {
    const loaded = await readFile(into)
    if (context.rowsToSkip) await into.target.skip(context.rowsToSkip)
    const columns = await addPartitions(into, file.path, loaded.columns, loaded.warnings)
    if (context.origin !== undefined) await addConstant(into, columns, FILE_COLUMN, context.origin)
    return { ...loaded, columns }
  }
  try {
    await checkOptions(ingestion)
    const { columns, warnings, ...notes } = await (options.select === undefined
      ? read(ingestion)
      : loadSelected(ingestion, options.select, read))
    return { ...(await report(ingestion, await addLabels(ingestion, columns, warnings), warnings)), ...notes }
  } catch (error) {
    await ingestion.target.drop()
    context.signal?.throwIfAborted()
    throw error instanceof PeerstatError ? error : toUserError(error, file, content)
  }
}

/** Turns an error of the system or of a library into a message for the user. */
function toUserError(cause: unknown, file: InputFile, content: UnpackedFile | undefined): PeerstatError {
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
