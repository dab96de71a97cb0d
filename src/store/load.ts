import { createHash } from 'node:crypto'
import type { DuckDBConnection } from '@duckdb/node-api'
import { PeerstatError } from '../errors.ts'
import { counted } from '../format-number.ts'
import { addRows } from '../holder/changes.ts'
import { rowCountOf, type Storage } from '../holder/fragment.ts'
import { checkChoices } from '../holder/policy.ts'
import { nameInFlag } from '../ingest/names.ts'
import { excerpt } from '../ingest/warnings.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { findColumn, idOf } from '../synopsis/definition/definition.ts'
import { buildSynopsis, withColumnTraits } from './build.ts'
import { countSetAside } from './conventions.ts'
import { type Feed, type Loss, MAX_REQUEST_KEYS, withLosses, writeFeed } from './feeds.ts'
import { warnOfGoneFiles } from './follow/replace.ts'
import type { LoadContext, LoadReport, LoadRequest } from './load-request.ts'
import { type PositionChanges, Positions, writePositions } from './positions.ts'
import { type ReadFiles, readFiles } from './read-files.ts'
import { inTransaction, readLastVersion, type Segment, type StoredFragment, writeFragment } from './record.ts'
import { unexpired, without } from './remove.ts'
import { hasKeptTexts, retypeColumns } from './retype.ts'
import { compact } from './segments.ts'

const MAX_REMEMBERED_FILES = 4096

