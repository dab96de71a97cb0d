/**
 * Runs a plan in a process of its own (query-process.ts), which is killed when the query ends or takes too much memory.
 * Only one process may open the database, so the columns that the plan reads are first copied to Parquet files.
 */

import { fork } from 'node:child_process'
import { mkdir, mkdtemp, rm } from 'node:fs/promises'
import { extname, join } from 'node:path'
import { type DuckDBConnection, DuckDBTypeId } from '@duckdb/node-api'
import { type ErrorCode, PeerstatError } from '../../errors.ts'
import { literal, pathLiteral } from '../../ingest/sql.ts'
import { columnsOf } from '../../query/logical/expression.ts'
import { expressionsOf, type Plan } from '../../query/plan/plan.ts'
import { decodeSynopsis, encodeSynopsis } from '../../synopsis/codec/synopsis-codec.ts'
import { topic } from '../../synopsis/parts/names.ts'
import { decodeSubtotal, type PartialAnswer } from '../../synopsis/subtotal/subtotal.ts'
import { selectTopics } from '../../synopsis/synopsis.ts'
import type { DuckDbLimits } from '../database.ts'
import { outOfMemory } from '../failures.ts'
import { keyHashId } from '../key-hashes.ts'
import type { Segment } from '../record.ts'
import { CHUNK_ROWS } from '../scan.ts'
import { columnsOfJoin, type HeldFragment } from './joins.ts'
import { segmentsFor } from './prune.ts'
import type { ScanContext } from './scan-context.ts'
import { costliestChunk } from './stored-rows.ts'

/** `bytes` bounds the whole process, of which Node and an idle DuckDB take about 100 MB. */
export interface ProcessLimits extends DuckDbLimits {
  readonly bytes: number
}

export const SMALL_PROCESS: ProcessLimits = { bytes: 200e6, bufferBytes: 64e6, threads: 1 }
export const LARGE_PROCESS: ProcessLimits = { bytes: 500e6, bufferBytes: 200e6, threads: 1 }

export type CopiedFragment = Omit<HeldFragment, 'synopsis' | 'joins'> & { readonly synopsis: Uint8Array | undefined }

export interface QueryJob {
  readonly plan: Uint8Array
  /** The plan's own fragment, and then one for each of its joins. */
  readonly fragments: readonly (CopiedFragment | undefined)[]
  /** The statements that make a view of each copy, under its segment's name. */
  readonly views: readonly string[]
  readonly spillDir: string
  readonly limits: ProcessLimits
}

export type QueryOutcome =
  | { readonly synopsis: Uint8Array; readonly subtotal: Uint8Array | undefined }
  | { readonly code: ErrorCode | undefined; readonly message: string; readonly cause?: string }

/** DuckDB holds a whole row group while it writes or reads one, so a row group has about this much text. */
const ROW_GROUP_BYTES = 4e6
const MAX_ROW_GROUP_CHUNKS = 32
const HEAP_SHARE = 0.6

/** Copies some columns of a segment, and returns the statement that makes a view of the copy. */
async function copySegment(
  connection: DuckDBConnection,
  segment: Segment,
  ids: readonly string[],
  dir: string,
): Promise<string> {
  const types = (await connection.run(`FROM "${segment.table}" LIMIT 0`)).columnTypes()
  const places = segment.columns.flatMap(({ id, type }, i) => (type && ids.includes(id) ? [i] : []))
  // Parquet has no 128-bit integer, so such a column travels as text.
  const select = (wide: string): string =>
    places.map((i) => (types[i].typeId === DuckDBTypeId.HUGEINT ? `c${i}::${wide} AS c${i}` : `c${i}`)).join(', ') ||
    'true'
  const chunk = costliestChunk([segment])
  const chunkBytes = ids.reduce((sum, id) => sum + chunk.sizeOf(id).bytes, 1)
  const groupRows = CHUNK_ROWS * Math.min(MAX_ROW_GROUP_CHUNKS, Math.ceil(ROW_GROUP_BYTES / chunkBytes))
  const path = join(dir, `${segment.table}.parquet`)
  await connection.run(
    `COPY (SELECT ${select('VARCHAR')} FROM "${segment.table}") TO ${literal(path)} (FORMAT parquet, ROW_GROUP_SIZE ${groupRows})`,
  )
  return `CREATE VIEW "${segment.table}" AS SELECT ${select('HUGEINT')}, file_row_number AS rowid FROM read_parquet(${pathLiteral(path)}, hive_partitioning = false, file_row_number = true)`
}

