import { createHash, randomBytes } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import type { DuckDBConnection } from '@duckdb/node-api'
import { messageOf, PeerstatError } from '../errors.ts'
import type { InputFile, ReadOptions } from '../ingest/contract.ts'
import { readInto } from '../ingest/index.ts'
import { builderFor, canAppend } from '../overlay/placements.ts'
import { appendSynopsis } from '../synopsis/building/builder.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { adoptDefinition, type DefinitionOptions } from '../synopsis/definition/adopt.ts'
import { type ColumnDefinition, idOf, type RelationDefinition } from '../synopsis/definition/definition.ts'
import { nextVersion, rowCountOf, SEGMENT_PREFIX, type Segment, type StoredFragment, writeFragment } from './record.ts'
import { scanSegment } from './scan.ts'

export interface LoadRequest extends DefinitionOptions {
  readonly files: readonly InputFile[]
  readonly read?: ReadOptions
  /** If true, a file is loaded even if the same content was loaded before. */
  readonly again?: boolean
  readonly dryRun?: boolean
}

export interface LoadReport {
  relation: string
  /** The number of rows that this load read. */
  rows: number
  /** The number of rows in this node's fragment after the load. */
  fragmentRows: number
  key: readonly string[]
  columns: readonly ColumnDefinition[]
  warnings: string[]
  dryRun: boolean
}

export interface LoadProgress {
  /** A load first reads its files, then builds the synopsis ('sketching'). */
  readonly phase: 'reading' | 'sketching'
  readonly file?: string
  /** The completed fraction of the phase, from 0 to 1, if known. */
  readonly done?: number
}

export interface LoadContext {
  readonly node: NodeId
  readonly own: StoredFragment | undefined
  readonly established: RelationDefinition | undefined
  /** The current time, or 0 if the node is not running. */
  readonly nowMs: number
  readonly scratchDir: string
  readonly signal?: AbortSignal
  progress?(progress: LoadProgress): void
}

const MAX_REMEMBERED_FILES = 4096
/** Neighbouring segments below this size are merged, so that many small appends do not create many tables. */
const SMALL_SEGMENT_ROWS = 100_000
const PROGRESS_MS = 250

/**
 * Reads the files into new segments, builds the synopsis, and commits both in one transaction. A dry run returns no
 * fragment.
 */
export async function loadFiles(
  connection: DuckDBConnection,
  name: string,
  request: LoadRequest,
  context: LoadContext,
): Promise<{ report: LoadReport; fragment?: StoredFragment }> {
  const { node, own, established, nowMs } = context
  const kept = request.replace ? undefined : own
  const keyed = (request.key ?? (established ?? own?.definition)?.key ?? []).length > 0
  const files = [...(kept?.files ?? [])]
  const warnings: string[] = []
  const added: Segment[] = []
  const incoming: ColumnDefinition[][] = []
  for (const file of request.files) await checkFile(file)

  for (const file of request.files) {
    const known = [established?.columns ?? [], kept?.definition.columns ?? [], ...incoming].flat()
    const [digest, read] = await awaitBoth(
      digestOf(file),
      readSegment(connection, file, known, request.read ?? {}, context),
    )
    if (read.segment.rows > 0 && files.includes(digest) && !request.again) {
      const repeat = `${file.label} has the same content as a file that is already in this node's fragment of ${name}`
      if (!keyed)
        throw new PeerstatError(
          'conflict',
          `${repeat}. Add --replace to start afresh, or --again to count its rows twice.`,
        )
      warnings.push(`${repeat}. With a key, copies change nothing, so it was skipped.`)
      continue
    }
    files.push(digest)
    added.push(read.segment)
    incoming.push(read.columns)
    warnings.push(...read.warnings)
  }

  const { definition, warnings: definitionWarnings } = adoptDefinition(
    { name, incoming, own: own?.definition, established, nowMs },
    request,
  )
  const base = kept && canAppend(kept.definition, definition) ? kept.synopsis : undefined
  const segments = [...(kept?.segments ?? []), ...added]
  const scanned = base ? added : segments
  const builder = builderFor(definition, node)
  const total = rowCountOf({ segments: scanned })
  let done = 0
  for (const segment of scanned) {
    await scanSegment(connection, segment, (batch) => {
      context.signal?.throwIfAborted()
      builder.add(batch)
      done += batch.length
      context.progress?.({ phase: 'sketching', done: done / total })
    })
  }

  const { key, columns } = definition
  const dryRun = request.dryRun ?? false
  const report = {
    relation: name,
    rows: rowCountOf({ segments: added }),
    fragmentRows: rowCountOf({ segments }),
    key,
    columns,
    warnings: [...warnings, ...definitionWarnings],
    dryRun,
  }
  if (dryRun) return { report }
  const version = await nextVersion(connection)
  const built = builder.finish(version)
  const synopsis = base ? appendSynopsis(base, built, node) : built
  await connection.run('BEGIN')
  const fragment = {
    definition,
    version,
    segments: await compact(connection, segments, kept?.segments.length ?? 0),
    files: files.slice(-MAX_REMEMBERED_FILES),
    synopsis,
  }
  await writeFragment(connection, fragment)
  context.signal?.throwIfAborted()
  await connection.run('COMMIT')
  return { report, fragment }
}

