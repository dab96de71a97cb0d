/**
 * Removes rows from a fragment, by age or by a condition. A sketch cannot forget, so the fragment's synopsis is put
 * together again from those of its segments, which the `slices` table keeps. Only the segments that changed are read.
 */

import { blobValue, type DuckDBBlobValue, type DuckDBConnection } from '@duckdb/node-api'
import { PeerstatError } from '../errors.ts'
import { versionAfter } from '../holder/changes.ts'
import { type Build, type Rows, rowCountOf } from '../holder/fragment.ts'
import { canAppend } from '../placements/placements.ts'
import { isExpired } from '../query/condition.ts'
import type { Expression } from '../query/logical/expression.ts'
import { appendSynopsis } from '../synopsis/building/builder.ts'
import type { NodeId } from '../synopsis/by-node.ts'
import { decodeWhole, encodeWhole } from '../synopsis/codec/sample-codec.ts'
import type { Retention } from '../synopsis/definition/retention.ts'
import type { Synopsis } from '../synopsis/synopsis.ts'
import { buildSynopsis, withColumnTraits } from './build.ts'
import { Compiler } from './live/compiler.ts'
import type { HeldFragment } from './live/joins.ts'
import { newSegmentName, readLastVersion, type Segment, type StoredFragment, writeFragment } from './record.ts'
import { compact, measureSegment, numbersOf, segmentRowLimit } from './segments.ts'

/** A segment on the edge of the retention that is far too large is cut into this many ranges of time. */
const SLICES = 16

type Holding = Rows<Segment> & Pick<HeldFragment, 'node' | 'name'>

/** The rows of a segment for which a condition is not true, in a new table if that is not all of them. */
async function segmentWithout(
  connection: DuckDBConnection,
  holding: Holding,
  segment: Segment,
  condition: Expression,
): Promise<Segment> {
  const compiler = new Compiler({ synopsis: undefined, ...holding, version: 0, segments: [segment] })
  const term = compiler.tryCompile(condition)
  if (term === undefined)
    throw new PeerstatError(
      'unsupported',
      'This condition cannot be used to delete rows. Write it with simpler functions.',
    )
  const from = `FROM ${compiler.rowsSqlWith('*')} WHERE ${term.sql} IS NOT TRUE`
  const run = (statement: string): ReturnType<DuckDBConnection['runAndReadAll']> => {
    const { sql, values, types } = compiler.parameters.statement(statement)
    return connection.runAndReadAll(sql, values.length > 0 ? values : undefined, types)
  }
  const rows = Number((await run(`SELECT count(*) ${from}`)).getRows()[0][0])
  if (rows === segment.rows || rows === 0) return { ...segment, rows }
  const table = newSegmentName()
  await run(`CREATE TABLE "${table}" AS SELECT COLUMNS('^c[0-9]+$') ${from}`)
  return measureSegment(connection, { ...segment, table })
}

export async function without(
  connection: DuckDBConnection,
  holding: Holding,
  condition: Expression,
): Promise<Segment[]> {
  const left: Segment[] = []
  for (const segment of holding.segments) left.push(await segmentWithout(connection, holding, segment, condition))
  return left.filter(({ rows }) => rows > 0)
}

async function sliced(connection: DuckDBConnection, segment: Segment, at: number): Promise<Segment[]> {
  const fractions = Array.from(
    { length: SLICES - 1 },
    (_, i) => `approx_quantile(epoch_ms(c${at}), ${(i + 1) / SLICES})`,
  )
  const edges = [
    ...new Set(await numbersOf(connection, `SELECT ${fractions.join(', ')} FROM "${segment.table}"`)),
  ].sort((a, b) => a - b)
  const slices: Segment[] = []
  for (let i = 0; i <= edges.length; i++) {
    const time = `coalesce(epoch_ms(c${at}), ${Number.MAX_SAFE_INTEGER})`
    const tests = [i > 0 ? `${time} >= ${edges[i - 1]}` : 'true', i < edges.length ? `${time} < ${edges[i]}` : 'true']
    const table = newSegmentName()
    await connection.run(`CREATE TABLE "${table}" AS FROM "${segment.table}" WHERE ${tests.join(' AND ')}`)
    slices.push(await measureSegment(connection, { ...segment, table }))
  }
  return slices
}

