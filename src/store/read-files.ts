/** The first half of a load: from the paths that a user names to new segments. */

import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import type { DuckDBConnection } from '@duckdb/node-api'
import { PeerstatError } from '../errors.ts'
import { counted } from '../format-number.ts'
import { compressionOf, decompressInto } from '../ingest/compression.ts'
import type { InputFile, KnownColumn, ReadContext, ReadOptions, ReadReport } from '../ingest/contract.ts'
import { STANDARD_INPUT } from '../ingest/contract.ts'
import { isHidden } from '../ingest/hidden.ts'
import { readInto } from '../ingest/index.ts'
import { awaitBoth, unreadable } from '../ingest/ingestion.ts'
import { expandInputs } from '../ingest/inputs.ts'
import { partitionsOf } from '../ingest/partitions.ts'
import type { IncomingColumn } from '../synopsis/definition/adopt.ts'
import { findColumn, idOf } from '../synopsis/definition/definition.ts'
import { checkConventions, knownColumns, uniteTraits } from './conventions.ts'
import { beginningOfFile, Cursor } from './cursor.ts'
import { beginAlike } from './fingerprints.ts'
import type { LoadContext, LoadRequest } from './load-request.ts'
import type { Position } from './positions.ts'
import { newSegmentName, type Segment } from './record.ts'
import { storedSpellings } from './retype.ts'
import { withoutStoredRows } from './rewritten.ts'
import { measureSegment, needsMeasuring } from './segments.ts'
import { whileStill } from './still-file.ts'

const PROGRESS_MS = 250
/** A load of many files reports the warnings of each, up to this many in all. */
const MAX_WARNINGS = 200

interface ReadFile extends Omit<ReadReport, 'rows' | 'columns'> {
  readonly segment: Segment
  readonly columns: IncomingColumn[]
}

interface Input {
  /** The file as it was read, which may be a copy. */
  readonly file: InputFile
  /** The part of it that an earlier load has read. */
  readonly earlier?: Position
  readonly position?: Position
  read?: ReadFile
}

export interface ReadFiles {
  readonly segments: Segment[]
  readonly incoming: IncomingColumn[][]
  /** The digests of the fragment's files, with these. */
  readonly files: string[]
  readonly positions: Position[]
  /** What reading has found, if the load is of followed lines. */
  readonly followed?: Omit<ReadReport, 'rows' | 'columns'>
  readonly warnings: string[]
}

/** Two files are the same if their bytes are, the partitions in their paths, and their labels. */
async function digestOf({ path, copy, label }: InputFile, { labels = {} }: ReadOptions): Promise<string> {
  const hash = createHash('sha256')
  try {
    for await (const block of createReadStream(copy ?? path, { highWaterMark: 2 ** 20 })) hash.update(block)
  } catch (error) {
    throw unreadable(label, error)
  }
  for (const partition of [...partitionsOf(path), ...Object.entries(labels).sort()])
    hash.update(JSON.stringify(partition))
  return hash.digest('base64url').slice(0, 22)
}

/**
 * The position that a file continues, and the file to read. Two files may begin with the same rows by chance, so `named`
 * has only the positions of the same path, or of one from which rotation makes this one, as it makes `access.log.1`.
 */
async function findEarlierPart(file: InputFile, named: readonly Position[], scratchDir: string): Promise<Input> {
  const beginning = named.length > 0 ? await beginningOfFile(file) : { marks: [] }
  if (!named.some((position) => beginAlike(position, beginning))) return { file }
  const plain = (await compressionOf(file)) ? { ...file, copy: await decompressInto(scratchDir, file) } : file
  return { file: plain, earlier: await Cursor.use(plain.copy ?? plain.path, (cursor) => cursor.findContinued(named)) }
}

/** Adds what has been read of a file, and the position after that if a later load can go on from there. */
async function withRead({ file, earlier }: Input, read: ReadFile | undefined): Promise<Input> {
  if (read === undefined || (await compressionOf(file))) return { file, earlier, read }
  const end = await Cursor.use(file.copy ?? file.path, async (cursor) =>
    cursor.isBinary ? undefined : cursor.positionAtEnd(file.path, earlier, read.unfinished),
  )
  return { file, earlier, read, position: end && { ...end, rows: end.rows + read.segment.rows } }
}