export interface Loaded {
  readonly report: LoadReport
  /** What has been committed. */
  readonly fragment?: StoredFragment
  readonly feed?: Feed
  readonly positions?: PositionChanges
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

/** What the lines of followed files have lost for good, apart from those that no format can read. */
function lossesOf({ followed, segments }: ReadFiles, key: readonly string[]): Loss[] {
  const lossOf = (name: string, message: string): Loss => ({ id: `column ${idOf(name)}`, atMs: Date.now(), message })
  const fix = (name: string): string => `To lose no more, follow again with --type ${nameInFlag(name)}=text.`
  const setAside = countSetAside(segments)
  return [
    ...key
      .filter((id) => setAside.has(id))
      .map((id) => lossOf(id, `Lines were left out, since their key ${excerpt(id)} does not fit its type. ${fix(id)}`)),
    ...(followed?.unfitOperands ?? []).map((name) =>
      lossOf(
        name,
        `--select has computed with NULL in place of values of ${excerpt(name)} that do not fit its type. ${fix(name)}`,
      ),
    ),
  ]
}

function nextFeed(given: Feed, request: LoadRequest, read: ReadFiles, key: readonly string[], keyless: number): Feed {
  const { skipped, misfits = 0, operands } = read.followed ?? {}
  if (request.followed) {
    const next = {
      ...given,
      ...(skipped || keyless > 0 ? { unreadLines: (given.unreadLines ?? 0) + (skipped?.lines ?? 0) + keyless } : {}),
      ...(misfits > 0 && { unreadValues: (given.unreadValues ?? 0) + misfits }),
      ...(operands && { operands: { ...given.operands, ...operands } }),
    }
    return withLosses(next, lossesOf(read, key))
  }
  // The retention and the sample that a load chooses hold for the followed rows too.
  const { keepMs, time, sample } = request
  const follow = given.follow && {
    ...given.follow,
    ...(keepMs !== undefined && { keepMs, time }),
    ...(sample !== undefined && { sample }),
  }
  const old = { ...given, follow, ...(request.replace && { losses: [] }) }
  const digest = requestDigestOf(request)
  if (!digest) return old
  const requests = [...(old.requests ?? []), digest].slice(-MAX_REQUEST_KEYS)
  return { ...old, requests, bodies: [...(old.bodies ?? []), request.posted?.bodyDigest ?? ''].slice(-requests.length) }
}

/** Writes what a load changes besides its rows. It needs a transaction. */
async function writeProgress(
  connection: DuckDBConnection,
  name: string,
  { followed, replace }: LoadRequest,
  context: LoadContext,
  read: ReadFiles,
  feed: Feed,
): Promise<Pick<Loaded, 'feed' | 'positions'>> {
  const moved = followed?.pieces.map(({ to }, i) => ({
    ...to,
    rows: to.rows + (read.followed?.rowsOfPieces?.[i] ?? 0),
  }))
  const own = (replace ? new Positions() : context.positions).changesFor(moved ?? read.positions)
  const positions = replace ? { ...own, removed: context.positions.all().map(({ id }) => id) } : own
  await writePositions(connection, name, positions)
  if (JSON.stringify(feed) !== JSON.stringify(context.feed)) await writeFeed(connection, name, feed)
  return { feed, positions }
}

/** A column that has had only such values as "" and "-" has kept them. If it now turns out to be text, they are text too. */
function withKeptTexts(
  connection: DuckDBConnection,
  { node, own, ...context }: LoadContext,
  read: ReadFiles,
): Promise<StoredFragment> | undefined {
  const ids = read.incoming.flat().flatMap(({ name, type }) => (type === 'text' ? idOf(name) : []))
  const isDue = (id: string): boolean =>
    !!own && findColumn(own.definition, id)?.type === 'unknown' && own.segments.some((one) => hasKeptTexts(one, id))
  const types = new Map(ids.filter(isDue).map((id) => [id, 'text'] as const))
  const { scratchDir, signal } = context
  return own && types.size > 0
    ? retypeColumns(connection, storageOn(connection, node), own, types, {}, { scratchDir, signal })
    : undefined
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
  if (followed && !(context.feed.follow && followed.pieces.every((move) => context.positions.isCurrent(move))))
    throw new PeerstatError('conflict', 'Another command changed what is followed. The lines will be read again.')
  const inherited = established ?? own?.definition
  const { key = inherited?.key, placement = inherited?.placement, sample } = request
  if (context.hasPolicy) checkChoices(name, { key, placement, sample })
  const keyed = (key ?? []).length > 0
  const read = await readFiles(connection, name, request, context, keyed)
  const { incoming, segments, warnings } = read
  const unread = read.followed?.skipped && { lastUnread: read.followed.skipped.last }
  if (followed && rowCountOf(read) === 0) {
    const feed = nextFeed(context.feed, request, read, [], 0)
    const progress = await inTransaction(connection, () =>
      writeProgress(connection, name, request, context, read, feed),
    )
    return { report: { ...reportOf(name, own, 0, warnings), ...unread }, ...progress }
  }
  if (request.replace && context.feed.follow)
    warnings.push(...(await warnOfGoneFiles(context.feed.follow.paths, context.positions.all())))

  const onBuilt = (done: number): void => context.progress?.({ phase: 'sketching', done })
  const base = request.replace ? own : ((await withKeptTexts(connection, context, read)) ?? own)
  const load = { ...context, own: base, name, incoming, segments, skipsKeyless: followed !== undefined, onBuilt }
  const change = await addRows(storageOn(connection, node), load, request)
  const { fragment: next, added, keyless, expired } = change
  if (keyless > 0)
    warnings.push(`${counted(keyless, 'line')} had no value in the key (${next.definition.key.join(', ')}).`)
  if (expired > 0) warnings.push(`Left out as older than --keep: ${counted(expired, 'row')}.`)
  const report = { ...reportOf(name, next, added, [...warnings, ...change.warnings]), ...unread }
  if (dryRun) return { report: { ...report, dryRun } }

  const feed = nextFeed(context.feed, request, read, next.definition.key, keyless)
  return inTransaction(connection, async () => {
    const fragment = {
      ...next,
      segments: await compact(connection, next.segments, request.replace ? 0 : (own?.segments.length ?? 0)),
      files: read.files.slice(-MAX_REMEMBERED_FILES),
      synopsis: withColumnTraits(next, next.synopsis, node),
    }
    const staged = followed && fragment.segments.find(({ table }) => table === segments[0].table)
    if (staged) await connection.run(`CREATE TABLE "${staged.table}" AS FROM temp."${staged.table}"`)
    await writeFragment(connection, fragment)
    const progress = await writeProgress(connection, name, request, context, read, feed)
    context.signal?.throwIfAborted()
    return { report, fragment, ...progress }
  })
}