/** The rows that are young enough. A row with no time ages from when its segment last took rows. */
export async function unexpired(
  connection: DuckDBConnection,
  holding: Holding,
  retention: Retention,
): Promise<Segment[]> {
  const nowMs = Date.now()
  const cutoffMs = nowMs - retention.keepMs
  const limit = segmentRowLimit(rowCountOf(holding))
  const left: Segment[] = []
  for (const given of holding.segments) {
    const at = given.columns.findIndex((column) => column.id === retention.column && column.type)
    const dated = { ...given, loadedMs: given.loadedMs || nowMs }
    const segment = at < 0 || given.columns[at].range ? dated : await measureSegment(connection, dated)
    const isOld = dated.loadedMs < cutoffMs
    if (!isOld && (segment.columns[at]?.range?.[0] ?? cutoffMs) >= cutoffMs) {
      left.push(segment)
      continue
    }
    const rest = await segmentWithout(connection, holding, segment, isExpired(retention, nowMs, dated.loadedMs))
    const isLarge = rest.rows > 4 * limit && rest.table !== segment.table && rest.columns[at].type
    left.push(...(isLarge ? await sliced(connection, rest, at) : [rest]))
  }
  return left.filter(({ rows }) => rows > 0)
}

/** A segment only gains rows, so its stored synopsis holds while its count of rows does. */
async function synopsisOfSlice(
  connection: DuckDBConnection,
  node: NodeId,
  build: Build<Segment>,
  segment: Segment,
): Promise<Synopsis> {
  const { definition } = build
  const basis = { rows: segment.rows, node: [node.high, node.low], definition, sample: build.sample }
  const [row] = (
    await connection.runAndReadAll('SELECT basis, synopsis FROM slices WHERE segment = $1', [segment.table])
  ).getRows()
  const stored: typeof basis | undefined = row && JSON.parse(String(row[0]))
  const isAlike =
    stored && stored.definition.columns.length === definition.columns.length && canAppend(stored.definition, definition)
  if (
    isAlike &&
    stored.rows === basis.rows &&
    stored.sample === basis.sample &&
    String(stored.node) === String(basis.node)
  )
    return decodeWhole((row[1] as DuckDBBlobValue).bytes)
  const synopsis = await buildSynopsis(connection, node, { ...build, segments: [segment] })
  await connection.run('DELETE FROM slices WHERE segment = $1', [segment.table])
  await connection.run('INSERT INTO slices VALUES ($1, $2, $3)', [
    segment.table,
    JSON.stringify(basis),
    blobValue(encodeWhole(synopsis)),
  ])
  return synopsis
}

/** Commits the next version of a fragment that has lost rows. */
export async function commitRemainder(
  connection: DuckDBConnection,
  old: StoredFragment,
  node: NodeId,
): Promise<StoredFragment> {
  const { definition } = old
  const version = versionAfter(await readLastVersion(connection))
  await connection.run('BEGIN')
  // The first segment is left alone, since it is the one that expiry goes on to shrink.
  const segments = await compact(connection, old.segments, 2)
  const build = { ...old, version, segments }
  const slices = canAppend(definition, definition) ? segments : []
  let synopsis = await buildSynopsis(connection, node, { ...build, segments: segments.slice(slices.length) })
  for (const slice of slices) {
    const { roster } = synopsis
    synopsis = appendSynopsis(synopsis, { ...(await synopsisOfSlice(connection, node, build, slice)), roster }, node)
  }
  const fragment = { ...build, synopsis: withColumnTraits(build, synopsis, node) }
  await writeFragment(connection, fragment)
  await connection.run('COMMIT')
  return fragment
}
