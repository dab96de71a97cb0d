import { createHash } from 'node:crypto'
import type { DuckDBConnection } from '@duckdb/node-api'
import { PeerstatError } from '../errors.ts'
import { counted } from '../format-number.ts'
import { addRows } from '../holder/changes.ts'
import { rowCountOf, type Storage } from '../holder/fragment.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { buildSynopsis, withColumnTraits } from './build.ts'
import { type Feed, MAX_REQUEST_KEYS, writeFeed } from './feeds.ts'
import type { LoadContext, LoadReport, LoadRequest } from './load-request.ts'
import { type Position, withPositions } from './positions.ts'
import { type ReadFiles, readFiles } from './read-files.ts'
import { inTransaction, readLastVersion, type Segment, type StoredFragment, writeFragment } from './record.ts'
import { unexpired, without } from './remove.ts'
import { compact } from './segments.ts'

const MAX_REMEMBERED_FILES = 4096

export interface Loaded {
  readonly report: LoadReport
  /** What has been committed. */
  readonly fragment?: StoredFragment
  readonly feed?: Feed
}

function requestDigestOf({ posted }: LoadRequest): string | undefined {
  return posted?.idempotencyKey && createHash('sha256').update(posted.idempotencyKey).digest('base64url').slice(0, 16)
}

/** Throws a conflict if the request has the key of an earlier one, and other rows. */
function isRepeat(request: LoadRequest, { requests = [], bodies = [] }: Feed): boolean {
  const at = requests.indexOf(requestDigestOf(request) ?? '')
  if (at < 0) return false
  const earlierBody = bodies.at(at - requests.length)
  if (earlierBody === undefined || earlierBody === request.posted?.bodyDigest) return true
  throw new PeerstatError(
    'conflict',
    'This Idempotency-Key came before with another body, so nothing was loaded. Give each batch a key of its own.',
  )
}

function isStillFollowed({ follow, positions }: Feed, from: Position | undefined): boolean {
  return !!follow && (!from || positions.some(({ id, offset }) => id === from.id && offset === from.offset))
}

function nextFeed(given: Feed, request: LoadRequest, read: ReadFiles, keyless: number): Feed {
  const { followed, replace } = request
  // The retention and the sample that a load chooses hold for the followed rows too.
  const { keepMs, time, sample } = request
  const follow = given.follow && {
    ...given.follow,
    ...(keepMs !== undefined && { keepMs, time }),
    ...(sample !== undefined && { sample }),
  }
  const old = followed ? given : { ...given, follow }
  const digest = requestDigestOf(request)
  if (digest) {
    const requests = [...(old.requests ?? []), digest].slice(-MAX_REQUEST_KEYS)
    return {
      ...old,
      requests,
      bodies: [...(old.bodies ?? []), request.posted?.bodyDigest ?? ''].slice(-requests.length),
    }
  }
  if (followed === undefined) return { ...old, positions: withPositions(replace ? [] : old.positions, read.positions) }
  return {
    ...old,
    positions: withPositions(old.positions, [{ ...followed.to, rows: followed.to.rows + rowCountOf(read) }]),
    unreadLines: (old.unreadLines ?? 0) + read.unreadLines + keyless,
    unreadValues: (old.unreadValues ?? 0) + read.unreadValues,
  }
}

export function storageOn(connection: DuckDBConnection, node: NodeId): Storage<Segment> {
  return {
    node,
    lastVersion: () => readLastVersion(connection),
    buildSynopsis: (build) => buildSynopsis(connection, node, build),
    without: (rows, condition, name) => without(connection, { ...rows, node, name }, condition),
    unexpired: (rows, retention) => unexpired(connection, { ...rows, node }, retention),
  }
}

function reportOf(
  relation: string,
  fragment: Pick<StoredFragment, 'definition' | 'segments'> | undefined,
  rows = 0,
  warnings: string[] = [],
): LoadReport {
  const { key = [], columns = [] } = fragment?.definition ?? {}
  return { relation, rows, fragmentRows: fragment ? rowCountOf(fragment) : 0, key, columns, warnings, dryRun: false }
}

/** Reads the files into new segments, builds the synopsis, and commits both in one transaction, with the feed. */
export async function loadFiles(
  connection: DuckDBConnection,
  name: string,
  request: LoadRequest,
  context: LoadContext,
): Promise<Loaded> {
  const { node, own, established } = context
  const { followed, dryRun = false } = request
  if (isRepeat(request, context.feed)) return { report: { ...reportOf(name, own), repeated: true } }
  if (followed && !isStillFollowed(context.feed, followed.from))
    throw new PeerstatError('conflict', 'Another command changed what is followed. The lines will be read again.')
  const keyed = (request.key ?? (established ?? own?.definition)?.key ?? []).length > 0
  const read = await readFiles(connection, name, request, context, keyed)
  const { incoming, segments, warnings } = read
  if (followed && rowCountOf(read) === 0) {
    const feed = nextFeed(context.feed, request, read, 0)
    await inTransaction(connection, () => writeFeed(connection, name, feed))
    return { report: reportOf(name, own, 0, warnings), feed }
  }

  const onBuilt = (done: number): void => context.progress?.({ phase: 'sketching', done })
  const load = { ...context, name, incoming, segments, skipsKeyless: followed !== undefined, onBuilt }
  const change = await addRows(storageOn(connection, node), load, request)
  const { fragment: next, added, keyless, expired } = change
  if (keyless > 0)
    warnings.push(`${counted(keyless, 'line')} had no value in the key (${next.definition.key.join(', ')}).`)
  if (expired > 0) warnings.push(`Left out as older than --keep: ${counted(expired, 'row')}.`)
  const report = reportOf(name, next, added, [...warnings, ...change.warnings])
  if (dryRun) return { report: { ...report, dryRun } }

  const feed = nextFeed(context.feed, request, read, keyless)
  return inTransaction(connection, async () => {
    const fragment = {
      ...next,
      segments: await compact(connection, next.segments, request.replace ? 0 : (own?.segments.length ?? 0)),
      files: read.files.slice(-MAX_REMEMBERED_FILES),
      synopsis: withColumnTraits(next, next.synopsis, node),
    }
    await writeFragment(connection, fragment)
    await writeFeed(connection, name, feed)
    context.signal?.throwIfAborted()
    return { report, fragment, feed }
  })
}