/** Builds a fragment's synopsis anew from its rows, as the contribution of this node, and commits it. */
export async function rebuildSynopsis(
  connection: DuckDBConnection,
  old: StoredFragment,
  node: NodeId,
): Promise<StoredFragment> {
  const builder = builderFor(old.definition, node)
  for (const segment of old.segments) await scanSegment(connection, segment, (batch) => builder.add(batch))
  const version = await nextVersion(connection)
  const fragment = { ...old, version, synopsis: builder.finish(version) }
  await connection.run('BEGIN')
  await writeFragment(connection, fragment)
  await connection.run('COMMIT')
  return fragment
}

/** Waits for both promises even if one fails, because the connection must be idle before it is closed. */
async function awaitBoth<A, B>(a: Promise<A>, b: Promise<B>): Promise<[A, B]> {
  await Promise.allSettled([a, b])
  return [await a, await b]
}

export async function checkFile({ path, label }: InputFile): Promise<void> {
  const found = await stat(path).catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'ENOENT') throw new PeerstatError('not-found', `There is no file ${label}. Check the path.`)
    throw unreadable(label, error)
  })
  if (!found.isFile())
    throw new PeerstatError('unreadable', `${label} is not a file. To load a folder, name the files in it.`)
}

function unreadable(label: string, error: unknown): PeerstatError {
  return new PeerstatError(
    'unreadable',
    `${label} cannot be read (${messageOf(error)}). Check its path and permissions.`,
  )
}

async function digestOf({ path, label }: InputFile): Promise<string> {
  const hash = createHash('sha256')
  try {
    for await (const block of createReadStream(path, { highWaterMark: 2 ** 20 })) hash.update(block)
  } catch (error) {
    throw unreadable(label, error)
  }
  return hash.digest('base64url').slice(0, 22)
}

export async function readSegment(
  connection: DuckDBConnection,
  file: InputFile,
  known: readonly ColumnDefinition[],
  options: ReadOptions,
  { scratchDir, signal, progress }: Pick<LoadContext, 'scratchDir' | 'signal' | 'progress'>,
): Promise<{ segment: Segment; columns: ColumnDefinition[]; warnings: string[] }> {
  const table = `${SEGMENT_PREFIX}${randomBytes(8).toString('hex')}`
  const textColumns = new Set(known.filter(({ type }) => type === 'text').map(({ name }) => idOf(name)))
  const ticker = setInterval(() => progress?.({ phase: 'reading', file: file.label }), PROGRESS_MS)
  try {
    const { rows, columns, warnings } = await readInto(connection, table, file, options, {
      scratchDir,
      textColumns,
      signal,
    })
    return {
      segment: {
        table,
        rows,
        columns: columns.map(({ name, type, values }) => ({ id: idOf(name), type: values > 0 ? type : undefined })),
      },
      columns: columns.map(({ name, type, values }) => ({ name, type: values > 0 ? type : 'unknown' })),
      warnings: warnings.map((warning) => (warning.includes(file.label) ? warning : `${file.label}: ${warning}`)),
    }
  } finally {
    clearInterval(ticker)
  }
}

async function compact(
  connection: DuckDBConnection,
  segments: readonly Segment[],
  firstNew: number,
): Promise<Segment[]> {
  const layoutOf = async ({ table, columns }: Segment): Promise<string> => {
    const result = await connection.run(`SELECT * FROM "${table}" LIMIT 0`)
    return JSON.stringify([columns, result.columnTypes().map(String)])
  }
  const compacted = segments.slice(0, firstNew)
  for (const segment of segments.slice(firstNew).filter(({ rows }) => rows > 0)) {
    const last = compacted.at(-1)
    if (
      last &&
      Math.max(last.rows, segment.rows) < SMALL_SEGMENT_ROWS &&
      (await layoutOf(last)) === (await layoutOf(segment))
    ) {
      await connection.run(`INSERT INTO "${last.table}" SELECT * FROM "${segment.table}"`)
      compacted[compacted.length - 1] = { ...last, rows: last.rows + segment.rows }
    } else {
      compacted.push(segment)
    }
  }
  return compacted
}
