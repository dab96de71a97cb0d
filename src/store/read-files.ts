/** The first half of a load: from the paths that a user names to new segments. */
import { createHash, randomBytes } from 'node:crypto'
import { createReadStream } from 'node:fs'
import type { DuckDBConnection } from '@duckdb/node-api'
import { PeerstatError } from '../errors.ts'
import type { InputFile, KnownColumn, ReadOptions } from '../ingest/contract.ts'
import { readInto } from '../ingest/index.ts'
import { expandInputs, unreadable } from '../ingest/inputs.ts'
import { partitionsOf } from '../ingest/partitions.ts'
import type { IncomingColumn } from '../synopsis/definition/adopt.ts'
import { idOf } from '../synopsis/definition/definition.ts'
import { checkConventions, knownColumns, uniteTraits } from './conventions.ts'
import type { LoadContext, LoadRequest } from './load-request.ts'
import { SEGMENT_PREFIX, type Segment } from './record.ts'

const PROGRESS_MS = 250
/** A load of many files reports the warnings of each, up to this many in all. */
const MAX_WARNINGS = 200

interface ReadFile {
  readonly segment: Segment
  readonly columns: IncomingColumn[]
  readonly warnings: string[]
}

/** Two files are the same if their bytes are, and the partitions in their paths. */
async function digestOf({ path, label }: InputFile): Promise<string> {
  const hash = createHash('sha256')
  try {
    for await (const block of createReadStream(path, { highWaterMark: 2 ** 20 })) hash.update(block)
  } catch (error) {
    throw unreadable(label, error)
  }
  for (const partition of partitionsOf(path)) hash.update(JSON.stringify(partition))
  return hash.digest('base64url').slice(0, 22)
}

/** Waits for both promises even if one fails, because the connection must be idle before it is closed. */
async function awaitBoth<A, B>(a: Promise<A>, b: Promise<B>): Promise<[A, B]> {
  await Promise.allSettled([a, b])
  return [await a, await b]
}

export async function readSegment(
  connection: DuckDBConnection,
  file: InputFile,
  known: ReadonlyMap<string, KnownColumn>,
  options: ReadOptions,
  { scratchDir, signal, progress }: Pick<LoadContext, 'scratchDir' | 'signal' | 'progress'>,
): Promise<ReadFile> {
  const table = `${SEGMENT_PREFIX}${randomBytes(8).toString('hex')}`
  const ticker = setInterval(() => progress?.({ phase: 'reading', file: file.label }), PROGRESS_MS)
  try {
    const { rows, columns, warnings } = await readInto(connection, table, file, options, { scratchDir, known, signal })
    return {
      segment: {
        table,
        rows,
        columns: columns.map(({ name, type, values, scale, traits }) =>
          values > 0 ? { id: idOf(name), type, scale, traits } : { id: idOf(name) },
        ),
      },
      columns: columns.map(({ name, type, values, codes }) => ({
        name,
        type: values > 0 ? type : 'unknown',
        ...(codes && { codes }),
      })),
      warnings: warnings.map((warning) => (warning.includes(file.label) ? warning : `${file.label}: ${warning}`)),
    }
  } finally {
    clearInterval(ticker)
  }
}

/**
 * Reads the files of a load as if they were one. A file is read again if the files after it make one of its columns
 * text, or show a convention that it had to assume or could not do without. The order of the files then does not matter.
 */
export async function readFiles(
  connection: DuckDBConnection,
  name: string,
  request: LoadRequest,
  context: LoadContext,
  keyed: boolean,
): Promise<{ added: Segment[]; incoming: IncomingColumn[][]; files: string[]; warnings: string[] }> {
  const { established } = context
  const kept = request.replace ? undefined : context.own
  const options = request.read ?? {}
  const inputs = await expandInputs(request.files)
  const digests = [...(kept?.files ?? [])]
  const reads = new Map<InputFile, ReadFile | undefined>()
  const done = (): ReadFile[] => [...reads.values()].filter((one) => one !== undefined)
  const traitsWith = (some: readonly ReadFile[]): ReturnType<typeof uniteTraits> =>
    uniteTraits(established, [...(kept?.segments ?? []), ...some.map(({ segment }) => segment)])
  const knownWith = (some: readonly ReadFile[]): Map<string, KnownColumn> =>
    knownColumns(
      [established?.columns ?? [], kept?.definition.columns ?? [], ...some.map(({ columns }) => columns)],
      traitsWith(some),
    )

  const before = knownWith([])
  for (const file of inputs.files) {
    const postponed = (error: unknown): undefined => {
      if (
        inputs.files.length === 1 ||
        !(error instanceof PeerstatError && /--decimal|--date-order/.test(error.message))
      )
        throw error
    }
    const [digest, read] = await awaitBoth(
      digestOf(file),
      readSegment(connection, file, before, options, context).catch(postponed),
    )
    if (read?.segment.rows !== 0 && digests.includes(digest) && !request.again) {
      const repeat = `${file.label} has the same content as a file that is already in this node's fragment of ${name}`
      if (!keyed)
        throw new PeerstatError(
          'conflict',
          `${repeat}. Add --replace to start afresh, or --again to count its rows twice.`,
        )
      inputs.warnings.push(`${repeat}. With a key, copies change nothing, so it was skipped.`)
      continue
    }
    digests.push(digest)
    reads.set(file, read)
  }

  const together = knownColumns(
    done().map(({ columns }) => columns),
    traitsWith(done()),
  )
  const known = new Map(
    [...knownWith(done())].map(([id, column]) => [
      id,
      { ...column, type: together.get(id)?.type === 'text' ? 'text' : (before.get(id)?.type ?? column.type) },
    ]),
  )
  const isOutdated = ({ segment }: ReadFile): boolean =>
    segment.columns.some(
      ({ id, type, traits }) =>
        type &&
        ((type !== 'text' && together.get(id)?.type === 'text') ||
          (reads.size > 1 && traits?.some((trait) => trait.includes('?')))),
    )
  for (const [file, read] of reads)
    if (read === undefined || isOutdated(read))
      reads.set(file, await readSegment(connection, file, known, options, context))

  const ofFiles = done().flatMap(({ warnings }) => warnings)
  const more = ofFiles.length > MAX_WARNINGS ? [`${ofFiles.length - MAX_WARNINGS} more warnings are not shown.`] : []
  return {
    added: done().map(({ segment }) => segment),
    incoming: done().map(({ columns }) => columns),
    files: digests,
    warnings: [
      ...inputs.warnings,
      ...ofFiles.slice(0, MAX_WARNINGS),
      ...more,
      ...checkConventions(traitsWith([]), traitsWith(done()), options),
    ],
  }
}