export async function readSegment(
  connection: DuckDBConnection,
  file: InputFile,
  options: ReadOptions,
  { progress, ...context }: ReadContext & Pick<LoadContext, 'progress'>,
): Promise<ReadFile> {
  const table = newSegmentName()
  const ticker = setInterval(() => progress?.({ phase: 'reading', file: file.label }), PROGRESS_MS)
  try {
    const { rows, columns, warnings, ...notes } = await readInto(connection, table, file, options, context)
    const segment = {
      table,
      rows,
      loadedMs: Date.now(),
      columns: columns.map(({ name, type, values, scale, traits }) =>
        values > 0 ? { id: idOf(name), type, scale, traits } : { id: idOf(name) },
      ),
    }
    return {
      ...notes,
      segment: needsMeasuring(segment) ? await measureSegment(connection, segment) : segment,
      columns: columns
        .filter(({ name }) => !isHidden(name))
        .map(({ name, type, values, codes }) => ({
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
): Promise<ReadFiles> {
  const { established, scratchDir, signal, progress } = context
  const { followed, posted, read: options = {} } = request
  const kept = request.replace ? undefined : context.own
  const isPart = followed !== undefined || posted !== undefined
  const { files, warnings } = isPart
    ? { files: request.files, warnings: [] as string[] }
    : await expandInputs(request.files)
  const digests = [...(kept?.files ?? [])]
  const inputs: Input[] = []
  const done = (): ReadFile[] => inputs.flatMap(({ read }) => read ?? [])
  const traitsWith = (some: readonly ReadFile[]): ReturnType<typeof uniteTraits> =>
    uniteTraits(established, [...(kept?.segments ?? []), ...some.map(({ segment }) => segment)])
  // The lines of a followed file must fit the node's own rows, even where those disagree with the network.
  const theirs = (established?.columns ?? []).filter(
    ({ name: column }) =>
      !followed || (findColumn({ columns: kept?.definition.columns ?? [] }, column)?.type ?? 'unknown') === 'unknown',
  )
  const knownWith = (some: readonly ReadFile[]): Map<string, KnownColumn> =>
    knownColumns([theirs, kept?.definition.columns ?? [], ...some.map(({ columns }) => columns)], traitsWith(some))
  const readWith = (known: Map<string, KnownColumn>, { file, earlier }: Input): Promise<ReadFile> =>
    readSegment(connection, file, options, {
      scratchDir,
      signal,
      progress,
      known,
      ...(followed && {
        lenient: true,
        followed,
        operands: context.feed.operands,
        storedSpellings: (id) => storedSpellings(connection, kept?.segments ?? [], id),
      }),
      origin: isPart || file.label === STANDARD_INPUT ? undefined : (earlier?.path ?? file.path),
      whole: !!posted,
      rowsToSkip: earlier?.rows,
    })

  const before = knownWith([])
  const stored = isPart || request.replace || request.again ? [] : context.positions.all()
  const postponed = (error: unknown): undefined => {
    if (files.length === 1 || !(error instanceof PeerstatError && /--decimal|--date-order/.test(error.message)))
      throw error
  }
  for (const given of files) {
    if (isPart) {
      inputs.push({ file: given, read: await readWith(before, { file: given }) })
      continue
    }
    // Two files of one load may continue the same position, such as a log and its copy. The second goes on from the first.
    const positions = stored
      .filter(({ path }) => given.path.startsWith(path))
      .map((old) => inputs.findLast(({ position }) => position?.id === old.id)?.position ?? old)
    const [digest, input] = await whileStill(given, scratchDir, async (file): Promise<[string, Input]> => {
      const part = await findEarlierPart(file, positions, scratchDir)
      const [whole, read] = await awaitBoth(digestOf(file, options), readWith(before, part).catch(postponed))
      return [whole, await withRead(part, read)]
    })
    const { read, earlier } = input
    if ((read?.segment.rows !== 0 || earlier?.rows) && digests.includes(digest) && !request.again) {
      const repeat = `${given.label} has the same content as a file that is already loaded into ${name}`
      // In a folder that gains files or lines, the files that have not changed are to be expected.
      if (!keyed && !(earlier && files.length > 1))
        throw new PeerstatError(
          'conflict',
          `${repeat}. Add --replace to start afresh, or --again to count its rows twice.`,
        )
      warnings.push(`${repeat}. ${keyed ? 'With a key, copies change nothing, so it' : 'It'} was skipped.`)
      continue
    }
    if (read && request.isRewritten && !earlier)
      input.read = {
        ...read,
        segment: await withoutStoredRows(connection, read.segment, kept?.segments ?? [], given.path),
      }
    if (earlier?.rows && !request.isRewritten)
      warnings.push(
        `${given.label} has only grown since its first ${counted(earlier.rows, 'row')} were loaded, so only the new rows are. --again loads them all.`,
      )
    digests.push(digest)
    inputs.push(input)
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
        !isHidden(id) &&
        ((type !== 'text' && together.get(id)?.type === 'text') ||
          (inputs.length > 1 && traits?.some((trait) => trait.includes('?')))),
    )
  for (const [i, input] of inputs.entries()) {
    if (input.read && !isOutdated(input.read)) continue
    inputs[i] = await whileStill(input.file, scratchDir, async (file) =>
      withRead({ ...input, file }, await readWith(known, { ...input, file })),
    )
  }

  const ofFiles = done().flatMap((read) => [
    ...(followed && read.skipped ? [`${files[0].label}: ${read.skipped.example}`] : []),
    ...read.warnings,
  ])
  const more = ofFiles.length > MAX_WARNINGS ? [`${ofFiles.length - MAX_WARNINGS} more warnings are not shown.`] : []
  return {
    segments: done().map(({ segment }) => segment),
    incoming: done().map(({ columns }) => columns),
    files: digests,
    positions: inputs.flatMap(({ position }) => position ?? []),
    followed: followed && done()[0],
    warnings: [
      ...warnings,
      ...ofFiles.slice(0, MAX_WARNINGS),
      ...more,
      ...checkConventions(traitsWith([]), traitsWith(done()), options, !followed),
    ],
  }
}
