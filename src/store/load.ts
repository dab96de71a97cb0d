import type { DuckDBConnection } from '@duckdb/node-api'
import { canAppend } from '../overlay/placements.ts'
import { appendSynopsis, requireKeyValues } from '../synopsis/building/builder.ts'
import { withTraits } from '../synopsis/building/trait-parts.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { adoptDefinition } from '../synopsis/definition/adopt.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { buildSynopsis } from './build.ts'
import { traitsOfSegments } from './conventions.ts'
import type { LoadContext, LoadReport, LoadRequest } from './load-request.ts'
import { readFiles } from './read-files.ts'
import { nextVersion, rowCountOf, type Segment, type StoredFragment, writeFragment } from './record.ts'

const MAX_REMEMBERED_FILES = 4096
/** Neighbouring segments below this size are merged, so that many small appends do not create many tables. */
const SMALL_SEGMENT_ROWS = 100_000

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
  const { added, incoming, files, warnings } = await readFiles(connection, name, request, context, keyed)

  const { definition, warnings: definitionWarnings } = adoptDefinition(
    { name, incoming, own: own?.definition, established, nowMs },
    request,
  )
  const base = kept && canAppend(kept.definition, definition) ? kept.synopsis : undefined
  const segments = [...(kept?.segments ?? []), ...added]
  const scanned = base ? added : segments
  const total = rowCountOf({ segments: scanned })
  let done = 0
  const isNewKey = definition.key.join() !== kept?.definition.key.join()
  const dryRun = request.dryRun ?? false
  const version = dryRun ? 1 : await nextVersion(connection)
  const built = await buildSynopsis(connection, {
    definition,
    node,
    version,
    segments: scanned,
    inspect(batch, segment) {
      context.signal?.throwIfAborted()
      if (isNewKey || added.includes(segment)) requireKeyValues(definition.key, batch)
      done += batch.length
      context.progress?.({ phase: 'sketching', done: done / total })
    },
  })

  const { key, columns } = definition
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
  const synopsis = described(base ? appendSynopsis(base, built, node) : built, { definition, segments }, node)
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
  const version = await nextVersion(connection)
  const fragment = {
    ...old,
    version,
    synopsis: described(await buildSynopsis(connection, { ...old, node, version }), old, node),
  }
  await connection.run('BEGIN')
  await writeFragment(connection, fragment)
  await connection.run('COMMIT')
  return fragment
}

/** A distributed hash sketch has only bits, and no room for traits. */
function described(
  synopsis: Synopsis,
  { definition, segments }: Pick<StoredFragment, 'definition' | 'segments'>,
  node: NodeId,
): Synopsis {
  return definition.placement === 'dhs' ? synopsis : withTraits(synopsis, definition, node, traitsOfSegments(segments))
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