/** Resolves only once the process has gone, so that its memory is free when the next query takes its place. */
function runProcess(job: QueryJob, signal: AbortSignal): Promise<QueryOutcome | undefined> {
  signal.throwIfAborted()
  const child = fork(new URL(`./query-process${extname(import.meta.url)}`, import.meta.url), {
    // V8 collects its garbage in time only if it knows how little room it has.
    execArgv: [
      '--max-semi-space-size=4',
      `--max-old-space-size=${Math.round((HEAP_SHARE * job.limits.bytes) / 2 ** 20)}`,
    ],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  })
  const kill = (): void => void child.kill('SIGKILL')
  signal.addEventListener('abort', kill)
  return new Promise<QueryOutcome | undefined>((resolve, reject) => {
    let outcome: QueryOutcome | undefined
    child.once('message', (message: QueryOutcome) => {
      outcome = message
      kill()
    })
    child.on('error', reject)
    child.once('exit', (code, by) => {
      // V8 aborts when its heap is full.
      if (outcome || by === 'SIGKILL' || by === 'SIGABRT') resolve(outcome)
      else reject(new Error(`The process of a query ended with ${by ?? `status ${code}`}.`))
    })
    // A process that has gone cannot be sent anything, and its exit says why.
    child.send?.(job, () => {})
  }).finally(() => signal.removeEventListener('abort', kill))
}

export async function evaluateInProcess(
  { connection, fragment: held, signal }: ScanContext,
  plan: { readonly bytes: Uint8Array; readonly decoded: Plan },
  scratchDir: string,
  limits: ProcessLimits,
): Promise<PartialAnswer> {
  const { decoded } = plan
  const sources = [
    {
      fragment: { ...held, segments: segmentsFor(decoded, held.segments) },
      columns: [...columnsOf(expressionsOf(decoded)).values()],
    },
    ...(held.joins ?? []).map(({ fragment }, i) => ({ fragment, columns: columnsOfJoin(decoded, i) })),
  ]
  const read = sources.flatMap(({ columns }) => columns.map(({ id }) => id))
  const copies = new Map<string, [Segment, string[]]>()
  const fragments = sources.map(({ fragment }): CopiedFragment | undefined => {
    if (fragment === undefined) return undefined
    const { definition, version, name, node, segments, synopsis, guard } = fragment
    const ids = [...read, ...definition.key, keyHashId(definition.key)]
    for (const segment of segments) copies.set(segment.table, [segment, ids])
    const topics = [...new Set(ids)].flatMap((id) => [topic(id, 'extent'), topic(id, 'distinct')]).sort()
    const encoded = synopsis && encodeSynopsis(selectTopics(synopsis, topics))
    return { definition, version, name, segments, guard, node: { high: node.high, low: node.low }, synopsis: encoded }
  })
  await mkdir(scratchDir, { recursive: true, mode: 0o700 })
  const dir = await mkdtemp(join(scratchDir, 'query-'))
  try {
    const views: string[] = []
    for (const [segment, ids] of copies.values()) views.push(await copySegment(connection, segment, ids, dir))
    const job = { plan: plan.bytes, fragments, views, spillDir: join(dir, 'spill'), limits }
    const outcome = await runProcess(job, signal)
    signal.throwIfAborted()
    if (outcome === undefined) throw outOfMemory()
    if ('message' in outcome)
      throw outcome.code
        ? new PeerstatError(outcome.code, outcome.message, { cause: outcome.cause })
        : new Error(outcome.message)
    return { ...decodeSynopsis(outcome.synopsis), subtotal: outcome.subtotal && decodeSubtotal(outcome.subtotal) }
  } finally {
    await rm(dir, { recursive: true, force: true })
  }
}
