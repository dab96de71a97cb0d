import { createHash } from 'node:crypto'
import type { DuckDBConnection } from '@duckdb/node-api'
import { PeerstatError } from '../errors.ts'
import { counted } from '../format-number.ts'
import { canAppend } from '../overlay/placements.ts'
import { call, columnValue } from '../query/logical/expression.ts'
import { appendSynopsis, requireKeyValues } from '../synopsis/building/builder.ts'
import { adoptSample } from '../synopsis/building/sample-builder.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { adoptDefinition } from '../synopsis/definition/adopt.ts'
import { idOf, type RelationDefinition } from '../synopsis/definition/definition.ts'
import { adoptRetention } from '../synopsis/definition/retention.ts'
import { buildSynopsis, described } from './build.ts'
import { type Feed, MAX_REQUEST_KEYS, writeFeed } from './feeds.ts'
import type { LoadContext, LoadReport, LoadRequest } from './load-request.ts'
import { withPositions } from './positions.ts'
import { type ReadFiles, readFiles } from './read-files.ts'
import { nextVersion, rowCountOf, type Segment, type StoredFragment, writeFragment } from './record.ts'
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
    positions: withPositions(old.positions, [
      { ...followed.to, rows: followed.to.rows + rowCountOf({ segments: read.added }) },
    ]),
    unreadLines: (old.unreadLines ?? 0) + read.unreadLines + keyless,
    unreadValues: (old.unreadValues ?? 0) + read.unreadValues,
  }
}

async function withKeys(
  connection: DuckDBConnection,
  definition: RelationDefinition,
  node: NodeId,
  segments: readonly Segment[],
): Promise<Segment[]> {
  const keys = definition.columns.filter(({ name }) => definition.key.includes(idOf(name)))
  if (keys.length === 0) return [...segments]
  const lacksKey = call(
    'or',
    keys.map((column) => call('is-null', [columnValue(column)])),
  )
  const left: Segment[] = []
  for (const segment of segments)
    left.push(await without(connection, { definition, node, synopsis: undefined }, segment, lacksKey))
  return left.filter(({ rows }) => rows > 0)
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
  const { node, own, established, nowMs } = context
  const { followed, dryRun = false } = request
  if (isRepeat(request, context.feed)) return { report: { ...reportOf(name, own), repeated: true } }
  if (
    followed &&
    !(
      context.feed.follow &&
      (followed.from === undefined ||
        context.feed.positions.some(({ id, offset }) => id === followed.from?.id && offset === followed.from.offset))
    )
  )
    throw new PeerstatError('conflict', 'Another command changed what is followed. The lines will be read again.')
  const kept = request.replace ? undefined : own
  const keyed = (request.key ?? (established ?? own?.definition)?.key ?? []).length > 0
  const read = await readFiles(connection, name, request, context, keyed)
  const { incoming, warnings } = read
  const readRows = rowCountOf({ segments: read.added })
  if (followed && readRows === 0) {
    const feed = nextFeed(context.feed, request, read, 0)
    await connection.run('BEGIN')
    await writeFeed(connection, name, feed)
    await connection.run('COMMIT')
    return { report: reportOf(name, own, 0, warnings), feed }
  }

  const { definition, warnings: definitionWarnings } = adoptDefinition(
    { name, incoming, own: own?.definition, established, nowMs },
    request,
  )
  const retention = adoptRetention(definition.columns, own?.retention, request)
  let added = followed ? await withKeys(connection, definition, node, read.added) : read.added
  const keyless = readRows - rowCountOf({ segments: added })
  if (keyless > 0) warnings.push(`${counted(keyless, 'line')} had no value in the key (${definition.key.join(', ')}).`)
  if (retention)
    added = await unexpired(connection, { definition, node, synopsis: undefined }, added, retention, Date.now())
  const expired = readRows - keyless - rowCountOf({ segments: added })
  if (expired > 0) warnings.push(`Left out as older than --keep: ${counted(expired, 'row')}.`)

  const sample = adoptSample(definition, own?.sample, request)
  const base = kept && kept.sample === sample && canAppend(kept.definition, definition) ? kept.synopsis : undefined
  const segments = [...(kept?.segments ?? []), ...added]
  const scanned = base ? added : segments
  const total = rowCountOf({ segments: scanned })
  let done = 0
  const isNewKey = definition.key.join() !== kept?.definition.key.join()
  const version = await nextVersion(connection)
  const built = await buildSynopsis(connection, {
    definition,
    node,
    version,
    sample,
    segments: scanned,
    inspect(batch, segment) {
      context.signal?.throwIfAborted()
      if (isNewKey || added.includes(segment)) requireKeyValues(definition.key, batch)
      done += batch.length
      context.progress?.({ phase: 'sketching', done: done / total })
    },
  })

  const report = reportOf(name, { definition, segments }, rowCountOf({ segments: added }), [
    ...warnings,
    ...definitionWarnings,
  ])
  if (dryRun) return { report: { ...report, dryRun } }
  const synopsis = described(base ? appendSynopsis(base, built, node) : built, { definition, segments, node })
  const feed = nextFeed(context.feed, request, read, keyless)
  await connection.run('BEGIN')
  const fragment = {
    definition,
    version,
    segments: await compact(connection, segments, kept?.segments.length ?? 0),
    files: read.files.slice(-MAX_REMEMBERED_FILES),
    retention,
    sample,
    synopsis,
  }
  await writeFragment(connection, fragment)
  await writeFeed(connection, name, feed)
  context.signal?.throwIfAborted()
  await connection.run('COMMIT')
  return { report, fragment, feed }
}

/** Builds a fragment's synopsis anew from its rows, as the contribution of this node, and commits it. */
export async function rebuildSynopsis(
  connection: DuckDBConnection,
  old: StoredFragment,
  node: NodeId,
): Promise<StoredFragment> {
  const build = { ...old, node, version: await nextVersion(connection) }
  const fragment = {
    ...old,
    version: build.version,
    synopsis: described(await buildSynopsis(connection, build), build),
  }
  await connection.run('BEGIN')
  await writeFragment(connection, fragment)
  await connection.run('COMMIT')
  return fragment
}
